"""The source meter and the generator, by net name and behind the ratings check."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from bench.rig.circuit import Circuit
from bench.rig.rack import Rack
from bench.wiring.graph import channel_of
from dut.driver import Edge
from instruments.reading import Reading, Samples, expanded

SAMPLES_PER_EDGE = 3  # a ramp this long places its mid-point finer than one sample


class Smu:
    """The source meter, on the net that the setup names."""

    def __init__(self, rack: Rack, circuit: Circuit) -> None:
        self._rack, self._circuit = rack, circuit
        self.on = False
        self._volts = 0.0

    @property
    def _net(self) -> str:
        if self._circuit.route.setup.smu is None:
            raise ValueError("this test's Setup does not connect the source meter")
        return self._circuit.route.setup.smu

    def force_voltage(self, volts: float, current_limit: float = 1e-3) -> None:
        self._circuit.check(self._net, volts, current_limit)
        self.on, self._volts = True, volts
        self._rack.smu.force_voltage(volts, current_limit)
        self._rack.vouch("smu")

    def force_current(self, amps: float, voltage_limit: float) -> None:
        """The net may be driven as far as `voltage_limit`, in the current's direction."""
        self._circuit.check(self._net, math.copysign(voltage_limit, amps), amps)
        self.on, self._volts = True, voltage_limit
        self._rack.smu.force_current(amps, voltage_limit)
        self._rack.vouch("smu")

    def current(self, cycles: float = 1.0) -> Reading:
        """Into the net. What the fixture may draw is part of its uncertainty."""
        leakage = self._circuit.ratings.leakage(self._circuit.route, self._net, self._volts)
        return self._rack.smu.current(cycles).widened(leakage)

    def voltage(self, cycles: float = 1.0) -> Reading:
        return self._rack.smu.voltage(cycles)

    def off(self) -> None:
        if self.on:
            self._rack.turn_off("smu")
            self.on = False


class Signals:
    """The generator, on the nets that the setup names. Levels default to ground and VDD."""

    def __init__(self, rack: Rack, circuit: Circuit) -> None:
        self._rack, self._circuit = rack, circuit
        self.resting: dict[str, float | None] = {}  # None while a square wave runs
        self._patterned: set[str] = set()

    @property
    def fastest_edge(self) -> float:
        return max(
            self._rack.generator.fastest_edge,
            SAMPLES_PER_EDGE / self._rack.generator.max_sample_rate,
        )

    def level_error(self, low: float, high: float) -> float:
        return self._rack.generator.level_error(low, high)

    def delivered(self, volts: float, low: float, high: float) -> Reading:
        """One level of an output that spans `low` to `high`."""
        return Reading(volts, expanded(self.level_error(low, high)), "V")

    def _checked(self, net: str, low: float, high: float) -> int:
        if net not in self._circuit.route.generator:
            raise ValueError(f"this test's Setup does not connect the generator to {net}")
        error = self.level_error(low, high)
        self._circuit.check(net, low - error)
        self._circuit.check(net, high + error)
        return int(channel_of(self._circuit.route.generator[net]))

    def idles_high(self, net: str) -> bool:
        """Whether the line rests at VDD between patterns, as a bus does."""
        return net in self._patterned and self.resting.get(net) == self._circuit.vdd

    def dc(self, net: str, volts: float) -> None:
        if self.resting.get(net) != volts:
            self._rack.generator.dc(self._checked(net, volts, volts), volts)
            self._rack.vouch("generator")
            self.resting[net] = volts
            self._patterned.discard(net)

    def square(
        self,
        net: str,
        frequency: float,
        duty_percent: float = 50.0,
        high: float | None = None,
        low: float = 0.0,
    ) -> None:
        high = self._circuit.vdd if high is None else high
        self._circuit.check_operating(f"{net}.frequency", frequency)
        self._rack.generator.square(
            self._checked(net, low, high), frequency, low, high, duty_percent
        )
        self.resting[net] = None

    def load(self, patterns: Mapping[str, Samples], sample_rate: float) -> None:
        """Ready patterns in volts; `fire` plays them."""
        by_channel = {
            self._checked(net, float(volts.min()), float(volts.max())): volts
            for net, volts in patterns.items()
        }
        self.resting |= {net: float(volts[0]) for net, volts in patterns.items()}
        self._patterned = set()
        self._rack.generator.load(by_channel, sample_rate)
        self._patterned = set(patterns)

    def load_edges(
        self,
        edges: Sequence[Edge],
        *,
        idle: bool = False,
        levels: Mapping[str, tuple[float, float]] | None = None,
        rise: float | None = None,
        fall: float | None = None,
    ) -> None:
        """Ready logic edges, each centred on its time. The lines start at the `idle` level.

        `levels` gives a net's (low, high) volts; `rise` and `fall` are whole transition times.
        """
        rise, fall = rise or self.fastest_edge, fall or self.fastest_edge
        rate = min(self._rack.generator.max_sample_rate, SAMPLES_PER_EDGE / min(rise, fall))
        end = max(edge.time for edge in edges) + 2 * max(rise, fall)
        times = np.arange(math.ceil(end * rate) + SAMPLES_PER_EDGE) / rate
        patterns = {}
        for net in dict.fromkeys(edge.net for edge in edges):
            low, high = (levels or {}).get(net, (0.0, self._circuit.vdd))
            own = sorted(edge for edge in edges if edge.net == net)
            patterns[net] = low + (high - low) * _render(own, times, idle, rise, fall)
        self.load(patterns, rate)

    def fire(self) -> None:
        self._rack.generator.fire()


def _render(edges: list[Edge], times: Samples, level: bool, rise: float, fall: float) -> Samples:
    """From 0 to 1. Edges closer than their own length make a runt, as on a real line."""
    shape = np.full(len(times), float(level))
    for edge in edges:
        if edge.level != level:
            level, length = edge.level, rise if edge.level else fall
            first, last = np.searchsorted(times, [edge.time - length / 2, edge.time + length / 2])
            sign = 1 if level else -1
            shape[first:last] += sign * ((times[first:last] - edge.time) / length + 0.5)
            shape[last:] += sign
    return np.asarray(np.clip(shape, 0, 1))
