"""The bench's instruments, each connected when it is first needed."""

from __future__ import annotations

import contextlib
from typing import Any, TypeVar

from bench.rig.heartbeat import Watch, WatchedClock
from bench.rig.tape import Tape
from bench.wiring.bench import Bench
from instruments.accuracy import Certificate
from instruments.clock import Clock
from instruments.errors import BenchError, Unsafe
from instruments.roles import (
    Adapter,
    Chamber,
    Connection,
    Generator,
    Instrument,
    Meter,
    Scope,
    Source,
    SourceMeter,
    Supply,
    Switch,
)
from reports.record import AccuracyInfo, InstrumentInfo

Role = TypeVar("Role", bound=Instrument)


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
        self.untruthful: set[str] = set()  # sources that have claimed to be off while on
        self.vouched: set[str] = set()  # sources that have owned to being on
        self._deaf_to_ours: set[str] = set()
        self._usb_backend = usb_backend
        self._connected: dict[str, Instrument] = {}

    def __contains__(self, name: str) -> bool:
        return name in self.bench.file.instruments

    def label(self, name: str) -> str:
        source = self.bench.source
        return f"{name} ({source.path.name} line {source.line_of(['instruments', name])})"

    @property
    def scope(self) -> Scope:
        return self._as("scope", Scope)

    @property
    def supply(self) -> Supply:
        return self._as("supply", Supply)

    @property
    def meter(self) -> Meter:
        return self._as("meter", Meter)

    @property
    def smu(self) -> SourceMeter:
        return self._as("smu", SourceMeter)

    @property
    def generator(self) -> Generator:
        return self._as("generator", Generator)

    @property
    def switch(self) -> Switch:
        return self._as("switch", Switch)

    @property
    def chamber(self) -> Chamber:
        return self._as("chamber", Chamber)

    @property
    def adapter(self) -> Adapter:
        return self._as("adapter", Adapter)

    def source(self, name: str) -> Source:
        return self._as(name, Source)

    def turn_off(self, name: str) -> None:
        """A driver's `off` is not taken at its word."""
        self.source(name).off()
        answer: object = self.source(name).is_on()
        if answer is not None and not answer:
            answer = self._second_opinion(name)
        if answer or answer is None:
            state = "is still on" if answer else "does not say that it is off"
            raise Unsafe(
                f"{self.label(name)}: {state} after its driver's off(). Switch it off by hand."
            )

    def vouch(self, name: str) -> None:
        """Call with the source just turned on: a driver that cannot see that proves nothing."""
        if name not in self.vouched:
            if not self.source(name).is_on():
                self.untruthful.add(name)
                raise Unsafe(f"{self.label(name)}: was turned on, but its driver says it is off.")
            self.vouched.add(name)
            self.untruthful.discard(name)

    def _second_opinion(self, name: str) -> bool:
        """Where a user's driver has replaced a built-in `is_on`, ask the instrument by that too."""
        source = self.source(name)
        owners = [kind for kind in type(source).__mro__ if "is_on" in vars(kind)]
        ours = [k for k in owners if k.__module__.startswith("instruments.") and k is not Source]
        if not ours or ours[0] is owners[0] or name in self._deaf_to_ours:
            return False
        try:
            return bool(vars(ours[0])["is_on"](source))
        except Exception:  # which may be why it was replaced
            self._deaf_to_ours.add(name)
            return False

    def _as(self, name: str, role: type[Role]) -> Role:
        if not isinstance(instrument := self.get(name), role):
            raise BenchError(f"{self.label(name)}: its driver is no {role.__name__}.")
        return instrument

    def get(self, name: str) -> Instrument:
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
                certificate=entry.certificate.for_driver() if entry.certificate else Certificate(),
            )
            if self._tape:
                connection = self._tape.connection(name, connection)
            self._connected[name] = self.bench.driver(name)(connection)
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
                    accuracy=[AccuracyInfo(**p._asdict()) for p in self.get(name).provenance()],
                )
            )
        return found

    def close(self) -> None:
        while self._connected:
            with contextlib.suppress(BenchError, OSError):
                self._connected.popitem()[1].close()

    def _taped(self, name: str, clock: Clock) -> Clock:
        return self._tape.clock(name, clock) if self._tape else clock
