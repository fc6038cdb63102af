"""The names under which the plugin's parts find each other's state in pytest."""

from pathlib import Path

import pytest

RUNNER = "elbench-runner"
UNCOLLECTED = pytest.StashKey[list[Path]]()  # files that failed to import, or skipped themselves
