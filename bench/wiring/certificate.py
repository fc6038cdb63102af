"""An instrument's figures from its calibration certificate, as a bench file gives them."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Annotated, Self

from pydantic import Field, StringConstraints, model_validator

from dut.rows import Data, Misplaced
from instruments.accuracy import GAIN, QUANTITIES, Certificate, Range, misfit

# Above these, a figure was surely typed in ppm, or in millivolts or microamperes.
LARGEST_PERCENT, LARGEST_OFFSET_SHARE = 10.0, 0.1


class RangeLimits(Data):
    range: float = Field(gt=0)
    percent: float = Field(ge=0)  # of the reading
    offset: float = Field(ge=0)
    channel: int | None = None

    @model_validator(mode="after")
    def _is_plausible(self) -> Self:
        if not (self.percent or self.offset):
            raise ValueError("claims no error at all. Give the certificate's limits")
        if self.percent > LARGEST_PERCENT:
            raise Misplaced(["percent"], "is too large. Use percent: 30 ppm is 0.003")
        if self.offset > LARGEST_OFFSET_SHARE * self.range:
            raise Misplaced(["offset"], "is over a tenth of the range. Use SI units: 2 mV is 2e-3")
        return self


class CertificateEntry(Data):
    id: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
    voltage: list[RangeLimits] = Field(default_factory=list)
    current: list[RangeLimits] = Field(default_factory=list)
    gain_percent: float | None = Field(None, gt=0, le=LARGEST_PERCENT)

    @model_validator(mode="after")
    def _each_range_once(self) -> Self:
        seen: set[Range] = set()
        for key, on, _ in self._figures():
            if on in seen:
                raise Misplaced(key, f"gives the {on} twice. Keep one")
            seen.add(on)
        if not seen:
            raise ValueError("gives no figure. Add voltage, current or gain_percent")
        return self

    def for_driver(self) -> Certificate:
        return Certificate(self.id, {on: limits for _, on, limits in self._figures()})

    def misfits(self, ranges: Collection[Range]) -> Iterator[tuple[list[str | int], str]]:
        """A figure that the driver would pass over must not be named in a record."""
        for key, on, _ in self._figures():
            if reason := misfit(on, ranges):
                yield key, reason

    def _figures(self) -> Iterator[tuple[list[str | int], Range, tuple[float, float]]]:
        for quantity in QUANTITIES.values():
            for index, each in enumerate(getattr(self, quantity)):
                on = Range(quantity, each.range, each.channel)
                yield [quantity, index], on, (each.percent, each.offset)
        if self.gain_percent is not None:
            yield ["gain_percent"], GAIN, (self.gain_percent, 0.0)
