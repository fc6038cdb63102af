"""Tests virtual parts, one after the other, on one open bench."""

import json
import subprocess
import sys
from dataclasses import dataclass, field

from bench.chips.finding import find_chip
from bench.plugin.tester import with_tester
from bench.run.options import Options, Unit
from reports.record import Record


@dataclass(frozen=True)
class Part:
    seed: int = 0
    planted: dict = field(default_factory=dict)
    defects: tuple = ()
    rows: tuple = ()


@dataclass
class Tested:
    __test__ = False

    record: Record
    truths: list  # of each result, or None where the model has none
    state: dict  # of the virtual bench afterwards

    def of(self, row):
        return [result for result in self.record.results if result.row == row]

    def verdicts(self, row):
        return {result.verdict for result in self.of(row)}

    @property
    def not_passed(self):
        external = {row.id for row in self.record.rows if row.kind == "external"}
        return [
            result
            for result in self.record.results
            if result.verdict not in ("pass", "info") and result.row not in external
        ]

    @property
    def errors_in_uncertainties(self):
        """|reading - truth| / U of each measured result with a known truth."""
        return [
            (result, abs(result.value - truth) / result.uncertainty)
            for result, truth in zip(self.record.results, self.truths, strict=True)
            if truth is not None and result.method == "measured" and result.uncertainty
        ]


def run_part(tester, part):
    control = tester.session.control
    control.ask("insert", seed=part.seed, planted=part.planted, defects=part.defects)
    record = tester.test(Unit(rows=frozenset(part.rows) or None))
    readings = [(r.row, r.quantity, r.conditions) for r in record.results if r.value is not None]
    known = iter(control.ask("truths", readings=readings))
    truths = [None if result.value is None else next(known) for result in record.results]
    return Tested(record, truths, control.ask("state"))


def run_parts(chip, parts, **options):
    """`parts` maps any key to a Part; the same keys lead to what was found."""
    return with_tester(
        find_chip(chip),
        Options(**options),
        lambda tester: {key: run_part(tester, part) for key, part in parts.items()},
    )


def elbench(*arguments, **how):
    command = [sys.executable, "-m", "bench", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300, **how)


def record_in(folder):
    return json.loads((folder / "record.json").read_text(encoding="utf-8"))
