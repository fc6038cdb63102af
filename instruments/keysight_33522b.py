"""Keysight 33522B generator. Reference: 33500 series operating and service guide, data sheet.

In DC the output sits at the offset, the middle of HIGH and LOW, which on a clock pin would be a
stray edge. So a function changes only while the amplitude is shrunk around the resting level.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from instruments.errors import BenchError, SettingRejected
from instruments.links.scpi import NO_VALUE, ScpiInstrument
from instruments.reading import Samples
from instruments.roles import Connection, Generator
from instruments.sources.outputs import require_within, switch_off

_PEAK = 9.99  # volts into an open circuit, less room for the smallest amplitude
_SMALLEST = 0.004  # Vpp; twice the instrument's least, to stay clear of rounding
_LEVEL_STEP = 1e-3  # levels are kept to four digits
_FULL_SCALE = 32767
_FEWEST_POINTS = 8
_MEMORY_BLOCK = 128  # points
_MOST_PATTERNS = 32
_SHORTEST_PULSE = 16e-9
_CHANNELS = (1, 2)


@dataclass
class _Output:
    """One channel as last confirmed."""

    source: str
    function: str = "DC"
    low: float = 0.0
    high: float = 0.0
    rest: float = 0.0  # where it idles, and so where a change of function starts
    frequency: float = 0.0
    pattern: str = ""
    sample_rate: float = 0.0
    stored: dict[str, int] = field(default_factory=dict)  # points of memory by pattern


class Keysight33522B(ScpiInstrument, Generator):
    identity_pattern = r",33522B,"
    max_sample_rate = 250e6
    max_points = 900_000  # of a million; the built-in pattern keeps its place
    fastest_edge = 8.4e-9

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._outputs: dict[int, _Output] = {}
        # Patterns outlast `off`, for the next unit. By channel, with the link that sent them.
        self._kept: dict[int, tuple[int, dict[str, int]]] = {}
        self._loaded: tuple[tuple[int, ...], float] | None = None  # channels, seconds

    def reset(self) -> None:
        self._kept.clear()
        self._outputs.clear()
        self._loaded = None
        super().reset()

    def dc(self, channel: int, volts: float) -> None:
        require_within(self.connection.label, "volts", volts, -_PEAK, _PEAK)
        self._loaded = None if self._loaded and channel in self._loaded[0] else self._loaded
        with self._changing(channel) as output:
            self._park(output, volts)

    def square(
        self, channel: int, frequency: float, low: float, high: float, duty_percent: float = 50.0
    ) -> None:
        label = self.connection.label
        require_within(label, "the frequency", frequency, 1e-6, 30e6)
        least = max(0.01, 100 * _SHORTEST_PULSE * frequency)
        require_within(label, f"the duty at {frequency:g} Hz", duty_percent, least, 100 - least)
        require_within(label, "the low level", low, -_PEAK, _PEAK)
        require_within(label, "the high level", high, low + _SMALLEST, _PEAK)
        self._loaded = None if self._loaded and channel in self._loaded[0] else self._loaded
        with self._changing(channel) as output:
            source = output.source
            if output.function != "SQU":
                self._park(output, low)
                self.scpi.set(f"{source}:FUNC:SQU:DCYC", 50.0)
                self._start(output, "SQU")
            steps = [(f"{source}:FREQ", frequency), (f"{source}:FUNC:SQU:DCYC", duty_percent)]
            # A duty that the faster wave allows, the slower one allows too.
            for header, value in steps[::-1] if frequency > output.frequency else steps:
                self.scpi.set(header, value, abs_tol=0.0051 if "DCYC" in header else 1e-6)
            self._levels(output, low, high)
            output.frequency, output.rest = frequency, low

    def load(self, patterns: Mapping[int, Samples], sample_rate: float) -> None:
        label = self.connection.label
        lengths = {len(volts) for volts in patterns.values()}
        if len(lengths) != 1:
            raise SettingRejected(f"{label}: give one pattern a channel, all of one length.")
        points = lengths.pop()
        require_within(label, "a pattern's points", points, 1, self.max_points)
        require_within(label, "the sample rate", sample_rate, 1, self.max_sample_rate)
        for channel, volts in patterns.items():
            require_within(label, "the channel", channel, 1, self.channels)
            require_within(label, "a pattern's peak volts", float(np.abs(volts).max()), 0, _PEAK)
        self._loaded = None
        for channel in set(_CHANNELS) - set(patterns):  # *TRG would replay what it holds
            if (other := self._outputs.get(channel)) is None:
                if self._channel_is_on(channel):
                    self.scpi.set(f":OUTP{channel}", False)
            elif other.function == "ARB":
                self.dc(channel, other.rest)
        for channel, volts in patterns.items():
            with self._changing(channel) as output:
                self._arm(output, volts, sample_rate)
        self._loaded = tuple(patterns), max(points, _FEWEST_POINTS) / sample_rate

    def fire(self) -> None:
        label, clock = self.connection.label, self.connection.clock
        if self._loaded is None:
            raise BenchError(f"{label}: no pattern is ready. Load one before firing.")
        channels, seconds = self._loaded
        ends = clock.now() + seconds
        armed = any(self._outputs[channel].function == "ARB" for channel in channels)
        if armed:
            self.scpi.write("*TRG;*WAI", self.connection.timeout + seconds)
        if not all(self._channel_is_on(channel) for channel in channels):
            raise BenchError(f"{label}: an output has turned off. Check it for an overload.")
        clock.sleep(max(0.0, ends - clock.now()))

    def level_error(self, low: float, high: float) -> float:
        amplitude, offset = abs(high - low), abs(high + low) / 2
        of_offset = 0.01 * offset + 0.0025 * amplitude + 4e-3
        of_amplitude = (0.01 * amplitude + 2e-3) / 2
        return of_offset + of_amplitude + _LEVEL_STEP

    def off(self) -> None:
        self._outputs.clear()
        self._loaded = None
        switch_off(self.scpi, {f":OUTP{n} OFF": f":OUTP{n}?" for n in _CHANNELS})

    def is_on(self) -> bool:
        return any(self._channel_is_on(channel) for channel in _CHANNELS)

    def _channel_is_on(self, channel: int) -> bool:
        return self.scpi.boolean(f":OUTP{channel}?")

    @contextmanager
    def _changing(self, channel: int) -> Iterator[_Output]:
        """Gives a channel in a known state, and turns it on after. A failure leaves it unknown."""
        require_within(self.connection.label, "the channel", channel, 1, self.channels)
        output = self._outputs.pop(channel, None)
        running = output is not None and self._channel_is_on(channel)
        link, stored = self._kept.pop(channel, (0, None))
        if output is None or not running:
            output = self._prepare(channel, stored if link == self.scpi.link.times_opened else None)
            link = self.scpi.link.times_opened
        yield output
        if not running:
            self.scpi.set(f":OUTP{channel}", True)
        self._outputs[channel], self._kept[channel] = output, (link, output.stored)

    def _prepare(self, channel: int, stored: dict[str, int] | None) -> _Output:
        source = f":SOUR{channel}"
        self.scpi.set(f":OUTP{channel}", False)
        # At the default of 50 ohm, a logic input would get twice each level.
        self.scpi.set(f":OUTP{channel}:LOAD", "INF", expect=NO_VALUE)
        self.scpi.set(f"{source}:BURS:STAT", False)
        self.scpi.set(f"{source}:FUNC", "DC")
        self.scpi.set(f"{source}:VOLT", _SMALLEST)
        self.scpi.set(f"{source}:VOLT:OFFS", 0.0)
        self.scpi.set(f"{source}:FREQ", 1e3)
        self.scpi.set(f"{source}:FUNC:ARB:FILT", "STEP")  # NORMal overshoots; OFF is slower
        self.scpi.set(f"{source}:BURS:MODE", "TRIG")
        self.scpi.set(f"{source}:BURS:NCYC", 1)
        self.scpi.set(f":TRIG{channel}:SOUR", "BUS")
        self.scpi.set(":FORM:BORD", "SWAP")
        if stored is None:
            self.scpi.write(f"{source}:DATA:VOL:CLE")
        half = _SMALLEST / 2
        return _Output(source, low=-half, high=half, frequency=1e3, stored=stored or {})

    def _park(self, output: _Output, volts: float) -> None:
        if output.function != "DC":
            self._levels(output, output.rest - _SMALLEST / 2, output.rest + _SMALLEST / 2)
            self.scpi.set(f"{output.source}:BURS:STAT", False)
            self.scpi.set(f"{output.source}:FUNC", "DC")
            output.function = "DC"
        if volts != output.rest:
            self.scpi.set(f"{output.source}:VOLT:OFFS", volts, abs_tol=_LEVEL_STEP)
        output.low, output.rest, output.high = volts - _SMALLEST / 2, volts, volts + _SMALLEST / 2

    def _start(self, output: _Output, function: str) -> None:
        self.scpi.set(f"{output.source}:FUNC", function)
        output.function = function

    def _levels(self, output: _Output, low: float, high: float) -> None:
        steps = [("HIGH", high, output.high), ("LOW", low, output.low)]
        if high < output.high:  # HIGH must never come down onto LOW, nor LOW rise to HIGH
            steps.reverse()
        for name, volts, before in steps:
            if volts != before:
                self.scpi.set(f"{output.source}:VOLT:{name}", volts, abs_tol=_LEVEL_STEP)
        output.low, output.high = low, high

    def _arm(self, output: _Output, volts: Samples, sample_rate: float) -> None:
        low, high, rest = float(volts.min()), float(volts.max()), float(volts[0])
        if high == low:
            self._park(output, rest)
            return
        require_within(self.connection.label, "a pattern's swing", high - low, _SMALLEST, 2 * _PEAK)
        codes = np.rint((volts - low) * (2 * _FULL_SCALE / (high - low)) - _FULL_SCALE)
        if len(codes) < _FEWEST_POINTS:
            codes = np.pad(codes, (0, _FEWEST_POINTS - len(codes)), "edge")
        name = self._store(output, codes.astype("<i2").tobytes())
        source = output.source
        if output.function != "ARB" or not _rests_alike(output, low, high, rest):
            self._park(output, rest)
        if name != output.pattern:
            self.scpi.set(f"{source}:FUNC:ARB", name)
        if output.function != "ARB":
            self._start(output, "ARB")
            self.scpi.set(f"{source}:BURS:STAT", True)
            output.sample_rate = 0.0
        if (name, sample_rate) != (output.pattern, output.sample_rate):
            self.scpi.set(f"{source}:FUNC:ARB:SRAT", sample_rate)
        self._levels(output, low, high)
        output.pattern, output.sample_rate, output.rest = name, sample_rate, rest

    def _store(self, output: _Output, data: bytes) -> str:
        """A name cannot be written twice, and memory can only be cleared whole."""
        name = "P" + hashlib.sha256(data).hexdigest()[:11].upper()
        if name not in output.stored:
            points = -(-len(data) // 2 // _MEMORY_BLOCK) * _MEMORY_BLOCK
            crowded = len(output.stored) >= _MOST_PATTERNS
            if crowded or sum(output.stored.values()) + points > self.max_points + _MEMORY_BLOCK:
                self._park(output, output.rest)  # clearing selects the built-in pattern
                self.scpi.write(f"{output.source}:DATA:VOL:CLE")
                output.stored.clear()
                output.pattern = ""
            seconds = self.connection.timeout + points / 100e3
            self.scpi.write_block(f"{output.source}:DATA:ARB:DAC {name},", data, seconds)
            output.stored[name] = points
        return name


def _rests_alike(output: _Output, low: float, high: float, rest: float) -> bool:
    """Whether both patterns start at the same end, so that a swap moves the output only once."""
    return (output.rest == output.low and rest == low) or (
        output.rest == output.high and rest == high
    )
