"""The four-parameter least-squares sine fit."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bench.signals.arrays import rms
from bench.signals.crossings import find_crossings
from bench.signals.trace import Trace, moving
from instruments.errors import NoSignal
from instruments.reading import COVERAGE, Reading, Waveform, expanded

MOST_ROUNDS = 12


class SineFit(NamedTuple):
    peak_to_peak: Reading
    frequency: Reading
    offset: Reading
    residual: float  # r.m.s. of what the sine leaves unexplained, over the sine's own r.m.s.


def sine_fit(w: Waveform) -> SineFit:
    """The sine nearest to the samples. Of a distorted wave, this is the fundamental."""
    return fit_trace(w, moving(w))[0]


def fit_trace(w: Waveform, trace: Trace) -> tuple[SineFit, float]:
    """The fit, and the share of distortion: its residual without noise and quantisation."""
    count = len(trace.volts)
    volts = np.delete(trace.volts, trace.bridged)
    position = np.delete(np.arange(count) / count - 0.5, trace.bridged)
    angle = _first_guess(trace) * count  # radians across the window
    terms = np.ones((4, len(volts)))
    for _ in range(MOST_ROUNDS):
        terms[0], terms[1] = np.cos(angle * position), np.sin(angle * position)
        cosine, sine, _ = np.linalg.pinv(terms[:3] @ terms[:3].T) @ (terms[:3] @ volts)
        size = math.hypot(cosine, sine)
        terms[3] = position * (sine * terms[0] - cosine * terms[1]) / size
        inverse = np.linalg.pinv(terms @ terms.T)
        solution = inverse @ (terms @ volts)
        correction = float(solution[3]) / size
        angle += correction
        if abs(correction) < 0.01:
            break
    else:
        raise NoSignal("no steady sine fits the waveform")
    left = volts - solution @ terms
    amplitude = math.hypot(solution[0], solution[1])
    # Noise does not carry over from one sample to the next; harmonics do.
    smooth = max(0.0, float((left[1:] * left[:-1]).mean()))
    harmonics = math.sqrt(max(0.0, smooth - trace.stuck**2 - 2 * trace.noise**2 / count**0.5))
    errors = COVERAGE * rms(left) * np.sqrt(np.diag(inverse))
    # Smooth residue averages out only cycle by cycle.
    residue = COVERAGE * math.sqrt(smooth / max(abs(angle), 1.0))
    swing, offset = 2 * amplitude, float(solution[2])
    hertz = abs(angle) / (2 * math.pi * count * w.interval)
    drift = math.hypot(errors[3], 2 * residue) / amplitude / abs(angle)
    fit = SineFit(
        Reading(swing, 2 * float(errors[:2].max()), "V").widened(
            residue, trace.stuck / 4, expanded(w.difference_bound(swing))
        ),
        Reading(hertz, hertz * drift, "Hz").widened(expanded(w.time_error * hertz)),
        Reading(offset, float(errors[2]), "V").widened(
            residue / 2, trace.stuck / 4, expanded(w.level_bound(offset))
        ),
        rms(left) * math.sqrt(2) / amplitude,
    )
    unit_sine = (volts - left - offset) / amplitude
    crests = (left * np.sign(unit_sine))[np.abs(unit_sine) > 0.96]
    # Clamping hardly shows in the whole residual, but plainly at the crests, where the very
    # tip is off by more than their mean.
    misfit = abs(crests.mean()) - 2 * rms(left) / len(crests) ** 0.5 if len(crests) else 0.0
    return fit, max(harmonics * math.sqrt(2), 1.6 * float(misfit)) / amplitude


def _first_guess(trace: Trace) -> float:
    """Radians a sample, from the crossings of the middle."""
    at = find_crossings(trace, trace.at(0.5)).at
    if len(at) < 2:
        raise NoSignal("no sine to fit: the window holds less than one cycle")
    halves = max(1, (len(at) - 1) // 2 * 2)
    return math.pi * halves / float(at[halves] - at[0])
