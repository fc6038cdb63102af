"""A station from start to end: opens the store and the bench, and runs one of the two loops."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from contextlib import closing, redirect_stdout
from dataclasses import dataclass
from datetime import date

from bench.chips.finding import Chip
from bench.jobs.station.fitness import require_calibration
from bench.jobs.station.handler import run_serials
from bench.jobs.station.ledger import Ledger
from bench.jobs.station.line import Line
from bench.jobs.station.serials import SerialRule
from bench.jobs.station.stopping import Stopping
from bench.plugin.tester import Tester, with_tester
from bench.run.options import Options
from bench.wiring.file_mistakes import load_bench
from reports.store import StationStore
from reports.summary import printable


@dataclass(frozen=True)
class Shift:
    chip: Chip
    options: Options
    store: str
    lot: str
    operator: str
    rule: SerialRule
    halt_after: int
    stop_on_fail: bool

    def run_serials(self, serials: Iterable[str]) -> int:
        out = sys.stdout
        with redirect_stdout(sys.stderr):  # whatever a plan prints is not for the handler
            return self.run(
                lambda line, _: run_serials(line, serials, self.rule, self.lot, self.operator, out)
            )

    def run_page(self, host: str, port: int, token: str | None) -> int:
        from bench.jobs.station import web
        from bench.jobs.station.access import checked_address
        from bench.jobs.station.attended import Attended
        from bench.jobs.station.desk import Desk
        from bench.jobs.station.progress import Progress

        def attend(line: Line, notices: list[str]) -> int:
            untested = Progress(line.tester.steps).view(running=False)
            desk = Desk(self.rule, self.lot, self.operator, untested)
            desk.show(notices=notices)
            loop = Attended(line, desk)
            with web.serving(web.application(desk, line.ledger.store.local, token), listener):
                print(web.url_of(listener), flush=True)
                entry = ", the first time with ?token=TOKEN added" if token else ""
                _tell(f"Open this address in a browser{entry}. Ctrl-C ends the station.")
                status = loop.run()
            if not line.safe:
                _tell("The bench is NOT CONFIRMED SAFE. Keep the lid shut, and run `elbench safe`.")
            return status

        with web.listen(checked_address(host, token), port) as listener:
            return self.run(attend)

    def run(self, loop: Callable[[Line, list[str]], int]) -> int:
        if self.options.bench:
            require_calibration(load_bench(self.options.bench, self.chip), date.today())
        stopping = Stopping()

        def work(tester: Tester) -> int:
            line = Line(
                tester, ledger, stopping, halt_after=self.halt_after, stop_on_fail=self.stop_on_fail
            )
            # Only now that the bench is ours has a killed station's guard had its last word.
            notices = ledger.recover()
            for notice in notices:
                _tell(notice)
            return loop(line, notices)

        store = StationStore(self.store)
        try:
            with stopping.listening(), closing(Ledger(store)) as ledger:
                return with_tester(self.chip, self.options, work)
        finally:
            if backlog := store.close():
                _tell(
                    f"Not yet forwarded: {backlog}, kept in {store.local.name}. The next start, or "
                    f"`elbench forward`, sends them. {store.problem or ''}"
                )


def _tell(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)
