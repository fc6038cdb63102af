"""One unit's run: from safe-down, through its tests, to safe-down and the record."""

from __future__ import annotations

import uuid
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from datetime import UTC, datetime
from importlib.metadata import version

from bench.judging.reach import place
from bench.judging.required_rows import row_infos
from bench.judging.steps import Step
from bench.judging.unmeasured import (
    Skipped,
    gaps,
    raised,
    unused_house_limits,
    withdrawn,
)
from bench.judging.verify import Judging, Verify
from bench.rig.fixture_check import check_contact
from bench.rig.relay_check import FixtureFault
from bench.run.options import Unit
from bench.run.session import Session
from bench.run.unit_files import UnitFiles
from bench.run.unit_transcript import recording
from bench.wiring.lacks import Unavailable
from dut.rows import Conditions
from instruments.errors import BenchError, InterlockOpen, Overload
from reports.record import Plot, Record, Result, Verdict

SOFTWARE = f"elbench {version('elbench')}"
CONTACT_FAULTS = {
    "open": "no part draws current from VDD: the socket is empty or does not make contact",
    "short": "the part shorts its supply",
}
BLAMING: tuple[Verdict, ...] = ("fail", "inconclusive")
JUDGED: tuple[Verdict, ...] = (*BLAMING, "pass", "info")


