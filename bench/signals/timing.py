"""Single edges: when they come, how long they take, and the time between two."""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np

from bench.signals.crossings import find_crossings, reference_level
from bench.signals.tops import both_tops
from bench.signals.trace import UNIFORM, moving, pulsing
from instruments.errors import NoSignal
from instruments.reading import COVERAGE, Reading, Waveform, expanded

# A scope's real rise time, as shares of the stated one, which is calculated or a worst case.
OWN_RISE = (0.7, 1.1)


def edges(w: Waveform, level: float | None = None, rising: bool = True) -> list[Reading]:
    """The times at which the wave crosses `level`, by default halfway between its states.

    They are on the capture's own time axis; `skew` adds the timebase's error to an interval.
    """
    trace = pulsing(w, level)
    level, level_error = reference_level(w, trace, level)
    found = find_crossings(trace, level).going(rising)
    if not len(found):
        raise NoSignal(f"no {'rising' if rising else 'falling'} edge through {level:.3g} V")
    errors = COVERAGE * w.interval * np.hypot(found.error, level_error / found.slope)
    times = w.start + w.interval * found.at
    return [Reading(*pair, "s") for pair in zip(times.tolist(), errors.tolist(), strict=True)]


def skew(a: Waveform, a_edge: Reading, b: Waveform, b_edge: Reading) -> Reading:
    """The time from an edge of `a` to an edge of `b`: positive if b's comes later."""
    delay = b_edge - a_edge
    channels = 0.0 if a is b else max(a.skew_error, b.skew_error)
    return delay.widened(expanded(channels, max(a.time_error, b.time_error) * delay.value))


def rise_time(w: Waveform, low: float = 0.1, high: float = 0.9) -> Reading:
    """The mean time from `low` to `high` of the swing, less the scope's own rise time."""
    return _transition_time(w, low, high, rising=True)


def fall_time(w: Waveform, low: float = 0.1, high: float = 0.9) -> Reading:
    """The mean time from `high` to `low` of the swing, less the scope's own rise time."""
    return _transition_time(w, low, high, rising=False)


def _transition_time(w: Waveform, low: float, high: float, *, rising: bool) -> Reading:
    if not 0 < low < high < 1:
        raise ValueError(f"low ({low}) and high ({high}) must be shares with 0 < low < high < 1")
    trace = moving(w)
    bottom, top = both_tops(trace)
    shares = (low, high) if rising else (high, low)
    starts, ends = (
        find_crossings(trace, bottom.volts + share * (top.volts - bottom.volts)).going(rising)
        for share in shares
    )
    # Each start's first end, unless the wave turned back and started again before it.
    following = np.searchsorted(ends.at, starts.at)
    complete = np.diff(following, append=len(ends)) > 0
    starts, ends = starts[complete], ends[following[complete]]
    if not len(starts):
        raise NoSignal(f"no complete {'rising' if rising else 'falling'} edge in the window")
    taken = ends.at - starts.at
    direct = taken <= 2 * taken.min() + 2  # the others rested in a middle state on their way
    starts, ends, taken = starts[direct], ends[direct], taken[direct]

    first, last = float(np.mean(1 / starts.slope)), float(np.mean(1 / ends.slope))
    deviation = math.hypot(
        starts.error_of_mean(),
        ends.error_of_mean(),
        top.deviation * (shares[1] * last - shares[0] * first),
        bottom.deviation * ((1 - shares[1]) * last - (1 - shares[0]) * first),
        w.difference_error / UNIFORM * math.hypot(low * first, (1 - high) * last),
        # Straight lines between samples always stretch a curved edge, so this never averages out.
        float(np.mean(starts.grid + ends.grid)),
    )
    seen = Reading(float(taken.mean()), COVERAGE * deviation, "s") * w.interval
    seen = seen.widened(expanded(w.time_error * seen.value))
    quantile = NormalDist().inv_cdf
    return _without(seen, w.rise_time * (quantile(high) - quantile(low)) / (2 * quantile(0.9)))


def _without(seen: Reading, own: float) -> Reading:
    def remove(total: float, part: float) -> float:
        return math.sqrt(max(0.0, max(total, 0.0) ** 2 - part**2))

    value = remove(seen.value, own)
    longest = remove(max(seen.value, own) + seen.uncertainty, OWN_RISE[0] * own)
    shortest = remove(seen.value - seen.uncertainty, OWN_RISE[1] * own)
    return Reading(value, max(longest - value, value - shortest), "s")
