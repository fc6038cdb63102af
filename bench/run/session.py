"""One open bench, on which any number of units are tested."""

from __future__ import annotations

import hashlib
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from pathlib import Path

from bench.chips.finding import Chip, find_chip
from bench.judging.limits import Limits
from bench.judging.steps import Step
from bench.loading.toml_file import TomlFile
from bench.rig.fixture_check import check_fixture, check_used_paths
from bench.rig.heartbeat import Guard, Watch
from bench.rig.interrupts import raise_if_held_back
from bench.rig.rack import Rack
from bench.rig.relay_check import FixtureFault, storage_is_seen
from bench.rig.rig import Rig
from bench.rig.safe_down import monitors, stop_chamber, warning
from bench.run import launch
from bench.run.locks import BenchLock, instrument_keys
from bench.run.options import Options, Unit
from bench.run.recording.recorder import Recorder, recording
from bench.wiring.bench_file import BenchFile
from bench.wiring.file_mistakes import Bench, load_bench
from instruments.clock import Clock
from instruments.errors import BenchError, Unsafe
from reports.record import InstrumentInfo, Record

BLIND = "No monitor shows a voltage that is put on it: check their relays and leads."


def chip_of_bench(path: Path, named: str = "") -> Chip:
    """The chip that a bench file is wired for, also where the file lies in that chip's folder."""
    if not named and (path.parent / "datasheet.toml").is_file():
        named = str(path.parent.resolve())
    return find_chip(named or TomlFile.read(path).validate(BenchFile).chip)


