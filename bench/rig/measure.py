"""Readings by net name: the scope ranged automatically, and the meter read until it is steady."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bench import signals
from bench.rig.capture_checks import HIGH_VOLTS, note_overstress, prove_storage_leads
from bench.rig.relay_check import MAINS_PERIOD, SHORTEST_MEAN
from bench.rig.rig import Rig
from bench.wiring.graph import channel_of
from instruments.errors import NoSignal, Overload, PartFault
from instruments.reading import Reading, Waveform
from instruments.roles import Channel, Trigger

Span = tuple[float, float]
HEADROOM = 0.08
RANGING_TRIES = 6
WELL_FILLED = 0.4
SETTLING_TRIES = 60
STEADY_SHARE = 5e-4
DARK_VOLTS = 12.0
MEAN_POINTS = 2000
CHARGING = 20e-3  # waited where the storage net cannot be watched
IDLE_DRIFT = 0.1  # volts between two readings of one mains cycle
GLANCES = {1.0: 0.2, 10.0: 1.0}  # mains cycles of a reading, and of the one that it must agree with


class On(NamedTuple):
    """A trigger: this net crossing this level."""

    net: str
    level: float
    rising: bool = True
    position: float = 0.1  # share of the window before the trigger
    timeout: float = 0.1


@dataclass(frozen=True, eq=False)
class Lamp:
    """The voltage across one lamp, and on its common side."""

    wave: Waveform
    common: Waveform

    @functools.cached_property
    def peak_to_peak(self) -> Reading:
        return signals.peak_to_peak(self.wave)

    @functools.cached_property
    def frequency(self) -> Reading:
        return signals.frequency(self.wave)

    @property
    def is_dark(self) -> bool:
        # The percentile overlooks the spikes of two outputs that switch almost together.
        return bool(np.percentile(np.abs(self.wave.volts), 98) < DARK_VOLTS)

    @property
    def half_cycles(self) -> int:
        """How often the common side turns."""
        volts = signals.without_spikes(self.common).volts
        middle = max((volts.min() + volts.max()) / 2, volts.min() + DARK_VOLTS)
        return int(np.count_nonzero(np.diff(volts > middle)))

    def lit_share(self, group: int) -> Reading:
        if self.is_dark and np.ptp(signals.without_spikes(self.common).volts) < 2 * DARK_VOLTS:
            return Reading(0.0, 0.0)  # with every lamp dark, a chip may rest COM as well
        return signals.lit_share(self.wave, self.common, group)

    def code(self, group: int) -> int:
        """The brightness code that the lamp shows: its lit cycles in a group."""
        return round(self.lit_share(group).value * group)


class Measure:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig

    def settled(
        self,
        read: Callable[[], Reading],
        *,
        glance: Callable[[], Reading] | None = None,
        within: float = 0.0,
    ) -> Reading:
        """Read until two readings in a row agree; what still moves adds to the uncertainty.

        A much shorter `glance` may take the first one's place. Readings `within` this much of each
        other always agree.
        """
        previous, pause = (glance or read)(), 1e-3
        weight = 2 if glance else 1  # a drift has had only half as long to show
        for _ in range(SETTLING_TRIES):
            reading = read()
            moved = weight * abs(reading.value - previous.value)
            if moved <= max(reading.uncertainty, STEADY_SHARE * abs(reading.value), within):
                return reading.widened(moved)
            previous, pause, weight = reading, min(2 * pause, 0.05), 1
            self._rig.clock.sleep(pause)
        raise PartFault(
            f"the reading does not settle; the last was {reading.value:.4g} {reading.unit}"
        )

    def volts(self, cycles: float = 1.0, *, within: float = 0.0) -> Reading:
        """The steady DC voltage on the setup's net, averaged over `cycles` of the mains."""
        route = self._rig.route
        read: Callable[[float], Reading]
        if route.meter is not None:
            read = self._rig.rack.meter.voltage
        elif route.setup.volts is not None:
            read = functools.partial(self._scope_volts, route.setup.volts)
        else:
            raise ValueError("this test's Setup names no net under volts or meter")
        glance = functools.partial(read, GLANCES[cycles]) if cycles in GLANCES else None
        reading = self.settled(lambda: read(cycles), glance=glance, within=within)
        net = route.meter or route.setup.volts
        if net == self._rig.datasheet.storage and reading.value > HIGH_VOLTS:
            self._rig.safety.discharge.seen_high.add("meter" if route.meter else route.scope[net])
        return reading

    def _scope_volts(self, net: str, cycles: float) -> Reading:
        """A scope errs by a share of its screen, so the level is read again on a finer range."""

        def shot(span: Span) -> Waveform:
            duration = max(cycles * MAINS_PERIOD, SHORTEST_MEAN)
            return self.capture([net], duration, MEAN_POINTS, spans={net: span})[net]

        whole = shot(self._expected(net))
        blur = whole.offset_error + whole.gain_error * np.abs(whole.volts).max() + 2 * whole.step
        close = shot((float(whole.volts.min() - blur), float(whole.volts.max() + blur)))
        return min(map(signals.mean, (close, whole)), key=lambda reading: reading.uncertainty)

    def idle_volts(self, cycles: float = 1.0) -> Reading:
        """For a capacitor that should be empty, and would take long to lose its last millivolts."""
        return self.volts(cycles, within=IDLE_DRIFT * cycles)

    def luminance(self) -> Reading:
        photodiode = self._rig.rack.bench.file.photodiode
        if photodiode is None or self._rig.route.meter != photodiode.net:
            raise ValueError("this test's Setup does not have meter=PHOTODIODE")
        factor = photodiode.candela_per_volt
        calibration = Reading(factor, factor * photodiode.uncertainty_percent / 100)
        return (self.volts(cycles=10) * calibration).named("cd/m²")

    def lamps(
        self, nets: Sequence[str], duration: float, common: str = "COM", points: int = 3000
    ) -> dict[str, Lamp]:
        """Several lamps in one capture; once the storage net is steady, if the setup reads it."""
        route, storage = self._rig.route, self._rig.datasheet.storage
        if storage in (route.meter, route.setup.volts):
            self.volts(cycles=0.02)
        elif storage in (route.setup.widest.volts, route.setup.widest.meter):
            self._rig.clock.sleep(CHARGING)
        waves = self.capture([*nets, common], duration, points)
        return {net: Lamp(waves[net] - waves[common], waves[common]) for net in nets}

    def lamps_for(
        self, cycles: int, nets: Sequence[str], windows: Sequence[float], points: int = 3000
    ) -> dict[str, Lamp]:
        """In the first of the windows that holds so many whole cycles, or that shows none.

        So only a slow part pays for a long window, and it is still measured and fails as a part.
        """
        for window in windows:
            found = self.lamps(nets, window, points=points)
            if not 0 < found[nets[0]].half_cycles <= 2 * cycles + 1:
                break
        return found

    def capture(
        self,
        nets: Sequence[str],
        duration: float,
        points: int = 3000,
        *,
        trigger: On | None = None,
        stimulus: Callable[[], object] | None = None,
        spans: Mapping[str, Span] | None = None,
    ) -> dict[str, Waveform]:
        """One single shot, repeated with other ranges until each signal fits the screen well.

        A net's expected span saves a try, and is only ever widened. `stimulus` runs at each try.
        """
        route, given = self._rig.route, spans or {}
        for net in set(nets) - route.scope.keys():
            raise ValueError(f"this test's Setup does not connect the scope to {net}")
        ranges = {net: given.get(net) or self._expected(net) for net in nets}
        shrinkable = set(nets) - given.keys()
        for _ in range(RANGING_TRIES):
            waves = self._shoot(ranges, duration, points, trigger, stimulus)
            note_overstress(self._rig, waves)
            better = {net: _reranged(waves[net], ranges[net], net in shrinkable) for net in nets}
            if better == ranges:
                if not (trigger or stimulus):
                    again = functools.partial(self._shoot, ranges, duration, points, None, None)
                    prove_storage_leads(self._rig, waves, again)
                return waves
            shrinkable = {net for net in shrinkable if better[net] == ranges[net]}
            ranges = better
        clipped = ", ".join(net for net, wave in waves.items() if wave.clipped)
        raise Overload(
            f"{clipped} is off the scope's screen on every range. Check its probe factor."
        )

    def _expected(self, net: str) -> Span:
        sheet = self._rig.datasheet
        high = net == sheet.storage or net in sheet.switched
        return _with_headroom(0.0, sheet.storage_volts if high else self._rig.vdd)

    def _shoot(
        self,
        ranges: Mapping[str, Span],
        duration: float,
        points: int,
        on: On | None,
        stimulus: Callable[[], object] | None,
    ) -> dict[str, Waveform]:
        terminals, probes = self._rig.route.scope, self._rig.rack.bench.file.probes
        number = {net: int(channel_of(terminals[net])) for net in ranges}
        channels = {number[n]: Channel(*ranges[n], probes[terminals[n]].factor) for n in ranges}
        trigger = Trigger(number[on.net], *on[1:]) if on else None
        try:
            waves = self._rig.rack.scope.capture(channels, duration, points, trigger, stimulus)
        except NoSignal as error:
            assert on is not None
            raise NoSignal(f"{on.net} never crosses {on.level:.3g} V") from error
        return {
            net: _through_probe(waves[number[net]], probes[terminals[net]].tolerance_percent)
            for net in ranges
        }


def _through_probe(wave: Waveform, tolerance_percent: float) -> Waveform:
    return replace(wave, gain_error=math.hypot(wave.gain_error, tolerance_percent / 100))


def _with_headroom(low: float, high: float) -> Span:
    return low - HEADROOM * (high - low), high + HEADROOM * (high - low)


def _reranged(wave: Waveform, span: Span, may_shrink: bool) -> Span:
    low, high = span
    if wave.clipped:
        return low - (high - low) / 4, high + (high - low) / 2
    seen = float(wave.volts.min()), float(wave.volts.max())
    # A flat line says nothing of the range that it needs.
    if may_shrink and 0.04 < (seen[1] - seen[0]) / (high - low) < WELL_FILLED:
        return _with_headroom(seen[0] - 2 * wave.step, seen[1] + 2 * wave.step)
    return span
