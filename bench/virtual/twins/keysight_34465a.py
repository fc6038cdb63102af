"""Keysight 34465A multimeter: DC volts only."""

from __future__ import annotations

import math
from datetime import datetime, timedelta

from bench.virtual.twins.dc_errors import OVERLOAD, RangeErrors
from bench.virtual.twins.scpi import Call, ScpiTwin, command
from bench.virtual.wires import Wires

_MAINS = 50
_RANGES = {  # % of reading, % of range, RMS noise at one cycle
    0.1: (0.0050, 0.0035, 0.6e-6),
    1.0: (0.0035, 0.0004, 1.2e-6),
    10.0: (0.0030, 0.0004, 10e-6),
    100.0: (0.0040, 0.0006, 120e-6),
    1000.0: (0.0040, 0.0006, 1e-3),
}
_CYCLES = (0.02, 0.06, 0.2, 1.0, 10.0, 100.0)
_RANGE_CHANGE = 5e-3
_SWITCHED_ON = datetime(2025, 3, 7, 8)  # by its own clock
_INSIDE_CELSIUS = 31.0
_AUTOCAL_SECONDS = 20.0
_DC = "[SENSe]:VOLTage[:DC]"


class Keysight34465A(ScpiTwin):
    """It starts freshly autocalibrated. The fault "warmed" takes the `degrees` that it has gained.

    With "failed_autocal", *CAL? fails.
    """

    identity = "Keysight Technologies,34465A,{serial},A.03.01-03.15-03.01-00.52-04-02"
    number_format = "+.8E"
    faults = frozenset({"overload", "warmed", "failed_autocal"})

    def __init__(self, name: str, wires: Wires, seed: int) -> None:
        super().__init__(name, wires, seed)
        self._errors = {
            span: RangeErrors(self.random, gain, span * offset / 100, span * 1e-6, noise)
            for span, (gain, offset, noise) in _RANGES.items()
        }
        self.setting(f"{_DC}:APERture", 0.1, 200e-6, 1.0)
        self.setting(f"{_DC}:APERture:ENABled", False)
        self.setting(f"{_DC}:ZERO:AUTO", True)
        self.setting(f"{_DC}:NULL[:STATe]", False)
        self.setting("SAMPle:COUNt", 1, 1, 1000)
        self.handle("[SENSe]:FUNCtion[:ON]?", lambda call: '"VOLT"')
        self.handle(f"{_DC}:NPLCycles?", lambda call: self._cycles)
        self.handle(f"{_DC}:RANGe?", lambda call: self._span)
        self.handle(f"{_DC}:RANGe:AUTO?", lambda call: self._auto)
        self.handle(f"{_DC}:RESolution?", lambda call: self._span * 1e-6)
        self.handle(f"{_DC}:IMPedance:AUTO?", lambda call: self._high_impedance)
        self.handle("SYSTem:LFRequency?", lambda call: f"+{_MAINS}")
        self.handle("SYSTem:LICense:CATalog?", lambda call: '""')
        self.handle("*OPT?", lambda call: "0,0,0")
        self.handle("ABORt", lambda call: None)
        self._autocal_time, self._autocal_celsius = self._time(), _INSIDE_CELSIUS
        self.handle("SYSTem:DATE?", lambda call: _date(self._time()))
        self.handle("SYSTem:TEMPerature?", lambda call: self._celsius())
        self.handle("SYSTem:ACALibration:DATE?", lambda call: _date(self._autocal_time))
        self.handle("SYSTem:ACALibration:TEMPerature?", lambda call: self._autocal_celsius)
        self.reset()

    def _time(self) -> datetime:
        return _SWITCHED_ON + timedelta(seconds=self.wires.now())

    def _celsius(self) -> float:
        return _INSIDE_CELSIUS + float((self.fault("warmed") or {}).get("degrees", 0))

    def _drift(self, volts: float) -> float:
        """The whole temperature coefficient, for each degree beyond 2 from the autocalibration."""
        degrees = max(0.0, abs(self._celsius() - self._autocal_celsius) - 2)
        return degrees * (5e-6 * volts + self._span * (5e-6 if self._span < 1 else 1e-6))

    @command("*CAL?")
    def _autocalibrate(self, call: Call) -> str:
        self.wires.spend(_AUTOCAL_SECONDS, "settling")
        if self.fault("failed_autocal") is not None:
            return "+1"
        self._autocal_time, self._autocal_celsius = self._time(), self._celsius()
        return "+0"

    def reset(self) -> None:
        self._cycles, self._span, self._auto, self._high_impedance = 10.0, 10.0, True, False
        self._load()

    def _load(self) -> None:
        self.wires.load(self.name, 1e10 if self._high_impedance and self._span <= 10 else 10e6)

    @command("CONFigure[:VOLTage][:DC]")
    def _configure(self, call: Call) -> None:
        self._restore(call)

    @command("[SENSe]:FUNCtion[:ON]")
    def _set_function(self, call: Call) -> None:
        call.choice("VOLTage[:DC]")

    @command(f"{_DC}:NPLCycles")
    def _set_cycles(self, call: Call) -> None:
        wanted = call.number(0.02, 100, default=10)
        self._cycles = next((cycles for cycles in _CYCLES if cycles >= wanted), 100.0)

    @command(f"{_DC}:RANGe")
    def _set_range(self, call: Call) -> None:
        wanted = call.number(0, 1000)
        self._span, self._auto = next((s for s in _RANGES if s >= wanted), 1000.0), False
        self._load()

    @command(f"{_DC}:RANGe:AUTO")
    def _set_autorange(self, call: Call) -> None:
        self._auto = call.boolean()

    @command(f"{_DC}:IMPedance:AUTO")
    def _set_impedance(self, call: Call) -> None:
        self._high_impedance = call.boolean()
        self._load()

    @command("READ?")
    def _read(self, call: Call) -> str:
        count = self.stored("SAMPle:COUNt")
        return ",".join(format(self._convert(), self.number_format) for _ in range(count))

    @command("MEASure[:VOLTage][:DC]?")
    def _measure(self, call: Call) -> float:
        self._restore(call)
        return self._convert()

    def _convert(self) -> float:
        by_aperture = self.stored(f"{_DC}:APERture:ENABled")
        seconds = self.stored(f"{_DC}:APERture") if by_aperture else self._cycles / _MAINS
        begin = self.wires.now()
        self.wires.spend(seconds, "acquisition")
        volts = self.wires.mean_volts(self.name, begin, begin + seconds)
        if self.stored(f"{_DC}:ZERO:AUTO"):
            self.wires.spend(seconds, "acquisition")
        # Autorange goes up at 120 % of a range and down at 10 %.
        if self._auto and not 0.1 * self._span <= abs(volts) <= 1.2 * self._span:
            span = next((s for s in _RANGES if abs(volts) <= 1.2 * s), 1000.0)
            if span != self._span:
                self._span = span
                self.wires.spend(_RANGE_CHANGE, "acquisition")
                self._load()
        if abs(volts) > min(1.2 * self._span, 1000) or self.fault("overload") is not None:
            return math.copysign(OVERLOAD, volts)  # and nothing is queued
        volts += self._drift(volts)
        return self._errors[self._span].read(volts, 1 / math.sqrt(seconds * _MAINS))


def _date(time: datetime) -> str:
    return f"{time.year:+d},{time.month:+d},{time.day:+d}"
