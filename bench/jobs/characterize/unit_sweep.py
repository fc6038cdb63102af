"""One unit's points, measured in one run and stored one by one."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

from bench.jobs.characterize.axes import LOAD
from bench.jobs.characterize.points import Planned
from bench.plugin.tester import Tester
from bench.rig.rig import Rig
from bench.run.options import Unit
from bench.run.unit import CONTACT_FAULTS
from reports.characterization.log import Point, Run, SweepLog
from reports.record import Result

INTERRUPTED = "The sweep was interrupted."
JUDGED = ("pass", "fail", "inconclusive")


class UnitSweep:
    """The run's own record is thrown away: it would read as a verdict on the unit."""

    def __init__(
        self,
        tester: Tester,
        log: SweepLog,
        serial: str,
        points: Sequence[Planned],
        on_point: Callable[[Planned, Point], None],
    ) -> None:
        self._tester, self._log, self._serial = tester, log, serial
        self._points, self._on_point = points, on_point
        self._id = uuid.uuid4().hex
        self._done = 0
        self._stored: list[tuple[str, str]] = []  # each result's point, and its verdict then
        self._last: tuple[float, float] | None = None  # clock and temperature

    def run(self, operator: str) -> list[str]:
        """Returns why the sweep cannot go on, if it cannot."""
        unit = Unit(self._serial, operator, plots=False, on_test=self._store)
        record = self._tester.test_variants(unit, [(p.base, p.step) for p in self._points])
        pairs = zip(self._stored, record.results, strict=False)
        doubted = [key for (key, verdict), result in pairs if result.verdict != verdict]
        if record.virtual and not self._log.sweep.header.virtual:
            record.problems.append("An instrument is VIRTUAL, but the bench file does not say so.")
            doubted = [key for key, _ in self._stored]
        if fault := CONTACT_FAULTS.get(record.contact or ""):
            record.problems = list(dict.fromkeys([*record.problems, fault]))
        self._log.add(
            Run(
                id=self._id,
                serial=self._serial,
                operator=operator,
                safe=record.safe,
                checked=record.verdict != "aborted",
                problems=record.problems,
                instruments=record.instruments,
                bench_seconds=record.bench_seconds,
                doubted=list(dict.fromkeys(doubted)),
            )
        )
        if record.verdict == "aborted":
            return [INTERRUPTED, *record.problems]
        if record.problems or self._done == len(self._points):
            return record.problems
        return [record.results[len(self._stored)].note]  # of the first test that was not reached

    def _store(self, results: Sequence[Result]) -> None:
        planned, rig = self._points[self._done], self._tester.session.rig
        now, celsius = rig.clock.now(), planned.step.celsius
        # The first point at a temperature has waited for the chamber, so it is not timed.
        since = self._last[0] if self._last and self._last[1] == celsius else now
        point = Point(
            serial=self._serial,
            key=planned.key,
            run=self._id,
            time=datetime.now(UTC),
            seconds=round(now - since, 4),
            outside=planned.outside,
            beyond=planned.beyond,
            results=[_as_stored(result, planned, rig) for result in results],
        )
        with self._tester.session.watch.shielded():
            self._log.add(point)
            self._done += 1
            self._stored += [(planned.key, result.verdict) for result in results]
        self._last = now, celsius
        # What plans share holds waveforms, and no later point comes back to these conditions.
        following = self._points[self._done : self._done + 1]
        if following and _circuit(following[0]) != _circuit(planned):
            rig.memory.clear()
        self._on_point(planned, point)


def _circuit(point: Planned) -> tuple[object, ...]:
    return point.step.celsius, point.step.setup, point.step.at["vdd"]


def _unswept(planned: Planned, rig: Rig) -> list[str]:
    """The axes whose value a test that has just ended did not take up, or did not keep."""
    names = planned.ignored
    if rig.climate.celsius != planned.step.celsius:
        names.append("temperature")
    if LOAD in planned.outside and set(rig.route.setup.parts) != set(planned.step.setup.parts):
        names.append(LOAD)
    return names


def _as_stored(result: Result, planned: Planned, rig: Rig) -> Result:
    if (
        result.value is not None
        and result.verdict != "error"
        and (unswept := _unswept(planned, rig))
    ):
        return Result(
            row=result.row,
            quantity=result.quantity,
            conditions=result.conditions,
            verdict="not_run",
            note=f"its plan sets its own {' and '.join(unswept)}, which therefore cannot be swept",
            test=result.test,
        )
    if planned.outside and result.verdict in JUDGED:
        note = "" if result.verdict == "inconclusive" else result.note
        return result.model_copy(update={"verdict": "info", "note": note})
    return result
