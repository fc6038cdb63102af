"""Keithley 2450 source meter. Reference: manual 2450-901-01 rev B and SPEC-2450 rev A."""

from __future__ import annotations

import math
from typing import NamedTuple

from instruments.accuracy import QUANTITIES, Accuracy, Document, Range
from instruments.errors import BenchError, Compliance, InterlockOpen, Overload, SettingRejected
from instruments.links.keithley import KeithleyInstrument
from instruments.links.scpi import NO_VALUE
from instruments.reading import Reading
from instruments.roles import Connection, SourceMeter
from instruments.sources.outputs import Settings, require_within, switch_off

_RANGES = {  # one year, at one cycle or more
    "VOLT": {
        0.02: Accuracy(0.100, 150e-6, 10e-9, 1e-6),
        0.2: Accuracy(0.012, 200e-6, 100e-9, 1e-6),
        2.0: Accuracy(0.012, 300e-6, 1e-6, 10e-6),
        20.0: Accuracy(0.015, 1e-3, 10e-6, 100e-6),
        200.0: Accuracy(0.015, 10e-3, 100e-6, 1e-3),
    },
    "CURR": {
        1e-8: Accuracy(0.100, 50e-12, 10e-15, 0.5e-12),
        1e-7: Accuracy(0.060, 100e-12, 100e-15, 0.5e-12),
        1e-6: Accuracy(0.025, 300e-12, 1e-12, 5e-12),
        1e-5: Accuracy(0.025, 700e-12, 10e-12, 40e-12),
        1e-4: Accuracy(0.020, 6e-9, 100e-12, 400e-12),
        1e-3: Accuracy(0.020, 60e-9, 1e-9, 5e-9),
        1e-2: Accuracy(0.020, 600e-9, 10e-9, 40e-9),
        1e-1: Accuracy(0.025, 6e-6, 100e-9, 100e-9),
        1.0: Accuracy(0.030, 500e-6, 1e-6, 3e-6),
    },
}
_OTHER = {"VOLT": "CURR", "CURR": "VOLT"}
_LIMIT = {"VOLT": ":SOUR:VOLT:ILIM", "CURR": ":SOUR:CURR:VLIM"}
_UNIT = {"VOLT": "V", "CURR": "A"}
_FLOAT_WHEN_OFF = (":OUTP:VOLT:SMOD", ":OUTP:CURR:SMOD")
_WITHOUT_INTERLOCK = 36.0  # volts; an open interlock clamps from 37 V up, by firmware
_DROOP = 0.02  # volts that a heavy load may cost without anything being wrong
_SLOWEST_MAINS = 50.0
_AUTORANGE_SECONDS = 3.0  # down to 10 nA


class _Forced(NamedTuple):
    function: str
    level: float
    limit: float

    @property
    def most_volts(self) -> float:
        return abs(self.level) if self.function == "VOLT" else self.limit


