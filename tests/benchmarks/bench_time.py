"""Modelled bench time of a production unit, against the same tests each run alone.

Run as `python -m tests.benchmarks.bench_time [CHIP ...]`. The figures are the virtual bench's
clock, so they do not depend on this machine.
"""

import sys
from collections import Counter
from dataclasses import dataclass
from unittest.mock import patch

from bench.chips.finding import find_chip
from bench.plugin.tester import with_tester
from bench.run.options import Options, Unit

CHIPS = ("hv856", "hv881", "max14521e", "sm8143")
REASONS = ("settling", "acquisition", "relays", "traffic")
TARGET = 1 / 3


@dataclass
class BenchTime:
    tests: int
    unit: Counter  # seconds by reason, and "total"
    alone: Counter
    checks: float  # the unit's seconds before its first test and after its last

    @property
    def ratio(self):
        return self.unit["total"] / self.alone["total"]

    @property
    def floor(self):
        return self.unit["settling"] + self.unit["acquisition"]


def passed_unit(tester, on_test=None):
    record = tester.test(Unit(plots=False, on_test=on_test))
    assert record.verdict == "pass", (record.verdict, record.problems)
    return Counter(record.bench_seconds)


def whole_unit(tester):
    """Its seconds by reason, and those from the start of its first test to the end of its last."""
    clock, begin, marks = tester.session.rig.clock, tester._runner.begin, []

    def mark(_=None):
        marks.append(clock.now())

    with patch.object(tester._runner, "begin", lambda *unit: (begin(*unit), mark())):
        return passed_unit(tester, mark), marks[-1] - marks[0]


def each_alone(tester):
    """Safe-down, connect, power, test and safe-down for each test, with no check of the unit.

    The instruments stay open and keep their settings, and no capture is shared.
    """
    rig, begin, marks = tester.session.rig, tester._runner.begin, []

    def between_tests(_=None):
        assert not rig.safety.safe_down()
        marks.append(Counter(rig.clock.spent()))
        assert not rig.safety.safe_down(every_monitor=False)
        tester.session.rig.memory.clear()

    with patch.object(tester._runner, "begin", lambda *unit: (begin(*unit), between_tests())):
        passed_unit(tester, between_tests)
    return marks[-1] - marks[0]


def measure(chip):
    def work(tester):
        passed_unit(tester)  # the session's first unit also resets and checks the bench
        unit, testing = whole_unit(tester)
        return BenchTime(len(tester.steps), unit, each_alone(tester), unit["total"] - testing)

    return with_tester(find_chip(chip), Options(profile="production"), work)


def main(chips):
    columns = ("tests", *REASONS, "unit", "of it checks", "alone", "ratio", "floor", "/ floor")
    print("modelled s".ljust(10), *(name.rjust(11) for name in columns))
    missed = []
    for chip in chips:
        found = measure(chip)
        seconds = [found.unit[name] for name in (*REASONS, "total")]
        seconds += [found.checks, found.alone["total"]]
        figures = [*seconds, found.ratio, found.floor, found.unit["total"] / found.floor]
        print(chip.ljust(10), f"{found.tests:11}", *(f"{each:11.3f}" for each in figures))
        missed += [chip] * (found.ratio > TARGET)
    print(f"target: a ratio of at most {TARGET:.3f}. Missed by: {', '.join(missed) or 'none'}")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or CHIPS))
