"""Frequency and duty of waves that run steadily, in bursts, or with cycles skipped."""

from __future__ import annotations

import math

import numpy as np

from bench.signals.arrays import Flags, middle, rms, runs
from bench.signals.crossings import Crossings, find_crossings, has_middle_state, reference_level
from bench.signals.likeness import are_cycles
from bench.signals.repeats import repeat_period
from bench.signals.skipped import lit_period
from bench.signals.trace import Trace, calm
from instruments.errors import NoSignal
from instruments.reading import COVERAGE, Reading, Samples, Waveform, expanded

NO_CYCLE = "no frequency: the window holds no whole cycle"
HARMONICS = 5.5  # a pattern of more cycles than this is modulation


def frequency(w: Waveform, level: float | None = None) -> Reading:
    """The mean frequency of the cycles that run: pauses and dark cycles do not count.

    A wave that rings has the frequency at which it repeats, and a single transient has none.
    With a `level`, only its crossings count, so two cycles in a row must reach it.
    """
    w, trace = calm(w, may_clip=True, timing=True)
    period = _period(trace) if level is None else _mean_period(trace, find_crossings(trace, level))
    hertz = 1 / (period.value * w.interval)
    own = Reading(hertz, hertz * period.uncertainty / period.value, "Hz")
    return own.widened(expanded(w.time_error * hertz))


def cycle_frequencies(w: Waveform, level: float | None = None) -> tuple[Samples, Samples]:
    """The middle of each running cycle in seconds, and its frequency in hertz."""
    w, trace = calm(w, may_clip=True, timing=True)
    level = _timing_level(trace, has_middle_state(trace)) if level is None else level
    marks, running = _cycles(trace, find_crossings(trace, level))
    lengths = np.diff(marks.at)[running]
    times = w.start + w.interval * (marks.at[:-1][running] + lengths / 2)
    return times, 1 / (lengths * w.interval)


def duty(w: Waveform, level: float | None = None) -> Reading:
    """The percentage of each running cycle spent above `level`, by default the halfway level."""
    w, trace = calm(w, may_clip=level is not None, timing=True)
    level, level_error = reference_level(w, trace, level)
    crossings = find_crossings(trace, level)
    marks, running = _cycles(trace, crossings)
    opening = np.searchsorted(crossings.at, marks.at[:-1][running])
    begins, turns, ends = crossings[opening], crossings[opening + 1], crossings[opening + 2]
    period = float(np.mean(ends.at - begins.at))
    share = float(np.mean(turns.at - begins.at)) / period
    scatter = rms(turns.at - begins.at - share * (ends.at - begins.at)) / math.sqrt(len(turns))
    deviation = math.hypot(
        max(math.hypot(begins.error_of_mean(), turns.error_of_mean()), scatter),
        level_error * float(np.mean(1 / begins.slope + 1 / turns.slope)),
        # Away from the middle of a sharp edge, interpolation errs the same way every time.
        _off_centre(trace, level, begins) + _off_centre(trace, level, turns),
    )
    high = share if marks.rising[0] else 1 - share
    return Reading(100 * high, 100 * COVERAGE * deviation / period, "%")


