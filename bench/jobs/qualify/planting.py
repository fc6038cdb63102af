"""Qualifies one row: parts on either side of each of its limits, and the model's defects."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from bench.jobs.qualify.bounds import Limit, counterparts, is_bounded, limits_of, ratios_of, window
from bench.jobs.qualify.findings import (
    Case,
    Outcome,
    Plant,
    Ratio,
    RowFindings,
    parameter_name,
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
QUICK_DEFECTS = 2
ALWAYS_POSITIVE = "the model has the parameter as always above zero"
LEAST_STEP = 1e-6  # as a share of the tolerance, for a plan that claims no uncertainty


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
        """Whether some figure of it must be planted, or can be."""
        return any(
            self._must_plant(row, quantity)
            or (is_bounded(figure) and parameter_name(row.id, quantity) in self._parameters)
            for quantity, figure in row.judged.items()
        )

    def _must_plant(self, row: Row, quantity: str) -> bool:
        """The bounds that a behaviour or condition row comes with may rest on its defects."""
        house = self._tester.session.limits.house
        return (
            row.kind in ("limit", "input")
            or (row.kind == "typical" and is_bounded(row.judged[quantity]))
            or any((limit.row, limit.quantity) == (row.id, quantity) for limit in house)
        )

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
        self._check_house_limits(nominal.results, found)
        for quantity in row.judged:
            own = [result for result in nominal.results if result.quantity == quantity]
            self._plant_figure(row, quantity, own, found)
        for defect in defects[: QUICK_DEFECTS if self._quick else None]:
            found.cases.append(self._plant_defect(row, defect))
        if not found.cases and not found.unqualified:
            found.unqualified.append("nothing to plant: add a defect for it to the model's DEFECTS")
        return found

    def _check_house_limits(self, nominal: list[Result], found: RowFindings) -> None:
        session = self._tester.session
        readings = [(r.row, r.quantity, r.conditions) for r in nominal if r.method != "count"]
        for limit in session.limits.house:
            if limit.row == found.row and not any(limit.applies_to(*each) for each in readings):
                at_temperature = "temperature" in map(str.lower, limit.where)
                is_excused = at_temperature and session.options.profile == "production"
                (found.not_planted if is_excused else found.unqualified).append(
                    f"no reading is judged against {session.limits.where(limit)}"
                )

    def _plant_figure(self, row: Row, quantity: str, own: list[Result], found: RowFindings) -> None:
        name, limits = parameter_name(row.id, quantity), limits_of(own, self._quick)
        if limits and name in self._parameters:
            for limit in limits:
                self._plant_limit(row, limit, found)
        elif not self._must_plant(row, quantity):
            found.ratios += ratios_of(own)
            if limits:
                found.not_planted.append(f"only defects try the bounds of {name}")
        elif limits:
            found.unqualified.append(f"nothing to plant: the model has no parameter {name}")
        elif own and is_bounded(row.judged[quantity]):
            found.unqualified.append(f"no reading is judged against the limits of {name}")
        # An exact check has no figure to plant: only a defect can show that it works.
        elif row.id not in self.defects.values() and any(r.method == "count" for r in own):
            found.unqualified.append(f"nothing to plant: the model has no defect of {name}")

    def _plant_limit(self, row: Row, limit: Limit, found: RowFindings) -> None:
        if uncertainty := self._uncertainty(row, limit):
            ratio = limit.tolerance / uncertainty
            found.ratios.append(Ratio(limit.name, limit.value, uncertainty, limit.unit, ratio))
        step = uncertainty or LEAST_STEP * (limit.tolerance or 1)
        cases = [self._plant_value(row, limit, plant, step) for plant in DISTANCES]
        found.cases += cases
        tried = [DISTANCES[case.plant] for case in cases if case.outcome != "impossible"]
        why = cases[0].note
        # A minimum of zero has no outside, for what is always positive. Its inside is all to try.
        is_capped = any(result.high is not None for result in limit.nominal)  # a bad part exists
        has_no_outside = why == ALWAYS_POSITIVE and limit.value == 0 and is_capped
        if not any(distance > 0 or has_no_outside for distance in tried):
            advice = ". Give its Parameter positive=False" if why == ALWAYS_POSITIVE else ""
            found.unqualified.append(
                f"no part was tried beyond {limit.name}'s {limit.side} limit of "
                f"{format_value(limit.value, limit.unit)}: {why}{advice}"
            )

    def _uncertainty(self, row: Row, limit: Limit) -> float:
        """The largest U of a part at the limit, as ranges and search brackets follow the value."""
        try:
            results = counterparts(limit, self._test(row, limit, limit.value).results)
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
        if inside and any(window(result) < 6 * uncertainty for result in limit.nominal):
            return "impossible", "the limits are less than 6 U apart"
        try:
            trial = self._test(row, limit, value)
        except Refused:
            if value > 0:
                raise
            return "impossible", ALWAYS_POSITIVE
        if trial.error:
            return "bench error", trial.error
        results = counterparts(limit, trial.results)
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
        own = [r for r in record.results if r.row == row.id]
        return Trial([r for r in own if not record.excuses(r)] or own, _bench_error(record))


def _bench_error(record: Record) -> str:
    if record.verdict != "error":
        return ""
    notes = [result.note for result in record.results if result.verdict == "error"]
    return next(filter(None, [*notes, *record.problems]), "the bench failed")


def _describe(result: Result) -> str:
    reading = result.note
    if result.value is not None:
        reading = f"read {format_value(result.value, result.unit, result.uncertainty)}"
    return "; ".join(filter(None, [result.verdict, reading, format_conditions(result.conditions)]))
