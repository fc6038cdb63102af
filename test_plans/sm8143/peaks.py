"""Peaks of SM8143's waves, whose tops climb until the lamp reverses and so have no state level."""

import numpy as np

from bench import signals
from bench.plan import Measure, Reading, Rig
from instruments.reading import Samples, Waveform, expanded

SMOOTHED_SHARE = 1 / 100  # of a lamp cycle


def _crest(volts: Samples, cycle: float) -> Reading:
    """The mean of each cycle's highest point; how it moves with the smoothing bounds its error."""
    width, length = max(1, round(cycle * SMOOTHED_SHARE)), round(cycle)
    tips = []
    for count in (width, 2 * width):
        smooth = np.convolve(volts, np.full(count, 1 / count), "valid")
        tips.append(smooth[: len(smooth) // length * length].reshape(-1, length).max(axis=1))
    scatter = float(np.ptp(tips[0]) / np.sqrt(len(tips[0])))
    return Reading(float(tips[0].mean()), scatter, "V").widened(
        2 * float(tips[0].mean() - tips[1].mean())
    )


def _through_scope(height: Reading, wave: Waveform) -> Reading:
    return height.widened(expanded(wave.difference_bound(height.value)))


def peak_to_peak(wave: Waveform) -> Reading:
    wave = signals.without_spikes(wave)
    cycle = 1 / (signals.frequency(wave).value * wave.interval)
    top, bottom = _crest(wave.volts, cycle), _crest(-wave.volts, cycle)
    both = Reading(top.value + bottom.value, top.uncertainty + bottom.uncertainty, "V")
    return _through_scope(both, wave)


def peak_of_chv(rig: Rig, mean: Reading, lamp: Waveform) -> tuple[Reading, Waveform]:
    """The meter's mean, plus the ripple above it: only that bears the scope's gain error."""
    period, spans = (
        1 / signals.frequency(lamp).value,
        {"CHV": (0.7 * mean.value, 1.25 * mean.value)},
    )
    wave = Measure(rig).capture(["CHV"], 5.2 * period, 10_000, spans=spans)["CHV"]
    cycle = period / wave.interval
    volts = signals.without_spikes(wave).volts
    whole = volts[: round(len(volts) // cycle * cycle)]
    return mean + _through_scope(_crest(volts - whole.mean(), cycle), wave), wave