def _period(trace: Trace) -> Reading:
    resting = has_middle_state(trace)
    if resting and (lit := lit_period(trace)):
        return _unless_harmonic(trace, lit)
    crossings = find_crossings(trace, _timing_level(trace, resting))
    try:
        period = _mean_period(trace, crossings)
    except NoSignal:
        if whole := repeat_period(trace.volts, trace.noise):
            return whole
        raise
    # Ringing and strong harmonics cross more than once a cycle, but never pause as bursts do.
    lobes = np.diff(crossings.at)
    unbroken = lobes.max() < 1.4 * period.value
    doubtful = (resting and unbroken) or period.uncertainty > 0.1 * period.value
    # Narrow pulses repeat only as the samples catch them.
    resolved = np.sort(lobes)[len(lobes) // 5] > np.clip(period.value / 10, 3, 20)
    if (doubtful or (unbroken and resolved)) and (whole := repeat_period(trace.volts, trace.noise)):
        crossed = whole.value / period.value
        # One damaged cycle makes a pattern too, but not one that the window holds twice.
        harmonic = crossed < HARMONICS and whole.value < 0.52 * len(trace.volts)
        # A level that meets a step of a staircase is crossed wherever the noise has it.
        surer = whole.uncertainty < period.uncertainty < abs(whole.value - period.value)
        if (doubtful or harmonic) if crossed > 1.2 else (surer and crossed > 0.8):
            return whole
    if _sweeps(lobes[:-1] + lobes[1:]):
        raise NoSignal("no frequency: the cycles grow longer or shorter across the window")
    return period


def _unless_harmonic(trace: Trace, lit: Reading) -> Reading:
    """A harmonic's shoulder may pass for a middle state, but only a dark cycle holds still."""
    usual = trace.without_overshoot()
    begins, ends = runs(np.abs(trace.volts - usual.at(0.5)) < 0.04 * usual.span + 3 * trace.noise)
    if (ends - begins).max(initial=0) > 0.6 * lit.value:
        return lit
    whole = repeat_period(trace.volts, trace.noise)
    return whole if whole and 1.2 < whole.value / lit.value < 3.5 else lit


def _sweeps(lengths: Samples) -> bool:
    """Whether the running cycles change steadily, and by a fifth or more, from third to third."""
    if len(lengths) < 6:
        return False
    first, second, third = (
        np.log(np.sort(part)[len(part) // 5]) for part in np.array_split(lengths, 3)
    )
    return bool(abs(third - first) > 0.2 and 0.15 < (second - first) / (third - first) < 0.85)


def _mean_period(trace: Trace, crossings: Crossings) -> Reading:
    marks, running = _cycles(trace, crossings)
    lengths = np.diff(marks.at)[running]
    # Within a burst, only the first and the last edge set the mean.
    firsts, lasts = runs(running)
    known = max(rms(marks.error), rms(marks.error[np.concatenate((firsts, lasts))]))
    edge = math.hypot(known, _wander(lengths, len(firsts)))
    error = COVERAGE * edge * math.sqrt(2 * len(firsts)) / len(lengths)
    flanks = len(firsts) * trace.span / middle(marks.slope)  # no level moves an edge further
    drift = min(_drift(crossings.going(not marks.rising[0]), lengths), flanks / len(lengths))
    return Reading(float(lengths.mean()), max(error, drift))


def _drift(others: Crossings, lengths: Samples) -> float:
    """A drifting baseline moves the periods of rising and of falling edges opposite ways."""
    gaps, usual = np.diff(others.at), float(lengths.mean())
    gaps = gaps[np.abs(gaps - usual) < 0.25 * usual]
    return 0.6 * abs(float(gaps.mean()) - usual) if len(gaps) else 0.0


def _wander(lengths: Samples, bursts: int) -> float:
    """How far edges stray from an even beat, with an allowance for having seen only a few."""
    stray = lengths - lengths.mean()
    seen = float(np.cumsum(stray).std()) if bursts == 1 else rms(stray) / math.sqrt(2)
    return seen * (1 + 3 / len(lengths))


def _off_centre(trace: Trace, level: float, edge: Crossings) -> float:
    left = np.minimum(edge.at.astype(np.intp), len(trace.volts) - 2)
    centre = (trace.volts[left] + trace.volts[left + 1]) / 2
    return min(abs(float(np.mean((centre - level) / edge.slope))), float(edge.grid.mean()))


def _timing_level(trace: Trace, resting: bool) -> float:
    return trace.without_overshoot().at(0.75 if resting else 0.5)


def _cycles(trace: Trace, crossings: Crossings) -> tuple[Crossings, Flags]:
    """The edges that mark off cycles, and which of the gaps between them are running cycles."""
    if len(crossings) < 3:
        raise NoSignal(NO_CYCLE)
    rising, falling = crossings.going(True), crossings.going(False)
    marks = falling if len(rising) < 2 else rising
    gaps = np.diff(marks.at)
    short = float(np.sort(gaps)[len(gaps) // 5])
    cluster = gaps[(gaps > 0.7 * short) & (gaps < 1.5 * short)]
    usual = middle(cluster)
    spread = middle(np.abs(cluster - usual))
    tolerance = min(max(0.12 * usual, 6 * spread, 6 * rms(marks.error)), 0.4 * usual)
    running = np.abs(gaps - usual) <= tolerance
    # A pause lasts a cycle or more. Serial data has gaps of every length in between.
    stray = ~running & (gaps < 1.7 * usual)
    many = np.count_nonzero(stray) > max(2, 0.25 * running.sum())
    if running.mean() < 0.3 or many or _carries_data(crossings, usual):
        raise NoSignal("no frequency: the edges come at no regular interval")
    if not are_cycles(trace, crossings, np.searchsorted(crossings.at, marks.at[:-1][running])):
        raise NoSignal("no frequency: the wave swings, but no cycle is like the next")
    return marks, running


def _carries_data(crossings: Crossings, period: float) -> bool:
    """Bursts pause on one side of the level. Runs of like bits are held on both."""
    lobes = np.diff(crossings.at)
    sides = lobes[::2], lobes[1::2]
    return all(np.mean(side > max(0.9 * period, 1.7 * side.min())) > 0.05 for side in sides)
