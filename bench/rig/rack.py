"""The bench's instruments, each connected when it is first needed."""

from __future__ import annotations

import contextlib
from typing import Any

from bench.rig.heartbeat import Watch, WatchedClock
from bench.rig.tape import Tape
from bench.wiring.file_mistakes import Bench
from instruments.clock import Clock
from instruments.errors import BenchError
from instruments.roles import Connection, Instrument
from reports.record import InstrumentInfo


class Rack:
    def __init__(
        self,
        bench: Bench,
        clock: Clock,
        usb_backend: Any = None,
        watch: Watch | None = None,
        tape: Tape | None = None,
    ) -> None:
        self.bench = bench
        self.watch = watch or Watch()
        self._tape, self._clock = tape, WatchedClock(clock, self.watch)
        self.clock = self._taped("bench", self._clock)
        self.was_used = False  # since the last whole safe-down
        self._usb_backend = usb_backend
        self._connected: dict[str, Instrument] = {}

    def __contains__(self, name: str) -> bool:
        return name in self.bench.file.instruments

    def label(self, name: str) -> str:
        source = self.bench.source
        return f"{name} ({source.path.name} line {source.line_of(['instruments', name])})"

    def get(self, name: str) -> Any:
        self.watch.check()
        self.was_used = True
        if name not in self._connected:
            entry = self.bench.file.instruments[name]
            connection = Connection(
                self.label(name),
                entry.resource,
                self._taped(name, self._clock),
                entry.timeout,
                self.bench.file.visa_library,
                self._usb_backend,
                baud=entry.baud,
            )
            if self._tape:
                connection = self._tape.connection(name, connection)
            self._connected[name] = self.bench.drivers[name](connection)
        return self._connected[name]

    def wall_clock(self, name: str) -> Clock:
        """Real time, on a virtual bench too, for one instrument's retries. A replay repeats it."""
        return self._taped(name, Clock())

    def reset(self) -> list[InstrumentInfo]:
        """Bring every instrument to a known state, and say what each one is."""
        found = []
        for name, entry in self.bench.file.instruments.items():
            self.watch.progress()
            self.get(name).reset()
            found.append(
                InstrumentInfo(
                    name=name,
                    model=entry.model,
                    identity=self.get(name).identity(),
                    calibrated=str(entry.calibrated) if entry.calibrated else None,
                    calibration_due=str(entry.calibration_due) if entry.calibration_due else None,
                )
            )
        return found

    def close(self) -> None:
        while self._connected:
            with contextlib.suppress(BenchError, OSError):
                self._connected.popitem()[1].close()

    def _taped(self, name: str, clock: Clock) -> Clock:
        return self._tape.clock(name, clock) if self._tape else clock
