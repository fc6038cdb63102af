"""The names under which the plugin's parts find each other's state in pytest."""

from pathlib import Path

import pytest

MODULES = pytest.StashKey[list[pytest.Module]]()  # those that were collected
RUNNER = "elbench-runner"
# Files with a test that was not collected, or that has no row and failed: each with the problem.
SPOILT = pytest.StashKey[list[tuple[Path, str]]]()
