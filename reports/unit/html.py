"""One unit's report: a self-contained page, laid out like the datasheet."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from reports import summary
from reports.pages.plots import Drawings
from reports.pages.templating import render
from reports.record import Record, Result, RowInfo
from reports.storage import write_whole
from reports.unit.grid import grid_of
from reports.units import format_value, margin, scale_for

_MOST_LINES = 6  # quantities shown for one row; the rest are in its fold


@dataclass(frozen=True)
class Bar:
    """A result against its limits, as positions from 0 to 100."""

    start: float
    end: float
    limits: list[float]
    value: float
    least: float
    most: float


@dataclass(frozen=True)
class Line:
    """The worst result of one of a row's quantities."""

    limits: dict[str, str]
    result: Result | None = None
    bar: Bar | None = None


def write_html(record: Record, path: Path, drawings: Drawings | None = None) -> None:
    rows = summary.summarize_rows(record)
    tables: dict[str, list[tuple[summary.RowSummary, list[Line]]]] = {}
    for row in rows:
        if row.results or not record.partial:
            tables.setdefault(row.info.table or "Other rows", []).append((row, _lines(row)))
    troubled = [row for row in rows if row.verdict in summary.TROUBLE]
    troubled.sort(key=lambda row: summary.TROUBLE.index(row.verdict))
    errata = dict.fromkeys(text for row in rows for text in row.info.errata)
    page = render(
        "unit.html",
        record=record,
        rows=rows,
        tables=tables,
        grids={row.info.id: grid_of(row) for row in rows},
        causes=summary.causes(record),
        troubled=[(row, _lines(row, only_trouble=True)) for row in troubled],
        unverified=[row for row in rows if row.unverified],
        errata={text: number for number, text in enumerate(errata, start=1)},
        svgs=(drawings or Drawings(record)).svgs,
        bench_time={reason: f"{seconds:.2f} s" for reason, seconds in record.bench_seconds.items()},
    )
    write_whole(path, page.encode())


def _lines(row: summary.RowSummary, *, only_trouble: bool = False) -> list[Line]:
    worst_of: dict[str, Result] = {}
    for result in sorted(row.results, key=summary.severity):
        if result.verdict in summary.TROUBLE or not (only_trouble or result.left_out):
            worst_of.setdefault(result.quantity, result)
    order = list(dict.fromkeys(result.quantity for result in row.results))
    shown = sorted(list(worst_of.values())[:_MOST_LINES], key=lambda r: order.index(r.quantity))
    lines = [Line(_limits(row.info, result), result, _bar(result)) for result in shown]
    return lines or [Line(_printed_limits(row.info))]


def _printed_limits(info: RowInfo) -> dict[str, str]:
    def with_unit(text: str) -> str:
        # "0.8 VDD" needs no unit.
        return f"{text} {info.unit}".rstrip() if text[-1:].isdigit() else text

    return {"min": with_unit(info.min), "typ": with_unit(info.typ), "max": with_unit(info.max)}


def _limits(info: RowInfo, result: Result) -> dict[str, str]:
    """The datasheet's own figures where they apply to this result, else what judged it."""
    printed = _printed_limits(info)
    if info.kind in ("input", "condition") and any(printed.values()):
        return printed
    judged = {"min": result.low, "typ": result.typical, "max": result.high}
    same_unit = scale_for(1, result.unit, info.unit)[1] == info.unit
    if result.value is None and not any(bound is not None for bound in judged.values()):
        return printed
    cells = {}
    for label, bound in judged.items():
        house = result.house and label != "typ"
        if bound is None:
            cells[label] = printed[label] if same_unit and not result.quantity else ""
        else:
            cells[label] = format_value(bound, result.unit, like=info.unit) + "\xa0†" * house
    return cells


def _bar(result: Result) -> Bar | None:
    if result.value is None or margin(result) is None:
        return None
    bounds = [bound for bound in (result.low, result.high) if bound is not None]
    if len(bounds) == 2:
        left, span = bounds[0], bounds[1] - bounds[0]
    else:
        span = abs(bounds[0])
        left = bounds[0] - span if result.low is None else bounds[0]

    def position(value: float) -> float:
        return round(max(4, min(96, 18 + 64 * (value - left) / span)), 1)

    spread = result.uncertainty or 0
    return Bar(
        start=0 if result.low is None else position(result.low),
        end=100 if result.high is None else position(result.high),
        limits=[position(bound) for bound in bounds],
        value=position(result.value),
        least=position(result.value - spread),
        most=position(result.value + spread),
    )
