"""Finds the samples that are no part of a wave: brief, few, and in step with nothing.

A narrow pulse belongs to the wave if it has many like it, or if it comes on a beat.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from itertools import pairwise

import numpy as np

from bench.signals.arrays import Flags, Indices, middle, ranges, runs
from bench.signals.repeats import repeat_period
from instruments.reading import Samples

FEW = 12  # more peaks of one size are the wave's own, unless far outside it and at random
NARROW = 8  # samples
BRIEF = 1 / 150  # of the record; the one lit half-cycle in two groups of 15 takes 1/60
APART = 1.3  # the ratio between the heights of peaks that are not of a kind
FAR = 0.25  # of the wave's span


def wild_samples(volts: Samples, noise: float, step: float) -> Flags:
    wild = np.zeros(len(volts), dtype=np.bool_)
    width = min(NARROW, len(volts) // 16)
    if not width:
        return wild
    brief = max(int(BRIEF * len(volts)), 3 * width)
    bottom, top = np.sort(volts)[[brief, -1 - brief]].tolist()
    least = max(8 * noise, 3.5 * step, 0.02 * (top - bottom), 1e-9 * abs(top))
    wild, crowded = _odd_peaks(volts, width, least, noise, abrupt=0.3)
    if wild.any():
        wild |= _hidden_beside(volts, wild, width, least, noise)
    while crowded and width > 3:  # the wave's own crests are narrow, and may carry a spike
        width //= 2
        odd, crowded = _odd_peaks(bridged(volts, wild), width, least, noise, abrupt=0.6)
        wild |= odd
    rest = bridged(volts, wild)
    for begin, end in zip(*runs(wild), strict=True):
        wild[begin:end] = not _tops_a_lone_transient(volts, rest, begin, end, brief, least)
    beyond = (np.maximum(rest - top, bottom - rest) - least) / (max(top - bottom, least) or 1.0)
    if beyond.max() > FAR:
        wild |= _surges(rest, beyond, brief, noise)
    return wild & ~_recurring(volts, wild, noise) if wild.any() else wild


def bridged(volts: Samples, gaps: Flags) -> Samples:
    """The samples with straight lines across the gaps."""
    if not gaps.any():
        return volts
    missing, kept = np.flatnonzero(gaps), np.flatnonzero(~gaps)
    mended = volts.copy()
    mended[missing] = np.interp(missing, kept, volts[kept])
    return mended


def _hidden_beside(volts: Samples, wild: Flags, width: int, least: float, noise: float) -> Flags:
    """Next to a far larger spike, a spike of the other sign looks like the overshoot of an edge."""
    rest = bridged(volts, wild)
    hidden = np.zeros(len(volts), dtype=np.bool_)
    for begin, end in zip(*runs(_odd_peaks(rest, width, least, noise, abrupt=0.9)[0]), strict=True):
        near = slice(max(begin - 1, 0), end + 1)
        hidden[begin:end] = np.abs(volts[near] - rest[near]).max() > 2 * np.ptp(rest[near])
    return hidden


def _recurring(volts: Samples, wild: Flags, noise: float) -> Flags:
    """The suspects that the wave shows again in each of its nearest cycles, as wide and as high."""
    rest, own = bridged(volts, wild), np.zeros(len(volts), dtype=np.bool_)
    # Real spikes hide the period in the samples, and a wave's lost crests may hide it in the rest.
    # Two spikes make a period of their own, so one that is found with them needs a third.
    for wave, fewest in ((rest, 1), (volts, 2)):
        if (period := repeat_period(wave, noise)) is None:
            continue
        lags = np.rint(period.value * np.array([-1, 1, -2, 2, -3, 3])).astype(np.intp)
        for begin, end in zip(*runs(wild & ~own), strict=True):
            part, at = volts[begin:end], np.arange(begin, end)
            near = lags[(begin + lags > 0) & (end + lags < len(volts))][:3]
            # The cycles fall differently between the samples, so a neighbour may be the match.
            others = volts[at + near[:, None] + np.arange(-1, 2)[:, None, None]]
            miss = np.maximum(part - others.max(axis=0), others.min(axis=0) - part)
            height = np.abs(part - rest[begin:end]).max()
            slack = FAR if len(near) > 1 else FAR / 2  # one match may be chance
            own[begin:end] = len(near) >= fewest and miss.max() < slack * height
    return own


def _tops_a_lone_transient(
    volts: Samples, rest: Samples, begin: int, end: int, reach: int, least: float
) -> bool:
    """Whether all that happens in the record happens around this peak, and on its scale."""
    first, last = max(begin - reach, 0), end + reach
    around = float(np.ptp(rest[first:last]))
    height = np.abs(volts[begin:end] - rest[begin:end])
    if around < max(least, height.max() / 4):
        return False
    if height[-1] < 0.8 * height.max():  # a crest that slopes away may open a long ringing
        last = max(last, end + len(volts) // 3)
    elsewhere = np.concatenate((rest[:first], rest[last:]))
    return bool(len(elsewhere) and np.ptp(elsewhere) < FAR * around)


def _surges(volts: Samples, beyond: Samples, longest: int, noise: float) -> Flags:
    """Longer excursions of any shape, which count only far outside a wave that repeats."""
    outside = np.flatnonzero(beyond > FAR / 5)
    breaks = np.flatnonzero(np.diff(outside) > longest / 2)
    begins, ends = outside[np.insert(breaks + 1, 0, 0)], outside[np.append(breaks, -1)] + 1
    sizes = np.maximum.reduceat(beyond, begins)
    spans, sizes = np.column_stack((begins, ends))[sizes > FAR], sizes[sizes > FAR]
    surges = np.zeros(len(volts), dtype=np.bool_)
    if np.diff(spans).max() > longest:
        return surges
    surges[ranges(*spans.T)] = True
    period = repeat_period(bridged(volts, surges), noise)
    if period is None or (len(spans) > FEW and not _at_random(spans.mean(axis=1), period.value)):
        surges[:] = False
    elif len(spans) <= FEW:
        upward = volts[spans[:, 0]] > middle(volts)
        for side in (upward, ~upward):
            own = _on_a_beat(spans[side], sizes[side], len(volts), lambda: period.value)
            surges[ranges(*spans[side][own].T)] = False
    return surges


def _at_random(times: Samples, period: float) -> bool:
    """Whether many peaks keep neither to places in the cycle nor to a rate of their own."""
    turns = np.exp(2j * np.pi * np.outer(np.arange(1, 5), times / period))
    gaps = np.diff(times)
    even = np.abs(gaps - middle(gaps)) < 1 + 0.05 * gaps
    return bool(np.abs(turns.mean(axis=1)).max() < 0.65 and even.mean() < 0.4)


def _odd_peaks(
    volts: Samples, width: int, least: float, noise: float, *, abrupt: float
) -> tuple[Flags, bool]:
    """The odd peaks and dips up to `width` wide, and whether the wave has many of its own.

    An odd one jumps by `abrupt` of its height from one sample to the next, on each flank.
    """

    @cache
    def period() -> float | None:
        found = repeat_period(-_without_peaks(-_without_peaks(volts, width), width), noise)
        return found.value if found else None

    odd, crowded = np.zeros(len(volts), dtype=np.bool_), False
    for upright in (volts, -volts):
        floor = _without_peaks(upright, width)
        height = upright - floor
        begins, ends = runs(height > least)
        if not len(begins):
            continue
        crowded = crowded or len(begins) > FEW
        sizes = np.maximum.reduceat(height, begins)
        order = np.argsort(-sizes)[: FEW + 1]
        # Peaks fall into kinds, the tallest first. A kind that reaches beyond the few is common.
        sizes = np.append(sizes[order], 0.0)[: FEW + 1]
        cuts = [0, *(np.flatnonzero(sizes[:-1] > APART * sizes[1:]) + 1).tolist()]
        spans = np.column_stack((begins, ends))[order[: cuts[-1]]]
        suspect = np.zeros(len(spans), dtype=np.bool_)
        for index, (begin, end) in enumerate(spans):
            suspect[index] = _sticks_out(upright, floor, begin, end, abrupt) and not (
                end - begin >= width - 1 and _has_wider_like(upright, height, width, sizes[index])
            )
        for first, last in sorted({*pairwise(cuts), *((0, cut) for cut in cuts[1:])}):
            kind = slice(first, last)
            if suspect[kind].any():
                suspect[kind] &= ~_on_a_beat(spans[kind], sizes[kind], len(volts), period)
        for index in np.flatnonzero(suspect).tolist():
            peak = slice(*spans[index])
            # A crest under the spike stays: it is no taller than the wave's other peaks.
            own = sizes[index + np.append(suspect[index:], False).argmin()]
            odd[peak] |= height[peak] > min(own, sizes[index] / APART)
    return odd, crowded


def _without_peaks(volts: Samples, width: int) -> Samples:
    """Cuts off every peak of up to `width` samples, and leaves slopes and edges as they are."""
    lowest = _sliding(np.minimum, volts, width + 1)
    beyond = np.full(width, -np.inf)
    return _sliding(np.maximum, np.concatenate((beyond, lowest, beyond)), width + 1)


def _sliding(extreme: np.ufunc, values: Samples, window: int) -> Samples:
    covered = 1
    while covered < window:
        shift = min(covered, window - covered)
        values, covered = extreme(values[:-shift], values[shift:]), covered + shift
    return values


def _sticks_out(volts: Samples, floor: Samples, begin: int, end: int, abrupt: float) -> bool:
    """Whether a peak is neither a crest, nor a corner, nor the overshoot of an edge."""
    size = float((volts[begin:end] - floor[begin:end]).max())
    jumps = np.diff(volts[max(begin - 1, 0) : end + 1])
    least = abrupt * size
    if begin == 0 or end == len(volts) or end - begin > NARROW // 2:
        # An end of the record makes a peak of any slope, and a fast wave's crest has steep flanks.
        beside = volts[max(begin - NARROW, 0) : begin], volts[end : end + NARROW]
        slopes = [middle(np.abs(np.diff(part))) for part in beside if len(part) > 1]
        least = max(least, 2 * min(slopes, default=0.0))
    enters = begin == 0 or jumps.max() >= least
    leaves = end == len(volts) or -jumps.min() >= least
    edge = floor[min(end, len(floor) - 1)] - floor[max(begin - 3, 0)]
    return bool(enters and leaves and size > max(edge / 2, -edge / 8))


def _has_wider_like(volts: Samples, height: Samples, width: int, size: float) -> bool:
    """Pulses of one kind differ by a sample, so some may just exceed the width looked for."""
    wider = volts - _without_peaks(volts, width + 2)
    return len(runs(wider > size / APART)[0]) > len(runs(height > size / APART)[0])


def _on_a_beat(
    spans: Indices, sizes: Samples, count: int, period: Callable[[], float | None]
) -> Flags:
    """The peaks that come in each cycle of the wave under them, or keep a time of their own."""
    beating = np.zeros(len(spans), dtype=np.bool_)
    if len(spans) < 2:
        return beating
    order = np.argsort(spans[:, 0])
    begins, ends = spans[order].T
    gaps, widths, cycle = np.diff(begins + ends) / 2, ends - begins, period()
    paired = np.abs(np.diff(widths)) <= 1 + widths[1:] / 4
    if len(gaps) <= 4:
        paired &= np.abs(np.diff(np.log(sizes[order]))) < np.log(APART)
    # Chance lines up a few gaps roughly, so the fewer they are, the closer they must agree.
    slack = 1 + (0.01 if len(gaps) > 4 else 0.001) * gaps
    paired &= gaps < 1.2 * (cycle or count)
    equals = ((np.abs(gaps - gaps[:, None]) <= slack) & paired).sum(axis=1) * paired
    # Two like gaps are a beat if they are most of the gaps and in a row, or nearly all of them.
    in_a_row = ((equals[:-1] > 1) & (equals[1:] > 1)).any()
    beats = equals > (1 if np.mean(equals > 1) > (0.6 if in_a_row else 0.7) else 2)
    if cycle:
        in_step = paired & (np.abs(gaps - cycle) <= 2 + 0.005 * cycle)
        beats |= in_step & (in_step.sum() >= (1 if count < 3 * cycle else 2))
    beating[order] = np.append(beats, False) | np.insert(beats, 0, False)
    if not beating.any():
        return beating
    usual = -middle(-sizes[beating])
    return np.where(beating, sizes < 2 * usual, np.abs(np.log(sizes / usual)) < np.log(1.1))
