"""Finds the tables in a file, and reads each line of them that has figures."""

from __future__ import annotations

import itertools
from collections import ChainMap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from bench.chips.importing import cells
from bench.chips.importing.entry import Entry, EntryReader
from bench.chips.importing.figures import PLUS_MINUS, unit_within
from bench.chips.importing.formulas import Names
from bench.chips.importing.header import Grade, Header, header_at
from bench.chips.importing.lines import Line, Section, title_among
from bench.chips.importing.spaced import split_at_spaces
from bench.chips.importing.stacked import unstacked
from bench.chips.importing.workbook import as_shown
from reports.errors import Refused
from reports.tables.quantities import decimal_mark
from reports.tables.reader import HEADER_WITHIN, Row, Sheet, readings

MAX_BYTES = 1_000_000
MAX_LINES = 500
MAX_COLUMNS = 50


@dataclass(frozen=True)
class Choices:
    """What the user settles where a table leaves it open."""

    grades: Sequence[str] = ()
    supplies: Sequence[str] = ()
    lets: Sequence[str] = ()  # NAME=NUMBER
    encoding: str | None = None


def read_entries(path: Path, choices: Choices) -> tuple[list[Entry], list[str]]:
    """The lines with figures, and what became of the others."""
    sheet = _find_sheet(path, choices.encoding)
    rows, spans = (sheet.rows, {}) if sheet.separator else as_shown(path, sheet)
    rows = _plain([part for row in rows for part in unstacked(row)])
    if len(rows) > MAX_LINES + HEADER_WITHIN:
        raise Refused(f"{path}: has more than {MAX_LINES} lines of figures. Split it.")
    sections, remarks = _sections(rows, sheet.separator)
    if choices.grades and all(len(section.header.grades) == 1 for section in sections):
        raise Refused(f"{path}: has one set of min, typ and max. Leave --grade out.")
    names = Names(("|".join(row.cells) for row in rows), choices.supplies, choices.lets)
    figures = _figure_cells(sections)
    # Semicolons come from countries where 1.234 may be more than a thousand.
    mark = decimal_mark(figures, None if sheet.separator == ";" else ".")
    has_points = decimal_mark(figures, None) == "."
    entries: list[Entry] = []
    for number, section in enumerate(sections):
        header = section.header
        try:
            header.check([line.row for line in section.lines])
            grades = header.choose(choices.grades)
        except Refused as error:
            raise Refused(f"{path} {error}") from None
        # The notes of a table that runs over several pages stand under its last part.
        footnotes = ChainMap(*(later.footnotes for later in sections[number:]))
        for line in section.lines:
            if any(
                len(set(span) & set(header.figure_columns)) > 1
                for span in spans.get(line.row.line, ())
            ):
                line.fault = "one cell spans several of min, typ and max. Unmerge it."
        entries += _entries(
            section, grades, EntryReader(header, footnotes, names, mark, has_points)
        )
        remarks |= section.remarks
    if not entries:
        raise Refused(f"{path}: has no line with figures below its header.")
    notice = [f"{sheet.notice} Or give --encoding."] if sheet.notice else []
    notice += [f"{path}: only spaces part its columns. Check them."] * (sheet.separator == " ")
    return entries, notice + [f"line {line}: {text}" for line, text in sorted(remarks.items())]


def _find_sheet(path: Path, encoding: str | None) -> Sheet:
    found = []
    for sheet in readings(path, MAX_BYTES, encoding):
        is_table = _has_header(sheet)
        is_long = len(sheet.rows) > MAX_LINES + HEADER_WITHIN
        is_wide = len(sheet.columns) > MAX_COLUMNS
        if (is_table and (is_long or is_wide)) or (is_long and sheet.separator):
            raise Refused(
                f"{path}: has more than {MAX_LINES} lines or {MAX_COLUMNS} columns. Split it."
            )
        if is_table:
            found.append(sheet)
            if sheet.separator:
                break
    else:
        if sheet.separator and _has_header(spaced := split_at_spaces(sheet)):
            return spaced
    if len(found) > 1:
        listed = ", ".join(repr(sheet.name) for sheet in found)
        raise Refused(f"{path}: the sheets {listed} each hold such a table. Keep one in the file.")
    if not found:
        raise Refused(
            f"{path}: found no header with Parameter or Symbol, and Min, Typ or Max. Put one in "
            f"the first {HEADER_WITHIN} lines, and separate the columns by commas, semicolons, "
            "tabs or bars."
        )
    return found[0]