class Keithley2450(KeithleyInstrument, SourceMeter):
    """Works on the rear triax terminals, where the two lowest ranges are specified."""

    identity_pattern = r"MODEL 2450,"
    accuracy_document = Document(
        "SPEC-2450 rev A", identity_pattern, lacks="the extra error under one mains cycle"
    )

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._settings = Settings(self.scpi)
        self._forced: _Forced | None = None

    @classmethod
    def certifiable(cls) -> list[Range]:
        return [Range(QUANTITIES[word], span) for word, spans in _RANGES.items() for span in spans]

    def reset(self) -> None:
        self._settings.forget()
        # *RST selects an off state that shorts the terminals; leave it in the same breath.
        floating = ";".join(f"{header} HIMP" for header in _FLOAT_WHEN_OFF)
        self.scpi.write(f"*RST;{floating}", timeout=5 * self.connection.timeout)
        self._select("VOLT")

    def force_voltage(self, volts: float, current_limit: float) -> None:
        label = self.connection.label
        require_within(label, "volts", volts, -210, 210)
        most = 1.05 if abs(volts) <= 21 else 0.105
        require_within(label, f"the current limit at {volts:g} V", current_limit, 1e-9, most)
        self._force(_Forced("VOLT", volts, current_limit))
        if abs(volts) > _WITHOUT_INTERLOCK:
            try:
                self.voltage(0.1)  # enough to see a clamp
            except Compliance:  # a capacitor may still be charging; the next reading decides
                return

    def force_current(self, amps: float, voltage_limit: float) -> None:
        label = self.connection.label
        require_within(label, "amps", amps, -1.05, 1.05)
        most = 210 if abs(amps) <= 0.105 else 21
        require_within(label, f"the voltage limit at {amps:g} A", voltage_limit, 0.02, most)
        self._force(_Forced("CURR", amps, voltage_limit))

    def current(self, cycles: float = 1.0) -> Reading:
        return self._measure(cycles)["CURR"]

    def voltage(self, cycles: float = 1.0) -> Reading:
        return self._measure(cycles)["VOLT"]

    def interlock_closed(self) -> bool:
        return self.scpi.boolean(":OUTP:INT:TRIP?")  # "tripped" means closed

    def off(self) -> None:
        self._forced = None
        switch_off(self.scpi, {":OUTP OFF": ":OUTP?"})
        for header in _FLOAT_WHEN_OFF:
            self.scpi.set(header, "HIMP")

    def is_on(self) -> bool:
        return self.scpi.boolean(":OUTP?")

    def _select(self, function: str) -> None:
        self.off()
        self._settings.forget()
        self.scpi.set(":ROUT:TERM", "REAR")
        self.scpi.set(f":SOUR:{function}:RANG:AUTO", True)
        self.scpi.set(f":SOUR:{function}:READ:BACK", True)
        self.scpi.set(f":SOUR:{function}", 0.0)
        sensed = _OTHER[function]
        self.scpi.set(":SENS:FUNC", f'"{sensed}"', expect=f"{sensed}:DC")
        self.scpi.set(f":SENS:{sensed}:RANG:AUTO", True)
        self.scpi.set(f":SENS:{sensed}:RANG:AUTO:LLIM", min(_RANGES[sensed]))
        self._settings.set(":SOUR:FUNC", function)

    def _force(self, wanted: _Forced) -> None:
        self._require_interlock(wanted)
        if self._settings.get(":SOUR:FUNC") != wanted.function:
            self._select(wanted.function)
        # Until this succeeds, nothing is known to be forced and no reading is given.
        before, self._forced = self._forced, None
        steps = [
            (_LIMIT[wanted.function], wanted.limit),
            (f":SOUR:{wanted.function}", wanted.level),
        ]
        if before is not None and wanted.limit > before.limit:
            steps.reverse()  # the level always moves under the tighter limit
        was_on = self.is_on()
        if before is None or not was_on:
            if was_on:  # left on by a call that failed
                switch_off(self.scpi, {":OUTP OFF": ":OUTP?"})
            steps.insert(0, (f":SOUR:{wanted.function}", 0.0))
            self._settings.forget()
            self._settings.set(":SOUR:FUNC", wanted.function)
            was_on = False
        for header, value in steps:
            self._settings.set(header, value)
        if not was_on:
            self.scpi.set(":OUTP", True)
        self._forced = wanted

    def _require_interlock(self, forced: _Forced) -> None:
        if forced.most_volts > _WITHOUT_INTERLOCK and not self.interlock_closed():
            raise InterlockOpen(
                f"{self.connection.label}: the interlock is open, so it cannot give "
                f"{forced.most_volts:g} V. Close the lid, and check the interlock cable."
            )

    def _measure(self, cycles: float) -> dict[str, Reading]:
        """One conversion of the measured quantity, and one of the source as it really is."""
        label, forced = self.connection.label, self._forced
        require_within(label, "cycles", cycles, 0.01, 10)
        if forced is None:
            raise BenchError(f"{label}: it measures only while it forces. Force 0 A to read volts.")
        source, sensed = forced.function, _OTHER[forced.function]
        self._settings.set(f":SENS:{sensed}:NPLC", cycles)
        query = (
            f':READ? "defbuffer1",SOUR,READ;:SOUR:{source}:RANG?;:SENS:{sensed}:RANG?'
            f";{_LIMIT[source]}:TRIP?;:OUTP?"
        )
        seconds = self.connection.timeout + _AUTORANGE_SECONDS + 6 * cycles / _SLOWEST_MAINS
        reply = self.scpi.query(query, seconds)
        fields = [self.scpi.parse(field, query) for field in reply.replace(";", ",").split(",")]
        if len(fields) != 6:
            raise self.scpi.garbled(query, reply)
        level, value, source_span, sensed_span, limiting, on = fields
        self._require_interlock(forced)
        self.scpi.check(":READ?")
        if not on:
            raise BenchError(f"{label}: its output has turned off. Read its event log.")
        # The flag is asked after the reading, so a limit that has just let go shows only here.
        if limiting or 0.995 * forced.limit <= abs(value) < NO_VALUE:
            raise Compliance(
                f"{label}: held at its limit of {forced.limit:g} {_UNIT[sensed]} while forcing "
                f"{forced.level:g} {_UNIT[source]}. Check the part and its contact in the socket."
            )
        readings = {
            source: self._reading(source, level, source_span, cycles),
            sensed: self._reading(sensed, value, sensed_span, cycles),
        }
        allowed = 0.01 * abs(forced.level) + 10 * readings[source].uncertainty
        if abs(level - forced.level) > allowed + (_DROOP if source == "VOLT" else 0.0):
            raise SettingRejected(
                f"{label}: set to {forced.level:g} {_UNIT[source]}, it delivers {level:.4g}. "
                "Check its interlock and its overvoltage protection."
            )
        return readings

    def _reading(self, function: str, value: float, span: float, cycles: float) -> Reading:
        if abs(value) >= NO_VALUE:
            raise Overload(f"{self.connection.label}: overrange. Check what else drives its net.")
        for nominal, stated in _RANGES[function].items():
            if math.isclose(span, nominal, rel_tol=0.06):
                on = Range(QUANTITIES[function], nominal)
                accuracy = self.connection.certificate.applied(on, stated)
                if cycles < 1:  # outside the specification: the 2400's worst adders for speed
                    adder = nominal * (5e-4 if cycles >= 0.1 else 5e-3)
                    accuracy = accuracy._replace(offset=accuracy.offset + adder)
                return accuracy.reading(value, _UNIT[function])
        raise self.scpi.garbled(f"the {function} range", str(span))
