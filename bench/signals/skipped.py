"""The period of a three-level lamp wave, whose dark cycles rest at the middle level."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bench.signals.arrays import Indices, middle, rms, transitions
from bench.signals.crossings import find_crossings
from bench.signals.trace import Trace
from instruments.reading import COVERAGE, Reading, Samples, expanded

UPPER, HALF, FOOT = 0.75, 0.5, 0.25  # of a lobe's height
FULL = 0.47  # time above UPPER over time above FOOT: 1 square, 0.64 sine, 0.37 exponential
SQUARE = 0.8  # fullness that no ringing has
LEVEL = 0.85  # the lower of two lobes in a row over the higher, unless they ring
ADJACENT = 2.7  # lobe widths: more than half a period, less than one and a half


class _Lobes(NamedTuple):
    """The lit half-cycles of one polarity; times in samples."""

    ends: Samples  # where each leaves its top, which does not depend on what comes next
    error: Samples  # standard error of that
    fall: Samples  # from there to half height
    begins: Samples  # at half height; NaN if before the window
    peaks: Samples  # above the resting level

    @property
    def widths(self) -> Samples:
        return self.ends + self.fall - self.begins


def lit_period(trace: Trace) -> Reading | None:
    """The period of the lit cycles in samples, or None without a lamp's like lobes to go by."""
    trace = trace.without_overshoot()
    rest = middle(trace.volts[np.abs(trace.volts - trace.at(0.5)) < 0.1 * trace.span])
    fullness = min(_fullness(trace, rest), _fullness(trace.inverted(), -rest))
    sides = (_lobes(trace, rest), _lobes(trace.inverted(), -rest))
    whole = [side.widths[np.isfinite(side.widths)] for side in sides]
    widths = [middle(side) for side in whole if len(side)]
    if fullness < FULL or not widths or max(widths) > 2 * min(widths):
        return None
    width = sum(widths) / len(widths)
    lobes, first = _in_order(sides, width)
    if not _like_a_lamps(lobes, first, width, len(trace.volts), square=fullness > SQUARE):
        return None
    period = _from_halves(lobes, first, width)
    gaps = [np.diff(side.ends) for side in sides]
    edge = rms(np.concatenate([side.error for side in sides]))
    # The oscillator runs on through dark cycles, so like lobes are whole periods apart. A gap is
    # used once the period is known well enough to count the cycles in it.
    for _ in range(2):
        reach = max(1.0, 0.3 * period.value / max(period.uncertainty, 1e-9))
        every = np.concatenate(gaps)
        counts = np.rint(every / period.value)
        usable = (counts >= 1) & (counts <= reach) & (np.abs(every / period.value - counts) < 0.35)
        if not usable.any():
            break
        cycles = float(counts[usable].sum())
        value = float(every[usable].sum()) / cycles
        scatter = rms(every[usable] - value * counts[usable]) / math.sqrt(2)
        chains = sum(
            np.count_nonzero(np.diff(part, prepend=False) & part)
            for part in np.split(usable, [len(gaps[0])])
        )
        # Both polarities may fall alike between samples, so they do not average each other.
        period = Reading(value, COVERAGE * max(edge, scatter) * 2 * math.sqrt(chains) / cycles)
    return period


def _in_order(sides: tuple[_Lobes, _Lobes], width: float) -> tuple[_Lobes, Indices]:
    """The lobes of both polarities, and those among them that an opposite one follows at once."""
    columns = [np.concatenate(pair) for pair in zip(*sides, strict=True)]
    order = np.argsort(columns[0])
    lobes = _Lobes(*(column[order] for column in columns))
    positive = order < len(sides[0].ends)
    return lobes, np.flatnonzero((np.diff(lobes.ends) < ADJACENT * width) & np.diff(positive))


def _like_a_lamps(lobes: _Lobes, first: Indices, width: float, count: int, *, square: bool) -> bool:
    """A lamp's lobes come in pairs of one height and shape, unless the window parts them."""
    if len(first) < 2 and count < 5 * width:  # no room for a dark cycle
        return False
    if not len(first):
        return bool((np.minimum(lobes.ends, count - lobes.ends) < ADJACENT * width).all())
    low, high = np.sort((lobes.peaks[first], lobes.peaks[first + 1]), axis=0)
    quick, slow = np.sort((lobes.fall[first], lobes.fall[first + 1]), axis=0)
    level = square or np.mean(low > LEVEL * high) > 0.6
    slack = 2 + width / 20 + COVERAGE * float(lobes.error.max())
    return bool(level and (len(first) > 1 or slow[0] < 4 * quick[0] + slack))


def _from_halves(lobes: _Lobes, first: Indices, width: float) -> Reading:
    """Twice the time from one lobe to the opposite one, or failing that twice a lobe's width."""
    usual = max(middle(lobes.error), rms(lobes.error) / math.sqrt(max(len(first), 1)))
    edge = COVERAGE * usual * 2 * math.sqrt(2)
    if not len(first):
        # The flanks outside the width are unknown, and so is the other half of the cycle.
        return Reading(2 * width, edge).widened(expanded(4 * float(lobes.fall.max()), width / 25))
    second = first + 1
    period = 2 * float(np.mean(lobes.ends[second] - lobes.ends[first]))
    # Unequal halves show both in the lobes' widths and in the length of the pair.
    whole = lobes.ends[second] + lobes.fall[second] - lobes.begins[first]
    unequal = np.minimum(np.abs(whole - period), np.abs(lobes.widths[second] - lobes.widths[first]))
    unequal = unequal[np.isfinite(unequal)]
    lopsided = float(unequal.mean()) if len(unequal) else width / 25
    curved = float(np.mean(np.abs(lobes.fall[second] - lobes.fall[first]))) / 2
    return Reading(period, edge).widened(expanded(lopsided, curved))


def _height(trace: Trace, rest: float) -> float:
    return middle(trace.volts[trace.volts > (rest + trace.top) / 2]) - rest


def _fullness(trace: Trace, rest: float) -> float:
    """A lamp's lobes are full. Ringing and differentiated edges spend their time dying away."""
    height = _height(trace, rest)
    # Lobes that reach only halfway count against the others, as the skirts of a wavelet do.
    tallest = trace.top - rest
    whole, half = (
        len(transitions(trace.volts, rest + FOOT * height, rest + reach)[0]) + 1
        for reach in (UPPER * tallest, HALF * height)
    )
    upper, foot = (np.count_nonzero(trace.volts > rest + share * height) for share in (UPPER, FOOT))
    return upper / foot if upper > SQUARE * foot else upper / foot * whole / half


def _lobes(trace: Trace, rest: float) -> _Lobes:
    height = _height(trace, rest)
    upper = find_crossings(trace, rest + UPPER * height).going(False)
    crossings = find_crossings(trace, rest + HALF * height)
    falling = np.flatnonzero(~crossings.rising)
    begins = np.where(falling > 0, crossings.at[falling - 1], np.nan)
    half = crossings[falling]
    leaving = np.searchsorted(upper.at, half.at) - 1
    seen = np.diff(leaving, prepend=-1) > 0
    half, upper = half[seen], upper[leaving[seen]]
    fall = (half.at - upper.at) * (1 - HALF) / (UPPER - HALF)
    error = np.hypot(np.hypot(2 * upper.jitter, half.jitter), 1.5 * upper.grid)
    since = np.insert(half.at.astype(np.intp) + 1, 0, 0).clip(max=len(trace.volts) - 1)
    peaks = np.maximum.reduceat(trace.volts, since)[:-1] - rest
    return _Lobes(half.at - fall, error, fall, begins[seen], peaks)
