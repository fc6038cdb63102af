"""Reads a datasheet's table line by line. Whatever it has to assume, it notes."""

from __future__ import annotations

import re
import typing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bench.chips.importing import cells
from bench.chips.importing.merged import fill_merged
from bench.chips.siblings import FIGURES
from dut.rows import Kind, Span
from reports.errors import Refused, likely_fix
from reports.tables.reader import Row, Table, name_key, read_table

MAX_BYTES = 1_000_000
MAX_LINES = 500
COLUMNS = {
    "symbol": ("sym", "symb", "symbols"),
    "parameter": (
        "parameters",
        "param",
        "characteristic",
        "characteristics",
        "description",
        "item",
    ),
    "min": ("minimum", "min value", "lower limit", "low", "lsl"),
    "typ": ("typical", "typ value", "nom", "nominal", "\u0422\u0443\u0440"),
    "max": ("maximum", "max value", "upper limit", "high", "usl"),
    "unit": ("units", "uom"),
    "conditions": (
        "condition",
        "test condition",
        "test conditions",
        "cond",
        "conditions/comments",
        "test conditions/comments",
    ),
    "id": ("row",),
    "kind": (),
}


@dataclass
class Entry:
    """One line of the table. `keys` are those of a row in the datasheet file."""

    line: int
    id: str  # only if the table gives one
    keys: dict[str, Any]
    notes: list[str] = field(default_factory=list)
    unread: str = ""  # why its figures cannot be used


def read_entries(path: Path) -> tuple[list[Entry], dict[int, str]]:
    """The lines with figures, and the section headings by their line."""
    table = _find_table(path)
    if len(table.rows) > MAX_LINES:
        raise Refused(f"{path}: has more than {MAX_LINES} lines. Split it.")
    texts = [{name: cells.plain(table.text(row, name)) for name in COLUMNS} for row in table.rows]
    spanning = fill_merged(table, texts) if not table.separator else set()
    mark = table.decimal_mark(*(table.columns.get(name) for name in FIGURES))
    heading, headings, entries = "", {}, []
    above: dict[str, str] = {}
    for row, text in zip(table.rows, texts, strict=True):
        filled = [cells.plain(cell) for cell in row.cells if cell]
        if _repeats_header(table, text):
            continue
        if len(set(filled)) == 1 and _is_heading(text, filled[0]):
            heading, above = filled[0], {}
            headings[row.line] = heading
            continue
        entry = Entry(row.line, text["id"].lower(), {}, _other_cells(table, row))
        _fill_from_above(entry, text, above, "unit" in table.columns)
        entry.keys = {"table": heading, "symbol": text["symbol"].replace(" ", "")}
        entry.keys |= {
            "parameter": text["parameter"] or text["symbol"],
            "conditions": text["conditions"],
        }
        entry.keys = {name: v for name, v in entry.keys.items() if v.strip("-\u2013\u2014")}
        try:
            if row.line in spanning:
                raise Refused("one cell spans several of min, typ and max. Unmerge it.")
            entry.keys |= _figures(table, entry, text, mark)
        except Refused as error:
            entry.unread = str(error)
            entry.keys["reason"] = f"Not imported from the table: {' | '.join(filled)}"
        entries.append(entry)
        above = text
    if not entries:
        raise Refused(f"{path}: has no line with figures below its header.")
    return entries, headings


def _find_table(path: Path) -> Table:
    for required in (
        [name, figure] for name in ("parameter", "symbol") for figure in FIGURES[::-1]
    ):
        try:
            table = read_table(path, COLUMNS, required, MAX_BYTES)
        except Refused as error:
            if "found no column" not in str(error):
                raise
            continue
        _check_other_columns(table)
        return table
    raise Refused(
        f"{path}: found no header with Parameter or Symbol, and Min, Typ or Max. Put one in the "
        "first 50 lines, and separate the columns by commas, semicolons, tabs or bars."
    )


def _check_other_columns(table: Table) -> None:
    """A column of figures under a heading that is not known must not pass for a remark."""
    absent = [name for name in FIGURES if name not in table.columns]
    for index, heading in enumerate(table.header.cells):
        numbers = (re.fullmatch(r"[-+±]?[\d.,]+", row.cell(index)) for row in table.rows)
        remark = name_key(heading) in ("note", "notes", "no", "pin")
        if absent and index not in table.columns.values() and not remark and any(numbers):
            raise Refused(
                f"{table.path} line {table.header.line}: the column {heading!r} holds numbers, "
                f"but its heading is not known. Retype it as {' or '.join(absent)}, or remove it."
            )


def _repeats_header(table: Table, text: dict[str, str]) -> bool:
    return all(
        name_key(text[name]) in map(name_key, (name, *COLUMNS[name])) for name in table.columns
    )


def _is_heading(text: dict[str, str], only: str) -> bool:
    """A lone figure continues the line above."""
    return not (any(text[name] for name in FIGURES) and not re.search(r"[^\W\d]{4}", only))


def _other_cells(table: Table, row: Row) -> list[str]:
    return [
        f"{cells.plain(table.header.cell(index)) or 'with no heading'}: {cells.plain(cell)}"
        for index, cell in enumerate(row.cells)
        if index not in table.columns.values() and not cells.is_nothing(cell)
    ]


def _fill_from_above(
    entry: Entry, text: dict[str, str], above: dict[str, str], has_units: bool
) -> None:
    """Cells that were merged in print are empty in a copy."""
    names = [] if text["parameter"] else ["parameter"]
    names = [*names, "symbol"] if names and not text["symbol"] else names
    own_unit = any(
        re.search(r"[^\W\deE]|%", text[name])
        for name in FIGURES
        if not cells.is_nothing(text[name])
    )
    names += ["unit"] if has_units and not text["unit"] and not own_unit else []
    if taken := {name: above[name] for name in names if above.get(name)}:
        text |= taken
        listed = ", ".join(f"{name} {value!r}" for name, value in taken.items())
        entry.notes.append(f"taken from the line above: {listed}")


def _figures(table: Table, entry: Entry, text: dict[str, str], mark: str | None) -> dict[str, Any]:
    printed = {name: text[name] for name in FIGURES if not cells.is_nothing(text[name])}
    if "parameter" not in entry.keys:
        raise Refused("it has neither a symbol nor a parameter. Name it.")
    if not printed:
        raise Refused("it has no min, typ or max. Add one, or remove the line.")
    headed = {table.header_unit(table.columns[name]) for name in printed}
    headed = {cells.read_unit(each) for each in headed if each and not re.search(r"\d$", each)}
    if text["unit"]:
        headed.add(cells.read_unit(text["unit"]))
    if len(headed) > 1:
        raise Refused(f"its figures are in {' and in '.join(sorted(headed))}. Use one unit.")
    unit = headed.pop() if headed else cells.unit_within(printed, mark)
    if unit is None:
        entry.notes.append("it has no unit, and is taken as a plain number")
    figures, note = cells.read_figures(printed, unit or "", mark)
    entry.notes += [note] if note else []
    keys: dict[str, Any] = {"unit": unit or "", **figures}
    try:
        Span.model_validate(keys)
    except ValidationError as invalid:
        raise Refused(invalid.errors()[0]["msg"].removeprefix("Value error, ") + ".") from None
    if kind := text["kind"].lower():
        kinds = [each for each in typing.get_args(Kind) if each != "external"]
        if kind not in kinds:
            raise Refused(f"{kind!r} is not a kind to import. {likely_fix(kind, kinds)}")
        keys["kind"] = kind
    return keys
