"""Reads from a capture's first rows where its times and volts are, and what they are called."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from reports.errors import Refused
from reports.tables.quantities import base_unit, decimal_mark, parse_number, unit_power
from reports.tables.reader import Row, name_key

TIME_NAMES = {"time", "t", "s", "second", "seconds"}
UNIT_ROWS = {"second", "sequence"}  # what the time column holds in a row of units
NAME_ROWS = {"", "x", "xaxis", "source", *TIME_NAMES}  # and in the row of names above that
COUNTERS = {"", "n", "no", "nr", "row", "index", "sample", "point"}  # headings of row numbers
NOT_VOLTS = {"a", "ma", "amp", "amps", "ampere", "w", "watt", "db", "dbv", "dbm"}
_NUMERIC = re.compile(r"[-+\u2212]?[.,]?\d[\d.,' ]*([eE][-+\u2212]?\d+)?")
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(.*?)(?:^|[_/ ]+)([mnuµ\u03bck]?[sV])")


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    scale: float | None  # to seconds or volts; None for another quantity


@dataclass(frozen=True)
class Layout:
    first_line: int
    time: Column
    channels: list[Column]
    origin: float  # seconds, where the time column only counts samples
    mark: str  # of decimals
    declared_length: int

    @property
    def indexes(self) -> list[int]:
        return [column.index for column in (self.time, *self.channels)]


def find_layout(head: Sequence[Row], separator: str, path: Path) -> Layout:
    numeric = [
        tuple(index for index, cell in enumerate(row.cells) if _NUMERIC.fullmatch(cell))
        for row in head
    ]
    shapes = Counter(shape for shape in numeric if len(shape) > 1)
    if not shapes:
        raise Refused(
            f"{path}: found no columns of times and volts. "
            "Give a scope's CSV or .bin file, or a table of seconds and volts."
        )
    # The samples are the commonest kind of row; Tektronix writes settings beside the first few.
    indexes = list(shapes.most_common(1)[0][0])
    first = next(n for n, shape in enumerate(numeric) if set(shape) >= set(indexes))
    while first and indexes[0] in numeric[first - 1]:  # a time whose sample is missing
        first -= 1
    cells = [row.cell(index) for row in head[first:] for index in indexes]
    commas = separator not in ("", ",") and any("," in cell for cell in cells)
    mark = decimal_mark(cells, "," if commas else ".") or "."
    header = head[:first]
    time = _time_column(header, indexes)
    names, units = _headings(header, [time, *(index for index in indexes if index != time)])
    if header and separator == "," and len(indexes) > max(len(row.cells) for row in header) > 1:
        raise Refused(
            f"{path} line {head[first].line}: more cells than the header has. "
            "If the commas are decimal marks, save the file with semicolons between cells."
        )
    others = [i for i in indexes if i > time or (i < time and name_key(names[i]) not in COUNTERS)]
    if not others:
        raise Refused(f"{path}: found times but no volts. Give each column of volts a heading.")
    try:
        origin, scale = _time_axis(header, units[time], mark)
        unnamed = _setting(head, "source") if len(others) == 1 else ""
        channels = [
            Column(index, names[index] or unnamed or f"CH{n}", _volts_scale(units[index]))
            for n, index in enumerate(others, 1)
        ]
    except Refused as error:
        raise Refused(f"{path}, above line {head[first].line}: {error}") from None
    length = 0
    with suppress(Refused):  # only a check, so a length that cannot be read does not matter
        length = int(parse_number(_setting(head, "recordlength").rpartition(":")[2], mark))
    time_column = Column(time, units[time] or names[time], scale)
    return Layout(head[first].line, time_column, channels, origin, mark, length)


def _time_column(header: Sequence[Row], indexes: list[int]) -> int:
    """The column that is headed as the time, or else the first."""
    for keys in (TIME_NAMES, UNIT_ROWS):
        for index in indexes:
            if header and name_key(header[-1].cell(index)) in keys:
                return index
    return indexes[0]


def _headings(header: Sequence[Row], indexes: list[int]) -> tuple[dict[int, str], dict[int, str]]:
    """Each column's name and unit, from the rows above the samples. The time is `indexes[0]`."""
    names, units = dict.fromkeys(indexes, ""), dict.fromkeys(indexes, "")
    rows = list(header[-2:])
    corner = rows[-1].cell(indexes[0]) if rows else ""
    if name_key(corner) in UNIT_ROWS or (len(rows) == 2 and base_unit(corner.strip("()[]")) == "s"):
        unit_row = rows.pop()
        units = {index: unit_row.cell(index).strip("()[]") for index in indexes}
        rows = [row for row in rows if name_key(row.cell(indexes[0])) in NAME_ROWS]
    if rows and all(rows[-1].cell(index) for index in indexes[1:] if index):
        for index in indexes:
            heading = rows[-1].cell(index)
            found = _BRACKETED.fullmatch(heading) or _SUFFIXED.fullmatch(heading)
            names[index], unit = found.groups() if found else (heading, "")
            units[index] = units[index] or unit
    return names, units


def _time_axis(header: Sequence[Row], unit: str, mark: str) -> tuple[float, float]:
    """Seconds at zero, and seconds for each unit of the time column."""
    if name_key(unit) != "sequence":
        return 0.0, 1.0 if name_key(unit) in TIME_NAMES else 10.0 ** unit_power(unit, "s")
    keys = [name_key(cell) for cell in header[-2].cells] if len(header) > 1 else []
    if "start" not in keys or "increment" not in keys:
        raise Refused("numbered samples need the Start and Increment cells. Put them back.")
    start, increment = (header[-1].cell(keys.index(key)) for key in ("start", "increment"))
    return parse_number(start, mark), parse_number(increment, mark)


def _volts_scale(unit: str) -> float | None:
    if base_unit(unit) == "V":
        return 10.0 ** unit_power(unit, "V")
    return None if base_unit(unit) or name_key(unit) in NOT_VOLTS else 1.0


def _setting(head: Sequence[Row], key: str) -> str:
    """The cell to the right of a setting's name."""
    for row in head:
        for index, cell in enumerate(row.cells[:2]):
            if name_key(cell) == key:
                return row.cell(index + 1)
    return ""
