"""The `verify` fixture: turns a plan's readings into results."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from bench import signals
from bench.judging.limits import Limits
from bench.judging.steps import Step
from bench.judging.verdicts import DecisionRule, is_number, judge, resolves
from dut.rows import Bounds, Condition, Row
from dut.units import is_spelling_of
from instruments.reading import Reading, Waveform
from reports.record import Conditions, Plot, Result, Series, Verdict

Trial = Callable[[float], tuple[bool, Reading]]
PLOT_POINTS = 600
GO_NO_GO_MARGIN = 0.05


@dataclass(frozen=True)
class Judging:
    """What all tests of a unit share."""

    limits: Limits
    rule: DecisionRule
    go_no_go: bool
    keep: Callable[[Result | Plot], None]
    wants_plot: Callable[[str, str], bool]  # by row and title


class Verify:
    """`quantity` names one of a row's several figures, and `row` one of a test's several rows.

    Further keywords are conditions that tell one result of a test from the next: `lamp="EL2"`.
    A failed result does not stop the test, which fails when it ends.
    """

    def __init__(self, step: Step, judging: Judging) -> None:
        self._step = step
        self._judging = judging

    def __call__(
        self,
        reading: Reading,
        quantity: str = "",
        *,
        row: str | None = None,
        expected: float | None = None,
        **conditions: Condition,
    ) -> None:
        """Judge a reading. `expected` is the typical value, where the plan works it out."""
        self._judge(self._row(row, quantity), quantity, reading, conditions, expected)

    def equal(
        self,
        observed: object,
        expected: object,
        quantity: str = "",
        *,
        row: str | None = None,
        **conditions: Condition,
    ) -> None:
        """Judge something exact, such as a register. The value is 1 for a mismatch, else 0."""
        same = bool(observed == expected)
        note = "" if same else f"expected {expected!r}, observed {observed!r}"
        self._keep(
            self._row(row, quantity),
            quantity,
            conditions,
            verdict="pass" if same else "fail",
            value=float(not same),
            uncertainty=0.0,
            high=0.0,
            method="count",
            note=note,
        )

    def threshold(
        self,
        trial: Trial,
        quantity: str = "",
        *,
        easy: float,
        hard: float,
        resolution: float,
        margin: float | None = None,
        go_no_go: bool = False,
        row: str | None = None,
        **conditions: Condition,
    ) -> None:
        """Judge where the part stops working; `trial(setting)` gives (works, what was delivered).

        In production, or with `go_no_go`, one trial `margin` beyond the limit stands in for the
        search. A part that does not clearly pass it is searched after all.
        """
        judged = self._row(row, quantity)
        bounds, _ = self._bounds(judged, quantity, conditions)
        limits = [bound for bound in (bounds.low, bounds.high) if bound is not None]
        if (go_no_go or self._judging.go_no_go) and len(limits) == 1:
            beyond = abs(limits[0]) * GO_NO_GO_MARGIN if margin is None else margin
            works, delivered = trial(limits[0] + (beyond if hard > easy else -beyond))
            if works and judge(delivered, bounds, self._judging.rule) == "pass":
                self._judge(judged, quantity, delivered, conditions, method="go_no_go")
                return
        found = signals.search_threshold(trial, easy, hard, resolution)
        if found.works_at_easy:
            method: Literal["measured", "go_no_go"] = "measured" if found.bracketed else "go_no_go"
            self._judge(judged, quantity, found.reading, conditions, method=method)
            return
        reading = found.reading
        self._keep(
            judged,
            quantity,
            conditions,
            verdict="fail",
            unit=judged.judged[quantity].base_unit,
            low=bounds.low,
            high=bounds.high,
            note=f"the part does not work even at {reading.value:.4g} {reading.unit}".strip(),
        )

    def plot(
        self,
        title: str,
        series: Mapping[str, tuple[Sequence[float], Sequence[float]]],
        x: tuple[str, str],
        y: tuple[str, str],
        style: Literal["line", "points"] = "points",
    ) -> None:
        """Add a plot, once for each row and title. An axis is its (label, base unit)."""
        row = self._step.rows[0].id
        if self._judging.wants_plot(row, title):
            self._judging.keep(
                Plot(
                    row=row,
                    test=self._step.test,
                    title=title,
                    x_label=x[0],
                    x_unit=x[1],
                    y_label=y[0],
                    y_unit=y[1],
                    series=[
                        Series(name=name, x=_rounded(xs), y=_rounded(ys), style=style)
                        for name, (xs, ys) in series.items()
                    ],
                )
            )

    def waveforms(self, title: str, waves: Mapping[str, Waveform]) -> None:
        if self._judging.wants_plot(self._step.rows[0].id, title):
            series = {name: _envelope(wave) for name, wave in waves.items()}
            self.plot(title, series, ("Time", "s"), ("Voltage", "V"), "line")

    def _row(self, name: str | None, quantity: str) -> Row:
        rows = [row for row in self._step.rows if name in (None, row.id)]
        if len(rows) != 1:
            declared = ", ".join(row.id for row in self._step.rows)
            raise ValueError(f"say which of this test's rows is judged: row= one of {declared}")
        if quantity not in rows[0].judged:
            known = ", ".join(map(repr, rows[0].judged))
            raise ValueError(f"{rows[0].id} has no quantity {quantity!r}; it has {known}")
        return rows[0]

    def _judge(
        self,
        row: Row,
        quantity: str,
        reading: Reading,
        conditions: Conditions,
        expected: float | None = None,
        method: Literal["measured", "go_no_go"] = "measured",
    ) -> None:
        unit = row.judged[quantity].base_unit
        if reading.unit not in ("", unit) and not is_spelling_of(reading.unit, unit):
            raise ValueError(
                f"{row.id} is in {unit or 'no unit'}, but the reading is in {reading.unit}"
            )
        bounds, house = self._bounds(row, quantity, conditions, expected)
        verdict = judge(reading, bounds, self._judging.rule)
        finite = is_number(reading)
        self._keep(
            row,
            quantity,
            conditions,
            verdict=verdict,
            value=float(reading.value) if finite else None,
            uncertainty=float(reading.uncertainty) if finite else None,
            unit=unit,
            low=bounds.low,
            high=bounds.high,
            typical=bounds.typical,
            house=house,
            method=method,
            note=_explain(verdict, reading, bounds, method),
        )

    def _bounds(
        self, row: Row, quantity: str, conditions: Conditions, expected: float | None = None
    ) -> tuple[Bounds, bool]:
        step = self._step
        try:
            return self._judging.limits.bounds(
                row, quantity, step.conditions | conditions, expected
            )
        except ValueError:  # its bounds lie around a typical value, and the table has no such line
            if step.covered and not step.stands_in:
                raise
            return Bounds(), False

    def _keep(self, row: Row, quantity: str, conditions: Conditions, **fields: Any) -> None:
        step = self._step
        is_unpromised = step.stands_in and not step.covered and row.kind != "behaviour"
        if is_unpromised and fields["verdict"] == "fail":
            said = filter(None, (fields["note"], "the datasheet promises nothing at this VDD"))
            fields |= {"verdict": "inconclusive", "note": "; ".join(said)}
        self._judging.keep(step.result(row.id, conditions, quantity=quantity, **fields))


def _explain(verdict: Verdict, reading: Reading, bounds: Bounds, method: str) -> str:
    if verdict == "error":
        return f"the reading is not a number: {reading.value} ± {reading.uncertainty}"
    if verdict == "inconclusive":
        if resolves(reading, bounds):
            return "closer to the limit than its uncertainty"
        return "this bench cannot resolve the row: the uncertainty is wider than the limits"
    return "works at this stimulus; its threshold lies beyond" if method == "go_no_go" else ""


def _rounded(values: Sequence[float]) -> list[float]:
    return [float(f"{value:.6g}") for value in values]


def _envelope(wave: Waveform) -> tuple[list[float], list[float]]:
    """Few points that keep every peak: the lowest and highest sample of each stretch."""
    stretch = max(1, 2 * len(wave.volts) // PLOT_POINTS)
    blocks = wave.volts[: len(wave.volts) // stretch * stretch].reshape(-1, stretch)
    starts = np.arange(len(blocks)) * stretch
    kept = np.union1d(starts + blocks.argmin(axis=1), starts + blocks.argmax(axis=1))
    return wave.times[kept].tolist(), wave.volts[kept].tolist()
