"""Where a trace crosses a level, in samples, and how well each crossing is known."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bench.signals.arrays import Flags, Indices, ranges, rms, transitions
from bench.signals.tops import both_tops
from bench.signals.trace import UNIFORM, Trace
from instruments.reading import Samples, Waveform


@dataclass(frozen=True, slots=True)
class Crossings:
    """Crossings in order of time. Errors are standard deviations, in samples."""

    at: Samples
    rising: Flags
    slope: Samples  # volts a sample, without sign
    jitter: Samples  # from noise: differs from edge to edge
    grid: Samples  # from interpolation: the same for edges that fall alike between samples

    def __len__(self) -> int:
        return len(self.at)

    def __getitem__(self, pick: Flags | Indices | slice) -> Crossings:
        return Crossings(
            self.at[pick], self.rising[pick], self.slope[pick], self.jitter[pick], self.grid[pick]
        )

    @property
    def error(self) -> Samples:
        return np.hypot(self.jitter, self.grid)

    def going(self, rising: bool) -> Crossings:
        return self[self.rising == rising]

    def error_of_mean(self) -> float:
        """The error of the mean time of evenly repeating edges."""
        count = len(self)
        period = float(np.median(np.diff(self.at))) if count > 1 else 0.0
        if count > 2 and np.ptp(np.diff(self.at)) < 2.5:
            period = float(self.at[-1] - self.at[0]) / (count - 1)
        # Interpolation error is a sawtooth of the edge's place between samples. Each of its
        # harmonics averages out only as far as the edges walk through that place.
        harmonics = np.arange(1, 13)
        walk = np.abs(np.sinc(count * ((harmonics * period + 0.5) % 1 - 0.5)))
        left = float(np.average(walk**2, weights=1 / harmonics**2))
        return math.hypot(
            rms(self.jitter) / math.sqrt(count), rms(self.grid) * math.sqrt(max(left, 1 / count))
        )


def find_crossings(trace: Trace, level: float) -> Crossings:
    volts = trace.volts
    room = min(level - trace.bottom, trace.top - level) - 2 * trace.noise
    hysteresis = max(min(max(0.1 * trace.span, 4 * trace.noise), room / 2), 2 * trace.noise)
    before, after = transitions(volts, level - hysteresis, level + hysteresis)
    rising = volts[after] > level
    lengths = after - before
    owner = np.repeat(np.arange(len(before)), lengths)
    index = ranges(before, after)
    # The time spent on the old side of the level: plain interpolation for a clean edge, and the
    # average of all the crossings for a noisy one.
    sign = np.where(rising, 1.0, -1.0)[owner]
    one, two = sign * (level - volts[index]), sign * (level - volts[index + 1])
    size = np.abs(one) + np.abs(two)
    old = np.divide(
        np.maximum(one, 0) + np.maximum(two, 0), size, out=np.full(len(size), 0.5), where=size > 0
    )
    at: Samples = np.add(before, np.bincount(owner, old, len(before)), dtype=np.float64)

    left = np.clip(at.astype(np.intp), before, after - 1)
    near = [volts[np.clip(left + shift, 0, len(volts) - 1)] for shift in (-1, 0, 1, 2)]
    local = np.abs(near[2] - near[1])
    climb = np.abs(volts[after] - volts[before])
    # On a slow edge it is noise that first trips the trigger, so the true climb is less.
    overall = np.maximum(climb - 4 * trace.noise * (1 - 1 / lengths), climb / 6) / lengths
    slope = np.where(local > 8 * trace.noise, local, overall)
    blur = trace.noise / slope
    # An edge under a spike may lie anywhere in the samples that were bridged.
    hidden = np.diff(np.searchsorted(trace.bridged, (left - 3, left + 5)), axis=0)[0]
    jitter = np.hypot(np.minimum(blur, np.sqrt(blur)), hidden / UNIFORM)
    bend = np.maximum(
        np.abs(near[0] - 2 * near[1] + near[2]), np.abs(near[1] - 2 * near[2] + near[3])
    )
    # 0 on a straight flank; 1 for a step that may lie anywhere between two samples.
    sharp = np.clip((bend - 7 * trace.noise) / slope * 1.1, 0, 1)
    reach = np.maximum(at - left, 1 - (at - left))
    bound = sharp / 8 + sharp**2 * (reach - 1 / 8)
    return Crossings(at, rising, slope, jitter, np.hypot(bound / UNIFORM, trace.stuck / slope))


def has_middle_state(trace: Trace) -> bool:
    """Whether the wave also rests halfway, as a lamp does in its dark cycles."""
    trace = trace.without_overshoot()
    distance = np.abs(trace.volts - trace.at(0.5))
    # A code on the border of a band counts in part, or coarse codes would mimic a state.
    blur = max(trace.step, 0.001 * trace.span)
    resting, passing = (
        np.clip((width * trace.span - away) / blur + 0.5, 0, 1).sum()
        for away, width in ((distance, 0.08), (np.abs(distance - 0.2 * trace.span), 0.04))
    )
    return bool(resting > 1.4 * passing + 0.015 * len(distance) + 4)


def reference_level(w: Waveform, trace: Trace, level: float | None) -> tuple[float, float]:
    """The level to time edges at, and its standard error in volts."""
    if level is not None:
        return level, (w.level_bound(level) + trace.ripple) / UNIFORM
    low, high = both_tops(trace)
    share = 0.75 if has_middle_state(trace) else 0.5
    bound = w.difference_error + 2 * trace.ripple
    error = math.hypot(low.deviation, high.deviation, bound / UNIFORM) / 2
    return low.volts + share * (high.volts - low.volts), error
