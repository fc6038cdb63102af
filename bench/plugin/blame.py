"""Whose fault an exception is. Only a check in the body of a plan can be the part's."""

from __future__ import annotations

import functools
import re
import traceback
from collections.abc import Iterable
from pathlib import Path
from types import FrameType, TracebackType
from typing import Literal

import pytest

from bench.judging.unmeasured import Broken, Skipped
from bench.wiring.lacks import Unavailable
from instruments.errors import PartFault

Owner = Literal["plan", "helper", "checker", "pytest", "driver", "bench", "library"]
_ELBENCH = Path(__file__).resolve().parents[2]
_STANDARD = Path(traceback.__file__).resolve().parent
# The libraries whose job is to check for a test.
_CHECKERS = re.compile(r"/(unittest|numpy/testing|pandas/_testing)/|_libs/testing")


class Origins:
    """Tells the plans' code from the drivers', elbench's and everybody else's."""

    def __init__(self, plan_folders: Iterable[Path], drivers: Iterable[Path]) -> None:
        self._plans = {*(folder.resolve() for folder in plan_folders), _ELBENCH / "test_plans"}
        self._drivers = {path.resolve() for path in drivers}
        self._owner = functools.cache(self._find_owner)

    def owners(self, frames: Iterable[tuple[FrameType, int]]) -> list[Owner]:
        return [self._owner(frame.f_code.co_filename) for frame, _ in frames]

    def is_in_plan(self, trace: TracebackType | None) -> bool:
        return "plan" in self.owners(traceback.walk_tb(trace))

    def made_check(self, error: BaseException) -> bool:
        """Whether a plan itself, or a helper that it called, found something wrong."""
        inward = self.owners(traceback.walk_tb(error.__traceback__))
        # A plugin's timer calls pytest.fail from wherever the plan happens to be.
        tools = ("pytest", "checker") if isinstance(error, AssertionError) else ("pytest",)
        raiser = next((owner for owner in reversed(inward) if owner not in tools), None)
        return raiser in ("plan", "helper") and "plan" in inward and "driver" not in inward

    def _find_owner(self, name: str) -> Owner:
        path = Path(name).resolve()

        def within(*packages: str) -> bool:
            return any(path.is_relative_to(_ELBENCH / package) for package in packages)

        def is_installed(parts: Iterable[str]) -> bool:
            return not {"site-packages", "dist-packages"}.isdisjoint(parts)

        if path in self._drivers or within("instruments", "dut"):
            return "driver"
        if within("bench", "reports"):
            return "bench"
        if "_pytest" in path.parts:
            return "pytest"
        if _CHECKERS.search(path.as_posix()):
            return "checker"
        if not path.is_file():
            return "library"
        folders = filter(path.is_relative_to, self._plans)
        if any(not is_installed(path.relative_to(folder).parts) for folder in folders):
            return "plan"
        return "library" if is_installed(path.parts) or path.is_relative_to(_STANDARD) else "helper"


def blamed(error: BaseException, when: str, origins: Origins) -> BaseException:
    """The error as the record is to take it. `when` is pytest's phase of the test."""
    if isinstance(error, pytest.skip.Exception | pytest.xfail.Exception):
        is_lack = isinstance(error.__cause__, Unavailable)
        return error.__cause__ if error.__cause__ and is_lack else Skipped(error.msg or "skipped")
    if when == "teardown":
        return Broken(f"the test's teardown raised {error!r}")
    is_check = isinstance(error, AssertionError | pytest.fail.Exception)
    if when == "call" and (origins.made_check(error) if is_check else isinstance(error, PartFault)):
        return AssertionError(error.msg) if isinstance(error, pytest.fail.Exception) else error
    if is_check or isinstance(error, PartFault):
        where = "the test could not be set up" if when == "setup" else "no check of the plan's"
        return Broken(f"{where}: {type(error).__name__}: {' '.join(str(error).split())}"[:500])
    return error
