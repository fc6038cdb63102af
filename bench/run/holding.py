"""Holding a bench: its lock, its guard and its safe-down. No chip's code is needed for that."""

from __future__ import annotations

import sys
from contextlib import ExitStack, suppress

from bench.rig.climate import Climate
from bench.rig.heartbeat import Guard, Watch
from bench.rig.interrupts import raise_if_held_back
from bench.rig.rack import Rack
from bench.rig.relay_check import RelayCheck
from bench.rig.safe_down import Safety, stop_chamber, warning
from bench.run import launch
from bench.run.locks import BenchLock, instrument_keys
from bench.run.options import Options
from bench.run.recording.recorder import Recorder
from bench.wiring.bench import Bench
from dut.datasheet import Datasheet
from instruments.clock import Clock
from instruments.errors import BenchError

BLIND = "No monitor shows a voltage that is put on it: check their relays and leads."


class HeldBench:
    """Building one takes the bench's lock and starts its guard, and touches no instrument yet."""

    def __init__(
        self,
        bench: Bench,
        datasheet: Datasheet,
        options: Options,
        own: launch.VirtualProcess | None = None,
    ) -> None:
        self.options = options
        self.bench_path = bench.source.path
        self.control: launch.Control | None = None  # the side door of a virtual bench
        self.recorder: Recorder | None = None
        self.doubt: str  # why the bench may not be safe
        self._storage = datasheet.storage
        self._is_faulty = False  # by the last check of the fixture
        with ExitStack() as opened:
            if player := options.player:  # it reaches no bench, so there is no lock and no guard
                self.watch, self.doubt = player.watch, player.doubt
                self.rack = Rack(bench, Clock(), watch=self.watch, tape=player)
            else:
                self._take(bench, own, opened)
            self.safety = Safety(self.rack, datasheet.storage)
            self.safety.discharge.recall(self.doubt)
            self.relays = RelayCheck(self.safety, datasheet)
            self.climate = Climate(self.rack)
            self._opened = opened.pop_all()

    def make_safe(self, *, prove_monitors: bool = False) -> list[str]:
        """Safe-down of a bench in any state. Returns what could not be confirmed."""
        is_alone = len(self.rack.bench.wiring.monitors(self._storage)) < 2
        suspect = bool(self.doubt) or self._is_faulty or is_alone
        return self._confirm(prove_monitors or suspect, chamber=True)

    def close(self) -> None:
        """If this is cut short, the guard stays, and makes the bench safe when we end."""
        if self.rack.was_used and (problems := self._confirm(prove_monitors=False)):
            with suppress(OSError):
                print(warning(problems, self.bench_path), file=sys.stderr)
        self._opened.close()

    def _confirm(self, prove_monitors: bool, *, chamber: bool = False) -> list[str]:
        safety = self.safety
        with self.watch.shielded():
            problems = safety.safe_down()
            if not problems and not self.watch.is_stopping and safety.try_own_drivers():
                problems = safety.safe_down()
            is_blind = BLIND in self.doubt
            if prove_monitors and not problems:
                with suppress(BenchError):  # which proves nothing either way
                    is_blind = not self.relays.storage_is_seen()
                problems = safety.safe_down(every_monitor=False)
            if is_blind:
                problems.append(f"Not confirmed: {self._storage} discharged. {BLIND}")
                safety.done, safety.was_measured = "", False
            problems += stop_chamber(self.rack) if chamber else self.climate.stop()
        self.doubt = " ".join(problems)
        self.rack.was_used = False
        return problems

    def _take(self, bench: Bench, own: launch.VirtualProcess | None, opened: ExitStack) -> None:
        options = self.options
        # Nobody else knows of a virtual bench that we started, so it needs no lock.
        lock = BenchLock([] if own else instrument_keys(bench.file), self.bench_path)
        lock.acquire(options.wait, raise_if_held_back)
        self.doubt = lock.doubt
        opened.callback(lock.release)
        opened.callback(lambda: lock.note(self.doubt))
        # The text too: the file may be edited, or gone, by the time that the guard needs it.
        file = {"bench": str(self.bench_path.absolute()), "text": bench.source.text}
        settings = {**file, "storage": self._storage, "keys": lock.keys, "doubt": self.doubt}
        guard = Guard(settings, own.lifeline if own else None)
        opened.callback(guard.dismiss)
        self.watch = Watch(options.deadline, guard)
        if options.transcript or options.vcd:
            self.recorder = Recorder(lambda: self.watch.is_stopping)
        self.rack, self.control = launch.open_rack(bench, self.watch, self.recorder)
        if self.control:
            opened.callback(self.control.close)
        opened.callback(self.rack.close)
