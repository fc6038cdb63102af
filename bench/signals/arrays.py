"""Small, quick operations on arrays of samples."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from instruments.reading import Samples

Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]


def middle(values: Samples) -> float:
    """The upper median, at a fraction of np.median's cost."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def rms(values: Samples) -> float:
    return math.sqrt(float(np.square(values).sum()) / len(values))


def noise_of(volts: Samples, step: float) -> float:
    """Noise from second differences, which ignore slopes; the large ones are edges."""
    bends = np.abs(volts[2:] - 2 * volts[1:-1] + volts[:-2])
    quiet = bends[bends <= max(6 * middle(bends), 2.5 * step)]
    return rms(quiet) / math.sqrt(6)


def block_means(volts: Samples, count: int) -> Samples:
    means: Samples = volts[: len(volts) // count * count].reshape(-1, count).mean(axis=1)
    return means


def transitions(volts: Samples, below: float, above: float) -> tuple[Indices, Indices]:
    """A Schmitt trigger: the last sample before each change of side, and the first after it."""
    side = (volts > above).view(np.int8) - (volts < below).view(np.int8)
    decided = np.flatnonzero(side)
    sides = side[decided]
    changes = np.flatnonzero(sides[1:] != sides[:-1])
    return decided[changes], decided[changes + 1]


def runs(flags: Flags) -> tuple[Indices, Indices]:
    """Where each run of true flags begins, and the index after its end."""
    padded = np.concatenate(([False], flags, [False]))
    changes = np.flatnonzero(padded[1:] != padded[:-1])
    return changes[::2], changes[1::2]


def ranges(begins: Indices, ends: Indices) -> Indices:
    """Every index from each begin up to its end."""
    lengths = ends - begins
    return np.arange(lengths.sum()) + np.repeat(ends - np.cumsum(lengths), lengths)