def _has_header(sheet: Sheet) -> bool:
    top = _plain([Row(row.line, row.cells[:MAX_COLUMNS]) for row in sheet.rows[:HEADER_WITHIN]])
    return any(header_at(top, start) for start in range(len(top)))


def _plain(rows: Sequence[Row]) -> list[Row]:
    """Without markup, and without the rules that are drawn between lines."""
    texts = (Row(row.line, tuple(map(cells.plain, row.cells))) for row in rows)
    return [row for row in texts if "".join(row.cells).strip(cells.DASHES + ":=+_ `")]


def _sections(rows: list[Row], separator: str) -> tuple[list[Section], dict[int, str]]:
    """A header may come again, on a new page or for a table with other columns."""
    parts: list[tuple[Header, list[Row]]] = []
    before: list[Row] = []
    start = 0
    while start < len(rows):
        body = parts[-1][1] if parts else before
        if not (header := header_at(rows, start, is_first=not parts)):
            body.append(rows[start])
            start += 1
            continue
        body[:] = [row for row in body if row.line < rows[header.rows.start].line]
        start = header.rows.stop
        goes_on = start < len(rows) and not any(rows[start].cells[:2])  # in the middle of a row
        if not (parts and goes_on and header.is_like(parts[-1][0])):
            parts.append((header, []))
    sections: list[Section] = []
    passed = above = before
    for header, body in parts:
        title = title_among(above)
        if sections and (not title or "continued" in title.lower()):
            title = sections[-1].heading
        sections.append(Section(header, body, separator, title))
        above = sections[-1].closing
        passed = passed + above
    texts = {row.line: ", ".join(filter(None, row.cells)) for row in passed}
    return sections, {line: f"not a row: {text!r:.70}" for line, text in texts.items()}


def _figure_cells(sections: list[Section]) -> list[str]:
    figures = (
        line.row.cell(index)
        for section in sections
        for line in section.lines
        for index in section.header.figure_columns
    )
    return [PLUS_MINUS.sub("", cell) if PLUS_MINUS.match(cell) else cell for cell in figures]


def _entries(section: Section, grades: list[Grade], reader: EntryReader) -> Iterator[Entry]:
    for (number, line), grade in itertools.product(enumerate(section.lines), grades):
        own = [line.row.cell(index) for index in grade.columns.values()]
        others = [line.row.cell(index) for index in section.header.figure_columns]
        is_others = all(map(cells.is_nothing, own)) and not all(map(cells.is_nothing, others))
        # A dash says that a grade has no such figure. A gap may be a cell that the grades share.
        if is_others and (len(grades) > 1 or any(own)):
            section.remarks[line.row.line] = f"has no figures under {grade.label!r}"
            continue
        unit, note = _unit_of(section, number, grade)
        text = line.text
        if len(grades) > 1:
            text = text | {"conditions": ", ".join(filter(None, (text["conditions"], grade.label)))}
        notes = [*line.notes, *filter(None, [note, grade.label and f"taken from {grade.label!r}"])]
        yield reader.read(replace(line, text=text, notes=notes), grade, unit)


def _unit_of(section: Section, number: int, grade: Grade) -> tuple[str, str]:
    """A unit that was merged over several lines stands on only one of them in a copy."""
    columns = section.header.columns.get("unit", [])
    column = next(
        (i for i in columns if i > min(grade.columns.values())), columns[0] if columns else None
    )

    def unit(row: Row) -> str:
        return row.cell(column).strip('"\u3003')

    def has_own(row: Row) -> bool:
        figures = {side: cells.split_marks(row.cell(i))[0] for side, i in grade.columns.items()}
        return unit_within(figures) is not None

    line = section.lines[number]
    if unit(line.row) or has_own(line.row):
        return unit(line.row), ""
    for row in _nearest_first(section.lines, number):
        if unit(row):
            return unit(row), f"the unit {unit(row)!r} is taken from line {row.line}"
        if has_own(row):  # "45 %" beside an empty unit: no merged cell reaches past it
            break
    return "", ""


def _nearest_first(lines: list[Line], number: int) -> Iterator[Row]:
    """The lines of one parameter, the one that heads them included, and then those above."""

    def goes_on(index: int) -> bool:
        line = lines[index]
        return line.continues or (line.head is not None and line.head is lines[index - 1].head)

    below = itertools.takewhile(goes_on, range(number + 1, len(lines)))
    for index in range(number, -1, -1):
        if (line := lines[index]).heading != lines[number].heading:
            break
        yield line.row
        if line.head and not (index and line.head is lines[index - 1].head):
            yield line.head
        elif goes_on(index):
            continue
        yield from (lines[later].row for later in below)
    yield from (lines[later].row for later in below)
