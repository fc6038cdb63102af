"""The lines under one header: which hold figures, and which are headings, wraps or footnotes."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from bench.chips.importing import cells
from bench.chips.importing.header import PLAIN_NUMBER, Header
from bench.chips.importing.spaced import UNCLEAR
from reports.tables.quantities import base_unit
from reports.tables.reader import Row

_TOTAL = re.compile(
    r"(?i)(?:(?:grand |sub-?)?totals?|sum|合计|合計|итого)(?:\W*$|: ?\d|\W+\d+ rows)"
)
_PREAMBLE = re.compile(r"(?i)unless otherwise|^\(.*=|^over (?:recommended |operating )|.{100}")
_MOVED = "it lacks a cell, so its figures may be in the wrong columns. Put each under its heading."
_TEXTS = ("symbol", "parameter", "conditions", "id", "kind")


@dataclass
class Line:
    row: Row
    text: dict[str, str]  # symbol, parameter, conditions, id and kind
    heading: str = ""
    continues: bool = False  # has no name of its own
    notes: list[str] = field(default_factory=list)
    fault: str = ""
    head: Row | None = None  # the line without figures that names it, and may hold its unit
    shift: int | None = None  # how far a second condition has pushed its figures to the right


class Section:
    def __init__(self, header: Header, rows: Sequence[Row], separator: str, title: str) -> None:
        self.header = header
        self.lines: list[Line] = []
        self.footnotes: dict[str, str] = {}
        self.remarks: dict[int, str] = {}  # what became of the other lines
        self.closing: list[Row] = []  # the text below, which may be the next table's title
        self.heading = title
        self._separator = separator
        self._above: Line | None = None
        self._parent: Line | None = None
        self._last_mark = ""
        to_come = [row for row in rows[::-1] if self._has_figures(row)]
        if to_come and _is_total(to_come[0]):
            del to_come[0]
        for row in rows:
            if to_come and row is to_come[-1]:
                self._add(Line(to_come.pop(), self._texts(row), self.heading))
            else:
                self._take_text(row, to_come[-1] if to_come else None)

    def _has_figures(self, row: Row) -> bool:
        filled, figures = _filled(row), _filled(row, self.header.figure_columns)
        has_unit = bool(_filled(row, self.header.columns.get("unit", [])))
        if len(filled) == 1 and re.search(r"[^\W\d]{4}", filled[0]):
            return bool(figures and re.fullmatch(r"[\d. x×]*[AD]?V\w+[-+\d. ]*", filled[0]))
        if _is_total(row) and not has_unit:
            return False
        is_stated = not all(map(cells.is_prose, figures))
        if " " in filled[0] and self._footnote(row, filled[0], below_table=True):
            # It may be a note that was split at its commas, or a parameter such as "1 kHz gain".
            numbers = (PLAIN_NUMBER.fullmatch(cells.split_marks(cell)[0]) for cell in figures)
            return is_stated and (has_unit or any(numbers))
        is_stated = is_stated or bool(has_unit and figures)
        return is_stated or (self._has_stray_number(row) and self._separator == "\t")

    def _footnote(self, row: Row, text: str, *, below_table: bool) -> tuple[str, str] | None:
        start = next(index for index, cell in enumerate(row.cells) if cell)
        is_condition = start in self.header.columns.get("conditions", ())
        return None if is_condition else cells.footnote(text, below_table=below_table)

    def _has_stray_number(self, row: Row) -> bool:
        columns = self.header.columns
        texts = [*columns.get("parameter", ()), *columns.get("conditions", ())[:1]]
        return any(PLAIN_NUMBER.fullmatch(row.cell(index)) for index in texts)

    def _take_text(self, row: Row, below: Row | None) -> None:
        """A line without figures. `below` is the next that has any."""
        line = Line(row, self._texts(row), self.heading)
        filled = _filled(row)
        whole = ", ".join(filled)
        marked = whole.replace(", ", " ", 1) if len(filled[0]) < 8 else whole
        if _is_total(row):
            self.remarks[row.line] = f"passed over as a total: {whole!r:.70}"
        elif note := self._footnote(row, marked, below_table=not below):
            self._last_mark = note[0]
            self.footnotes.setdefault(*note)
            self.remarks[row.line] = f"taken as a note: {whole!r:.70}"
        elif self._last_mark and whole[0].islower():
            self.footnotes[self._last_mark] += f" {whole}"
        elif not self._last_mark and self._wraps(line):
            return
        elif len(filled) > 1 and below and self._heads(line, self._texts(below)):
            self._parent = self._above = line
        elif len(filled) > 1 and self._is_row(line, is_closing=not below):
            self._add(line)
        elif not below:
            self.closing.append(row)
        elif _PREAMBLE.search(whole):
            self.remarks[row.line] = f"not a row: {whole!r:.70}"
        else:
            self.heading, self._above, self._parent = whole.lstrip("# "), None, None
            self.remarks[row.line] = f"taken as a heading: {whole!r:.70}"

    def _texts(self, row: Row) -> dict[str, str]:
        parts = {
            name: {
                i: row.cell(i)
                for i in self.header.columns.get(name, ())
                if row.cell(i).strip(cells.DASHES)
            }
            for name in _TEXTS
        }
        first, *others = self.header.columns.get("parameter", [0])
        named = parts["parameter"]
        if others and "symbol" not in self.header.columns and cells.is_symbol(named.get(first, "")):
            parts["symbol"] = {first: named.pop(first)}
        parts["conditions"] = {
            index: self.header.condition(index, cell) for index, cell in parts["conditions"].items()
        }
        return {name: ", ".join(dict.fromkeys(each.values())) for name, each in parts.items()}

    def _wraps(self, line: Line) -> bool:
        """Adds to the line above what did not fit there."""
        text, above = line.text, self._above
        own = set().union(*(self.header.columns.get(name, ()) for name in _TEXTS))
        rest = {
            index for index, cell in enumerate(line.row.cells) if cell.strip(cells.DASHES)
        } - own
        name = text["parameter"]
        if not above or text["symbol"]:
            return False
        is_more = re.match(r"[a-z]{2}|\((?!.*=)", name) and not _PREAMBLE.search(name)
        if name and not is_more and above is not self._parent:
            return False
        if rest - set(self.header.other_columns):
            return False
        for name in ("parameter", "conditions"):
            above.text[name] = f"{above.text[name]} {text[name]}".strip()
        above.notes += [f"line {line.row.line} is taken as the rest of it", *self._others(line.row)]
        return True

    def _heads(self, line: Line, below: dict[str, str]) -> bool:
        """A line that names what the next ones give figures for."""
        if line.text["symbol"]:
            return not below["symbol"]
        return bool(line.text["parameter"]) and not below["symbol"] and not below["parameter"]

    def _is_row(self, line: Line, *, is_closing: bool) -> bool:
        """One that lacks its figures. Closing prose may have been split at its commas."""
        figures = [] if is_closing else self.header.figure_columns
        columns = [*figures, *self.header.columns.get("unit", ())]
        return cells.is_symbol(line.text["symbol"]) or bool(_filled(line.row, columns))

    def _add(self, line: Line) -> None:
        line.continues = not line.text["symbol"] and not line.text["parameter"]
        self._share_conditions(line)
        self._realign(line)
        line.fault = self._misalignment(line)
        line.notes += self._others(line.row)
        text, parent = line.text, self._parent
        left = self.header.columns.get("symbol") or self.header.columns["parameter"]
        if line.row.cell(left[0]) or (parent and not parent.text["symbol"] and not line.continues):
            self._parent = parent = None
        line.head = parent.row if parent else None
        source = self._above
        names = ["parameter", "symbol"] if line.continues else []
        names += ["symbol"] if parent and not line.continues else []
        names += ["parameter"] if not text["parameter"] and "symbol" in self.header.columns else []
        if source and (taken := {name: source.text[name] for name in names if source.text[name]}):
            text |= taken
            listed = ", ".join(f"{name} {value!r}" for name, value in taken.items())
            line.notes.append(f"taken from the line above: {listed}")
        for name in ("parameter", "conditions"):
            lead = parent.text[name].rstrip(",:") if parent else ""
            if not text[name].startswith(lead):
                text[name] = ", ".join(filter(None, (lead, text[name])))
        self._above, self._last_mark = line, ""
        self.lines.append(line)

    def _share_conditions(self, line: Line) -> None:
        """Of conditions in several columns, the left ones are merged over a row's lines."""
        row, first = line.row, self.header.figure_columns[0]
        columns = self.header.columns.get("conditions", []) + [first] * ("=" in row.cell(first))
        empty = list(itertools.takewhile(lambda index: not row.cell(index), columns))
        if line.continues and self._above and len(empty) < len(columns):
            above = self._above.row
            shared = (above.cell(n) if n in empty else cell for n, cell in enumerate(row.cells))
            line.row = Row(row.line, tuple(shared))
            line.text = self._texts(line.row)

    def _realign(self, line: Line) -> None:
        """A second condition that has no column of its own stands where the min should."""
        row, columns, first = line.row, self.header.columns, self.header.figure_columns[0]
        if "=" not in row.cell(first) or first - 1 not in columns.get("conditions", ()):
            return
        unit = columns.get("unit", [self.header.width])[0]
        if row.cell(unit) or row.cell(unit + 1):
            line.shift = int(bool(row.cell(unit + 1) or PLAIN_NUMBER.fullmatch(row.cell(unit))))
        elif self._above and line.continues:
            line.shift = self._above.shift
        if line.shift is not None:
            gap = [""] * (1 - line.shift)
            line.row = Row(row.line, (*row.cells[:first], *gap, *row.cells[first + 1 :]))
            both = (line.text["conditions"], row.cell(first))
            line.text["conditions"] = ", ".join(filter(None, both))
            line.notes.append(f"{row.cell(first)!r} is taken as a second condition")

    def _misalignment(self, line: Line) -> str:
        """A copy loses the gaps that merged cells leave, and the figures change columns."""
        row, header, last = line.row, self.header, self.header.figure_columns[-1]
        unit = header.columns.get("unit", [last])[0]
        if UNCLEAR in row.cells:
            return "its spaces do not show which figure is which. Put a dash for each gap."
        if self._separator and any(row.cells[header.width :]):
            return (
                "it has more cells than the header. Put quotes around any that holds "
                f"{self._separator!r}, or paste the table into a spreadsheet first."
            )
        is_short = len(row.cells) <= unit and self._separator == "\t" and "unit" in header.columns
        if (is_short and (not line.continues or self._has_stray_number(row))) or (
            not row.cell(unit)
            and base_unit(row.cell(last))
            and not cells.is_nothing(row.cell(last))
        ):
            return _MOVED
        above = self._above.fault if self._above and line.continues and not row.cell(unit) else ""
        return above if above == _MOVED else ""

    def _others(self, row: Row) -> list[str]:
        return [
            f"{self.header.headings[index] or 'with no heading'}: {row.cell(index)}"
            for index in self.header.other_columns
            if not cells.is_nothing(row.cell(index))
        ]


def _filled(row: Row, columns: Sequence[int] | None = None) -> list[str]:
    """The different texts in these columns, or in all."""
    texts = row.cells if columns is None else map(row.cell, columns)
    return list(dict.fromkeys(text for text in texts if text.strip(cells.DASHES)))


def _is_total(row: Row) -> bool:
    return bool(_TOTAL.match(_filled(row)[0]))


def title_among(rows: Sequence[Row]) -> str:
    """The name of the table that these lines stand over, if they give one."""
    texts = (", ".join(_filled(row)).lstrip("# ") for row in rows[::-1])
    names = (
        t for t in texts if not _PREAMBLE.search(t) and not cells.footnote(t, below_table=False)
    )
    return next((name for name in names if name and "=" not in name), "")
