"""The top of a trace, as a state that it dwells in or as a tip. Invert the trace for its bottom."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bench.signals.arrays import Indices, middle, ranges, rms, runs, transitions
from bench.signals.trace import UNIFORM, Trace
from instruments.reading import Samples

OUTER_ZONE = 0.6  # of the span: clear of a middle state, and below a state that overshoots
FLAT = 0.62  # share of the time near a top that is spent at it: 0.25 triangle, 0.5 sine, 1 square


class Top(NamedTuple):
    volts: float
    deviation: float  # standard uncertainty from noise, quantisation and shape
    flat: bool


def both_tops(trace: Trace, *, as_states: bool = False) -> tuple[Top, Top]:
    """The bottom and the top."""
    sides = trace.inverted(), trace
    low, high = map(_state_or_doubt if as_states else top_by_shape, sides)
    if not as_states:
        low, high = map(_past_a_rest, sides, (low, high), (high, low))
    return low._replace(volts=-low.volts), high


def _past_a_rest(trace: Trace, top: Top, opposite: Top) -> Top:
    """Overshoot follows another state, and is briefer. Otherwise the wave swings about its rest."""
    margin = 0.15 * trace.span
    past = np.count_nonzero(trace.volts > top.volts + margin + 5 * trace.noise)
    held = np.count_nonzero(trace.volts < margin - opposite.volts) if opposite.flat else 0
    return top_tip(_calmed(trace), top) if top.flat and past > held / 2 else top


def top_by_shape(trace: Trace) -> Top:
    trace = _calmed(trace)
    state = top_state(trace)
    return state if state.flat else top_tip(trace, state)


def _state_or_doubt(trace: Trace) -> Top:
    """A wave that never settles has no state but its tip, or wherever it lingers below that."""
    trace = _calmed(trace)
    state = top_state(trace)
    if state.flat:
        return state
    tip = top_tip(trace, state)
    return tip._replace(deviation=math.hypot(tip.deviation, (tip.volts - state.volts) / UNIFORM))


def _calmed(trace: Trace) -> Trace:
    """Noise hides the shape of a small signal, so trade spare samples for less of it."""
    if trace.noise < 0.01 * trace.span:
        return trace
    begins, ends = _stays(trace.volts, trace.at(0.6), trace.at(0.8))
    count = min(int(middle(ends - begins + 0.0)) // 20, int((200 * trace.noise / trace.span) ** 2))
    return trace.averaged(count) if count > 1 else trace


def top_state(trace: Trace) -> Top:
    """The mean of the settled middle of each stay in the highest state."""
    volts = trace.volts
    band = min(max(0.04 * trace.span, 3 * trace.noise, 1.5 * trace.step), 0.15 * trace.span)
    mode = _highest_mode(trace.without_overshoot())
    begins, ends = _stays(volts, mode - 2 * band, mode - band)
    lengths = ends - begins
    first, last = begins + (0.3 * lengths).astype(np.intp), ends - lengths // 4
    halfway = (first + last) // 2
    early, late = (
        part[np.abs(part - mode) <= 2.5 * band]
        for part in (volts[ranges(first, halfway)], volts[ranges(halfway, last)])
    )
    settled = np.concatenate((early, late))
    if not len(settled):
        return Top(mode, band, False)
    level = float(settled.mean())
    scatter = max(rms(settled - level), trace.noise)
    tilt = float(early.mean() - late.mean()) / 2 if len(early) and len(late) else 0.0
    # Ripple averages out stay by stay, not sample by sample.
    ripple = math.sqrt(max(0.0, scatter**2 - trace.noise**2) / len(lengths)) / 3
    deviation = math.hypot(scatter / math.sqrt(len(settled)), trace.stuck, tilt, ripple)
    over, at, near = (np.count_nonzero(volts > level + reach * band) for reach in (1.5, -1, -4))
    flat = at - over > FLAT * near and not _goes_beyond(trace, begins, ends, level + 3.5 * band)
    return Top(level, deviation, bool(flat))


def _goes_beyond(trace: Trace, begins: Indices, ends: Indices, ceiling: float) -> bool:
    """Overshoot opens a stay. A wave that rises later, for long or often, has its top there."""
    if trace.top <= ceiling:
        return False
    far = ceiling + 0.25 * trace.span
    later = trace.volts[ranges(begins + (ends - begins) // 7, ends)]
    counted = trace.volts[ranges(begins, ends)] if trace.top > far else later
    return bool(len(runs(later > far)[0]) > 1 or np.mean(counted > ceiling) > 0.15)


def top_tip(trace: Trace, state: Top) -> Top:
    """The tip of a round or pointed wave.

    Sorted samples fall from the tip along a line (corner) or a parabola (crest). Noise bends only
    the first few, so the curve is fitted below those and followed back to rank zero.
    """
    depth = min(max(0.15 * trace.span, 14 * trace.noise, 8 * trace.step), 0.5 * trace.span)
    floor = trace.top - 1.4 * depth
    begins, ends = _stays(trace.volts, floor - 4 * trace.noise, floor)
    whole = (begins > 0) & (ends < len(trace.volts))
    if whole.any():
        begins, ends = begins[whole], ends[whole]
    ranked = np.sort(trace.volts[ranges(begins, ends)])[::-1]
    highest = float(ranked[0])
    first, near, far = (
        int(np.count_nonzero(ranked > highest - drop))
        for drop in (4.5 * trace.noise, depth, 1.4 * depth)
    )
    if near - first < max(8, 3 * len(begins)):
        return _highest_sample(trace, highest)
    tip, slope, leverage = _follow_back(ranked, first, near)
    between_samples = abs(slope) * len(begins) / 2
    overshoots = tip > highest + between_samples + trace.step / 2 - trace.noise
    if overshoots and first > 20 * len(begins) and state.volts > highest - 5 * trace.noise:
        return state._replace(flat=True)  # the flanks aim above every sample: a clamped wave
    shape = tip - _follow_back(ranked, first, far)[0]
    scatter = trace.noise * math.hypot(leverage, 0.15)
    fitted = Top(tip, math.hypot(scatter, shape, between_samples / UNIFORM, trace.stuck), False)
    return min(fitted, _highest_sample(trace, highest), key=lambda top: top.deviation)


def _highest_sample(trace: Trace, highest: float) -> Top:
    """The plain bound: the tip is within the noise, and a sample's travel, of the highest."""
    index = int(np.clip(np.argmax(trace.volts == highest), 2, len(trace.volts) - 3))
    travel = np.sort(np.abs(np.diff(trace.volts[index - 2 : index + 3])))[-2]
    return Top(highest - trace.noise, math.hypot(1.3 * trace.noise, travel / 2, trace.stuck), False)


