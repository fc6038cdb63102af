"""Gauge studies from a user's sheet: one line a reading, or one column a trial."""

from __future__ import annotations

import re
from pathlib import Path

from reports.errors import Refused
from reports.gauge.study import Study
from reports.tables.quantities import base_unit, parse_quantity, split_quantity
from reports.tables.reader import Row, Table, name_key, read_table

_COLUMNS = {
    "part": ("parts", "part no", "part number", "part id", "serial", "serial number", "sample"),
    "operator": ("operators", "operator name", "operator id", "appraiser", "inspector"),
    "value": ("values", "measurement", "measured value", "reading", "result"),
    "trial": ("trial no", "replicate", "repeat"),
    "row": (),
    "unit": ("units",),
}
_TRIAL_HEADING = re.compile(
    r"(?:t|r|trial|rep|repeat|replicate|run|reading|measurement|value)?\d{1,2}"
    r"|\d(?:st|nd|rd|th)(?:trial|reading)?"
)
_TOTALS = ("average", "avg", "mean", "range", "total", "sum", "stdev")
_NO_READING = ("", "-", "*", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null")


def read_studies(path: Path, low: str | None = None, high: str | None = None) -> list[Study]:
    """One study for each name in the row column, or just one. `low` and `high` are as typed."""
    table = read_table(path, _COLUMNS, ["part", "operator"])
    columns = _value_columns(table)
    mark = table.decimal_mark(*columns)
    lines = [row for row in table.rows if not _is_aside(table, row, columns)]
    if not lines:
        raise Refused(f"{path}: holds no readings below its header.")
    groups: dict[str, list[tuple[Row, str, str]]] = {}
    labels = (_labels(table, lines, name) for name in ("row", "part", "operator"))
    for row, name, part, operator in zip(lines, *labels, strict=True):
        groups.setdefault(name, []).append((row, part, operator))
    if (low or high) and len(groups) > 1:
        raise Refused(f"{path}: holds several rows, and --low and --high fit one. Split the file.")
    studies = []
    for name, group in groups.items():
        _check_repeats(table, group, wide="value" not in table.columns)
        study = _study(table, name, group, columns, mark, (low, high))
        if asides := len(table.rows) - len(lines):
            study.notes.append(f"Lines of totals or remarks left out: {asides}.")
        studies.append(study)
    return studies


def _value_columns(table: Table) -> list[int]:
    headings = enumerate(table.header.cells)
    trials = [index for index, text in headings if _TRIAL_HEADING.fullmatch(name_key(text))]
    with table.at(table.header):
        if "value" in table.columns and len(trials) > 1:
            raise Refused("there is a value column and also trial columns. Keep one or the other.")
        if "value" in table.columns:
            return [table.columns["value"]]
        if len(trials) < 2 or "trial" in table.columns:
            raise Refused(
                "found no column named value. Add one, or columns trial 1, trial 2 and so on."
            )
    return trials


def _is_aside(table: Table, row: Row, columns: list[int]) -> bool:
    """A comment, a line of averages, or a remark without readings."""
    labels = [name_key(table.text(row, name)) for name in ("part", "operator", "trial")]
    filled = [cell for cell in row.cells if cell]
    remark = len(filled) == 1 and len(filled[0].split()) > 2
    return (remark and not any(map(row.cell, columns))) or any(x in _TOTALS for x in labels)


def _labels(table: Table, rows: list[Row], name: str) -> list[str]:
    """A column without regard to case. Merged cells leave most of it empty, and are filled down."""
    cells = [" ".join(table.text(row, name).casefold().split()) for row in rows]
    if name == "row" and all(cell.isdigit() or not cell for cell in cells):
        return [""] * len(rows)  # absent, or only a line count
    merged = 3 * cells.count("") >= len(cells)
    for index, row in enumerate(rows):
        if not cells[index]:
            if not merged or not index:
                raise Refused(f"{table.path} line {row.line}: no {name}. Fill it in.")
            cells[index] = cells[index - 1]
    return cells


def _check_repeats(table: Table, group: list[tuple[Row, str, str]], *, wide: bool) -> None:
    """A line pasted twice would make the gauge look more repeatable than it is."""
    seen: dict[tuple[str, str, str], int] = {}
    for row, part, operator in group:
        trial = table.text(row, "trial")
        first = seen.setdefault((part, operator, trial), row.line)
        if first != row.line and (wide or trial):
            raise Refused(
                f"{table.path} line {row.line}: part {part!r} by {operator!r} repeats the trial "
                f"on line {first}. Remove or correct one."
            )


def _study(
    table: Table,
    name: str,
    group: list[tuple[Row, str, str]],
    columns: list[int],
    mark: str | None,
    limits: tuple[str | None, str | None],
) -> Study:
    study = Study(name)
    empty = []
    written: set[str] = set()
    for row, part, operator in group:
        for index in columns:
            text = row.cell(index)
            if text.lower() in _NO_READING:
                empty.append(row.line)
                continue
            with table.at(row, "value"):
                beside = table.text(row, "unit") or table.header_unit(index)
                value, unit, given = _reading(text, beside, mark)
                if study.readings and unit != study.unit:
                    raise Refused(
                        f"{text!r} has {_named(unit)}, but earlier readings have "
                        f"{_named(study.unit)}. Use one unit throughout."
                    )
            study.unit = unit
            written.add(given)
            study.readings.append((part, operator, value))
    if empty:
        study.notes.append(f"Empty readings left out: {len(empty)}, the first on line {empty[0]}.")
    prefixed = any(base_unit(u) is not None and _reading("1", u, ".")[0] != 1 for u in written)
    study.low = _limit("--low", limits[0], study.unit, prefixed)
    study.high = _limit("--high", limits[1], study.unit, prefixed)
    if study.low is not None and study.high is not None and study.low >= study.high:
        raise Refused("--low must be below --high. Check their order and units.")
    return study


def _reading(text: str, beside: str, mark: str | None) -> tuple[float, str, str]:
    """The value, its unit, and that unit as written. A unit such as mm is left as it is."""
    own = split_quantity(text, mark)[1]
    unit = base_unit(own or beside)
    if unit is None:
        unit = base_unit(beside) if own else None
    if unit is None:
        unit = beside
    return parse_quantity(text, unit, mark, beside), unit, own or beside


def _limit(option: str, text: str | None, unit: str, prefixed: bool) -> float | None:
    if text is None:
        return None
    try:
        number, written = split_quantity(text)
        if prefixed and number and not written:
            raise Refused(f"the file's unit has a prefix. Give the unit, as in '{text} {unit}'.")
        return parse_quantity(text, unit)
    except Refused as error:
        raise Refused(f"{option}: {error}") from None


def _named(unit: str) -> str:
    return f"the unit {unit!r}" if unit else "no unit"
