"""A qualification as plain text, and as JSON."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from bench.jobs.qualify.findings import FAULTS, Case, Qualification, RowFindings
from reports.units import format_value

WANTED_RATIO = 4
HEADING = f"{'Row':<20}{'Parts':>5}{'Tolerance/U':>13}  {'U':<11}Finding"


def row_line(found: RowFindings) -> str:
    planted = sum(case.outcome != "impossible" for case in found.cases)
    ratio = uncertainty = ""
    if smallest := found.smallest_ratio:
        ratio = f"{smallest.ratio:.{1 if smallest.ratio < 100 else 0}f}"
        uncertainty = format_value(float(f"{smallest.uncertainty:.2g}"), smallest.unit)
    faults = [fault for fault in FAULTS if any(case.outcome == fault for case in found.cases)]
    finding = ", ".join([*faults, *(["unqualified"] if found.unqualified else [])]).upper() or "ok"
    if smallest and smallest.ratio < WANTED_RATIO:
        finding += f" (ratio under {WANTED_RATIO})"
    return f"{found.row:<20}{planted:>5}{ratio:>13}  {uncertainty:<11}{finding}"


def summary_lines(found: Qualification) -> Iterator[str]:
    for outcome in ("impossible", *FAULTS):
        for case in found.cases(outcome):
            yield f"{outcome}: {_planted(case)}: {case.note}"
    for row in found.rows:
        yield from (f"not planted: {row.row}: {what}" for what in row.not_planted)
    yield from (f"left out: {what}" for what in found.left_out)
    for row in found.rows:
        yield from (f"unqualified: {row.row}: {reason}" for reason in row.unqualified)
    counts = [f"{fault}s {len(found.cases(fault))}" for fault in FAULTS]
    counts.append(f"unqualified rows {sum(bool(row.unqualified) for row in found.rows)}")
    yield f"Planted parts {len(found.cases('ok', *FAULTS))}, {', '.join(counts)}"
    yield "VIRTUAL: the parts and instruments were models."
    scope = f"{found.profile} profile, seed {found.seed}{', a subset' if found.partial else ''}"
    yield f"{'QUALIFIED' if found.qualified else 'NOT QUALIFIED'}: {found.chip} ({scope})"


def _planted(case: Case) -> str:
    if case.value is None or case.limit is None:
        return f"--defect {case.name}"
    limit = format_value(case.limit, case.unit)
    return f"--set {case.name}={case.value:.9g} ({case.plant} of {limit})"


def as_json(found: Qualification) -> dict[str, Any]:
    rows = [
        asdict(row)
        | {"qualified": row.qualified, "ratio": row.smallest_ratio and row.smallest_ratio.ratio}
        for row in found.rows
    ]
    stamp = {"format": 1, "virtual": True, "qualified": found.qualified}
    return stamp | asdict(found) | {"rows": rows}
