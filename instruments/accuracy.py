"""An instrument's accuracy on one range, and where its figures come from."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from instruments.reading import COVERAGE, Reading, expanded

Quantity = Literal["voltage", "current", "gain"]
QUANTITIES: dict[str, Quantity] = {"VOLT": "voltage", "CURR": "current"}  # by SCPI's word
UNITS = {"voltage": "V", "current": "A"}


class Accuracy(NamedTuple):
    percent: float  # of the reading
    offset: float
    resolution: float
    noise: float = 0.0  # RMS

    def bound(self, value: float) -> float:
        return abs(value) * self.percent / 100 + self.offset

    def reading(self, value: float, unit: str) -> Reading:
        spread = expanded(self.bound(value), self.resolution / 2)
        return Reading(value, spread, unit).widened(COVERAGE * self.noise)


class Range(NamedTuple):
    quantity: Quantity
    span: float = 0.0
    channel: int | None = None

    def __str__(self) -> str:
        if self.quantity == "gain":
            return "gain"
        channel = f" of channel {self.channel}" if self.channel else ""
        return f"{self.span:g} {UNITS[self.quantity]} range{channel}"


GAIN = Range("gain")  # a scope's, in percent of full scale


class Document(NamedTuple):
    """The vendor's document in which a driver's figures were read."""

    title: str
    models: str  # a pattern for the identities that it covers
    lacks: str = ""  # the figures that are not from it


class Provenance(NamedTuple):
    figures: str
    basis: Literal["vendor", "certificate", "unverified"]
    source: str = ""


@dataclass(frozen=True)
class Certificate:
    """One instrument's own +/- limits, as (percent, offset), in place of its model's."""

    id: str = ""
    limits: Mapping[Range, tuple[float, float]] = field(default_factory=dict)

    def applied(self, on: Range, stated: Accuracy) -> Accuracy:
        percent, offset = self.limits.get(on, (stated.percent, stated.offset))
        return stated._replace(percent=percent, offset=offset)

    def provenance(self) -> list[Provenance]:
        found = []
        for on, (percent, offset) in self.limits.items():
            rest = "of full scale" if on == GAIN else f"+ {offset:g} {UNITS[on.quantity]}"
            found.append(Provenance(f"{on}: {percent:g} % {rest}", "certificate", self.id))
        return found


def misfit(wanted: Range, ranges: Collection[Range]) -> str:
    """Why a driver with these ranges would not use a figure for this one. Empty if it would."""
    if wanted in ranges:
        return ""
    if not (alike := [each for each in ranges if each.quantity == wanted.quantity]):
        taken = " and ".join(dict.fromkeys(each.quantity for each in ranges))
        fix = f"Give only {taken}" if taken else "Remove the certificate"
        return f"this driver takes no {wanted.quantity} figure. {fix}"
    channels = list(dict.fromkeys(each.channel for each in alike))
    if wanted.channel not in channels:
        if channels == [None]:
            return "this instrument has no channels. Remove `channel`"
        return f"needs a channel, one of {', '.join(map(str, channels))}"
    spans = ", ".join(f"{each.span:g}" for each in alike if each.channel == wanted.channel)
    return f"there is no {wanted}. Choose from {spans}"
