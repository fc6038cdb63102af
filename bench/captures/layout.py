"""Reads from a capture's first rows where its times and volts are, and what they are called."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from bench.captures.settings import TIME_UNITS, VOLT_UNITS, Settings, is_setting
from bench.captures.units import (
    is_other_quantity,
    is_seconds,
    plain,
    seconds_in,
    split_heading,
    volts_in,
)
from reports.errors import Refused
from reports.tables.quantities import decimal_mark, parse_number, parse_quantity
from reports.tables.reader import Row, name_key

TIME_NAMES = {"time", "t", "s", "second", "seconds"}
UNIT_ROWS = {"second", "sequence"}  # what the time column holds in a row of units
NAME_ROWS = {"", "x", "xaxis", "source", *TIME_NAMES}  # and in the row of names above that
COUNTERS = {"", "n", "no", "nr", "row", "index", "sample", "point"}  # headings of row numbers
_WHOLE = re.compile(r"-?\d+")
_NUMERIC = re.compile(r"[-+\u2212]?[.,]?\d[\d.,' ]*([eE][-+\u2212]?\d+)?")


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    scale: float | None  # to seconds or volts; None where the file gives no unit
    in_volts: bool = True


@dataclass(frozen=True)
class Layout:
    first_line: int
    time: Column | None  # None where the file has only `interval`
    channels: list[Column]
    origin: float  # seconds, where the time column only counts samples
    interval: float | None  # as the settings give it
    hantek_division: float | None  # volts, from the one make that writes unmarked millivolts
    mark: str  # of decimals
    declared_length: int

    @property
    def indexes(self) -> list[int]:
        return [column.index for column in (self.time, *self.channels) if column]


def find_layout(head: Sequence[Row], separator: str, path: Path) -> Layout:
    settings = Settings(head)
    first, indexes = _samples(
        head, 1 if settings.interval(".") or settings.interval(",") else 2, path
    )
    cells = [row.cell(index) for row in head[first:] for index in indexes]
    commas = separator not in ("", ",") and any("," in cell for cell in cells)
    mark = decimal_mark(cells, "," if commas else ".") or "."
    header = head[:first]
    if header and separator == "," and len(indexes) > max(len(row.cells) for row in header) > 1:
        raise Refused(
            f"{path} line {head[first].line}: more cells than the header has. "
            "If the commas are decimal marks, save the file with semicolons between cells."
        )
    interval = settings.interval(mark)
    time = _time_column(header, indexes)
    names, units = _headings(header, [time, *(index for index in indexes if index != time)])
    others = [i for i in indexes if i > time or (i < time and name_key(names[i]) not in COUNTERS)]
    others = [i for i in others if not header or header[-1].cell(i).lower() not in ("#", "index")]
    # With an interval in the settings, named columns that wander need no column of times.
    named = len(indexes) == 1 or all(names.values()) or not head[first].cell(0)
    timeless = interval and named and not _is_time(names[time], units[time], head[first:], time)
    if not (others := indexes if timeless else others):
        raise Refused(f"{path}: found times but no volts. Give each column of volts a heading.")
    try:
        origin, scale = (0.0, None) if timeless else _time_axis(header, units[time], settings, mark)
        channels = _channels(others, names, units, settings)
    except Refused as error:
        raise Refused(f"{path}, above line {head[first].line}: {error}") from None
    length, division = 0, None
    with suppress(Refused):  # only a check, so a length that cannot be read does not matter
        length = int(parse_number(settings.first("recordlength").rpartition(":")[2], mark))
    with suppress(Refused):
        division = parse_quantity(re.sub(r"[()]", "", settings.first("voltbase")), "V", mark)
    times = None if timeless else Column(time, units[time] or names[time], scale)
    if timeless and settings.first("verticalscale") and all(map(_WHOLE.fullmatch, cells)):
        # GW Instek's fast format states volts, and holds the converter's codes.
        channels = [replace(channel, scale=1.0, in_volts=False) for channel in channels]
    return Layout(head[first].line, times, channels, origin, interval, division, mark, length)


def _samples(head: Sequence[Row], fewest_columns: int, path: Path) -> tuple[int, list[int]]:
    """The first row of samples, and their columns."""
    numeric = [
        tuple(index for index, cell in enumerate(row.cells) if _NUMERIC.fullmatch(cell))
        for row in head
    ]
    shapes = Counter(shape for shape in numeric if len(shape) >= fewest_columns)
    if not shapes:
        raise Refused(
            f"{path}: found no columns of times and volts. Give a scope's own file, "
            "a table of seconds and volts, or volts below a line such as 'Sample interval,1 us'."
        )
    # The samples are the commonest kind of row; Tektronix writes settings beside the first few.
    indexes = list(shapes.most_common(1)[0][0])
    like = [n for n, shape in enumerate(numeric) if set(shape) >= set(indexes)]
    # Yokogawa indents its samples by one cell, which puts them below the values of its settings.
    indented = indexes[0] == 1 and not head[like[-1]].cell(0)
    first = next(n for n in like if not (indented and head[n].cell(0)))
    while first and indexes[1:] and indexes[0] in numeric[first - 1]:  # a time with no sample
        first -= 1
    return first, indexes


def _time_column(header: Sequence[Row], indexes: list[int]) -> int:
    """The column that is headed as the time, or else the first."""
    headings = {index: header[-1].cell(index) if header else "" for index in indexes}
    for keys in (TIME_NAMES, UNIT_ROWS):
        for index, heading in headings.items():
            if name_key(heading) in keys:
                return index
    timed = (index for index in indexes if is_seconds(split_heading(headings[index])[1]))
    counted = (index for index in indexes if name_key(headings[index]) == "index")
    return next(timed, next(counted, indexes[0]))


def _is_time(name: str, unit: str, rows: Sequence[Row], index: int) -> bool:
    if name_key(name) in TIME_NAMES or name_key(unit) in UNIT_ROWS or is_seconds(unit):
        return True
    if volts_in(unit) or is_other_quantity(unit):
        return False
    try:
        values = [float(row.cell(index).replace(",", ".")) for row in rows]
    except ValueError:
        return True
    return all(one < other for one, other in pairwise(values))


def _headings(header: Sequence[Row], indexes: list[int]) -> tuple[dict[int, str], dict[int, str]]:
    """Each column's name and unit, from the rows above the samples. The time is `indexes[0]`."""
    names, units = dict.fromkeys(indexes, ""), dict.fromkeys(indexes, "")
    rows = [row for row in header[-2:] if _may_be_headings(row, indexes)]
    if len(rows) == 2 and name_key(rows[1].cell(indexes[0])) in TIME_NAMES - UNIT_ROWS:
        rows.sort(key=lambda row: _heads_units(row, indexes[0]))  # units may stand above the names
    corner = rows[-1].cell(indexes[0]) if rows else ""
    if name_key(corner) in UNIT_ROWS or (len(rows) == 2 and _heads_units(rows[1], indexes[0])):
        unit_row = rows.pop()
        units = {index: plain(unit_row.cell(index)).strip("()[]") for index in indexes}
        rows = [row for row in rows if name_key(row.cell(indexes[0])) in NAME_ROWS]
    if rows and all(rows[-1].cell(index) for index in indexes[1:] if index):
        for index in indexes:
            names[index], unit = split_heading(rows[-1].cell(index)[:200])
            units[index] = units[index] or unit
    return names, units