class UnitRun:
    """Building one may refuse its folder. Once built, `finish` must be called."""

    def __init__(self, session: Session, unit: Unit, steps: Sequence[Step], partial: bool) -> None:
        self.session = session
        self.unit = unit
        self.halted = ""  # why no further test may run
        self._waiting = dict.fromkeys(steps)
        self._placements = place(steps, session.router)
        self._first_of_test = 0
        self._errors: list[BaseException] = []  # of the present test
        self._is_finished = False
        self._earlier_rig = session.rig
        self._clock_at_start: dict[str, float] = {}
        options, file = session.options, session.rack.bench.file
        self.record = Record(
            id=uuid.uuid4().hex,
            chip=session.chip.id,
            serial=unit.serial or "unnamed",
            virtual=session.control is not None,
            partial=partial,
            started=datetime.now(UTC),
            operator=unit.operator,
            lot=unit.lot,
            station=file.station,
            profile=options.profile,
            decision_rule=options.rule,
            software=SOFTWARE,
            hashes=session.hashes,
            rows=row_infos(session.chip, options.profile),
        )
        self._judging = Judging(
            session.limits,
            options.rule,
            options.profile == "production",
            self._keep,
            self._wants_plot,
        )
        self._files: UnitFiles | None = None
        with ExitStack() as opened:
            opened.enter_context(session.watch.unit(unit.abort))
            if unit.out:
                where = {"out": str(unit.out.absolute()), "id": self.record.id}
                session.watch.tell(unit={**where, "reports": unit.reports})
                opened.callback(session.watch.tell, unit=None)
                with session.watch.paused():
                    self._files = UnitFiles(unit.out.absolute(), self.record, self.fault)
                opened.callback(self._files.close)
                opened.enter_context(recording(session, unit, steps, self.record, self.fault))
            self._opened = opened.pop_all()

    def begin(self) -> None:
        """A bench that is not ready halts the unit, which still gets its record."""
        session, record = self.session, self.record
        try:
            with session.watch.interruptible():
                if session.control:
                    part = session.control.ask("part")
                    record.seed = part["seed"]
                    record.planted = {**part["planted"], **dict.fromkeys(part["defects"], "defect")}
                    self._log_facts()
                self._clock_at_start = session.rack.clock.spent()
                if not self.halted:
                    session.prepare()
                    record.contact = check_contact(session.rig)
        except (BenchError, OSError) as error:
            self.fault(str(error))
        except Exception as error:  # a user's driver may raise anything
            self.fault(f"The opening checks broke off: {error!r}.")
        finally:
            record.instruments = session.instruments
            record.virtual |= any("VIRTUAL" in each.identity for each in record.instruments)
            self._log_facts()
        if record.contact in CONTACT_FAULTS:
            self.halted = self.halted or CONTACT_FAULTS[record.contact]

    def as_run(self, step: Step) -> Step:
        """The step, or the one that stands in for it on this bench."""
        placement = self._placements[step]
        return placement.stand_in if placement.stand_in and placement.runs else step

    def power_up(self, step: Step) -> Conditions:
        """Connect and power the part for a test, and return the conditions that it has."""
        if self.halted:
            raise Skipped(self.halted)
        step = self.as_run(step)
        beyond = [name for row in step.rows for name in row.beyond]
        self.session.rig.apply(step.setup, step.at, beyond)
        return step.at

    def verifier(self, step: Step) -> Verify:
        return Verify(self.as_run(step), self._judging)

    def judged_in_test(self) -> list[Result]:
        return self.record.results[self._first_of_test :]

    def fault(self, problem: str, *, halt: bool = True) -> None:
        """Note a fault that belongs to no row. The unit can no longer pass."""
        if problem not in self.record.problems:
            self.record.problems.append(problem)
        if halt:
            self.halted = self.halted or problem

    def note_error(self, step: Step, error: BaseException) -> None:
        """Record at once what a test raised: a debugger or a kill may come before its end."""
        self._waiting.pop(step, None)
        self._errors.append(error)
        with self.session.watch.shielded():
            for row in step.rows:
                self._keep(raised(self.as_run(step), row.id, error))

    def end_test(self, step: Step) -> None:
        """Account for each row that a test left unjudged, and decide whether the unit goes on."""
        self._waiting.pop(step, None)
        was_halted, errors, self._errors = bool(self.halted), self._errors, []
        for error in errors:
            if isinstance(error, BenchError) and not isinstance(error, Overload):
                self.halted = self.halted or f"the bench failed: {error}"
        judged = {result.row for result in self.judged_in_test()}
        for row in step.rows:
            if row.id not in judged:
                note = "the test judged nothing for this row"
                self._keep(self.as_run(step).result(row.id, verdict="error", note=note))
            if self.as_run(step) is not step:
                self._keep(raised(step, row.id, Unavailable(*self._placements[step].lacks)))
        if not was_halted:
            self._after_test(any(not isinstance(error, Unavailable | Skipped) for error in errors))
        results = self.judged_in_test()
        self._first_of_test = len(self.record.results)
        if self.unit.stop_on_fail and any(result.verdict == "fail" for result in results):
            self.halted = self.halted or "an earlier test failed"
        with self.session.watch.interruptible(at_once=False):
            if self.unit.on_test:
                self.unit.on_test(results)
            self.session.watch.check()

    def finish(self, *, interrupted: bool = False) -> Record:
        record, session, watch = self.record, self.session, self.session.watch
        with self._opened:
            try:
                if not interrupted:
                    self._close_checks()
            except KeyboardInterrupt:
                interrupted = True
            except Exception as error:
                self.fault(f"The closing checks broke off: {error!r}.")
            self._shut_down()
            self._is_finished = True
            interrupted |= watch.is_stopping
            ended = "the run was interrupted" if interrupted else "the run ended early"
            named = self.unit.rows or session.options.rows or ()
            record.results += gaps(record, session.chip, self._waiting, named, self.halted or ended)
            record.problems += unused_house_limits(record, session.limits)
            record.finished = datetime.now(UTC)
            record.conclude(interrupted=interrupted)
            with watch.paused():
                self._write()
                if watch.signalled and record.verdict != "aborted":
                    record.conclude(interrupted=True)
                    self._write()
            if record.verdict in ("error", "aborted"):
                session.distrust()
        return record

    def _after_test(self, broke_off: bool) -> None:
        safety = self.session.safety
        try:
            try:
                safety.check_lid()  # with it open, every relay has dropped and a leakage reads zero
            except InterlockOpen as error:
                self._withdraw(JUDGED, str(error), self._first_of_test)
            if broke_off or self.halted:  # the part is in an unknown state
                safety.power_down()
        except BenchError as error:
            self.fault(str(error))
        except Exception as error:
            self.fault(f"The checks after a test broke off: {error!r}.")

    def _close_checks(self) -> None:
        """Only a bench that still works can vouch for its readings."""
        record, session = self.record, self.session
        verdicts = {result.verdict for result in record.results}
        no_contact = record.contact in CONTACT_FAULTS
        is_blamed = self.unit.recheck_fixture and not verdicts.isdisjoint(BLAMING)
        with session.watch.interruptible():
            try:
                if no_contact or verdicts & {*JUDGED, "error"}:
                    thorough = no_contact or is_blamed or "error" in verdicts
                    record.checked = session.check(thorough=thorough)
                    if record.contact == "pass":
                        record.contact = check_contact(session.rig)
                    if record.contact == "open":
                        self._withdraw(JUDGED, CONTACT_FAULTS["open"])
            except BenchError as error:
                record.contact = "pass" if record.contact == "pass" else None
                self._withdraw(JUDGED if isinstance(error, FixtureFault) else BLAMING, str(error))
            try:
                session.safety.power_down()
                session.climate.cool_down()
            except BenchError as error:
                self.fault(str(error))

    def _shut_down(self) -> None:
        record, session = self.record, self.session
        unconfirmed = session.end_unit()
        record.safe, record.safe_down = not unconfirmed, session.safety.done
        record.problems += [each for each in unconfirmed if each not in " ".join(record.problems)]
        if session.watch.was_hung:
            self.fault(
                f"The run hung: it gave no result for {session.watch.deadline:g} s. If a test "
                "needs longer, raise --deadline."
            )
        try:
            for name, seconds in session.rack.clock.spent().items() if self._clock_at_start else ():
                record.bench_seconds[name] = seconds - self._clock_at_start.get(name, 0)
        except BenchError as error:
            self.fault(str(error))
        self._log_facts()

    def _withdraw(self, verdicts: Collection[Verdict], cause: str, first: int = 0) -> None:
        """Take back the verdicts that rest on a faulty bench. The readings stay."""
        self.fault(cause)
        results = self.record.results
        changed = {
            index: withdrawn(results[index], cause)
            for index in range(first, len(results))
            if results[index].verdict in verdicts
        }
        for index, result in changed.items():
            results[index] = result
        if self._files and changed:
            self._files.log(lambda journal: journal.amend(changed))
        self._log_facts()

    def _write(self) -> None:
        if self._files and self.unit.reports:
            self._files.write_reports()

    def _log_facts(self) -> None:
        if self.session.rig is not self._earlier_rig:
            self.record.warnings = list(self.session.rig.warnings.values())
        if self._files:
            self._files.log(lambda journal: journal.update(self.record))

    def _keep(self, item: Result | Plot) -> None:
        watch = self.session.watch
        if self._is_finished:
            raise RuntimeError(f"unit {self.record.serial} is finished, and takes no more results")
        with watch.shielded():  # the record and the journal must hold the same results
            if isinstance(item, Result):
                self.record.results.append(item)
            else:
                self.record.plots.append(item)
            if self._files:
                self._files.log(lambda journal: journal.add(item))
        watch.progress()
        watch.check()

    def _wants_plot(self, row: str, title: str) -> bool:
        drawn = any((plot.row, plot.title) == (row, title) for plot in self.record.plots)
        return self.unit.plots and not drawn
