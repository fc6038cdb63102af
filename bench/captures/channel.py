"""One channel of a saved capture."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bench.signals.wild import FEW
from instruments.reading import Samples, Waveform

OFF_SCALE = 1e30  # scopes write 9.9e37 for a sample beyond their range
VOLTS_ASSUMED = "the file gives no unit: volts assumed"
MANY_LEVELS = 64


@dataclass(frozen=True)
class Channel:
    name: str
    waveform: Waveform
    in_volts: bool = True  # not so for a logic input or a current probe
    remarks: tuple[str, ...] = ()  # what was assumed or done in reading it


def saved_waveform(values: Samples, interval: float, start: float, time_error: float) -> Waveform:
    """A file states no accuracy, but its samples show the converter's step."""
    volts = np.where(np.abs(values) < OFF_SCALE, values, np.nan)
    return Waveform(volts, interval, start, step=_converter_step(volts), time_error=time_error)


def _converter_step(volts: Samples) -> float:
    levels, counts = np.unique(volts[np.isfinite(volts)], return_counts=True)
    if len(levels) < MANY_LEVELS and counts[counts <= FEW].sum() <= min(2 * FEW, len(volts) / 20):
        levels = levels[counts > FEW]  # the others may be spikes
    if len(levels) < 2:
        return 0.0
    step = float(np.sort(np.diff(levels))[(len(levels) - 1) // 4])
    if levels[-1] - levels[0] > 16 * step:
        return step
    # A few levels are codes if noise flickers between them, and states if each one is held.
    stays = np.diff(np.flatnonzero(np.diff(volts)))
    flicker = stays <= (3 if len(levels) > 3 else 1)
    return step if np.count_nonzero(flicker) > max(len(stays) / 8, FEW) else 0.0
