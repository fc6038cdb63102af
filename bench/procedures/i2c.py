"""An I2C frame from the generator, each timing settable alone, as the scope sees it at the pins.

The setup needs `generator=BUS` and `scope=BUS`, and a resistor in the generator's SDA lead so that
the part can acknowledge. Leave the adapter off the bus: its pull-ups would lift the low level.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from bench import signals
from bench.rig.measure import Measure, On
from bench.rig.rig import Rig
from bench.rig.stimuli import SAMPLES_PER_EDGE
from dut.driver import Edge
from instruments.errors import BenchError, NoSignal, StimulusRefused
from instruments.reading import Reading, Samples, Waveform, expanded

Symbol = int | Literal["start", "stop"]  # a byte brings its ninth clock, with SDA released
START: Symbol = "start"
STOP: Symbol = "stop"
BUS = ("SCL", "SDA")
EASY = 3e-6  # each step of the unstressed part before a frame
CLEARING_STEP = 2e-6  # short, since these steps are half of each pattern that is sent
CLEARING_STARTS = 10  # a part that is sending can hold SDA low for nine clocks
EDGE_WINDOW = 250e-9  # how far from its place an edge is looked for
EDGE_STRETCH = 1.5  # of a planned edge, by the generator's own bandwidth


@dataclass(frozen=True)
class Timing:
    """Seconds between the moments at which the lines pass the part's threshold."""

    low: float = 4e-6
    high: float = 3e-6
    data_hold: float | None = None  # SCL falling to SDA changing; by default a third of `low`
    data_setup: float | None = None  # SDA changing to SCL rising, in place of `data_hold`
    start_setup: float = 3e-6
    start_hold: float = 3e-6
    stop_setup: float = 3e-6
    bus_free: float = 5e-6
    rise: float | None = None  # whole transitions; by default the generator's fastest
    fall: float | None = None
    spikes: Mapping[str, float] = field(default_factory=dict)  # a line's one spike, in bit 2
    levels: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # else 0 and VDD


def write_frame(address: int, data: bytes = b"") -> list[Symbol]:
    return [START, address << 1, *data, STOP]


