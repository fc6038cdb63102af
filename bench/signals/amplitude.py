"""Voltages of a waveform: mean, state levels, peak and peak-to-peak."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bench.signals.sine import fit_trace
from bench.signals.tops import Top, both_tops, top_by_shape
from bench.signals.trace import UNIFORM, Trace, calm, examine
from instruments.errors import NoSignal
from instruments.reading import COVERAGE, Reading, Waveform, expanded

# Distortion as a share of the r.m.s. value. Between the two, the surer method is used.
PURE_SINE, NO_SINE = 0.01, 0.04


class Levels(NamedTuple):
    low: Reading
    high: Reading


def mean(w: Waveform) -> Reading:
    """The mean voltage. A steady level is a valid input."""
    trace = examine(w)
    count, value = len(trace.volts), float(trace.volts.mean())
    # The most that a cycle of ripple, cut by the window's end, can shift the mean.
    cut_cycle = float(np.ptp(np.cumsum(trace.volts - value))) / count
    deviation = math.hypot(trace.noise / math.sqrt(count), trace.stuck, cut_cycle / UNIFORM)
    return _level(w, value, deviation)


def state_levels(w: Waveform) -> Levels:
    """The lowest and the highest state that the wave settles in."""
    w, trace = calm(w)
    low, high = both_tops(trace, as_states=True)
    doubt = expanded(trace.ripple)
    return Levels(*(_level(w, top.volts, top.deviation).widened(doubt) for top in (low, high)))


def peak(w: Waveform) -> Reading:
    """The top of the wave without its noise: a crest, a corner or a flat state."""
    w, trace = calm(w)
    top = top_by_shape(trace)
    return _raised(_level(w, top.volts, top.deviation), trace.ripple)


def peak_to_peak(w: Waveform) -> Reading:
    """State levels for a flat-topped wave, a fit for a sine, noise-free extremes for the rest."""
    w, trace = calm(w)
    return _raised(_swing(w, trace), 2 * trace.ripple)


def _raised(slow: Reading, ripple: float) -> Reading:
    """Ripple may be interference or the wave's own, so it adds anything from none to all of it."""
    return slow + Reading(ripple / 2, expanded(ripple / 2))


def _swing(w: Waveform, trace: Trace) -> Reading:
    low, high = both_tops(trace)
    tops = _difference(w, low, high)
    if (low.flat or high.flat) and trace.noise < 0.01 * trace.span:  # noise can flatten a crest
        return tops
    try:
        fit, distortion = fit_trace(w, trace)
    except NoSignal:  # less than a cycle
        return tops
    # Harmonics move the real tips away from the fitted ones.
    fitted = fit.peak_to_peak.widened(expanded(1.5 * distortion * fit.peak_to_peak.value))
    surer = distortion < NO_SINE and fitted.uncertainty < tops.uncertainty
    return fitted if distortion < PURE_SINE or surer else tops


def _level(w: Waveform, volts: float, deviation: float) -> Reading:
    scope = expanded(w.level_bound(volts))
    return Reading(volts, COVERAGE * deviation, "V").widened(scope)


def _difference(w: Waveform, low: Top, high: Top) -> Reading:
    volts = high.volts - low.volts
    # Added, not combined in quadrature: a symmetric wave makes the same error at both ends.
    own = COVERAGE * (low.deviation + high.deviation)
    return Reading(volts, own, "V").widened(expanded(w.difference_bound(volts)))
