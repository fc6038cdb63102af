"""The results that no reading gives: for what a test raised, left out, or cannot vouch for."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator

from bench.chips.finding import Chip
from bench.judging.limits import Limits
from bench.judging.required_rows import missing_evidence
from bench.judging.steps import Step
from bench.wiring.lacks import Unavailable
from instruments.errors import BenchError, PartFault
from reports.record import Record, Result


class Skipped(Exception):
    """A test that pytest skipped, or that a plan gave up as expected to fail."""


class Broken(Exception):
    """Something went wrong that says nothing about the part, whatever was raised."""


def raised(step: Step, row: str, error: BaseException) -> Result:
    text = str(error)
    if isinstance(error, Unavailable | Skipped):
        return step.result(
            row, verdict="not_run", note=text, left_out=isinstance(error, Unavailable)
        )
    if isinstance(error, PartFault | AssertionError):
        return step.result(
            row, verdict="fail", note=text.partition("\n")[0] or type(error).__name__
        )
    is_worded = isinstance(error, BenchError | Broken)
    return step.result(
        row, verdict="error", note=text if is_worded else f"{type(error).__name__}: {text}"
    )


def withdrawn(result: Result, cause: str) -> Result:
    said = f"{result.verdict} ({result.note})" if result.note else result.verdict
    note = f"read as {said}, but the bench cannot vouch for it: {cause}"
    return result.model_copy(update={"verdict": "error", "note": note})


def gaps(
    record: Record, chip: Chip, unreached: Iterable[Step], named: Collection[str], reason: str
) -> list[Result]:
    """Tests not reached, rows `named` by the user that no plan tests, and missing evidence."""
    found = [s.result(row.id, verdict="not_run", note=reason) for s in unreached for row in s.rows]
    rows = chip.datasheet.rows
    wanted = {row.id for row in record.rows if row.required and row.id in named}
    for row in sorted(
        wanted - {result.row for result in [*record.results, *found]}, key=[*rows].index
    ):
        found.append(Result(row=row, verdict="not_run", note="no plan tests this row"))
    whole = record.model_copy(update={"results": [*record.results, *found]})
    return found + missing_evidence(whole, chip.datasheet)


def unused_house_limits(record: Record, limits: Limits) -> Iterator[str]:
    for limit in limits.house:
        own = [result for result in record.results if result.row == limit.row]
        whole = own and all(result.value is not None for result in own)
        used = any(limit.applies_to(r.row, r.quantity, r.conditions) for r in own)
        wanted = {name.lower() for name in limit.where}
        is_unknown = bool(wanted - {name.lower() for result in own for name in result.conditions})
        # A selection of tests, or production's one temperature, may rightly leave a limit unused.
        left_out = record.is_partial or (record.profile == "production" and "temperature" in wanted)
        if whole and not used and (is_unknown or not left_out):
            yield f"{limits.where(limit)}: its conditions match no result. Correct them."