def _follow_back(ranked: Samples, first: int, last: int) -> tuple[float, float, float]:
    """A parabola's value and slope at rank zero, and that value's error for unit noise."""
    rank = (np.arange(first, last) + 0.5) / last
    terms = np.stack((np.ones_like(rank), rank, rank * rank))
    inverse = np.linalg.inv(terms @ terms.T)
    value, slope, _ = inverse @ (terms @ ranked[first:last])
    return float(value), float(slope) / last, math.sqrt(inverse[0, 0])


def _highest_mode(trace: Trace) -> float:
    edge = trace.at(OUTER_ZONE)
    zone = trace.volts[trace.volts >= edge]
    width = max(trace.span / 50, trace.step, trace.noise)
    bins = ((zone - edge) / width).astype(np.intp)
    fullest = np.convolve(np.bincount(bins), (1, 2, 1))[1:-1].argmax()
    return middle(zone[np.abs(bins - fullest) <= 2])


def _stays(volts: Samples, leave: float, enter: float) -> tuple[Indices, Indices]:
    """Where each stay above `enter` begins and ends; it is over once the wave is below `leave`."""
    padded = np.concatenate(([-np.inf], volts, [-np.inf]))
    before, after = transitions(padded, leave, enter)
    return after[0::2] - 1, before[1::2]
