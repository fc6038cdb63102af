"""All that a plan imports."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Hashable
from typing import Concatenate, ParamSpec, TypeVar

import pytest

from bench.judging.steps import DECLARED, SetupRule
from bench.judging.verify import Verify
from bench.rig.measure import Lamp, Measure, On
from bench.rig.rig import Rig
from bench.wiring.lacks import Unavailable
from bench.wiring.ruled_out import SAFE_VOLTS
from bench.wiring.setups import PHOTODIODE, Setup
from dut.rows import Conditions
from instruments.reading import Reading

__all__ = [
    "PHOTODIODE",
    "SAFE_VOLTS",
    "Conditions",
    "Lamp",
    "Measure",
    "On",
    "Reading",
    "Rig",
    "Setup",
    "Unavailable",
    "Verify",
    "row",
    "shared",
]

Test = TypeVar("Test", bound=Callable[..., object])
Found = TypeVar("Found")
Arguments = ParamSpec("Arguments")


def row(*ids: str, setup: SetupRule | None = None) -> Callable[[Test], Test]:
    """Declare the rows that a test must judge. It runs once at each of their corners.

    `setup` says what is connected. It may be a function of the conditions, which include the
    test's own parameters.
    """

    def declare(test: Test) -> Test:
        mark = pytest.mark.row(*ids, setup=setup or Setup())
        mark(test)
        if module := getattr(inspect.unwrap(test), "__globals__", None):
            module.setdefault(DECLARED, []).append((mark.mark, test.__qualname__))
        pytest.mark.usefixtures("at")(test)
        return test

    return declare


def shared(
    acquire: Callable[Concatenate[Rig, Arguments], Found],
) -> Callable[Concatenate[Rig, Arguments], Found]:
    """Let one unit's tests share what `acquire(rig, ...)` found in the same setup and conditions.

    It may not run, so a test must not count on the state that it leaves the chip in.
    """

    @functools.wraps(acquire)
    def remembered(rig: Rig, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Found:
        key: Hashable = (acquire, rig.state, args, tuple(kwargs.items()))
        if key not in rig.memory:
            rig.memory[key] = acquire(rig, *args, **kwargs)
        found: Found = rig.memory[key]
        return found

    return remembered
