"""The lines under one header: which hold figures, and which are headings, wraps or footnotes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from bench.chips.importing import cells
from bench.chips.importing.header import PLAIN_NUMBER, Header
from reports.tables.reader import Row

_TOTAL = re.compile(r"(?i)(?:(?:grand |sub-?)?totals?|sum|合计|合計|итого)\b(?:\W*$|:|\W+\d+ rows)")
_PREAMBLE = re.compile(r"(?i)unless otherwise|^\(.*=|^over (?:recommended |operating )|.{100}")
_TEXTS = ("symbol", "parameter", "conditions", "id", "kind")


@dataclass
class Line:
    row: Row
    text: dict[str, str]  # symbol, parameter, conditions, id and kind
    heading: str = ""
    continues: bool = False  # has no name of its own
    notes: list[str] = field(default_factory=list)
    fault: str = ""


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
        self._is_shifted = False
        self._last_mark = ""
        last = max((n for n, row in enumerate(rows) if self._has_figures(row)), default=-1)
        for number, row in enumerate(rows):
            self._take(row, rows[number + 1] if number < last else None, number > last)

    def _has_figures(self, row: Row) -> bool:
        filled = [cell for cell in row.cells if cell]
        figures = [cell for index in self.header.figure_columns if (cell := row.cell(index))]
        has_unit = any(map(row.cell, self.header.columns.get("unit", ())))
        if len(set(filled)) == 1 and re.search(r"[^\W\d]{4}", filled[0]):
            return False
        if _TOTAL.match(filled[0]) and not has_unit:
            return False
        if " " in filled[0] and cells.footnote(filled[0], below_table=True):
            return has_unit and not all(map(cells.is_prose, figures))
        return not all(map(cells.is_prose, figures)) or bool(has_unit and figures)

    def _take(self, row: Row, below: Row | None, is_closing: bool) -> None:
        line = Line(row, self._texts(row), self.heading)
        filled = list(dict.fromkeys(cell for cell in row.cells if cell))
        whole = ", ".join(filled)
        if _TOTAL.match(whole.partition(", ")[0]) and not (below and self._has_figures(row)):
            self.remarks[row.line] = f"passed over as a total: {whole!r:.70}"
        elif self._has_figures(row):
            self._add(line)
        elif note := cells.footnote(
            " ".join(filled[:2]) if len(filled[0]) < 8 else whole, below_table=is_closing
        ):
            self._last_mark = note[0]
            self.footnotes.setdefault(*note)
            self.closing.append(row) if is_closing else None
        elif not self._last_mark and self._wraps(line):
            pass
        elif is_closing and not (len(filled) > 1 and cells.is_symbol(line.text["symbol"])):
            if self._last_mark and whole[0].islower():
                self.footnotes[self._last_mark] += f" {whole}"
            self.closing.append(row)
        elif len(filled) > 1 and below and self._heads(line, self._texts(below)):
            self._parent = self._above = line
        elif len(filled) > 1 and self._is_row(line):
            self._add(line)
        elif _PREAMBLE.search(whole):
            self.remarks[row.line] = f"passed over: {whole!r:.70}"
        else:
            self.heading, self._above, self._parent = whole.lstrip("# "), None, None
            self.remarks[row.line] = f"taken as a heading: {whole!r:.70}"

    def _texts(self, row: Row) -> dict[str, str]:
        parts = {
            name: {
                i: row.cell(i)
                for i in self.header.columns.get(name, ())
                if row.cell(i).strip("-\u2013\u2014")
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
        rest = {index for index, cell in enumerate(line.row.cells) if cell} - own
        more_name = re.match(r"[a-z]{2}|\((?!.*=)", text["parameter"]) and not _PREAMBLE.search(
            text["parameter"]
        )
        if not above or text["symbol"] or (text["parameter"] and not more_name):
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

    def _is_row(self, line: Line) -> bool:
        columns = [*self.header.figure_columns, *self.header.columns.get("unit", ())]
        return cells.is_symbol(line.text["symbol"]) or any(map(line.row.cell, columns))

    def _add(self, line: Line) -> None:
        self._align(line)
        line.notes += self._others(line.row)
        text, parent = line.text, self._parent
        line.continues = not text["symbol"] and not text["parameter"]
        if text["symbol"] or (parent and not parent.text["symbol"] and not line.continues):
            self._parent = parent = None
        source = parent or self._above
        names = ["parameter", "symbol"] if line.continues else []
        names += ["symbol"] if parent and not line.continues else []
        names += ["parameter"] if not text["parameter"] and "symbol" in self.header.columns else []
        if source and (taken := {name: source.text[name] for name in names if source.text[name]}):
            text |= taken
            listed = ", ".join(f"{name} {value!r}" for name, value in taken.items())
            line.notes.append(f"taken from the line above: {listed}")
        if parent:
            for name in ("parameter", "conditions"):
                both = dict.fromkeys(filter(None, (parent.text[name].rstrip(",:"), text[name])))
                text[name] = ", ".join(both)
        self._above, self._last_mark = line, ""
        self.lines.append(line)

    def _align(self, line: Line) -> None:
        """A copy loses the gaps that merged cells leave, and the figures change columns."""
        row, header = line.row, self.header
        first, last = header.figure_columns[0], header.figure_columns[-1]
        unit = header.columns.get("unit", [last + 1])[0]
        if "=" in row.cell(first) and first - 1 in header.columns.get("conditions", ()):
            if row.cell(unit) or row.cell(unit + 1):
                self._is_shifted = bool(
                    row.cell(unit + 1) or PLAIN_NUMBER.fullmatch(row.cell(unit))
                )
            elif not (self._above and "second condition" in "".join(self._above.notes)):
                line.fault = "a condition stands among its figures. Move it to its own column."
            gap = () if self._is_shifted else ("",)
            line.row = Row(row.line, (*row.cells[:first], *gap, *row.cells[first + 1 :]))
            both = (line.text["conditions"], row.cell(first))
            line.text["conditions"] = ", ".join(filter(None, both))
            line.notes.append(f"{row.cell(first)!r} is taken as a second condition")
        row, text = line.row, line.text
        is_short = len(row.cells) <= unit < header.width and self._separator == "\t"
        if self._separator and any(row.cells[header.width :]):
            line.fault = (
                f"it has more cells than the header. Put quotes around any that holds "
                f"{self._separator!r}, or paste the table into a spreadsheet first."
            )
        elif is_short and (text["symbol"] or text["parameter"]):
            line.fault = (
                "it has fewer cells than the header, so its figures may have changed columns. "
                "Paste the table into a spreadsheet first."
            )

    def _others(self, row: Row) -> list[str]:
        return [
            f"{self.header.headings[index] or 'with no heading'}: {row.cell(index)}"
            for index in self.header.other_columns
            if not cells.is_nothing(row.cell(index))
        ]


def title_among(rows: Sequence[Row]) -> str:
    """The name of the table that these lines stand over, if they give one."""
    texts = (", ".join(dict.fromkeys(filter(None, row.cells))).lstrip("# ") for row in rows[::-1])
    names = (
        t for t in texts if not _PREAMBLE.search(t) and not cells.footnote(t, below_table=False)
    )
    return next((name for name in names if name and "=" not in name), "")
