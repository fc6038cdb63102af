"""One unit's rows while it is tested, as the page shows them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from bench.judging.steps import Step
from reports.record import Result
from reports.summary import TROUBLE, describe, measured, severity


class Progress:
    def __init__(self, steps: Sequence[Step]) -> None:
        self._steps = steps
        self._rows = {row.id: row for step in steps for row in step.rows}
        self._tests_left = Counter(row.id for step in steps for row in step.rows)
        self._worst: dict[str, Result] = {}
        self._done = 0

    def after_test(self, results: Iterable[Result]) -> None:
        for step in self._steps[self._done : self._done + 1]:
            self._tests_left.subtract(row.id for row in step.rows)
        self._done += 1
        self._take(results)

    def at_end(self, results: Iterable[Result]) -> None:
        """The record adds what never ran."""
        self._tests_left.clear()
        self._take(results)

    def view(self, *, running: bool) -> dict[str, Any]:
        current = self._steps[self._done : self._done + 1] if running else []
        now = [row for step in current for row in step.rows]
        return {
            "done": self._done,
            "total": len(self._steps),
            "now": ", ".join(row.parameter for row in now),
            "rows": [self._row(name, any(row.id == name for row in now)) for name in self._rows],
        }

    def _take(self, results: Iterable[Result]) -> None:
        for result in results:
            self._worst[result.row] = min(self._worst.get(result.row, result), result, key=severity)

    def _row(self, name: str, is_current: bool) -> dict[str, str]:
        row, worst = self._rows[name], self._worst.get(name)
        state = "running" if is_current else "waiting"
        # Trouble shows at once; a row is good only when its last test is done.
        if worst and (worst.verdict in TROUBLE or self._tests_left[name] <= 0):
            state = worst.verdict
        brief = worst and worst.model_copy(update={"uncertainty": None})
        return {
            "id": name,
            "parameter": row.parameter,
            "state": state,
            "value": measured(brief, row.unit) if brief and brief.value is not None else "",
            "detail": describe(worst, row.unit) if worst else "",
        }
