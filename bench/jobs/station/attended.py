"""The loop behind the operator's page."""

from __future__ import annotations

import queue
from collections import deque
from collections.abc import Sequence
from typing import Any

from bench.jobs.station.desk import Desk, Refresh, Resume, Start
from bench.jobs.station.handler import STOPPED, instruction
from bench.jobs.station.line import Line, sentence
from bench.jobs.station.progress import Progress
from reports.errors import Refused
from reports.lot.yields import Attempt
from reports.record import Result

IDLE_SECONDS = 1.0
RECENT = 6
TOP_FAILURES = 5


class Attended:
    def __init__(self, line: Line, desk: Desk) -> None:
        self._line, self._desk = line, desk
        self._store = line.ledger.store
        self._steps = line.tester.steps
        self._recent: deque[Attempt] = deque(maxlen=RECENT)
        self._lot: str | None = None
        self._cut_short = False
        line.session.hands.prompt = self._prompt
        desk.show(
            chip=line.tester.chip.id,
            station=line.session.rack.bench.file.station,
            profile=line.session.options.profile,
            virtual=line.virtual,
        )

    def run(self) -> int:
        """Until a signal. Gives 0 if the station was idle and safe, with every unit stored."""
        job: Start | Resume | Refresh | None = Resume()
        try:
            while not self._line.stopping.asked:
                self._do(job)
                try:
                    job = self._desk.jobs.get(timeout=IDLE_SECONDS)
                except queue.Empty:
                    job = None
        except KeyboardInterrupt:
            pass
        return STOPPED if self._cut_short or not self._line.safe else 0

    def _do(self, job: Start | Resume | Refresh | None) -> None:
        line, ending = self._line, {}
        if isinstance(job, Start):
            ending = self._test(job)
        elif isinstance(job, Resume):
            line.resume()
            self._lot = None  # it may have stored a unit
        shown = self._forwarding() | self._fitness() | (self._lot_figures() if job else {})
        if isinstance(job, Start | Resume):
            shown |= {"phase": "ready", "safe": line.safe, "halted": line.halted}
            shown |= self._safe_down()
            shown |= {"virtual": line.virtual, "aborting": False, "prompt": ""}
        self._desk.show(**shown, **ending)

    def _test(self, job: Start) -> dict[str, Any]:
        progress = Progress(self._steps)

        def after_test(results: Sequence[Result]) -> None:
            progress.after_test(results)
            self._desk.show(progress=progress.view(running=True))

        self._desk.show(progress=progress.view(running=True))
        try:
            outcome = self._line.test(job.serial, job.lot, job.operator, job.abort, after_test)
        except Refused as error:
            return {"refused": sentence(str(error)), "progress": progress.view(running=False)}
        stopped = self._line.stopping.asked and outcome.record.verdict == "aborted"
        self._cut_short = stopped or not outcome.stored
        if outcome.stored:
            self._recent.append(outcome.stored)
        progress.at_end(outcome.record.results)
        earlier = [each.verdict for each in outcome.attempts if each is not outcome.stored]
        return {
            "unit": {**outcome.facts(), "earlier": earlier[-RECENT:]},
            "progress": progress.view(running=False),
        }

    def _safe_down(self) -> dict[str, Any]:
        safety = self._line.session.safety
        return {"safe_down": sentence(safety.done), "measured": safety.was_measured}

    def _prompt(self, parts: list[str]) -> None:
        self._desk.show(**self._safe_down())
        self._desk.ask(instruction(parts))
        if control := self._line.session.control:
            control.ask("fit_by_hand", parts=parts)

    def _fitness(self) -> dict[str, Any]:
        try:
            self._line.require_fit()
        except Refused as error:
            return {"unfit": sentence(str(error))}
        return {"unfit": ""}

    def _forwarding(self) -> dict[str, Any]:
        try:
            backlog = self._store.backlog() if self._store.forwards else None
        except (OSError, Refused) as error:
            return {"forwarding_problem": str(error)}
        return {"backlog": backlog, "forwarding_problem": self._store.problem or ""}

    def _lot_figures(self) -> dict[str, Any]:
        line, lot = self._line, self._desk.state()["lot"]
        try:
            if lot != self._lot:
                chip = line.tester.chip.id
                attempts = self._store.local.attempts(lot=lot, chip=chip, virtual=line.virtual)
                self._recent, self._lot = deque(attempts, RECENT), lot
            summary = line.running_yield(lot)
        except (OSError, Refused):  # the next commit will say what is wrong with the store
            return {"yield": None}
        return {
            "yield": {
                "units": summary.units,
                "passed": summary.final_passed,
                "attempts": sum(summary.attempts.values()),
                "first_pass": summary.first_pass_yield,
                "final": summary.final_yield,
                "failures": summary.failures[:TOP_FAILURES],
            },
            "recent": [
                {"id": a.id, "serial": a.serial, "verdict": a.verdict, "bin_name": a.bin_name}
                for a in reversed(self._recent)
            ],
        }