def _heads_units(row: Row, time: int) -> bool:
    return is_seconds(plain(row.cell(time)).strip("()[]"))


def _may_be_headings(row: Row, indexes: list[int]) -> bool:
    """Not so for "#size=400" or "Timebase (ms),5", though "x-axis,1" names a channel."""
    corner, *others = cells = [row.cell(index) for index in indexes]
    if any("=" in cell for cell in cells) or (is_setting(row) and min(indexes) <= 1):
        return False
    valued = all(re.match(r"[-+.]?\d", cell) for cell in others or cells)
    return not valued or name_key(split_heading(corner[:200])[0]) in NAME_ROWS | COUNTERS


def _time_axis(
    header: Sequence[Row], unit: str, settings: Settings, mark: str
) -> tuple[float, float | None]:
    """Seconds at zero, and seconds for each unit of the time column."""
    if name_key(unit) != "sequence":
        unit = unit or settings.first(*TIME_UNITS)
        return 0.0, seconds_in(unit) if unit else None
    keys = [name_key(cell) for cell in header[-2].cells] if len(header) > 1 else []
    if "start" not in keys or "increment" not in keys:
        raise Refused("numbered samples need the Start and Increment cells. Put them back.")
    start, increment = (header[-1].cell(keys.index(key)) for key in ("start", "increment"))
    return parse_number(start, mark), parse_number(increment, mark)


def _channels(
    indexes: list[int], names: dict[int, str], units: dict[int, str], settings: Settings
) -> list[Column]:
    source = settings.first("source") if len(indexes) == 1 else ""
    uses = Counter(names[index] for index in indexes)
    channels = []
    for place, index in enumerate(indexes):
        name = (names[index] if uses[names[index]] == 1 else "") or source or f"CH{place + 1}"
        stated = units[index], settings.of_channel(VOLT_UNITS, name, index, place, len(indexes))
        # Some scopes head every column "Volt", and own up to a current probe in their settings.
        in_volts = not any(map(is_other_quantity, stated))
        scale = (volts_in(stated[0]) or volts_in(stated[1])) if in_volts else 1.0
        channels.append(Column(index, name, scale, in_volts))
    return channels
