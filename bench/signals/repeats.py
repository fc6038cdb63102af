"""The lag at which a whole wave matches itself, however often it crosses any level."""

from __future__ import annotations

import numpy as np

from bench.signals.arrays import runs
from instruments.reading import Reading, Samples

SMOOTHING = np.array([1, 2, 3, 2, 1]) / 9
LONGEST = 0.7  # of the record: what is left must hold enough of the wave to compare
UNLIKE, ALIKE = 0.75, 0.2  # of the mismatch between unrelated stretches


def repeat_period(volts: Samples, noise: float) -> Reading | None:
    """The period in samples; None for a wave that does not repeat."""
    # Unsmoothed, a sharp wave would match only at the periods that are whole numbers of samples.
    smooth = np.convolve(volts, SMOOTHING, "valid")
    mismatch = _mismatch(smooth, noise * float(np.linalg.norm(SMOOTHING)))
    parted = int(np.argmax(mismatch > UNLIKE))
    best = float(mismatch[parted:].min())
    if not parted or best > ALIKE:
        return None
    begins, ends = runs(mismatch[parted:] < 1.5 * best + 0.12)
    if parted + ends[0] == len(mismatch):
        return None
    period = _dip(mismatch, parted + begins[0], parted + ends[0])
    if period.value > len(volts) / 2 and best > ALIKE / 4:  # part of a cycle proves less
        return None
    # A dip several periods away divides the error of its place by their number.
    count = 1
    while count == 1 or (count + 0.5) * period.value < len(mismatch):
        lag, reach = count * period.value, period.value / 4
        further = _dip(mismatch, round(lag - reach), round(lag + reach) + 1)
        if mismatch[round(further.value)] > 2 * ALIKE:
            # One stretch of ringing matches itself a cycle later, but not across the record.
            return period if lag > len(volts) / 4 else None
        period, count = further / count, 2 * count
    return period


def _mismatch(volts: Samples, noise: float) -> Samples:
    """By lag: 0 where the wave matches itself but for its noise, about 1 where it is unrelated."""
    centred, count = volts - volts.mean(), len(volts)
    lags = np.arange(int(LONGEST * count))
    size = 1 << (2 * count - 1).bit_length()
    products = np.fft.irfft(np.abs(np.fft.rfft(centred, size)) ** 2, size)[: len(lags)]
    sums, squares = (np.concatenate(([0.0], np.cumsum(part))) for part in (centred, centred**2))
    overlap = count - lags
    energy = squares[overlap] + squares[-1] - squares[lags]
    level = (sums[overlap] + sums[-1] - sums[lags]) ** 2 / (2 * overlap)
    hiss = 2 * overlap * min(noise**2, squares[-1] / count / 2)
    moving = energy - level - hiss
    # Two quiet stretches match each other, which says nothing of the wave between them.
    telling = moving > 0.5 * overlap / count * squares[-1]
    differing = np.maximum(energy - 2 * products - hiss, 0)
    mismatch = np.full(len(lags), UNLIKE)
    np.divide(differing, moving, out=mismatch, where=telling)
    return mismatch


def _dip(mismatch: Samples, begin: int, end: int) -> Reading:
    """The lag of the best match. It could be any at which the mismatch is under twice as large."""
    part = mismatch[begin:end]
    lowest = int(part.argmin())
    near = np.flatnonzero(part <= 2 * part[lowest] + 0.001)
    return Reading(float(begin + lowest), 1.0 + float(np.abs(near - lowest).max()))
