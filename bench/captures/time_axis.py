"""Puts samples on an even time axis: the scope's own, even if rounded, or a new one."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from bench.captures.channel import OFF_SCALE
from instruments.reading import Samples
from reports.errors import Refused

FEWEST_TIMES = 8
MOST_RESAMPLED = 200_000  # unless the file has more


class Timed(NamedTuple):
    columns: Samples  # one row a channel
    start: float
    interval: float
    time_error: float  # the bound of the interval's relative error
    resampled: bool = False


def on_even_times(times: Samples, columns: Samples, path: Path) -> Timed:
    if len(times) and times[0] > times[-1] and (times[1:] <= times[:-1]).all():
        times, columns = times[::-1], columns[:, ::-1]
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(times)
    wrong = ~((steps >= 0) & (steps < OFF_SCALE))
    if wrong.any():
        raise Refused(
            f"{path}: time does not advance after sample {wrong.argmax() + 1} "
            f"({times[wrong.argmax()]:g}). Give one capture, in order, with times first."
        )
    changes = np.flatnonzero(steps)
    if len(changes) + 1 < FEWEST_TIMES:
        raise Refused(
            f"{path}: fewer than {FEWEST_TIMES} different times. Save a longer capture or, "
            "if a spreadsheet rounded them, use the scope's own file."
        )
    # However coarse the rounding, a rounded time changes just as the true one passes halfway.
    places, halfway = changes + 0.5, times[changes] + steps[changes] / 2
    centred = places - places.mean()
    interval = float((centred * (halfway - halfway.mean())).sum() / np.square(centred).sum())
    start = float(halfway.mean() - interval * places.mean())
    stray = np.abs(halfway - start - interval * places)
    # A rounding step passes over the samples that share a time; a hole in the record does not.
    shared = np.diff(changes, prepend=-1, append=len(times) - 1)
    rounding = np.maximum(shared[:-1], shared[1:])
    excess = steps[changes] / interval - np.where(rounding > 1, 2 * shared.max(), 1) - 1.5
    if excess.max() > 0 or (stray > interval * (0.6 + rounding / 2)).any():
        if _steps_vary(steps):
            return _resampled(times, columns)
        worst = changes[excess.argmax() if excess.max() > 0 else stray.argmax()]
        raise Refused(
            f"{path}: the samples are not evenly spaced near sample {worst + 1} "
            f"({times[worst]:g}). Give one whole capture, with no rows taken out."
        )
    error = 2 * float(stray.mean()) / float(halfway[-1] - halfway[0])
    return Timed(columns, start, interval, error)


def _steps_vary(steps: Samples) -> bool:
    """Whether these are a simulator's or a logger's steps, not even ones with rows taken out."""
    if np.mean(steps == 0) > 0.05:
        return False
    relative = steps / np.median(steps)
    return bool(relative.min() < 0.45 or np.mean(np.abs(relative - 1) > 0.35) > 0.1)


def _resampled(times: Samples, columns: Samples) -> Timed:
    short, usual = np.percentile(np.diff(times), (25, 50)).tolist()
    duration = float(times[-1] - times[0])
    count = round(min(duration / short + 1, max(MOST_RESAMPLED, len(times))))
    even = np.linspace(times[0], times[-1], count)
    spread = np.array([np.interp(even, times, column) for column in columns])
    return Timed(spread, float(times[0]), duration / (count - 1), usual / duration, resampled=True)
