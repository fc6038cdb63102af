"""Values with their uncertainty, and sampled waveforms."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float64]
COVERAGE = 2.0


def expanded(*bounds: float) -> float:
    """Expanded uncertainty of independent errors, each known only to lie within +/- its bound."""
    return COVERAGE * math.hypot(*bounds) / math.sqrt(3)


@dataclass(frozen=True, slots=True)
class Reading:
    """A value in SI base units (or percent) with its expanded uncertainty, k = 2.

    Arithmetic takes the operands as independent; a plain number is exact.
    """

    value: float
    uncertainty: float
    unit: str = ""

    def widened(self, *uncertainties: float) -> Reading:
        """The same value with more expanded uncertainties combined in."""
        return replace(self, uncertainty=math.hypot(self.uncertainty, *uncertainties))

    def named(self, unit: str) -> Reading:
        return replace(self, unit=unit)

    def __add__(self, other: Reading | float) -> Reading:
        term = _as_reading(other)
        return replace(self, value=self.value + term.value).widened(term.uncertainty)

    def __sub__(self, other: Reading | float) -> Reading:
        return self + -_as_reading(other)

    def __neg__(self) -> Reading:
        return replace(self, value=-self.value)

    def __mul__(self, other: Reading | float) -> Reading:
        factor = _as_reading(other)
        spread = math.hypot(self.uncertainty * factor.value, factor.uncertainty * self.value)
        return Reading(self.value * factor.value, spread, "" if factor.unit else self.unit)

    def __truediv__(self, other: Reading | float) -> Reading:
        divisor = _as_reading(other)
        inverse = Reading(1 / divisor.value, divisor.uncertainty / divisor.value**2, divisor.unit)
        return self * inverse


def _as_reading(operand: Reading | float) -> Reading:
    return operand if isinstance(operand, Reading) else Reading(operand, 0.0)


@dataclass(frozen=True, eq=False)
class Waveform:
    """Evenly spaced samples in volts, with the error bounds of whatever took them.

    Time zero is the trigger. The bounds are the +/- limits of a specification, not expanded
    uncertainties; a saved capture that states none has zeros.
    """

    volts: Samples
    interval: float
    start: float = 0.0
    step: float = 0.0  # one code of the converter, in volts
    gain_error: float = 0.0  # share of the reading
    offset_error: float = 0.0  # volts; cancels between two levels of one waveform
    difference_error: float = 0.0  # volts; remains between the lowest and the highest sample
    time_error: float = 0.0  # share of an interval
    skew_error: float = 0.0  # seconds, against another channel of the same capture
    rise_time: float = 0.0  # the instrument's own 10-90 % step response
    clipped: bool = False

    @property
    def times(self) -> Samples:
        return self.start + self.interval * np.arange(len(self.volts), dtype=np.float64)

    def level_bound(self, volts: float) -> float:
        """The bound of the error of one level. A vendor's terms add up to one figure."""
        return self.gain_error * abs(volts) + self.offset_error

    def difference_bound(self, volts: float) -> float:
        """The bound of the error between two levels that are `volts` apart.

        Vendors state gain in full scale. `difference_error` holds the gain error of the screen
        beyond the record's swing, so a smaller difference still bears that of the whole swing.
        """
        return self.gain_error * max(abs(volts), self._stated_swing) + self.difference_error

    @property
    def _stated_swing(self) -> float:
        """Without a `difference_error`, gain is a share of the reading alone."""
        return float(np.ptp(self.volts)) if self.difference_error and len(self.volts) else 0.0

    def with_volts(self, volts: Samples) -> Waveform:
        """Other samples from the same screen: a smaller swing leaves more of it unused."""
        return replace(self, volts=volts)._covering(self._stated_swing)

    def _covering(self, swing: float) -> Waveform:
        unused = max(0.0, swing - self._stated_swing)
        return replace(self, difference_error=self.difference_error + self.gain_error * unused)

    def between(self, begin: float, end: float) -> Waveform:
        """The samples from `begin` to `end` seconds."""
        first = max(0, math.ceil((begin - self.start) / self.interval))
        last = max(first, math.floor((end - self.start) / self.interval) + 1)
        part = self.with_volts(self.volts[first:last])
        return replace(part, start=self.start + first * self.interval)

    def __sub__(self, other: Waveform) -> Waveform:
        """The difference of two channels of one capture."""
        return replace(
            self,
            volts=self.volts - other.volts,
            step=math.hypot(self.step, other.step),
            gain_error=max(self.gain_error, other.gain_error),
            offset_error=math.hypot(self.offset_error, other.offset_error),
            difference_error=math.hypot(self.difference_error, other.difference_error),
            clipped=self.clipped or other.clipped,
        )._covering(self._stated_swing + other._stated_swing)
