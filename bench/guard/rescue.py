"""What the guard does for a run that has died."""

from __future__ import annotations

import contextlib
import sys
import time
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bench.loading.toml_file import TomlFile
from bench.rig.safe_down import Safety, stop_chamber, warning
from bench.rig.switching_off import sources_off
from bench.run.launch import open_rack
from bench.run.locks import GUARD_SECONDS, BenchLock
from bench.run.unit_files import complete_killed_unit
from bench.wiring.bench import Bench
from instruments.links.ports import load_library


class Rescue:
    """Building one loads all that safe-down needs, and connects to nothing."""

    def __init__(self, settings: dict[str, Any], run_has_gone: Callable[[], bool]) -> None:
        self._path, self._doubt = Path(settings["bench"]), settings["doubt"]
        source = TomlFile(self._path, settings["text"], tomllib.loads(settings["text"]))
        bench = Bench.salvaged(source)
        self._safety = Safety(open_rack(bench)[0], settings["storage"])
        for name in bench.file.instruments:
            with contextlib.suppress(Exception):  # safe-down names a driver that cannot be loaded
                bench.driver(name)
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
            rack = self._safety.rack
            self._safety.discharge.recall(self._doubt)
            # Twice: a command that the run sent with its last breath may arrive after ours.
            sources_off(rack, lambda: True)
            problems = self._safety.safe_down(hurried=True) + stop_chamber(rack)
            rack.close()
            self._lock.note(" ".join(problems))
        done = self._safety.done
        state = warning(problems, self._path) if problems else f"The bench is safe: {done}."
        _say(f"{cause} {state}")
        try:
            if unit:
                out = Path(unit["out"])
                complete_killed_unit(
                    out, unit["id"], cause, problems, done, reports=unit["reports"]
                )
        finally:
            self._lock.guard.release()


def _say(text: str) -> None:
    with contextlib.suppress(OSError, ValueError):  # the terminal may have gone
        print(f"\nelbench: {text}", file=sys.stderr, flush=True)
