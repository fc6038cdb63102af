"""The one reader of users' CSV, TSV and xlsx files.

`read_table` finds a header and gives cells by column name; `read_rows` gives plain rows, and
`readings` every way to split the file. A reader of very long files can use `decode`,
`strip_sep_line` and `detect_separator` alone.
Numbers and units are parsed by `reports.tables.quantities`.
"""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from reports.errors import Refused
from reports.storage import read_whole
from reports.tables.quantities import StoredNumber, base_unit, decimal_mark
from reports.tables.text import (
    SEPARATORS,
    decode,
    decode_with_notice,
    detect_separator,
    strip_sep_line,
)
from reports.tables.xlsx import read_sheets

__all__ = [
    "MAX_BYTES",
    "Row",
    "Sheet",
    "Table",
    "decode",
    "detect_separator",
    "name_key",
    "read_rows",
    "read_table",
    "readings",
    "strip_sep_line",
]

MAX_BYTES = 5_000_000
HEADER_WITHIN = 50  # rows that are not empty

Names = Mapping[str, Sequence[str]]  # a column's name, and its synonyms

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\u00ad"))
_CLEAN = _INVISIBLE | dict.fromkeys(map(ord, "\u00a0\u2007\u2009\u202f"), " ")
_NARROW = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")


@dataclass(frozen=True)
class Row:
    line: int  # as an editor or spreadsheet numbers it
    cells: tuple[str, ...]  # trimmed

    def cell(self, index: int | None) -> str:
        return self.cells[index] if index is not None and index < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """A sheet of a workbook, or a text file split at one separator."""

    name: str
    separator: str  # empty for a workbook
    rows: list[Row]  # without the empty rows and columns
    columns: list[int]  # where each of the others is in the file, from 0
    text: str = ""  # of a text file
    notice: str = ""  # that the encoding was guessed


@dataclass(frozen=True)
class Table:
    path: Path
    header: Row
    columns: dict[str, int]  # the names that were found
    rows: list[Row]  # below the header
    separator: str  # empty for a workbook
    notice: str = ""  # that the encoding was guessed

    def text(self, row: Row, name: str) -> str:
        """A cell, empty if the file lacks that column."""
        return row.cell(self.columns.get(name))

    def header_unit(self, index: int | None) -> str:
        """What a heading such as "Max (mA)" has in brackets."""
        found = _BRACKETED.search(self.header.cell(index).translate(_NARROW))
        return found[1].strip() if found else ""

    def decimal_mark(self, *indexes: int | None) -> str | None:
        """The mark of these columns taken together, to pass to `parse_number`."""
        # Semicolons come from countries where 1.234 may be more than a thousand.
        otherwise = None if self.separator == ";" else "."
        return decimal_mark((row.cell(i) for row in self.rows for i in indexes), otherwise)

    @contextmanager
    def at(self, row: Row, column: str = "") -> Iterator[None]:
        """Put the file, line and column in front of any refusal raised inside."""
        try:
            yield
        except Refused as error:
            where = f"{self.path} line {row.line}" + (f", {column}" if column else "")
            raise Refused(f"{where}: {error}") from None


@lru_cache(maxsize=1024)
def name_key(text: str) -> str:
    """A name without case, spacing, punctuation or a unit in brackets."""
    plain = _BRACKETED.sub("", unicodedata.normalize("NFKC", text).strip())
    return re.sub(r"[\W_]+", "", plain.casefold())


def read_rows(path: Path | str, max_bytes: int = MAX_BYTES) -> list[Row]:
    """The rows of a text file, or of a workbook's first sheet that has any.

    Empty rows and empty columns are left out.
    """
    for sheet in readings(Path(path), max_bytes):
        if sheet.rows:
            return sheet.rows
    raise Refused(f"{path}: the file is empty. Check that it was saved.")


def read_table(
    path: Path | str, names: Names, required: Collection[str], max_bytes: int = MAX_BYTES
) -> Table:
    """The table whose header has every `required` column of `names`, below any title rows."""
    path = Path(path)
    keys = {name_key(word): name for name, synonyms in names.items() for word in (name, *synonyms)}
    found: dict[str, Table] = {}
    nearest: set[str] = set()
    for sheet in readings(path, max_bytes):
        top = sheet.rows[:HEADER_WITHIN]
        named = [{keys[key] for key in map(name_key, row.cells) if key in keys} for row in top]
        nearest = max([nearest, *named], key=len)
        headers = [index for index, present in enumerate(named) if present >= set(required)]
        if headers:
            index = max(headers, key=lambda index: len(named[index]))
            found[sheet.name] = _table(path, keys, sheet, index)
            if sheet.separator:
                break
    if len(found) > 1:
        sheets = ", ".join(map(repr, found))
        raise Refused(f"{path}: the sheets {sheets} each hold such a table. Keep one in the file.")
    if not found:
        missing = ", ".join(name for name in required if name not in nearest)
        raise Refused(
            f"{path}: found no column named {missing}. "
            f"Put a header with {', '.join(required)} in the first {HEADER_WITHIN} rows."
        )
    return found.popitem()[1]


