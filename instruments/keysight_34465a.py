"""Keysight 34465A multimeter. Reference: Truevolt operating and service guide and data sheet."""

from __future__ import annotations

import math
from datetime import date
from typing import NamedTuple

from instruments.accuracy import Accuracy, Document, Range
from instruments.errors import BenchError
from instruments.links.scpi import ScpiInstrument
from instruments.reading import Reading
from instruments.roles import Connection, Meter
from instruments.sources.outputs import Settings, require_within

_RANGES = {  # one year, noise at one cycle
    0.1: Accuracy(0.0050, 3.5e-6, 0.1e-6, 1e-6),
    1.0: Accuracy(0.0035, 4e-6, 1e-6, 2e-6),
    10.0: Accuracy(0.0030, 40e-6, 10e-6, 15e-6),
    100.0: Accuracy(0.0040, 0.6e-3, 0.1e-3, 0.2e-3),
    1000.0: Accuracy(0.0040, 6e-3, 1e-3, 1.5e-3),
}
_SELF_HEATING = 10e-3  # the most that it adds, on the highest range
_OFFERED_CYCLES = (0.02, 0.06, 0.2, 1, 10, 100)
_AUTOCAL_DEGREES = 2.0  # the figures hold so near to the last autocalibration, for two days
_ROOM_DEGREES = 3.0  # what 23 +/- 5 C adds to that, where there is none to go by
_AUTOCAL_TIMEOUT = 40.0


class _Moment(NamedTuple):
    """By the meter's own calendar and thermometer."""

    day: date
    celsius: float


class Keysight34465A(ScpiInstrument, Meter):
    identity_pattern = r",34465A,"
    input_ohms = 10e6
    accuracy_document = Document(
        "data sheet 5991-1983EN, in a third party's transcription",
        identity_pattern,
        lacks="noise, resolution, readings under 10 mains cycles, and a lapsed autocalibration",
    )

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._settings = Settings(self.scpi)
        self._mains: float | None = None
        self._autocal: _Moment | None = None

    @classmethod
    def certifiable(cls) -> list[Range]:
        return [Range("voltage", span) for span in _RANGES]

    def reset(self) -> None:
        self._settings.forget()
        self._mains = self._autocal = None
        super().reset()
        if ",34465A," in self.identity().upper():  # a derived driver's model may have none
            self._autocal = self._autocalibrate()
        self._prepare()

    def voltage(self, cycles: float = 1.0) -> Reading:
        mains = self._mains or self._prepare()
        if cycles in _OFFERED_CYCLES:
            self._settings.set(":VOLT:APER:ENAB", False)
            self._settings.set(":VOLT:NPLC", cycles)
        else:  # as NPLC it would be rounded up silently
            require_within(self.connection.label, "cycles", cycles, 0.02, mains)
            self._settings.set(":VOLT:APER:ENAB", True)
            self._settings.set(":VOLT:APER", cycles / mains, abs_tol=2e-6)
        # Autozero takes as long as the reading.
        volts = self.scpi.number(":READ?", self.connection.timeout + 2 * cycles / mains)
        span = self.scpi.number(":VOLT:RANG?")
        self.scpi.check(":READ?")
        if span not in _RANGES:
            raise self.scpi.garbled(":VOLT:RANG?", str(span))
        accuracy = self.connection.certificate.applied(Range("voltage", span), _RANGES[span])
        noise = accuracy.noise / math.sqrt(cycles)
        per_degree = 5e-6 * abs(volts) + span * (5e-6 if span < 1 else 1e-6)
        offset = accuracy.offset + per_degree * self._degrees_outside()
        offset += _SELF_HEATING if span == max(_RANGES) else 0.0
        return accuracy._replace(offset=offset, noise=noise).reading(volts, "V")

    def _degrees_outside(self) -> float:
        if self._autocal is None:
            return _ROOM_DEGREES
        now = self._moment(":SYST")
        is_recent = 0 <= (now.day - self._autocal.day).days <= 1
        outside = abs(now.celsius - self._autocal.celsius) - _AUTOCAL_DEGREES
        return max(outside, 0.0 if is_recent else _ROOM_DEGREES)

    def _autocalibrate(self) -> _Moment:
        """Unless it was done today, at this temperature."""
        last, now = self._moment(":SYST:ACAL"), self._moment(":SYST")
        if last.day == now.day and abs(now.celsius - last.celsius) <= _AUTOCAL_DEGREES:
            return last
        if self.scpi.integer("*CAL?", _AUTOCAL_TIMEOUT):
            raise BenchError(
                f"{self.connection.label}: its autocalibration failed. Run its self-test."
            )
        return self._moment(":SYST:ACAL")

    def _moment(self, node: str) -> _Moment:
        query = f"{node}:DATE?;{node}:TEMP?"
        reply = self.scpi.query(query)
        day, _, celsius = reply.partition(";")
        try:
            return _Moment(date(*map(int, day.split(","))), self.scpi.parse(celsius, query))
        except (TypeError, ValueError, OverflowError):
            raise self.scpi.garbled(query, reply) from None

    def _prepare(self) -> float:
        """Also serves safe-down, which reads a meter that it has not reset."""
        self.scpi.write(":ABOR;:CONF:VOLT:DC")
        self.scpi.set(":FUNC", '"VOLT"')
        self.scpi.set(":VOLT:RANG:AUTO", True)
        self.scpi.set(":VOLT:IMP:AUTO", False)  # the same 10 Mohm on every range
        self.scpi.set(":VOLT:NULL:STAT", False)
        self.scpi.set(":VOLT:ZERO:AUTO", True)
        self._mains = self.scpi.number(":SYST:LFR?")
        return self._mains
