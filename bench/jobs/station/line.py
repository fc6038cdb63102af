"""The loop's one step: test a unit, commit it, and decide whether the line may go on."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from bench.jobs.station.demo import Tray
from bench.jobs.station.fitness import Fitness
from bench.jobs.station.ledger import Ledger
from bench.jobs.station.stopping import Stopping
from bench.plugin.tester import Tester
from bench.run.options import Unit
from instruments.errors import BenchError
from reports import summary
from reports.errors import Refused
from reports.lot.bins import bin_of
from reports.lot.yields import Attempt, Summary
from reports.record import Record, Result


class Halted(BenchError):
    """The line stands until somebody has looked at it."""


@dataclass(frozen=True)
class Outcome:
    record: Record
    attempts: Sequence[Attempt]  # at this unit, this one included; none if it was not stored

    @property
    def stored(self) -> Attempt | None:
        return next((each for each in self.attempts if each.id == self.record.id), None)

    def facts(self) -> dict[str, Any]:
        record, where = self.record, bin_of(self.record)
        return {
            "serial": record.serial,
            "verdict": record.verdict,
            "hard_bin": where.hard,
            "soft_bin": where.soft,
            "bin_name": where.name,
            "cause": cause(record),
            "attempt": len(self.attempts) or None,
            "safe": record.safe,
            "stored": self.stored is not None,
            "virtual": record.virtual,
            "lot": record.lot,
            "id": record.id,
        }


def cause(record: Record) -> str:
    """Why the unit did not pass, in a line. For a failure it is the result that set the bin."""
    if record.verdict == "pass":
        return ""
    if record.verdict == "partial":
        return "It passed all that was run, and some rows were not."
    if record.problems:
        return " ".join(dict.fromkeys(sentence(problem) for problem in record.problems))
    if record.verdict == "aborted":
        return "Stopped before the end. Test the unit again."
    if record.contact == "open":
        return "No contact. Check that a part is in the socket, and seated."
    if record.contact == "short":
        return "The contact check found a short."
    for wanted in (record.verdict, "not_run"):
        for result in record.results:
            if result.verdict == wanted:
                like = next((row.unit for row in record.rows if row.id == result.row), "")
                detail = summary.describe(result, like).partition(": ")[2]
                return f"{summary.result_name(result)}: {detail or summary.word(wanted)}"
    return " ".join(summary.causes(record))


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + ("" if text.endswith(".") else ".")


class Line:
    """Used from the main thread alone, which the bench's signal handling needs."""

    def __init__(
        self,
        tester: Tester,
        ledger: Ledger,
        stopping: Stopping,
        *,
        halt_after: int,
        stop_on_fail: bool,
    ) -> None:
        self.tester = tester
        self.session = session = tester.session
        self.ledger = ledger
        self.stopping = stopping
        self.virtual = session.control is not None
        self.safe = False  # safe-down was confirmed, and nothing was powered since
        self.halted = ""
        self._halt_after = halt_after
        self._failures = 0
        self._unstored: Record | None = None
        self._fitness = Fitness(session)
        self._tray = None
        if session.control and session.options.bench is None:
            self._tray = Tray(session.control, session.options, tester.steps)
        self._unit = Unit(
            out=ledger.folder,
            reports=False,
            stop_on_fail=stop_on_fail,
            plots=session.options.profile != "production",
        )

    def require_fit(self) -> None:
        self._fitness.require()

    def resume(self) -> None:
        """Make the bench safe, and store what could not be. What still fails halts it again."""
        self.halted, self._failures = "", 0
        with self.stopping.deferred():
            problems = self.session.make_safe()
            self.safe = not problems
            if problems:
                self.halted = f"The bench is not confirmed safe. {' '.join(problems)}"
            try:
                if self._unstored:
                    self.ledger.commit(self._unstored)
                    self._unstored = None
                self.ledger.drop_journal()
            except (OSError, Refused) as error:
                self._halt(f"The store still cannot be written: {error}")

    def test(
        self,
        serial: str,
        lot: str,
        operator: str,
        abort: threading.Event | None = None,
        on_test: Callable[[Sequence[Result]], None] | None = None,
    ) -> Outcome:
        """Returns only after the commit. A unit that could not be committed is an error."""
        if self.halted:
            raise Halted(f"the line is halted, and {serial} was not tested. {self.halted}")
        self.require_fit()
        if self._tray:
            self._tray.insert(serial)
        self.safe = False
        unit = replace(
            self._unit, serial=serial, lot=lot, operator=operator, abort=abort, on_test=on_test
        )
        with self.stopping.deferred():  # the bench itself aborts the unit on a signal
            record = self.tester.test(unit)
            self.safe, self.virtual = record.safe, record.virtual
            if record.verdict == "aborted" and not (abort and abort.is_set()):
                self.stopping.asked = True  # nobody pressed Abort: a signal, or a hung test
            if not record.safe:
                self._halt("The bench is not confirmed safe.")
            outcome = self._commit(record)
            self._count(record)
        return outcome

    def running_yield(self, lot: str) -> Summary:
        return self.ledger.store.local.summary(lot, chip=self.tester.chip.id, virtual=self.virtual)

    def _commit(self, record: Record) -> Outcome:
        try:
            self.ledger.commit(record)
            attempts = self.ledger.attempts_at(record)
        except (OSError, Refused) as error:
            record.problems.append(f"The unit could not be stored: {error}")
            record.conclude()
            self._unstored = record
            self._halt(f"{record.serial} could not be stored. Mend the store, then test it again.")
            return Outcome(record, [])
        try:
            self.ledger.drop_journal()
        except OSError as error:
            self._halt(f"The journal cannot be removed: {error}.")
        return Outcome(record, attempts)

    def _count(self, record: Record) -> None:
        if record.verdict != "aborted":
            self._failures = self._failures + 1 if record.exit_status else 0
        if 0 < self._halt_after <= self._failures:
            units = "1 unit" if self._failures == 1 else f"{self._failures} units in a row"
            self._halt(f"{units} did not pass. Check the socket, the fixture and the lot.")

    def _halt(self, reason: str) -> None:
        self.halted = f"{self.halted} {reason}".strip()
