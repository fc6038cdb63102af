"""One line of a table as a row of the datasheet file. Whatever it has to assume, it notes."""

from __future__ import annotations

import re
import typing
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from bench.chips.importing import cells
from bench.chips.importing.figures import Figures, split_figure, unit_within
from bench.chips.importing.formulas import Figure, Names, NoNumber
from bench.chips.importing.header import Grade, Header
from bench.chips.importing.lines import Line
from bench.chips.importing.spaced import UNCLEAR
from bench.chips.importing.units import SIDE, read_unit, split_unit
from dut.rows import Kind, Span
from reports.errors import Refused, likely_fix
from reports.tables.quantities import base_unit

NOT_IMPORTED = "Not imported from the table: "
_DEMAND = re.compile(r"(?i)\bV_?I[HL]|(?:high|low).level input|set-?up|hold|pulse (?:width|dur)")
_THOUSANDS = re.compile(r"[^\d.,]?[1-9]\d{0,2},\d{3}")
_TIMES_SUPPLY = re.compile(r"(?:[x×*] ?)?([AD]?V_?(?:DD|CC)\w*)")  # as a unit


@dataclass
class Entry:
    """`keys` are those of a row in the datasheet file."""

    line: int
    id: str  # only if the table gives one
    keys: dict[str, Any]
    notes: list[str]
    unread: str = ""  # why its figures cannot be used
    is_faulty: bool = False  # the line needs correcting; otherwise the table gives no number
    open_bounds: dict[str, str] = field(default_factory=dict)  # those that are no number, and why

    @property
    def about(self) -> str:
        return f"{self.keys.get('symbol', '')} {self.keys['parameter']}"


@dataclass(frozen=True)
class EntryReader:
    header: Header
    footnotes: Mapping[str, str]
    names: Names
    mark: str | None  # of decimals
    has_points: bool  # its figures show that mark, so a comma can only group thousands

    def read(self, line: Line, grade: Grade, unit: str) -> Entry:
        """`unit` is the unit cell that applies to the line."""
        entry = Entry(line.row.line, line.text["id"].lower(), {}, list(line.notes))
        symbol, parameter = (self._unmarked(entry, line, name) for name in ("symbol", "parameter"))
        self._keep(entry, "conditions", cells.marks_within(line.text["conditions"]))
        keys = {
            "table": line.heading,
            "symbol": symbol.replace(" ", ""),
            "parameter": parameter or symbol,
            "conditions": line.text["conditions"],
        }
        entry.keys = {name: text for name, text in keys.items() if text}
        try:
            if line.fault:
                raise Refused(line.fault)
            if "parameter" not in entry.keys:
                raise Refused("it has neither a symbol nor a parameter. Name it.")
            entry.keys |= self._figures(entry, line, grade, unit) | _kind(line.text["kind"].lower())
        except Refused as error:
            entry.unread, entry.is_faulty = str(error), not isinstance(error, NoNumber)
            printed = (cell for cell in line.row.cells if cell not in ("", UNCLEAR))
            entry.keys["reason"] = NOT_IMPORTED + " | ".join(printed)
        entry.notes = list(dict.fromkeys(entry.notes))
        return entry

    def _unmarked(self, entry: Entry, line: Line, name: str) -> str:
        text, marks = cells.split_marks(line.text[name])
        self._keep(entry, name, [*cells.marks_within(text), *marks])
        return text

    def _keep(self, entry: Entry, place: str, marks: list[str]) -> None:
        for mark in marks:
            text = self.footnotes.get(mark)
            shown = f"({mark})" if mark.isalnum() else mark
            entry.notes.append(f"note {shown} on its {place}" + (f": {text}" if text else ""))

    def _figures(self, entry: Entry, line: Line, grade: Grade, unit_cell: str) -> dict[str, Any]:
        printed, headed = {}, []
        for side, index in grade.columns.items():
            cell = line.row.cell(index)
            figure, marks = split_figure(cell, self.footnotes) if cell else ("", [])
            if figure or not marks:
                cell = figure
            if self.has_points and (grouped := _THOUSANDS.fullmatch(cell)):
                cell = cell.replace(",", "")
                entry.notes.append(f"{grouped[0]} is taken as {cell}")
            if not cells.is_nothing(cell) and (side, cell) != ("max", "∞"):
                printed[side] = cell
                marks = [*marks, *self.header.marks[index]]
                headed += [self.header.units[index]] if index in self.header.units else []
            self._keep(entry, side, marks)
        if not printed and any(map(line.row.cell, self.header.figure_columns)) and grade.label:
            raise NoNumber(f"it has figures, but none under {grade.label!r}.")
        if not printed:
            raise Refused("it has no min, typ or max. Add one, or remove the line.")
        unit_cell, marks = split_unit(unit_cell)
        self._keep(entry, "unit", marks)
        said = SIDE.search(unit_cell)
        unit_cell = SIDE.sub("", unit_cell)
        if unit_cell.startswith("±"):
            printed = {side: f"±{cell.removeprefix('±')}" for side, cell in printed.items()}
            unit_cell = unit_cell[1:].strip()
        if supply := _TIMES_SUPPLY.fullmatch(unit_cell):
            printed = {side: f"{cell} × {supply[1]}" for side, cell in printed.items()}
            unit_cell = "V"
        # Beside a unit column, a heading's brackets may hold a remark: "Max (tested)".
        headed = [each for each in headed if base_unit(each) or "/" in each or not unit_cell]
        unit = self._unit(entry, [*headed, unit_cell], printed)
        reader = Figures(unit, self.mark, self.names)
        figures = reader.read(printed, said[1].lower() if said else "")
        if not figures:
            raise NoNumber(" ".join(reader.open.values()))
        entry.notes += reader.notes
        if why := reader.open.pop("typ", ""):
            entry.notes.append(f"its typ is left out: {why}")
        if _is_threshold(entry, figures):
            entry.notes.append(
                f"its typ {figures.pop('typ'):g} is left out: it is where the part switches"
            )
        try:
            Span.model_validate({"unit": unit, **figures})
        except ValidationError as invalid:
            raise Refused(invalid.errors()[0]["msg"].removeprefix("Value error, ") + ".") from None
        entry.open_bounds = reader.open
        return {"unit": unit, **figures}

    def _unit(self, entry: Entry, given: list[str], printed: Mapping[str, str]) -> str:
        written = list(filter(None, given)) or list(filter(None, [unit_within(printed)]))
        units = dict(read_unit(each, entry.about) for each in written)
        if len(units) > 1:
            raise Refused(f"its figures are in {' and in '.join(sorted(units))}. Use one unit.")
        unit, note = (
            units.popitem() if units else ("", "it has no unit, and is taken as a plain number")
        )
        entry.notes += [note] if note else []
        return unit


def _is_threshold(entry: Entry, figures: Mapping[str, Figure]) -> bool:
    """A demand on the host may print what a typical part needs, which is beyond the bound."""
    numbers = [figure for figure in figures.values() if isinstance(figure, float)]
    is_beyond = "typ" in figures and len(figures) == len(numbers) == 2 and numbers[0] > numbers[1]
    return is_beyond and bool(_DEMAND.search(entry.about))


def _kind(kind: str) -> dict[str, str]:
    kinds = [each for each in typing.get_args(Kind) if each != "external"]
    if kind and kind not in kinds:
        raise Refused(f"{kind!r} is not a kind to import. {likely_fix(kind, kinds)}")
    return {"kind": kind} if kind else {}