class Frame:
    """A marker pulse on SCL, the symbols, then unstressed STARTs and a STOP that free the bus."""

    def __init__(self, symbols: Sequence[Symbol], timing: Timing) -> None:
        self.timing = timing
        self.edges: list[Edge] = []
        self.intervals: dict[str, list[tuple[Edge, Edge]]] = defaultdict(list)
        self.highs: list[tuple[float, float]] = []  # of the nine clocks of each byte
        self._last = {net: Edge(0.0, net, True) for net in BUS}
        self._spikes = dict(timing.spikes)
        self._move("SCL", EASY, False)
        self._move("SCL", 2 * EASY, True)
        self._unstressed = len(self.edges)
        for symbol in symbols:
            if isinstance(symbol, int):
                self._byte(symbol)
            elif symbol == START:
                self._start()
            else:
                self._stop()
        self._stressed = len(self.edges)
        self.end = self._now + EASY / 2
        # The first clearing START may fall under an ACK, so two more clocks can count.
        self.clocks = 2 + sum(e.net == "SCL" and e.level for e in self.edges[self._unstressed :])
        self._clear()

    def watch_only(self, count: int) -> None:
        """Forget what there is to see after so many bytes. The edges stay."""
        self.highs = self.highs[: 9 * count]
        last = self.highs[-1][1]
        self.end = last + EASY / 2
        for pairs in self.intervals.values():
            pairs[:] = [pair for pair in pairs if pair[1].time <= last]

    @property
    def _now(self) -> float:
        return max(edge.time for edge in self._last.values())

    def _move(self, net: str, time: float, level: bool) -> Edge | None:
        if level == self._last[net].level:
            return None
        self._last[net] = Edge(time, net, level)
        self.edges.append(self._last[net])
        return self._last[net]

    def _note(self, name: str, first: Edge | None, second: Edge | None) -> None:
        if first and second:
            self.intervals[name].append((first, second))

    def _rise_with(self, level: bool, *, inside_byte: bool = False) -> Edge | None:
        """One low time of SCL. Returns the change of SDA, if there is one."""
        self._move("SCL", self._now + EASY, False)
        timing, fell = self.timing, self._last["SCL"].time
        hold = max(timing.low / 3, timing.data_hold or 0.0)
        if inside_byte and timing.data_setup is not None:
            hold = timing.low - timing.data_setup
        elif inside_byte and timing.data_hold is not None:
            hold = timing.data_hold
        change = self._move("SDA", fell + hold, level)
        if inside_byte:
            self._spike("SCL", fell + timing.low * 2 / 3)
        self._move("SCL", fell + timing.low, True)
        return change

    def _spike(self, net: str, time: float) -> None:
        if width := self._spikes.pop(net, 0.0):
            level = self._last[net].level
            self._note(
                "spike", self._move(net, time, not level), self._move(net, time + width, level)
            )

    def _byte(self, byte: int) -> None:
        rose = None
        for place, bit in enumerate(f"{byte:08b}1"):
            before, fell = rose, self._last["SCL"]
            change = self._rise_with(bit == "1", inside_byte=0 < place < 8)
            rose = self._last["SCL"]
            if place:
                self._spike("SDA", rose.time + self.timing.high / 3)
            end = self._move("SCL", rose.time + self.timing.high, False)
            self.highs.append((rose.time, rose.time + self.timing.high))
            if 0 < place < 8:
                self._note("period", before, rose)
                self._note("low", fell, rose)
                self._note("high", rose, end)
                self._note("data_hold", fell, change)
                self._note("data_setup", change, rose)
                self._note("setup_to_fall", change, end)

    def _start(self) -> None:
        if not self._last["SCL"].level:
            self._rise_with(True)
            name, since, wait = "start_setup", self._last["SCL"], self.timing.start_setup
        elif self._last["SDA"].time:
            name, since, wait = "bus_free", self._last["SDA"], self.timing.bus_free
        else:
            name, since, wait = "marker", self._last["SCL"], EASY
        start = self._move("SDA", since.time + wait, False)
        self._note(name, since, start)
        self._note(
            "start_hold", start, self._move("SCL", self._now + self.timing.start_hold, False)
        )

    def _stop(self) -> None:
        self._rise_with(False)
        rose = self._last["SCL"]
        self._note("stop_setup", rose, self._move("SDA", rose.time + self.timing.stop_setup, True))

    def _clear(self) -> None:
        attempt = [("SCL", False), ("SDA", True), ("SCL", True), ("SDA", False)]
        for net, level in [
            *attempt * CLEARING_STARTS,
            ("SCL", False),
            ("SCL", True),
            ("SDA", True),
        ]:
            self._move(net, max(self._now + CLEARING_STEP, self.end + EASY / 2), level)

    def volts(self, net: str, times: Samples, vdd: float, threshold: float, edge: float) -> Samples:
        at, volts = [0.0], [vdd]
        for number, each in enumerate(self.edges):
            if each.net == net:
                levels = self.timing.levels if self._unstressed <= number < self._stressed else {}
                before, after = volts[-1], levels.get(net, (0.0, vdd))[each.level]
                length = (self.timing.rise if each.level else self.timing.fall) or edge
                share = (threshold - before) / (after - before) if after != before else 0.5
                begin = each.time - length * min(max(share, 0.0), 1.0)
                if begin < at[-1]:
                    raise ValueError(f"two edges of {net} overlap. Use longer times.")
                at += [begin, begin + length]
                volts += [before, after]
        return np.asarray(np.interp(times, at, volts))


