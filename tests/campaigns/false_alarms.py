"""How often the gate fails an unchanged part, and whether it sees 3 % of lamp frequency.

One served virtual bench takes every run, so that its noise runs on: a new bench with the same seed
would repeat it exactly. Each run is compared with the first, as the gate does.
"""

import argparse
import sys

from bench.chips.finding import find_chip
from bench.plugin.tester import with_tester
from bench.run.options import Options, Unit
from reports.summary import describe, result_name
from reports.unit.drift import compare

RUNS_AN_ALARM = 50


def campaign(tester, arguments):
    baseline, alarms, seen = tester.test(Unit(plots=False)), 0, set()
    assert baseline.verdict == "pass", baseline.verdict
    assert arguments.row in {"", *(result.row for result in baseline.results)}, "no such --row"
    for number in range(1, arguments.count + 1):
        record = tester.test(Unit(plots=False))
        changes = compare(record, baseline)
        moved = [change for change in changes if change.value]
        seen.add(tuple(change.value for change in changes))
        failed = [change for change in changes if change.verdict == "fail"]
        alarms += bool(failed) or record.verdict != "pass"
        closest = max(moved, key=share_of_allowed)
        print(
            f"run {number}: {record.verdict}, {len(changes)} compared, {len(moved)} moved, "
            f"{len(failed)} drifted; {share_of_allowed(closest):.0%} of allowed: {closest.row}",
            flush=True,
        )
        for change in failed:
            print(f"  {result_name(change)}: {describe(change)}")
    print(f"{alarms} alarms in {arguments.count} runs, of which {len(seen)} differ")
    is_quiet = alarms <= max(1, arguments.count // RUNS_AN_ALARM) and len(seen) == arguments.count
    return is_quiet and (not arguments.row or sees_drift(tester, baseline, arguments))


def share_of_allowed(change):
    bound = change.high if change.value > 0 else change.low
    return change.value / bound if bound else 0


def sees_drift(tester, baseline, arguments):
    control, row = tester.session.control, arguments.row
    first = next(result for result in baseline.results if result.row == row)
    [truth] = control.ask("truths", readings=[(row, first.quantity, first.conditions)])
    control.ask("insert", seed=arguments.seed, planted={row: 1.03 * truth})
    record = tester.test(Unit(plots=False))
    drifted = [change for change in compare(record, baseline) if change.verdict == "fail"]
    rows = ", ".join(dict.fromkeys(change.row for change in drifted))
    print(f"{row} + 3 %: {record.verdict} by the datasheet, {len(drifted)} drifted: {rows}")
    return record.verdict == "pass" and f"{row} drift" in rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=RUNS_AN_ALARM)
    parser.add_argument("--chip", default="hv856")
    parser.add_argument("--row", default="fel", help="in which to plant the drift; empty for none")
    parser.add_argument("--profile", default="full", choices=("full", "production"))
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    options = Options(profile=arguments.profile, seed=arguments.seed)
    return with_tester(find_chip(arguments.chip), options, lambda each: campaign(each, arguments))


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
