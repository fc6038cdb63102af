"""One open bench, on which any number of one chip's units are tested."""

from __future__ import annotations

import contextlib
import hashlib
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from bench.chips.finding import Chip
from bench.judging.limits import Limits
from bench.rig.connecting import Hands
from bench.rig.fixture_check import check_fixture, check_used_paths
from bench.rig.relay_check import FixtureFault
from bench.rig.rig import Rig
from bench.run import launch
from bench.run.holding import HeldBench
from bench.run.options import Options
from bench.wiring.file_mistakes import load_bench
from bench.wiring.routing import Router
from instruments.errors import BenchError, Unsafe
from reports.record import InstrumentInfo


class Session(HeldBench):
    """Building one refuses bad input, and starts the virtual bench if no other is named."""

    def __init__(self, chip: Chip, options: Options, plans: Iterable[Path] = ()) -> None:
        self.chip = chip
        self.limits = Limits(chip.datasheet, options.limits)
        self.instruments: list[InstrumentInfo] = []
        self._ready = False
        with contextlib.ExitStack() as opened:
            own = None if options.bench else _start_virtual(chip, options, opened)
            bench = load_bench(own.bench_file if own else options.wiring_file(chip), chip)
            super().__init__(bench, chip.datasheet, options, own)
            opened.enter_context(self._opened)
            self.router = Router(bench.wiring, chip.datasheet)
            self.hands = Hands(self.rack, self.safety.safe_down)
            attended = self.control is not None or (sys.__stdin__ and sys.__stdin__.isatty())
            if options.player.attended if options.player else attended:
                self.hands.prompt = self._prompt
            self.rig = self._new_rig()
            found = {path for plan in plans for path in plan.parent.glob("*.py")}
            self.files = {
                "plans": list(dict.fromkeys([*chip.code_files, *sorted(found)])),
                "limits": [*chip.limit_files, *filter(None, [options.limits])],
                "bench": [options.wiring_file(chip), *bench.driver_files],
            }
            self.hashes = self.hash_files()
            self._opened = opened.pop_all()

    def hash_files(self) -> dict[str, str]:
        """SHA-256 of the plans, limits and bench file as they are on disk now."""
        return {
            name: hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()
            for name, paths in self.files.items()
        }

    def prepare(self) -> None:
        """Make the bench safe for the next unit; the first time, reset and check it too."""
        self.watch.require_guard()
        problems = self.make_safe() if self.doubt else self.safety.safe_down(every_monitor=False)
        if problems:
            raise Unsafe(" ".join(problems))
        self.safety.discharge.blind.clear()  # only this unit can show them mended
        self.safety.discharge.seen_high.clear()
        if self.rig.port.has_set_rate:
            self.rack.adapter.reset()
        self.rig = self._new_rig()
        if not self._ready:
            self.instruments = self.rack.reset()
            self.check(thorough=self._is_faulty)
            self._ready, self._is_faulty = True, False

    def check(self, *, thorough: bool) -> list[str]:
        """Raise FixtureFault unless the paths that were used, or all, are as the file says.

        Returns what this bench allowed to be checked.
        """
        try:
            return (check_fixture if thorough else check_used_paths)(self.rig, self.relays)
        except FixtureFault:
            self._is_faulty = True
            raise

    def end_unit(self) -> list[str]:
        """Safe-down after a unit. Returns what could not be confirmed."""
        suspect = bool(self.doubt) or self._is_faulty
        return self._confirm(prove_monitors=suspect and not self.watch.is_stopping)

    def distrust(self) -> None:
        """After a bench error, reset and check everything again before the next unit."""
        self._ready = False

    def _new_rig(self) -> Rig:
        return Rig(self.chip, self.router, self.safety, self.hands, self.climate)

    def _prompt(self, parts: list[str]) -> None:
        def ask() -> bytes:
            self._fit_by_hand(parts)
            return b""

        if tape := self.options.player or self.recorder:
            tape.exchange("operator", "prompt", ",".join(parts).encode(), ask)
        else:
            ask()

    def _fit_by_hand(self, parts: list[str]) -> None:
        if self.control:
            self.control.ask("fit_by_hand", parts=parts)
            return
        assert sys.__stdin__
        wanted = ", ".join(parts) or "none of them"
        message = f"\nSafe-down: {self.safety.done}. Of the hand-fitted parts, fit only: {wanted}."
        print(message, "Close the lid and press Enter.", file=sys.__stderr__, flush=True)
        if not sys.__stdin__.readline():
            raise BenchError("the terminal's input ended before the parts were confirmed fitted.")


def _start_virtual(
    chip: Chip, options: Options, opened: contextlib.ExitStack
) -> launch.VirtualProcess:
    folder = opened.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
    process = launch.start_virtual(chip, options, Path(folder), temporary=True)
    opened.callback(process.close)
    return process