def _table(path: Path, keys: dict[str, str], sheet: Sheet, start: int) -> Table:
    header, rows, separator = sheet.rows[start], sheet.rows[start + 1 :], sheet.separator
    columns: dict[str, int] = {}
    for index, cell in enumerate(header.cells):
        name = keys.get(name_key(cell))
        if name and columns.setdefault(name, index) != index:
            raise Refused(
                f"{path} line {header.line}: both {header.cells[columns[name]]!r} and {cell!r} "
                f"name the {name} column. Rename or remove one."
            )
    for row in rows:
        if separator and any(row.cells[len(header.cells) :]):
            raise Refused(
                f"{path} line {row.line}: more cells than the header has. "
                f"Put quotes around any cell that holds {separator!r}."
            )
    # Neither a header repeated by joining files nor a rule of dashes holds data.
    below = [row for row in rows if row.cells != header.cells and "".join(row.cells).strip("-")]
    if below and not below[0].cell(min(columns.values())).strip("-") and _is_units(below[0]):
        units = [below[0].cell(index).strip("()[]- ") for index in range(len(header.cells))]
        pairs = zip(header.cells, units, strict=True)
        headings = tuple(f"{cell} ({unit})" if unit else cell for cell, unit in pairs)
        header, below = Row(header.line, headings), below[1:]
    return Table(path, header, columns, below, separator, sheet.notice)


def _is_units(row: Row) -> bool:
    return all(
        _BRACKETED.fullmatch(cell) or base_unit(cell) for cell in row.cells if cell.strip("-")
    )


def readings(path: Path, max_bytes: int, encoding: str | None = None) -> Iterator[Sheet]:
    """Each sheet of a workbook, or a text file by each separator with the likeliest first."""
    data = read_whole(path, max_bytes, "Check the path, or split the file.")
    if not data:
        raise Refused(f"{path}: the file is empty. Check that it was saved.")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise Refused(f"{path}: an xls or password-protected workbook. Save it as xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        for sheet, lines in read_sheets(data, path, max_bytes).items():
            yield Sheet(sheet, "", *_tidy(lines))
        return
    text, notice = decode_with_notice(data, path, encoding)
    text, declared = strip_sep_line(text)
    likeliest = declared or detect_separator(text)
    others = [each for each in SEPARATORS if each != likeliest and each in text and not declared]
    for separator in (likeliest, *others):
        yield Sheet("", separator, *_tidy(_split(text, separator, path)), text, notice)


def _split(text: str, separator: str, path: Path) -> list[tuple[int, list[str]]]:
    # The line added at the end is swallowed by a quote that never closes.
    source = io.StringIO(text + "\n\n", newline="")
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    lines: list[tuple[int, list[str]]] = []
    start = 1
    try:
        for cells in reader:
            lines.append((start, cells))
            start = reader.line_num + 1
    except csv.Error as error:
        raise Refused(f"{path} line {start}: {error}. Check the quotes on that line.") from None
    if lines[-1][1]:
        raise Refused(f"{path} line {lines[-1][0]}: a quote is never closed. Close or remove it.")
    return lines


def _tidy(lines: list[tuple[int, list[str]]]) -> tuple[list[Row], list[int]]:
    trimmed = [(line, [_trim(cell) for cell in cells]) for line, cells in lines if any(cells)]
    used = {index for _, cells in trimmed for index, cell in enumerate(cells) if cell}
    rows = [
        Row(line, tuple(cell for index, cell in enumerate(cells) if index in used))
        for line, cells in trimmed
        if any(cells)
    ]
    return rows, sorted(used)


def _trim(cell: str) -> str:
    if isinstance(cell, StoredNumber):
        return cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_CLEAN))
    cell = cell.strip()
    # ="007" is how exports keep a spreadsheet from dropping leading zeros.
    return cell[2:-1] if len(cell) > 2 and cell.startswith('="') and cell.endswith('"') else cell
