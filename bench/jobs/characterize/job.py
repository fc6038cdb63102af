"""A sweep from its estimate to its report, as the operator sees it."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from filelock import FileLock, Timeout
from rich.console import Console

from bench.chips.finding import Chip
from bench.jobs.characterize.estimate import Estimate, format_duration
from bench.jobs.characterize.plan import Plan, make_plan
from bench.jobs.characterize.points import Planned
from bench.jobs.characterize.request import Request
from bench.jobs.characterize.unit_sweep import INTERRUPTED, UnitSweep
from bench.plugin.tester import Tester, with_tester
from bench.rig.climate import TOUCHABLE
from bench.run.options import Options
from bench.run.unit_files import RESULTS_FOLDER
from instruments.errors import BenchError, Unsafe
from reports.characterization.log import Point, Run, Sweep, SweepLog
from reports.characterization.wording import format_axis, headline
from reports.errors import Refused
from reports.record import worst
from reports.summary import MEANINGS, UNSAFE, VIRTUAL, printable, word
from reports.units import format_conditions

DONE, FAILED, STOPPED = 0, 1, 3


@dataclass(frozen=True)
class Job:
    chip: Chip
    request: Request
    options: Options
    console: Console
    out: Path | None = None
    operator: str = ""
    dry_run: bool = False

    def run(self) -> int:
        """The exit status."""
        return with_tester(self.chip, replace(self.options, rows=self.request.rows), self._sweep)

    def _sweep(self, tester: Tester) -> int:
        plan = make_plan(tester, self.options, self.request)
        folder = self.out or RESULTS_FOLDER / plan.name
        if self.dry_run:
            self._announce(plan, plan.resumed(folder), folder)
            return DONE
        with _locked(folder):
            sweep = plan.resumed(folder)
            estimate = self._announce(plan, sweep, folder)
            if plan.pending(sweep):
                _ = tester.session  # what the bench refuses must not begin the folder's sweep
            with closing(SweepLog(folder, sweep)) as log:
                if sweep.scopes[-1:] != [plan.scope]:
                    log.add(plan.scope)
                try:
                    stopped = self._measure(tester, plan, log, estimate)
                except KeyboardInterrupt:
                    stopped = [INTERRUPTED]
                except BenchError as error:
                    stopped = [str(error)]
            return self._conclude(sweep, folder, stopped)

    def _announce(self, plan: Plan, sweep: Sweep, folder: Path) -> Estimate:
        scope, pending = plan.scope, plan.pending(sweep)
        estimate = Estimate(pending, sweep.points.values())
        stamp = f" [{VIRTUAL}]" if plan.header.virtual else ""
        total, left = scope.points * len(scope.units), sum(map(len, pending.values()))
        self._say(f"{self.chip.id} sweep{stamp}: {total:,} points, {scope.points:,} a unit")
        self._say(f"  units: {format_axis('', list(scope.units))}")
        for name, values in scope.axes.items():
            self._say(f"  {name}: {format_axis(name, values)}")
        for count, what in (
            (sum(bool(p.outside) for p in plan.points), "outside their row's conditions: INFO"),
            (sum(bool(p.beyond) for p in plan.points), "BEYOND THE OPERATING RANGE"),
        ):
            if count:
                self._say(f"  {count:,} points a unit are {what}")
        for reason, rows in scope.left_out.items():
            self._say(f"  left out, in whole or part: {', '.join(rows)} ({reason})")
        if left < total:
            self._say(f"Resuming: {total - left:,} points are finished, {left:,} are left.")
        chamber = f", {format_duration(estimate.chamber)} of it for the chamber"
        self._say(
            f"Estimated {'modelled ' if plan.header.virtual else ''}bench time: "
            f"{format_duration(estimate.seconds)}{chamber if estimate.chamber else ''}."
        )
        self._say(f"Folder: {folder}")
        return estimate

    def _measure(self, tester: Tester, plan: Plan, log: SweepLog, estimate: Estimate) -> list[str]:
        total, done = log.sweep.total, log.sweep.finished

        def show(planned: Planned, point: Point) -> None:
            nonlocal done
            done += 1
            estimate.done(point)
            rows = " ".join(row.id for row in planned.step.rows)
            verdict = word(worst(result.verdict for result in point.results))
            self._say(
                f"{done:>{len(str(total))}}/{total} {verdict:<7} {point.serial}: {rows} "
                f"({format_conditions(planned.step.conditions)}), "
                f"{format_duration(estimate.seconds)} left"
            )

        if not log.sweep.safe:
            self._make_safe(tester, log)
        for serial, points in plan.pending(log.sweep).items():
            if control := tester.session.control if serial in plan.seeds else None:
                planted, defects = self.options.planted, self.options.defects
                control.ask("insert", seed=plan.seeds[serial], planted=planted, defects=defects)
            elif len(plan.scope.units) > 1 and not self._is_inserted(tester, log, serial):
                return [f"No operator answered, so {serial} was not begun."]
            if stopped := UnitSweep(tester, log, serial, points, show).run(self.operator):
                return stopped
        return []

    def _make_safe(self, tester: Tester, log: SweepLog) -> None:
        problems = tester.session.make_safe()
        if problems or not log.sweep.safe:
            nothing = {
                "id": "",
                "serial": "",
                "instruments": [],
                "bench_seconds": {},
                "doubted": [],
            }
            ending = {"operator": self.operator, "safe": not problems, "problems": problems}
            log.add(Run.model_validate({**nothing, **ending, "checked": False}))
        if problems:
            raise Unsafe(" ".join(problems))

    def _is_inserted(self, tester: Tester, log: SweepLog, serial: str) -> bool:
        self._make_safe(tester, log)
        if "chamber" in tester.session.rack:
            celsius = tester.session.rack.chamber.temperature().value
            if not TOUCHABLE[0] <= celsius <= TOUCHABLE[1]:
                self._say(
                    f"The chamber is still at {celsius:.0f} °C: do not touch the fixture yet."
                )
        self._say(f"Safe-down: {tester.session.safety.done}.")
        self._say(f"Insert {serial}, close the lid and press Enter.")
        while answer := sys.stdin.readline():
            if answer.strip() in ("", serial):  # a scanner types the serial first
                return True
            self._say(f"That is {answer.strip()}. Insert {serial} and press Enter.")
        return False

    def _conclude(self, sweep: Sweep, folder: Path, stopped: list[str]) -> int:
        from reports.characterization import write_report

        if not sweep.safe:
            self._say(f"{UNSAFE}: {MEANINGS[UNSAFE]}")
        results = [result for point in sweep.points.values() for result in point.results]
        for verdict in ("error", "fail", "inconclusive", "not_run"):
            if rows := Counter(result.row for result in results if result.verdict == verdict):
                self._say(f"{word(verdict)}: " + ", ".join(f"{r} ({n})" for r, n in rows.items()))
        for reason in stopped:
            self._say(reason)
        self._say(headline(sweep))
        if sweep.finished < sweep.total:
            self._say("Give the same command again to go on.")
        self._say(f"Report: {write_report(folder, sweep)}")
        verdicts = {result.verdict for result in results}
        if stopped or "error" in verdicts or not sweep.safe:
            return STOPPED
        return FAILED if verdicts & {"fail", "inconclusive"} else DONE

    def _say(self, text: str) -> None:
        encoding = self.console.encoding
        with suppress(OSError, SystemExit):  # a closed terminal must not end a night's sweep
            self.console.out(
                printable(text).encode(encoding, "replace").decode(encoding), highlight=False
            )


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    lock = FileLock(folder / ".sweep.lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except Timeout:
        raise Refused(f"{folder}: another sweep is running here. Wait for its end.") from None
    except OSError as error:
        raise Refused(f"{folder}: cannot be made a folder ({error.strerror}).") from error
    try:
        yield
    finally:
        lock.release()
