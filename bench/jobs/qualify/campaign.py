"""Chooses the rows to qualify, and shares them among one or more virtual benches."""

from __future__ import annotations

import itertools
import multiprocessing
import queue
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

from bench.chips.finding import find_chip
from bench.jobs.qualify.findings import Qualification, RowFindings
from bench.jobs.qualify.planting import Planter
from bench.judging.required_rows import is_required
from bench.plugin.tester import Tester, with_tester
from bench.run.options import Options
from dut.rows import ROOM_CELSIUS, Row
from reports.errors import Refused

Share = tuple[list[RowFindings], list[str]]  # one bench's rows, and what every bench left out
Progress = Callable[[RowFindings], None]
QUICK_ROWS = {"limit": 2, "input": 1, "behaviour": 1}
MOST_JOBS = 32
_shared: dict[str, Any] = {}  # a worker process's counter and queue, which it can only inherit


@dataclass(frozen=True)
class _Campaign:
    chip: str  # its reference, by which a worker process finds it again
    options: Options
    quick: bool

    @property
    def is_partial(self) -> bool:
        return self.quick or self.options.rows is not None

    def work(self, claim: Callable[[], int], done: Progress) -> Share:
        """Qualify each row whose number `claim` hands out."""

        def on_bench(tester: Tester) -> Share:
            planter = Planter(tester, self.options.seed or 0, self.quick)
            rows, found = self._rows(tester, planter), []
            while (number := claim()) < len(rows):
                found.append(planter.qualify(rows[number]))
                done(found[-1])
            return found, [] if self.is_partial else self._left_out(tester, planter, rows)

        return with_tester(find_chip(self.chip), self.options, on_bench)

    def _rows(self, tester: Tester, planter: Planter) -> list[Row]:
        rows = tester.chip.datasheet.rows
        if self.options.rows:
            return [row for row in rows.values() if row.id in self.options.rows]
        wanted = [
            row
            for row in rows.values()
            if is_required(row, self.options.profile)
            and (
                row.kind == "behaviour"
                or planter.has_limits(row)
                or row.id in planter.defects.values()
            )
        ]
        return _cheapest(wanted, planter) if self.quick else wanted

    def _left_out(self, tester: Tester, planter: Planter, tried: list[Row]) -> list[str]:
        rows = tester.chip.datasheet.rows
        unplanted = [
            f"{row.id}: the model has no parameter or defect for this {row.kind} row"
            for row in rows.values()
            if row not in tried and row.kind == "condition" and planter.steps_of(row)
        ]
        return unplanted + [
            f"--defect {defect}: the chip has no row {row!r} to catch it"
            for defect, row in planter.defects.items()
            if row not in rows
        ]


def _cheapest(rows: list[Row], planter: Planter) -> list[Row]:
    def cost(row: Row) -> tuple[bool, int]:
        steps = planter.steps_of(row)
        return any(step.celsius != ROOM_CELSIUS for step in steps), len(steps)

    return [
        row
        for kind, count in QUICK_ROWS.items()
        for row in sorted((row for row in rows if row.kind == kind), key=cost)[:count]
    ]


def qualify(
    chip: str,
    options: Options,
    *,
    quick: bool = False,
    jobs: int = 1,
    progress: Progress = lambda _: None,
) -> Qualification:
    """`progress` hears of each row as it is finished."""
    if not 1 <= jobs <= MOST_JOBS:
        raise Refused(f"--jobs {jobs}: give a number from 1 to {MOST_JOBS}.")
    found = find_chip(chip)
    campaign = _Campaign(found.reference, options, quick)
    if jobs == 1:
        rows, left_out = campaign.work(itertools.count().__next__, progress)
    else:
        rows, left_out = _in_processes(campaign, jobs, progress)
    order = list(found.datasheet.rows)
    rows.sort(key=lambda each: order.index(each.row))
    seed = options.seed or 0
    return Qualification(found.id, options.profile, seed, campaign.is_partial, rows, left_out)


def _in_processes(campaign: _Campaign, jobs: int, progress: Progress) -> Share:
    context = multiprocessing.get_context("spawn")
    counter, finished = context.Value("i", 0), context.Queue()
    with ProcessPoolExecutor(jobs, context, _inherit, (counter, finished)) as pool:
        workers = [pool.submit(_work, campaign) for _ in range(jobs)]
        while True:
            try:
                progress(finished.get(timeout=0.2))
            except queue.Empty:
                if all(worker.done() for worker in workers):
                    shares = [worker.result() for worker in workers]
                    return [row for rows, _ in shares for row in rows], shares[0][1]


def _inherit(counter: Any, finished: Any) -> None:
    _shared.update(counter=counter, finished=finished)


def _work(campaign: _Campaign) -> Share:
    counter = _shared["counter"]

    def claim() -> int:
        with counter.get_lock():
            counter.value += 1
            return int(counter.value) - 1

    return campaign.work(claim, _shared["finished"].put)
