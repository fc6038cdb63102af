"""What the guard does for a run that has died."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bench.chips.finding import find_chip
from bench.rig.safe_down import safe_down, sources_off, stop_chamber, warning
from bench.run.launch import open_rack
from bench.run.locks import GUARD_SECONDS, BenchLock
from bench.run.unit_files import complete_killed_unit
from bench.wiring.file_mistakes import load_bench
from instruments.links.ports import load_library


class Rescue:
    """Building one loads all that safe-down needs, and connects to nothing."""

    def __init__(self, settings: dict[str, Any], run_has_gone: Callable[[], bool]) -> None:
        chip, self._path = find_chip(settings["chip"]), Path(settings["bench"])
        bench = load_bench(self._path, chip)
        self._datasheet = chip.datasheet
        self._rack, _ = open_rack(bench)
        with contextlib.suppress(Exception):  # the run reports a library that is missing
            load_library(bench.file.visa_library)
        self._lock = BenchLock(settings["keys"], self._path)
        end = time.monotonic() + GUARD_SECONDS
        self.holds_bench = self._lock.guard.take()
        while not (self.holds_bench or run_has_gone()) and time.monotonic() < end:
            self.holds_bench = self._lock.guard.take(0.2)

    def carry_out(self, cause: str, unit: dict[str, Any] | None) -> None:
        problems = ["Not confirmed: safe-down. Another run has the bench."]
        if self.holds_bench:
            rack = self._rack
            # Twice: a command that the run sent with its last breath may arrive after ours.
            sources_off(rack, lambda: True)
            problems = safe_down(rack, self._datasheet, lambda: True) + stop_chamber(rack)
            rack.close()
            self._lock.note(" ".join(problems))
        _say(f"{cause} {warning(problems, self._path) if problems else 'The bench is safe.'}")
        try:
            if unit:
                out = Path(unit["out"])
                complete_killed_unit(out, unit["id"], cause, problems, reports=unit["reports"])
        finally:
            self._lock.guard.release()


def _say(text: str) -> None:
    with contextlib.suppress(OSError, ValueError):  # the terminal may have gone
        print(f"\nelbench: {text}", file=sys.stderr, flush=True)
