"""Qualifies one row: parts on either side of each of its limits, and the model's defects."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bench.jobs.qualify.findings import (
    Case,
    Outcome,
    Plant,
    Ratio,
    RowFindings,
    Side,
    parameter_name,
    tolerance,
)
from bench.judging.steps import Step
from bench.plugin.tester import Tester
from bench.run.launch import Control
from bench.run.options import Unit
from dut.rows import Row
from reports.errors import Refused
from reports.record import Record, Result
from reports.units import format_conditions, format_value

DISTANCES: dict[Plant, int] = {"outside by U": 1, "outside by 3 U": 3, "inside by 3 U": -3}
SIDES: tuple[Side, ...] = ("low", "high")
QUICK_DEFECTS = 2
LEAST_STEP = 1e-6  # as a share of the tolerance, for a plan that claims no uncertainty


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


class Trial(NamedTuple):
    results: list[Result]  # of the row
    error: str  # the bench's own failure, which says nothing of the part


class Planter:
    def __init__(self, tester: Tester, seed: int, quick: bool) -> None:
        control = tester.session.control
        assert control is not None
        self._control: Control = control
        self._tester, self._seed, self._quick = tester, seed, quick
        catalogue = control.ask("catalogue")
        self._parameters: list[str] = catalogue["parameters"]
        self.defects: dict[str, str] = catalogue["defects"]

    def has_limits(self, row: Row) -> bool:
        house = {limit.row for limit in self._tester.session.limits.house}
        return row.kind in ("limit", "input") or (row.kind == "typical" and row.id in house)

    def steps_of(self, row: Row) -> list[Step]:
        return [step for step in self._tester.steps if any(own.id == row.id for own in step.rows)]

    def qualify(self, row: Row) -> RowFindings:
        found = RowFindings(row.id, row.kind)
        if not self.steps_of(row):
            found.unqualified.append("no plan tests this row")
            return found
        nominal = self._test(row)
        rejected = [r for r in nominal.results if r.verdict not in ("pass", "info")]
        if nominal.error or rejected:
            why = nominal.error or _describe(rejected[0])
            found.unqualified.append(f"the nominal part does not pass: {why}")
            return found
        judged = {result.quantity for result in nominal.results}
        found.unqualified += [
            f"no plan judges {parameter_name(row.id, name)}"
            for name in row.judged
            if name not in judged
        ]
        defects = [name for name, catcher in self.defects.items() if catcher == row.id]
        if self.has_limits(row):
            self._plant_limits(row, nominal.results, found, bool(defects))
        else:
            found.ratios += _ratios(nominal.results)
        for defect in defects[: QUICK_DEFECTS if self._quick else None]:
            found.cases.append(self._plant_defect(row, defect))
        if not found.cases and not found.unqualified:
            found.unqualified.append("nothing to plant: add a defect for it to the model's DEFECTS")
        return found

    def _plant_limits(
        self, row: Row, nominal: list[Result], found: RowFindings, has_defects: bool
    ) -> None:
        for quantity in row.judged:
            name = parameter_name(row.id, quantity)
            own = [result for result in nominal if result.quantity == quantity]
            limits = _limits(own, self._quick)
            figure = row.judged[quantity]
            if not limits:
                # An exact check has no figure to plant: only a defect can show that it works.
                if own and (figure.min, figure.max) != (None, None):
                    found.unqualified.append(f"no reading is judged against the limits of {name}")
                elif not has_defects and any(result.method == "count" for result in own):
                    found.unqualified.append(f"nothing to plant: the model has no defect of {name}")
                continue
            if name not in self._parameters:
                found.unqualified.append(f"nothing to plant: the model has no parameter {name}")
                continue
            cases = []
            for limit in limits:
                uncertainty = self._uncertainty(row, limit)
                if uncertainty:
                    ratio = limit.tolerance / uncertainty
                    found.ratios.append(Ratio(name, limit.value, uncertainty, limit.unit, ratio))
                step = uncertainty or LEAST_STEP * (limit.tolerance or 1)
                cases += [self._plant_value(row, limit, plant, step) for plant in DISTANCES]
            found.cases += cases
            if all(c.outcome == "impossible" for c in cases if DISTANCES[c.plant] > 0):
                found.unqualified.append(f"nothing to plant: no part is outside {name}'s limits")

    def _uncertainty(self, row: Row, limit: Limit) -> float:
        """The largest U of a part at the limit, as ranges and search brackets follow the value."""
        try:
            results = _counterparts(limit, self._test(row, limit, limit.value).results)
        except Refused:  # a limit of zero, for a parameter that is always positive
            results = []
        known = [result.uncertainty for result in results if result.uncertainty is not None]
        return max(known or [result.uncertainty or 0.0 for result in limit.nominal])

    def _plant_value(self, row: Row, limit: Limit, plant: Plant, uncertainty: float) -> Case:
        value = limit.beyond(DISTANCES[plant] * uncertainty)
        outcome, note = self._try_value(row, limit, plant, value, uncertainty)
        return Case(limit.name, plant, outcome, note, value, limit.value, limit.unit)

    def _try_value(
        self, row: Row, limit: Limit, plant: Plant, value: float, uncertainty: float
    ) -> tuple[Outcome, str]:
        inside = DISTANCES[plant] < 0
        if inside and any(_window(result) < 6 * uncertainty for result in limit.nominal):
            return "impossible", "the limits are less than 6 U apart"
        try:
            trial = self._test(row, limit, value)
        except Refused:
            return "impossible", "the parameter is always above zero"
        if trial.error:
            return "bench error", trial.error
        results = _counterparts(limit, trial.results)
        if inside:
            wrong = [result for result in results if result.verdict != "pass"]
            return ("false reject", _describe(wrong[0])) if wrong else ("ok", "")
        results = self._truly_outside(limit, results)
        if not results:
            return "impossible", "planting it leaves the model's true value inside the limit"
        caught = ("fail",) if plant == "outside by 3 U" else ("fail", "inconclusive")
        wrong = [result for result in results if result.verdict not in caught]
        return ("escape", _describe(wrong[0])) if wrong else ("ok", "")

    def _truly_outside(self, limit: Limit, results: list[Result]) -> list[Result]:
        """A model may apply a planted value to only some of the results, such as one sign."""
        readings = [(each.row, each.quantity, each.conditions) for each in limit.nominal]
        sign = 1 if limit.side == "high" else -1
        return [
            result
            for result, truth in zip(
                results, self._control.ask("truths", readings=readings), strict=True
            )
            if truth is None or sign * (truth - limit.value) > 0
        ]

    def _plant_defect(self, row: Row, defect: str) -> Case:
        trial = self._test(row, defects=[defect])
        if trial.error:
            return Case(defect, "defect", "bench error", trial.error)
        if any(result.verdict == "fail" for result in trial.results):
            return Case(defect, "defect", "ok")
        return Case(defect, "defect", "missed defect", f"no result of {row.id} fails")

    def _test(
        self, row: Row, limit: Limit | None = None, value: float = 0.0, defects: Sequence[str] = ()
    ) -> Trial:
        """With a limit, its parameter has `value`, and only the tests that judge it are run."""
        planted = {limit.name: value} if limit else {}
        self._control.ask("insert", seed=self._seed, planted=planted, defects=defects)
        steps = self.steps_of(row)
        tests = {result.test for result in limit.nominal} if limit else {s.test for s in steps}
        # Checking every relay after a failure takes longer than the row: defects exercise that.
        unit = Unit(rows=frozenset([row.id]), plots=False, recheck_fixture=limit is None)
        if len(tests) < len(steps):
            record = self._tester.test_variants(unit, [(s, s) for s in steps if s.test in tests])
        else:
            record = self._tester.test(unit)
        if record.verdict == "aborted":
            raise KeyboardInterrupt
        return Trial([r for r in record.results if r.row == row.id], _bench_error(record))


def _bench_error(record: Record) -> str:
    if record.verdict != "error":
        return ""
    notes = [result.note for result in record.results if result.verdict == "error"]
    return next(filter(None, [*notes, *record.problems]), "the bench failed")


def _limits(results: list[Result], first_only: bool) -> list[Limit]:
    limits, most = [], 1 if first_only else None
    for side in SIDES:
        by_value: dict[float, list[Result]] = {}
        for result in results:
            if (bound := getattr(result, side)) is not None and result.method != "count":
                by_value.setdefault(bound, []).append(result)
        limits += [Limit(side, value, own[:most]) for value, own in by_value.items()][:most]
    return limits


def _counterparts(limit: Limit, results: list[Result]) -> list[Result]:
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


def _ratios(results: list[Result]) -> Iterator[Ratio]:
    for result in results:
        limit = result.low if result.high is None else result.high
        if limit is not None and result.uncertainty:
            ratio = (tolerance(result) or 0.0) / result.uncertainty
            name = parameter_name(result.row, result.quantity)
            yield Ratio(name, limit, result.uncertainty, result.unit, ratio)


def _window(result: Result) -> float:
    return math.inf if result.low is None or result.high is None else result.high - result.low


def _describe(result: Result) -> str:
    reading = result.note
    if result.value is not None:
        reading = f"read {format_value(result.value, result.unit, result.uncertainty)}"
    return "; ".join(filter(None, [result.verdict, reading, format_conditions(result.conditions)]))
