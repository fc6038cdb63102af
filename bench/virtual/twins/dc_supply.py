"""What the two supply twins share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from bench.virtual.twins import background
from bench.virtual.twins.dc_errors import RangeErrors
from bench.virtual.twins.scpi import Call, ScpiError, ScpiTwin, command
from bench.virtual.twins.supply_course import Course, Speed
from bench.virtual.wires import Delivered, VoltageSource, Wires

_DOWN_PROGRAMMER = VoltageSource(0.0, current_limit=0.05, ohms=100.0, on=False)
_SLOW = Speed(response=0.118, rise=0.05, fall=0.4)  # for a twin that states none


@dataclass
class Rail:
    max_volts: float
    max_amps: float
    set_volts: RangeErrors
    set_amps: RangeErrors
    read_volts: RangeErrors
    read_amps: RangeErrors
    speed: Speed = _SLOW
    min_amps: float = 0.0
    volts: float = 0.0
    amps: float = 0.0
    on: bool = False

    def limits(self, quantity: str) -> tuple[float, float]:
        return (0.0, self.max_volts) if quantity == "volts" else (self.min_amps, self.max_amps)


class SupplyTwin(ScpiTwin):
    """The fault "stuck_on" takes a `channel`; without one it holds them all."""

    faults: ClassVar[frozenset[str]] = frozenset({"stuck_on"})
    measuring_time: ClassVar[float]

    def __init__(self, name: str, wires: Wires, seed: int) -> None:
        super().__init__(name, wires, seed)
        self.rails = self.build_rails()
        self._courses = {channel: Course(rail.speed) for channel, rail in self.rails.items()}
        self._driven: dict[int, VoltageSource] = {}
        self.selected = 1
        self.serve_levels("[SOURce]")
        self.reset()

    def build_rails(self) -> dict[int, Rail]:
        raise NotImplementedError

    def addressed(self, call: Call) -> list[int]:
        """The channels that a command means."""
        raise NotImplementedError

    def reset(self) -> None:
        self.selected = 1
        for channel, rail in self.rails.items():
            rail.volts, rail.amps = 0.0, rail.max_amps
            self.switch(channel, False)

    def sources_on(self) -> list[str]:
        return [f"{self.name}.{channel}" for channel, rail in self.rails.items() if rail.on]

    def rail(self, channel: int) -> Rail:
        if channel not in self.rails:
            raise ScpiError(-222)
        return self.rails[channel]

    def switch(self, channel: int, on: bool) -> None:
        rail = self.rail(channel)
        stuck = self.fault("stuck_on") if rail.on and not on else None
        rail.on = on or (stuck is not None and stuck.get("channel", channel) == channel)
        self.drive(channel)

    def drive(self, channel: int) -> None:
        rail = self.rails[channel]
        level = max(rail.set_volts.output(rail.volts), 0.0) if rail.on else None
        self._courses[channel].head_for(self.wires.now(), level)
        background.begin(self.wires, self._follow_courses)

    def close(self) -> None:
        super().close()
        with self.wires.lock:
            background.abandon(self.wires, self._follow_courses)

    def _follow_courses(self) -> bool:
        """An output that is still falling drives its net as one that is on does."""
        now = self.wires.now()
        for channel, course in self._courses.items():
            rail, terminal = self.rails[channel], f"{self.name}.{channel}"
            if not rail.on and course.level(now) and self._driven[channel].on:
                course.pull_down(self.wires.delivered(terminal).volts)
            volts, amps = course.level(now), max(rail.set_amps.output(rail.amps), 0.5e-3)
            source = _DOWN_PROGRAMMER if volts is None else VoltageSource(volts, amps)
            if source != (before := self._driven.get(channel)):
                if before and volts is None:  # it has taken its net's capacitors down with it
                    self.wires.drive(terminal, VoltageSource(0.0, amps))
                self._driven[channel] = source
                self.wires.drive(terminal, source)
        return any(course.is_moving(now) for course in self._courses.values())

    def _measure(self, call: Call) -> dict[int, Delivered]:
        """A reading shows the middle of its conversion."""
        channels = [n for n in self.addressed(call) if self.rail(n)]
        self.wires.spend(self.measuring_time / 2, "acquisition")
        self._follow_courses()
        points = {n: self.wires.delivered(f"{self.name}.{n}") for n in channels}
        self.wires.spend(self.measuring_time / 2, "acquisition")
        self._follow_courses()
        return points

    def is_limiting(self, channel: int) -> bool:
        return self.rail(channel).on and self.wires.delivered(f"{self.name}.{channel}").limiting

    def read_amps(self, channel: int, amps: float) -> float:
        return self.rails[channel].read_amps.read(amps)

    def joined(self, values: list[float]) -> str:
        return ",".join(format(value, self.number_format) for value in values)

    def program(self, channel: int, quantity: str, value: float) -> None:
        setattr(self.rails[channel], quantity, value)
        self.drive(channel)

    def _program(self, channels: list[int], call: Call, quantity: str) -> None:
        for channel in channels:
            self.program(channel, quantity, call.number(*self.rail(channel).limits(quantity)))

    def _programmed(self, channels: list[int], call: Call, quantity: str) -> str:
        rails = [self.rail(channel) for channel in channels]
        return self.joined(
            [call.or_limit(getattr(rail, quantity), *rail.limits(quantity)) for rail in rails]
        )

    def serve_levels(self, source: str, channel: int | None = None) -> None:
        """Serve VOLT and CURR under a header, which may itself name the channel."""

        def channels(call: Call) -> list[int]:
            return [channel] if channel else self.addressed(call)

        def serve(node: str, quantity: str) -> None:
            notation = f"{source}:{node}[:LEVel][:IMMediate][:AMPLitude]"
            self.handle(notation, lambda call: self._program(channels(call), call, quantity))
            self.handle(notation + "?", lambda c: self._programmed(channels(c), c, quantity))

        serve("VOLTage", "volts")
        serve("CURRent", "amps")

    @command("INSTrument:NSELect")
    def _select(self, call: Call) -> None:
        self.selected = round(call.number(1, len(self.rails)))

    @command("INSTrument:NSELect?")
    def _selection(self, call: Call) -> int:
        return self.selected

    @command("OUTPut[:STATe]")
    def _set_output(self, call: Call) -> None:
        on = call.boolean(max(0, len(call.args) - 1))
        for channel in self.addressed(call):
            self.switch(channel, on)

    @command("MEASure[:SCALar][:VOLTage][:DC]?")
    def _measure_volts(self, call: Call) -> str:
        points = self._measure(call).items()
        return self.joined([self.rails[n].read_volts.read(point.volts) for n, point in points])

    @command("MEASure[:SCALar]:CURRent[:DC]?")
    def _measure_amps(self, call: Call) -> str:
        points = self._measure(call).items()
        return self.joined([self.read_amps(n, point.amps) for n, point in points])
