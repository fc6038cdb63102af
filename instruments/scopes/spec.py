"""A scope model's ranges and accuracy, and the choice of a range for a signal."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass

from instruments.roles import Channel

DIVISIONS = 8
ONE_TWO_FIVE = (10, 20, 50)
TWO_DIGITS = (*range(10, 20), *range(20, 50, 2), *range(50, 100, 5))
_OFFSET_STEPS = 25  # a division; whole codes, because Rigol reports its offset in codes


def steps(lowest: float, highest: float, mantissas: Iterable[int]) -> tuple[float, ...]:
    """Every two-digit mantissa in every decade, from `lowest` to `highest`."""
    values = (float(f"{mantissa}e{power}") for mantissa in mantissas for power in range(-11, 3))
    return tuple(sorted(value for value in values if lowest <= value <= highest))


@dataclass(frozen=True)
class Vertical:
    """One channel's setting, in volts at the probe's tip."""

    scale: float
    centre: float
    probe: float

    @property
    def full_scale(self) -> float:
        return DIVISIONS * self.scale


@dataclass(frozen=True)
class ScopeSpec:
    """Volts are those at the connector. Errors are +/- bounds."""

    scales: tuple[float, ...]
    offset_limits: tuple[tuple[float, float], ...]  # (up to this scale, this much offset)
    time_scales: tuple[float, ...]
    time_divisions: int
    sample_rate: float  # with every channel on
    max_points: int
    rise_time: float
    gain: float  # share of full scale
    fine_gain: tuple[float, float]  # (below this scale, this share instead)
    offset_divisions: float
    offset_volts: float
    offset_share: float  # of the offset setting
    cursor: float  # share of full scale that two levels may differ by, beyond the gain error
    timebase: float
    skew: float

    def vertical(self, channel: Channel) -> Vertical | None:
        """The tightest setting whose screen holds the span; None where there is none."""
        low, high = channel.low / channel.probe, channel.high / channel.probe
        first = bisect_left(self.scales, (high - low) / DIVISIONS * (1 - 1e-9))
        for scale in self.scales[first:]:
            reach = next(volts for top, volts in self.offset_limits if scale <= top)
            grain = scale / _OFFSET_STEPS
            furthest = math.floor(reach / grain)
            centre = grain * max(-furthest, min(furthest, round((low + high) / 2 / grain)))
            if max(high - centre, centre - low) <= scale * DIVISIONS / 2 * (1 + 1e-9):
                return Vertical(scale * channel.probe, centre * channel.probe, channel.probe)
        return None

    def time_scale(self, seconds: float) -> float | None:
        """The fastest timebase whose screen lasts `seconds`; None where there is none."""
        index = bisect_left(self.time_scales, seconds / self.time_divisions)
        return self.time_scales[index] if index < len(self.time_scales) else None

    def gain_error(self, vertical: Vertical) -> float:
        below, share = self.fine_gain
        return share if vertical.scale / vertical.probe < below * (1 - 1e-9) else self.gain

    def offset_error(self, vertical: Vertical) -> float:
        """Gain acts about the screen's centre, so even 0 V carries up to half a screen of it."""
        return (
            self.offset_divisions * vertical.scale
            + self.offset_volts * vertical.probe
            + self.offset_share * abs(vertical.centre)
            + (self.gain_error(vertical) + self.cursor) * vertical.full_scale / 2
        )

    def difference_error(self, vertical: Vertical, swing: float) -> float:
        """Vendors state gain in full scale, so the part of the screen left unused counts too.

        `Waveform.difference_bound` adds the rest, which makes one bound for any two levels.
        """
        unused = max(0.0, vertical.full_scale - swing)
        return self.cursor * vertical.full_scale + self.gain_error(vertical) * unused
