"""What a profile requires of a run, and what a finished run has left unshown."""

from __future__ import annotations

from collections import defaultdict

from bench.chips.finding import Chip
from dut.datasheet import Datasheet
from dut.rows import Figure, Row
from reports.record import Profile, Record, Result, RowInfo


def is_required(row: Row, profile: Profile) -> bool:
    return row.kind != "external" and (profile != "production" or row.in_production)


def row_infos(chip: Chip, profile: Profile) -> list[RowInfo]:
    printed = {
        "id",
        "kind",
        "symbol",
        "parameter",
        "table",
        "conditions",
        "unit",
        "errata",
        "reason",
    }
    return [
        RowInfo(
            **{name: getattr(row, name) for name in printed},
            min=_printed(row.min),
            typ=_printed(row.typ),
            max=_printed(row.max),
            required=is_required(row, profile),
            inherited_from="" if owner is chip else owner.datasheet.name,
        )
        for row in chip.datasheet.rows.values()
        for owner in [chip.owner_of(row.id)]
    ]


def _printed(figure: Figure) -> str:
    return f"{figure:g}" if isinstance(figure, float) else str(figure or "")


def missing_evidence(record: Record, datasheet: Datasheet) -> list[Result]:
    """A `not_run` result for each external row, and each gap that the plans have left."""
    by_row = defaultdict(list)
    for result in record.results:
        by_row[result.row].append(result)
    gaps = []
    for row in datasheet.rows.values():
        if row.kind == "external":
            gaps.append(Result(row=row.id, verdict="not_run", note=row.reason))
        elif is_required(row, record.profile) and not record.partial:
            gaps += [
                Result(row=row.id, quantity=quantity, verdict="not_run", note=note)
                for quantity, note in _gaps(row, by_row[row.id])
            ]
    return gaps


def _gaps(row: Row, results: list[Result]) -> list[tuple[str, str]]:
    if not results:
        return [("", "no plan tests this row")]
    verdicts = {result.verdict for result in results}
    if verdicts - {"pass", "info"}:
        return []
    if "pass" not in verdicts and row.kind != "typical":
        return [("", "nothing was judged against a limit")]
    judged = {result.quantity for result in results}
    return [(name, "no plan judges this figure") for name in row.judged if name not in judged]