class Session:
    """Building one refuses bad input, takes the bench's lock, and touches no instrument yet."""

    def __init__(self, chip: Chip, options: Options, plans: Iterable[Path] = ()) -> None:
        self.chip = chip
        self.options = options
        self.limits = Limits(chip.datasheet, options.limits)
        self.instruments: list[InstrumentInfo] = []
        self.control: launch.Control | None = None  # the side door of a virtual bench
        self.doubt: str  # why the bench may not be safe
        self._recorder: Recorder | None = None
        self._ready = self._is_faulty = False
        with ExitStack() as opened:
            own = None if options.bench else self._start_virtual(opened)
            self.bench_path = own.bench_file if own else options.bench or Path()
            bench = load_bench(self.bench_path, chip)
            if player := options.player:  # it reaches no bench, so there is no lock and no guard
                self.watch, self.doubt = player.watch, player.doubt
                self.rack = Rack(bench, Clock(), watch=self.watch, tape=player)
            else:
                self._take_bench(bench, own, opened)
            attended = self.control is not None or (sys.__stdin__ and sys.__stdin__.isatty())
            attended = player.attended if player else attended
            self.rig = Rig(self.rack, chip, self._prompt if attended else None)
            found = {path for plan in plans for path in plan.parent.glob("*.py")}
            self.files = {
                "plans": list(dict.fromkeys([*chip.code_files, *sorted(found)])),
                "limits": [*chip.limit_files, *filter(None, [options.limits])],
                "bench": [options.bench or chip.wiring, *bench.driver_files],
            }
            self.hashes = self.hash_files()
            self._opened = opened.pop_all()

    def hash_files(self) -> dict[str, str]:
        """SHA-256 of the plans, limits and bench file as they are on disk now."""
        return {
            name: hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()
            for name, paths in self.files.items()
        }

    def recording(
        self, unit: Unit, steps: Sequence[Step], record: Record, on_error: Callable[[str], None]
    ) -> AbstractContextManager[None]:
        """Keeps the unit's transcript in its folder, if the options ask for one."""
        if self._recorder is None or unit.out is None:
            return nullcontext()
        return recording(self._recorder, self, unit, steps, record, on_error)

    def prepare(self) -> None:
        """Make the bench safe for the next unit; the first time, reset and check it too."""
        self.watch.require_guard()
        rig = self.rig
        problems = self.make_safe() if self.doubt else rig.safe_down(every_monitor=False)
        if problems:
            raise Unsafe(" ".join(problems))
        rig.memory.clear()
        rig.routes.clear()
        if not self._ready:
            self.instruments = self.rack.reset()
            self.check(thorough=self._is_faulty)
            self._ready, self._is_faulty = True, False

    def check(self, *, thorough: bool) -> None:
        """Raise FixtureFault unless the paths that were used, or all, are as the file says."""
        try:
            (check_fixture if thorough else check_used_paths)(self.rig)
        except FixtureFault:
            self._is_faulty = True
            raise

    def end_unit(self) -> list[str]:
        """Safe-down after a unit. Returns what could not be confirmed."""
        suspect = bool(self.doubt) or self._is_faulty
        return self._confirm(prove_monitors=suspect and not self.watch.is_stopping)

    def make_safe(self, *, prove_monitors: bool = False) -> list[str]:
        """Safe-down of a bench in any state. Returns what could not be confirmed."""
        is_alone = len(monitors(self.rack.bench.wiring, self.chip.datasheet.storage)) < 2
        suspect = bool(self.doubt) or self._is_faulty or is_alone
        return self._confirm(prove_monitors or suspect, chamber=True)

    def distrust(self) -> None:
        """After a bench error, reset and check everything again before the next unit."""
        self._ready = False

    def close(self) -> None:
        """If this is cut short, the guard stays, and makes the bench safe when we end."""
        if self.rig.may_be_live and (problems := self._confirm(prove_monitors=False)):
            with suppress(OSError):
                print(warning(problems, self.bench_path), file=sys.stderr)
        self._opened.close()

    def _confirm(self, prove_monitors: bool, *, chamber: bool = False) -> list[str]:
        with self.watch.shielded():
            problems = self.rig.safe_down()
            is_blind = BLIND in self.doubt
            if prove_monitors and not problems:
                with suppress(BenchError):  # which proves nothing either way
                    is_blind = not storage_is_seen(self.rig)
                problems = self.rig.safe_down(every_monitor=False)
            if is_blind:
                problems.append(f"Not confirmed: {self.chip.datasheet.storage} discharged. {BLIND}")
            problems += stop_chamber(self.rack) if chamber else self.rig.climate.stop()
        self.doubt = " ".join(problems)
        self.rack.was_used = False
        return problems

    def _take_bench(
        self, bench: Bench, own: launch.VirtualProcess | None, opened: ExitStack
    ) -> None:
        chip, options = self.chip, self.options
        # Nobody else knows of a virtual bench that we started, so it needs no lock.
        self._lock = BenchLock([] if own else instrument_keys(bench.file), self.bench_path)
        self._lock.acquire(options.wait, raise_if_held_back)
        self.doubt = self._lock.doubt
        opened.callback(self._lock.release)
        opened.callback(lambda: self._lock.note(self.doubt))
        settings = {"chip": chip.reference, "bench": str(self.bench_path.absolute())}
        guard = Guard({**settings, "keys": self._lock.keys}, own.lifeline if own else None)
        opened.callback(guard.dismiss)
        self.watch = Watch(options.deadline, guard)
        if options.transcript or options.vcd:
            self._recorder = Recorder(lambda: self.watch.is_stopping)
        self.rack, self.control = launch.open_rack(bench, self.watch, self._recorder)
        if self.control:
            opened.callback(self.control.close)
        opened.callback(self.rack.close)

    def _start_virtual(self, opened: ExitStack) -> launch.VirtualProcess:
        folder = opened.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        process = launch.start_virtual(self.chip, self.options, Path(folder), temporary=True)
        opened.callback(process.close)
        return process

    def _prompt(self, parts: list[str]) -> None:
        def ask() -> bytes:
            self._fit_by_hand(parts)
            return b""

        if tape := self.options.player or self._recorder:
            tape.exchange("operator", "prompt", ",".join(parts).encode(), ask)
        else:
            ask()

    def _fit_by_hand(self, parts: list[str]) -> None:
        if self.control:
            self.control.ask("fit_by_hand", parts=parts)
            return
        assert sys.__stdin__
        wanted = ", ".join(parts) or "none of them"
        message = f"\nThe fixture is discharged. Of the hand-fitted parts, fit only: {wanted}."
        print(message, "Close the lid and press Enter.", file=sys.__stderr__, flush=True)
        if not sys.__stdin__.readline():
            raise BenchError("the terminal's input ended before the parts were confirmed fitted.")