@dataclass(frozen=True, eq=False)
class Played:
    """A frame as it reached the pins. Time zero is the marker's falling edge."""

    frame: Frame
    waves: Mapping[str, Waveform]
    threshold: float
    doubt: float  # seconds by which the part may see an edge earlier or later
    released: float  # the volts on SDA when nothing pulls it low

    def _bits(self) -> list[bool]:
        wave = self.waves["SDA"]
        late = np.array([rose + 0.8 * (fell - rose) - EASY for rose, fell in self.frame.highs])
        return [bool(v > self.released / 2) for v in np.interp(late, wave.times, wave.volts)]

    @property
    def acks(self) -> list[bool]:
        return [not bit for bit in self._bits()[8::9]]

    @property
    def octets(self) -> list[int]:
        """What SDA carried in each byte; where 0xFF was sent, what the part put there."""
        bits = "".join(str(int(bit)) for bit in self._bits())
        return [int(bits[first : first + 8], 2) for first in range(0, len(bits), 9)]

    def delivered(self, name: str) -> Reading:
        """One of `Timing`'s times, or "period", "setup_to_fall" or "spike", as measured."""
        found = []
        for first, second in self.frame.intervals[name]:
            if (begin := self._edge(first)) and (end := self._edge(second)):
                found.append(
                    signals.skew(self.waves[first.net], begin, self.waves[second.net], end)
                )
            if len(found) == 3:
                break
        if not found:
            raise BenchError(
                f"the scope sees no edges that give the frame's {name}. Check the generator's "
                "leads and relays, and the socket for a short."
            )
        # The median, as a part that has lost step may pull SDA low across an edge.
        middle = sorted(found, key=lambda reading: reading.value)[len(found) // 2]
        return middle.widened(expanded(self.doubt, self.doubt))

    def _edge(self, edge: Edge) -> Reading | None:
        time = edge.time - EASY
        reach = max(EDGE_WINDOW, 8 * self.waves[edge.net].interval)
        near = self.waves[edge.net].between(time - reach, time + reach)
        try:
            seen = signals.edges(near, self.threshold, edge.level)
        except NoSignal:
            return None
        return min(seen, key=lambda each: abs(each.value - time))


def send(rig: Rig, symbols: Sequence[Symbol], timing: Timing, *, band: tuple[float, float]) -> None:
    """Play a frame without watching it."""
    _load(rig, Frame(symbols, timing), sum(band) / 2)
    rig.generator.fire()


def play(
    rig: Rig,
    symbols: Sequence[Symbol],
    timing: Timing,
    *,
    band: tuple[float, float],
    most_clocks: int | None = None,
    interval: float = 5e-9,
    watched_bytes: int | None = None,
) -> Played:
    """Play a frame, sampled each `interval`. The part's threshold lies within `band`, in volts.

    Any bit of a stressed frame may be misread. Where some write is forbidden, give `most_clocks`:
    one less than the clocks that any write needs. With `watched_bytes`, the scope sees no more.
    """
    frame, threshold = Frame(symbols, timing), sum(band) / 2
    if most_clocks is not None and frame.clocks > most_clocks:
        raise StimulusRefused(
            f"a stressed frame of {frame.clocks} clocks could be taken for a write. "
            f"Keep it to {most_clocks}."
        )
    _load(rig, frame, threshold)
    spans = dict.fromkeys(BUS, (-0.1 * rig.vdd, 1.1 * rig.vdd))
    if watched_bytes:
        frame.watch_only(watched_bytes)
    try:
        waves = Measure(rig).capture(
            BUS,
            frame.end,
            round(frame.end / interval),
            trigger=On("SCL", threshold, rising=False, position=EASY / frame.end),
            stimulus=rig.generator.fire,
            spans=spans,
        )
    except NoSignal as error:
        raise BenchError(
            "the scope sees no clock from the generator at the part. Check its leads and relay."
        ) from error
    edge = EDGE_STRETCH * max(rig.generator.fastest_edge, timing.rise or 0.0, timing.fall or 0.0)
    released = timing.levels.get("SDA", (0.0, rig.vdd))[1]
    return Played(frame, waves, threshold, (band[1] - threshold) / rig.vdd * edge, released)


def _load(rig: Rig, frame: Frame, threshold: float) -> None:
    edge, timing = rig.generator.fastest_edge, frame.timing
    rate = int(SAMPLES_PER_EDGE / max(edge, min(timing.rise or edge, timing.fall or edge)))
    times = np.arange(round((frame.edges[-1].time + EASY) * rate), dtype=np.float64) / rate
    rig.generator.load(
        {net: frame.volts(net, times, rig.vdd, threshold, edge) for net in BUS}, rate
    )
