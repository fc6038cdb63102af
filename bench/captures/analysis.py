"""The figures of one saved channel."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bench import signals
from bench.captures.channel import Channel
from bench.signals.cleaning import unpaired
from instruments.errors import NoSignal, Overload
from instruments.reading import Reading, Waveform

VAGUE = 0.15  # a frequency with a larger share of uncertainty says nothing


@dataclass(frozen=True)
class Measured:
    channel: Channel
    frequency: Reading | None
    vpp: Reading | None
    note: str  # why a figure is missing
    spikes: list[signals.Spike]  # left out of the figures
    remarks: list[str]  # what was assumed or done on the way to them


def measure_channel(channel: Channel) -> Measured:
    wave = channel.waveform
    frequency, swing, note = _figures(wave)
    if not channel.in_volts:
        swing, note = None, note or "not in volts"
    remarks = list(channel.remarks)
    if np.isfinite(wave.volts).all() and unpaired(wave.volts)[1]:
        remarks.append("peak-detect pairs: the usual distance within a pair is taken as noise")
    return Measured(channel, frequency, swing, note, signals.spikes(wave), remarks)


def _figures(wave: Waveform) -> tuple[Reading | None, Reading | None, str]:
    try:
        swing = signals.peak_to_peak(wave)
    except NoSignal:
        return None, None, "no signal above the noise"
    except Overload:
        return None, None, "some samples are off the scale, or not numbers"
    try:
        hertz = signals.frequency(wave)
    except NoSignal as reason:
        return None, swing, str(reason)
    if hertz.uncertainty > VAGUE * hertz.value:
        return None, swing, "no frequency: the cycles are too few and too unlike to time"
    return hertz, swing, ""
