"""The bounds that a nominal part's results are judged against."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from bench.jobs.qualify.findings import Ratio, Side, parameter_name, tolerance
from dut.rows import Quantity
from reports.record import Result

SIDES: tuple[Side, ...] = ("low", "high")


@dataclass(frozen=True)
class Limit:
    """One value of one bound, and the nominal part's results that are judged against it."""

    side: Side
    value: float
    nominal: list[Result]

    @property
    def name(self) -> str:
        return parameter_name(self.nominal[0].row, self.nominal[0].quantity)

    @property
    def unit(self) -> str:
        return self.nominal[0].unit

    @property
    def tolerance(self) -> float:
        return min(tolerance(result) or 0.0 for result in self.nominal)

    def beyond(self, distance: float) -> float:
        return self.value + (distance if self.side == "high" else -distance)


def is_bounded(figure: Quantity) -> bool:
    return (figure.min, figure.max, figure.within_percent) != (None, None, None)


def limits_of(results: list[Result], first_only: bool) -> list[Limit]:
    limits, most = [], 1 if first_only else None
    for side in SIDES:
        by_value: dict[float, list[Result]] = {}
        for result in results:
            if (bound := getattr(result, side)) is not None and result.method != "count":
                by_value.setdefault(bound, []).append(result)
        limits += [Limit(side, value, own[:most]) for value, own in by_value.items()][:most]
    return limits


def counterparts(limit: Limit, results: list[Result]) -> list[Result]:
    """For each nominal result, the planted part's; or else whatever ended its test early."""
    unused, matched = list(results), []
    for wanted in limit.nominal:
        key = (wanted.test, wanted.quantity, wanted.conditions)
        same = next((r for r in unused if (r.test, r.quantity, r.conditions) == key), None)
        if same:
            unused.remove(same)
        ended = (r for r in results if r.test == wanted.test and r.value is None)
        absent = Result(row=wanted.row, conditions=wanted.conditions, verdict="not_run")
        matched.append(same or next(ended, absent))
    return matched


def ratios_of(results: list[Result]) -> Iterator[Ratio]:
    for result in results:
        limit = result.low if result.high is None else result.high
        if limit is not None and result.uncertainty:
            ratio = (tolerance(result) or 0.0) / result.uncertainty
            name = parameter_name(result.row, result.quantity)
            yield Ratio(name, limit, result.uncertainty, result.unit, ratio)


def window(result: Result) -> float:
    return math.inf if result.low is None or result.high is None else result.high - result.low
