"""One run of the gate, from waiting for the bench to the last report."""

from __future__ import annotations

import contextlib
import uuid
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path

from bench.chips.finding import Chip
from bench.jobs.doctor.computer import check_calibration
from bench.jobs.doctor.examination import Examination
from bench.jobs.doctor.findings import Finding
from bench.jobs.gate import folder
from bench.jobs.gate.baseline import changes_since, load_baseline, mismatch, replace_baseline
from bench.plugin.tester import Tester, with_tester
from bench.rig.interrupts import Interrupts
from bench.run.options import Options, Unit
from bench.run.session import Session
from bench.run.unit import SOFTWARE
from bench.wiring.file_mistakes import load_bench
from instruments.errors import BenchError
from reports.record import Record
from reports.unit.allure_history import History
from reports.unit.drift import add_drift, compare
from reports.unit.folder import ALLURE_REPORT


class Gate:
    """Building one refuses bad input, and changes nothing."""

    def __init__(
        self,
        chip: Chip,
        options: Options,
        unit: Unit,
        baseline: Path,
        *,
        update: bool = False,
        history: Path | None = None,
    ) -> None:
        assert unit.out
        self._chip, self._options, self._out = chip, options, unit.out
        # Until the comparison is made, a report could show a pass that the gate then takes back.
        self._unit = replace(unit, reports=False)
        self._path, self._update = baseline, update
        self.notes: list[str] = []
        self.record = Record(  # which stands if the unit is never reached
            id=uuid.uuid4().hex,
            chip=chip.id,
            serial=unit.serial or "unnamed",
            virtual=not options.bench or bool(load_bench(options.bench, chip).file.virtual),
            partial=bool(options.rows),
            started=datetime.now(UTC),
            profile=options.profile,
            decision_rule=options.rule,
            software=SOFTWARE,
        )
        folder.require_outside(self._out, "--baseline", baseline)
        if history:
            folder.require_outside(self._out, "--history", history)
        self._baseline = load_baseline(baseline, self.record, options.rows, update=update)
        self._history = History(history) if history else None
        self._stop = Interrupts()
        self._holding = contextlib.ExitStack()
        self._has_folder = False

    def run(self) -> Record:
        with self._stop.caught(), self._holding:
            with folder.held(self._out):
                folder.clear(self._out)
            try:
                with_tester(self._chip, self._options, self._test)
            except BenchError as error:
                self.record.problems.append(str(error))
                self._conclude()
            except KeyboardInterrupt:
                self.record.conclude(interrupted=True)
            if not self._has_folder:
                self._holding.enter_context(folder.held(self._out))
                folder.clear(self._out)
            self.record.finished = self.record.finished or datetime.now(UTC)
            self._compare()
            self._publish()
        return self.record

    def _test(self, tester: Tester) -> None:
        self._check_bench(tester.session)
        self.record = tester.test(self._unit)
        # Before the bench is freed: the next job may be waiting with the same folder.
        self._holding.enter_context(folder.held(self._out))
        self._has_folder = True

    def _check_bench(self, session: Session) -> None:
        with session.watch.unit(None):
            try:
                with session.watch.interruptible():
                    self._heed([*check_calibration(session.rack.bench, date.today())])
                    session.prepare()
                    findings: list[Finding] = []
                    Examination(session, findings).run()
                    self._heed(findings)
            except (BenchError, KeyboardInterrupt):
                self.record.instruments = session.instruments
                unconfirmed = session.end_unit()
                self.record.safe = not unconfirmed
                self.record.problems += unconfirmed
                raise

    def _heed(self, findings: list[Finding]) -> None:
        def said(status: str) -> list[str]:
            return [
                f"{each.check} {each.subject}".strip() + f": {each.detail} {each.mend}"
                for each in findings
                # The doctor wants an empty socket; the unit's own contact check judges ours.
                if each.status == status and each.check != "socket"
            ]

        self.notes += said("warning")
        if faults := said("fail"):
            raise BenchError(" ".join(faults))

    def _compare(self) -> None:
        record, baseline = self.record, self._baseline
        if baseline is None or record.verdict in ("error", "aborted"):
            return
        if difference := mismatch(baseline, record):  # an instrument may say that it is virtual
            record.problems.append(f"{self._path}: {difference}")
            self._conclude()
            return
        changes = compare(record, baseline, self._options.rows)
        for change in changes if self._update else ():
            if change.verdict == "fail":
                change.verdict, change.note = "info", f"{change.note}; accepted by --update"
        add_drift(record, changes)
        self.notes += changes_since(baseline, record)

    def _publish(self) -> None:
        record, out = self.record, self._out
        if self._stop.received:
            record.conclude(interrupted=True)
        folder.write_reports(record, out)
        if self._update and record.exit_status:
            self.notes.append("No baseline was taken, as this run did not pass.")
        elif self._update:
            with self._required("The baseline"):
                self.notes.append(replace_baseline(self._path, record))
        if self._history and not self._stop.received:  # a cancelled job has only seconds left
            with self._required("The Allure report"):
                self._history.render(out / "allure-results", out / ALLURE_REPORT)
        with self._required("The summary"):
            folder.write_summary(record, out, self.notes)
            return
        with contextlib.suppress(OSError):
            folder.write_summary(record, out, self.notes)

    @contextlib.contextmanager
    def _required(self, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # whatever it was, the reports must not go on saying pass
            self.record.problems.append(f"{what} could not be written: {error}")
            try:
                if self._history:
                    self._history.take_back()
            except OSError as stuck:
                self.record.problems.append(f"The Allure history keeps another verdict: {stuck}")
            self._conclude()
            folder.write_reports(self.record, self._out)

    def _conclude(self) -> None:
        was_aborted = self.record.verdict == "aborted" and self.record.finished is not None
        self.record.conclude(interrupted=was_aborted or bool(self._stop.received))
