"""Keithley 2450 source meter, with the fixture on its rear terminals."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from bench.virtual.twins.dc_errors import OVERLOAD, RangeErrors
from bench.virtual.twins.keithley import KeithleyTwin
from bench.virtual.twins.scpi import Call, ScpiError, command
from bench.virtual.wires import CurrentSource, Delivered, VoltageSource, Wires

Parser = Callable[[Call], object]
_RANGES = {  # source % and offset, measure % and offset, RMS noise
    "VOLT": {
        0.02: (0.1, 200e-6, 0.1, 150e-6, 1e-6),
        0.2: (0.015, 200e-6, 0.012, 200e-6, 1e-6),
        2.0: (0.02, 300e-6, 0.012, 300e-6, 10e-6),
        20.0: (0.015, 2.4e-3, 0.015, 1e-3, 100e-6),
        200.0: (0.015, 24e-3, 0.015, 10e-3, 1e-3),
    },
    "CURR": {
        1e-8: (0.1, 100e-12, 0.1, 50e-12, 500e-15),
        1e-7: (0.06, 150e-12, 0.06, 100e-12, 500e-15),
        1e-6: (0.025, 400e-12, 0.025, 300e-12, 5e-12),
        1e-5: (0.025, 1.5e-9, 0.025, 700e-12, 40e-12),
        1e-4: (0.02, 15e-9, 0.02, 6e-9, 400e-12),
        1e-3: (0.02, 150e-9, 0.02, 60e-9, 5e-9),
        1e-2: (0.02, 1.5e-6, 0.02, 600e-9, 40e-9),
        1e-1: (0.025, 15e-6, 0.025, 6e-6, 100e-9),
        1.0: (0.067, 900e-6, 0.03, 500e-6, 3e-6),
    },
}
_NODES = {"VOLT": ("VOLTage", "ILIMit"), "CURR": ("CURRent", "VLIMit")}
_OTHER = {"VOLT": "CURR", "CURR": "VOLT"}
_LEAST = {"VOLT": 0.02, "CURR": 1e-9}  # as a limit
_OVERRANGE = 1.05
_INTERLOCK_VOLTS = 37.0
_MAINS = 50
_SOURCE_DELAY = {1e-8: 0.15, 1e-7: 0.1, 1e-6: 3e-3, 1e-5: 2e-3}  # by current range; else 1 ms
_OUTPUT_RELAY = 10e-3


@dataclass
class _Function:
    """The settings of volts, or of amps."""

    limit: float  # on the other quantity, while this one is sourced
    source_span: float
    sense_span: float
    lowest_span: float
    level: float = 0.0
    source_auto: bool = True
    sense_auto: bool = True
    read_back: bool = True
    cycles: float = 1.0
    off_state: str = "NORM"


def _span_for(function: str, value: float, headroom: float = _OVERRANGE) -> float:
    spans = _RANGES[function]
    return next((span for span in spans if abs(value) <= span * headroom), max(spans))


class Keithley2450(KeithleyTwin):
    identity = "KEITHLEY INSTRUMENTS,MODEL 2450,{serial},1.7.3c"
    number_format = ".6E"
    faults = KeithleyTwin.faults | {"stuck_on", "ignored_compliance", "overload", "clamped_output"}

    def __init__(self, name: str, wires: Wires, seed: int) -> None:
        super().__init__(name, wires, seed)
        self._gives: dict[tuple[str, float], RangeErrors] = {}
        self._reads: dict[tuple[str, float], RangeErrors] = {}
        for function, spans in _RANGES.items():
            source_step, sense_step = (2.5e-5, 5e-7) if function == "VOLT" else (5e-5, 1e-6)
            for span, (gain, offset, read_gain, read_offset, noise) in spans.items():
                errors = partial(RangeErrors, self.random)
                self._gives[function, span] = errors(gain, offset, span * source_step)
                self._reads[function, span] = errors(
                    read_gain, read_offset, span * sense_step, noise
                )
            self._serve_function(function)
        self.handle("SOURce#:FUNCtion[:MODE]?", lambda call: self._sourced)
        self.handle("[SENSe#]:FUNCtion[:ON]?", lambda call: f'"{self._sensed}:DC"')
        self.handle("ROUTe:TERMinals?", lambda call: self._terminals)
        self.handle("OUTPut#[:STATe]?", lambda call: self._on)
        self.handle("OUTPut#:INTerlock:TRIPped?", lambda call: bool(self.wires.lid_closed))
        self._on = False
        self._driven: object = ()
        self.reset()

    def reset(self) -> None:
        self._functions = {
            "VOLT": _Function(limit=105e-6, source_span=0.02, sense_span=20.0, lowest_span=20.0),
            "CURR": _Function(limit=21.0, source_span=1e-8, sense_span=1e-4, lowest_span=1e-8),
        }
        self._sourced, self._sensed, self._terminals = "VOLT", "CURR", "FRON"
        self._switch(False)

    def sources_on(self) -> list[str]:
        return [self.name] if self._on else []

    def respond(self, message: bytes) -> bytes | None:
        self._drive()  # the lid may have moved
        reply = super().respond(message)
        self._drive()
        return reply

    def _switch(self, on: bool) -> None:
        on = on or (self._on and self.fault("stuck_on") is not None)
        changed, self._on = on != self._on, on
        self._drive()
        if changed and self._functions[self._sourced].off_state == "HIMP":
            self.wires.spend(_OUTPUT_RELAY, "relays")

    def _source(self) -> VoltageSource | CurrentSource | None:
        settings = self._functions[self._sourced]
        if self._terminals != "REAR" or (not self._on and settings.off_state == "HIMP"):
            return None
        if not self._on:
            amps = self._functions["CURR"]
            span = amps.source_span if self._sourced == "CURR" else amps.sense_span
            if settings.off_state == "GUAR":
                return CurrentSource(0.0, 0.1 * self._functions["VOLT"].sense_span)
            return VoltageSource(0.0, span * (0.1 if settings.off_state == "NORM" else 1), on=False)
        clamped = not self.wires.lid_closed or self.fault("clamped_output") is not None
        most = _INTERLOCK_VOLTS if clamped else math.inf
        level = self._gives[self._sourced, settings.source_span].output(settings.level)
        if self._sourced == "CURR":
            return CurrentSource(level, min(settings.limit, most))
        return VoltageSource(max(-most, min(level, most)), settings.limit)

    def _drive(self) -> None:
        if (source := self._source()) != self._driven:
            self._driven = source
            self.wires.drive(self.name, source)

    def _delivered(self) -> Delivered:
        self._drive()
        if self._driven is not None:
            return self.wires.delivered(self.name)
        settings = self._functions[self._sourced]  # nothing is wired to the front terminals
        if self._sourced == "CURR" and self._on and settings.level:
            return Delivered(math.copysign(settings.limit, settings.level), 0.0, True)
        return Delivered(settings.level * (self._on and self._sourced == "VOLT"), 0.0, False)

    def _serve_function(self, function: str) -> None:
        node, limit = _NODES[function]
        source, sense = f"SOURce#:{node}", f"[SENSe#]:{node}[:DC]"
        most = _OVERRANGE * max(_RANGES[function])

        def span(call: Call) -> float:
            return _span_for(function, call.number(-most, most), 1 + 1e-9)

        def off_state(call: Call) -> str:
            return call.choice("NORMal", "HIMPedance", "ZERO", "GUARd")

        served: dict[str, tuple[str, Parser]] = {
            f"{source}[:LEVel][:IMMediate][:AMPLitude]": ("level", partial(self._level, function)),
            f"{source}:{limit}[:LEVel]": ("limit", partial(self._limit, function)),
            f"{source}:RANGe": ("source_span", span),
            f"{source}:RANGe:AUTO": ("source_auto", Call.boolean),
            f"{source}:READ:BACK": ("read_back", Call.boolean),
            f"{sense}:RANGe[:UPPer]": ("sense_span", span),
            f"{sense}:RANGe:AUTO": ("sense_auto", Call.boolean),
            f"{sense}:RANGe:AUTO:LLIMit": ("lowest_span", span),
            f"{sense}:NPLCycles": ("cycles", partial(Call.number, low=0.01, high=10)),
            f"OUTPut#:{node}[:DC]:SMODe": ("off_state", off_state),
        }
        for notation, (name, parse) in served.items():
            self.handle(notation, partial(self._keep, function, name, parse))
            self.handle(notation + "?", partial(self._tell, function, name))
        self.handle(f"{source}:{limit}[:LEVel]:TRIPped?", lambda c: self._delivered().limiting)
        self.handle(f"MEASure:{node}[:DC]?", partial(self._measure, function))

    def _keep(self, function: str, name: str, parse: Parser, call: Call) -> None:
        settings = self._functions[function]
        setattr(settings, name, parse(call))
        settings.source_auto &= name != "source_span"
        settings.sense_auto &= name != "sense_span"
        if settings.source_auto:
            settings.source_span = _span_for(function, settings.level)
        if name == "sense_span":  # a fixed range drags the limit with it, and says nothing
            other, span = self._functions[_OTHER[function]], settings.sense_span
            other.limit = max(0.1 * span, min(other.limit, _OVERRANGE * span))

    def _tell(self, function: str, name: str, call: Call) -> float | str:
        value: float | str = getattr(self._functions[function], name)
        return value

    def _level(self, function: str, call: Call) -> float:
        settings = self._functions[function]
        most = _OVERRANGE * (
            max(_RANGES[function]) if settings.source_auto else settings.source_span
        )
        level = call.number(-most, most)
        _check_power(function, level, settings.limit)
        return level

    def _limit(self, function: str, call: Call) -> float:
        settings, other = self._functions[function], _OTHER[function]
        limit = call.number(_LEAST[other], _OVERRANGE * max(_RANGES[other]))
        _check_power(function, settings.level, limit)
        return settings.limit if self.fault("ignored_compliance") is not None else limit

    @command("SOURce#:FUNCtion[:MODE]")
    def _set_source_function(self, call: Call) -> None:
        if (function := call.choice("VOLTage", "CURRent")) != self._sourced:
            self._switch(False)
            self._sourced = function

    @command("[SENSe#]:FUNCtion[:ON]")
    def _set_sense_function(self, call: Call) -> None:
        self._sensed = call.choice("VOLTage[:DC]", "CURRent[:DC]")

    @command("ROUTe:TERMinals")
    def _set_terminals(self, call: Call) -> None:
        if (terminals := call.choice("FRONt", "REAR")) != self._terminals:
            self._switch(False)
            self._terminals = terminals

    @command("OUTPut#[:STATe]")
    def _set_output(self, call: Call) -> None:
        self._switch(call.boolean())

    def _measure(self, function: str, call: Call) -> str:
        self._sensed = function
        return self._read(call)

    @command("READ?", "MEASure?")
    def _read(self, call: Call) -> str:
        sourced, sensed = self._functions[self._sourced], self._functions[self._sensed]
        elements = [call.choice("SOURce", "READing", index=n) for n in range(1, len(call.args))]
        self._drive()
        # Each conversion also measures the reference and zero.
        conversions = 3 + sourced.read_back
        self.wires.spend(conversions * sensed.cycles / _MAINS, "acquisition")
        point = self._delivered()
        true = {"VOLT": point.volts, "CURR": point.amps}
        if self._sensed != self._sourced and sensed.sense_auto:
            span = max(_span_for(self._sensed, true[self._sensed]), sensed.lowest_span)
            if span != sensed.sense_span:
                sensed.sense_span = span
                self.wires.spend(_SOURCE_DELAY.get(span, 1e-3), "settling")
        span = sourced.source_span if self._sensed == self._sourced else sensed.sense_span
        values = {"READ": self._convert(self._sensed, span, true[self._sensed], sensed.cycles)}
        values["SOUR"] = sourced.level
        if sourced.read_back:
            actual = true[self._sourced]
            values["SOUR"] = self._convert(
                self._sourced, sourced.source_span, actual, sensed.cycles
            )
        return ",".join(format(values[name], self.number_format) for name in elements or ["READ"])

    def _convert(self, function: str, span: float, true: float, cycles: float) -> float:
        if abs(true) > span * (_OVERRANGE + 0.02) or self.fault("overload") is not None:
            return OVERLOAD
        return self._reads[function, span].read(true, max(1 / cycles, 1 / math.sqrt(cycles)))


def _check_power(function: str, level: float, limit: float) -> None:
    volts, amps = (abs(level), limit) if function == "VOLT" else (limit, abs(level))
    if volts > 21 and amps > 0.105:
        raise ScpiError(-221)
