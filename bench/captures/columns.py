"""The samples of a capture saved as text or as a workbook."""

from __future__ import annotations

import csv
import math
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from bench.captures.channel import VOLTS_ASSUMED, Channel, saved_waveform
from bench.captures.layout import TIME_NAMES, Column, Layout, find_layout
from bench.captures.time_axis import Timed, on_even_times
from instruments.reading import Samples
from reports.errors import Refused
from reports.tables.quantities import parse_number
from reports.tables.reader import Row, detect_separator, name_key, read_rows, strip_sep_line

HEAD_ROWS = 200
SCREEN = 12  # divisions that a scope's samples may span
MAX_WORKBOOK_BYTES = 10_000_000
_SPACED = re.compile(r" *[-+\d.,eE]*\d( +[-+\d.][-+\d.,eE]*)+ *")


def read_workbook(path: Path) -> list[Channel]:
    rows = read_rows(path, MAX_WORKBOOK_BYTES)
    layout = find_layout(rows[:HEAD_ROWS], "", path)
    return _channels(_cell_by_cell(rows, layout, path), layout, path)


def read_text(text: str, path: Path) -> list[Channel]:
    text, separator = strip_sep_line(text)
    lines = text.splitlines()
    head = [line for line in lines[:HEAD_ROWS] if line.strip()]
    spaced = sum(bool(_SPACED.fullmatch(line)) for line in head) > len(head) / 2
    separator = separator or (" " if spaced else detect_separator(text))
    layout = find_layout(list(islice(_rows(lines, separator, path), HEAD_ROWS)), separator, path)
    if not text.endswith(("\n", "\r")):
        _check_last_line(lines, separator, path)
    body = lines[layout.first_line - 1 :]
    if layout.mark == "," != separator:
        body = [line.replace(",", ".") for line in body]
    try:
        # Ten times faster than cell by cell, but only for a file with nothing odd in it.
        table = np.loadtxt(
            body, delimiter=separator, usecols=layout.indexes, comments=None, ndmin=2
        )
    except ValueError:
        table = _cell_by_cell(_rows(lines, separator, path), layout, path)
    return _channels(table, layout, path)


def _rows(lines: Sequence[str], separator: str, path: Path) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            trimmed = tuple([cell.strip().strip("\u200b\ufeff") for cell in cells])
            if any(trimmed):
                yield Row(reader.line_num, trimmed)
    except csv.Error as error:
        raise Refused(f"{path} line {reader.line_num}: {error}. Is it a scope's file?") from None


def _check_last_line(lines: Sequence[str], separator: str, path: Path) -> None:
    """Half a number still reads as a number, so compare its form with the lines before."""
    *before, last = (re.sub(r"[-+ ]", "", re.sub(r"\d", "0", line)) for line in lines[-50:])
    uniform = len(before) > 8 and len({line.rpartition(separator)[2] for line in before}) == 1
    short = last.count(separator) < min((line.count(separator) for line in before), default=0)
    sample = re.fullmatch(r"[0.,;|eE\t]+", last)
    if sample and (short or (uniform and before[-1].startswith(last) and before[-1] != last)):
        raise Refused(
            f"{path} line {len(lines)}: the file is cut short in the middle of this line. "
            "Copy it from the scope again, or remove the line."
        )


def _cell_by_cell(rows: Iterable[Row], layout: Layout, path: Path) -> Samples:
    """Scopes leave samples empty at both ends of a record; anywhere else that is damage."""
    numbers = array("d")
    indexes = layout.indexes
    gap = 0
    for row in rows:
        if row.line < layout.first_line:
            continue
        cells = [row.cell(index) for index in indexes]
        if not all(cells):
            gap = gap or (row.line if numbers else 0)
        elif gap:
            raise Refused(f"{path} line {gap}: a sample is missing. Save the capture again.")
        else:
            try:
                numbers.extend([_number(cell, layout.mark) for cell in cells])
            except Refused as error:
                raise Refused(f"{path} line {row.line}: {error}") from None
    return np.array(numbers, dtype=np.float64).reshape(-1, len(indexes))


def _number(cell: str, mark: str) -> float:
    try:
        return float(cell.replace(mark, "."))
    except ValueError:
        return parse_number(cell.replace("\u2212", "-"), mark)


def _channels(table: Samples, layout: Layout, path: Path) -> list[Channel]:
    if len(table) < 0.99 * layout.declared_length:
        raise Refused(
            f"{path}: cut short: {len(table)} samples of a Record Length of "
            f"{layout.declared_length}. Copy it again, or clear that cell to measure this part."
        )
    remarks = []
    if layout.time is None:
        timed, scale = Timed(table.T, 0.0, 1.0, 0.0), layout.interval
    else:
        timed = on_even_times(table[:, 0], table.T[1:], path)
        scale = _time_scale(table[:, 0], timed.interval, layout.time, layout.interval, path)
    if scale is None:
        scale = 1.0
        remarks.append("the file gives no unit of time: seconds assumed")
    if timed.resampled:
        remarks.append("uneven times: resampled along straight lines")
    interval, start = timed.interval * scale, layout.origin + timed.start * scale
    if not 1e-15 < interval < 1e15:
        raise Refused(f"{path}: the samples are {interval:g} s apart. Check the times.")
    channels = []
    for column, values in zip(layout.channels, timed.columns, strict=True):
        volts, assumed = _volts_scale(values, column, layout.hantek_division)
        waveform = saved_waveform(values * volts, interval, start, timed.time_error)
        channels.append(Channel(column.name, waveform, column.in_volts, (*assumed, *remarks)))
    return channels


def _time_scale(
    times: Samples, step: float, column: Column, interval: float | None, path: Path
) -> float | None:
    """Seconds for each unit of the time column, where the file gives a way to know."""
    if column.scale is not None:
        return column.scale
    if len(times) and np.array_equal(times, times[0] + np.arange(len(times))):
        if interval is None and name_key(column.name) not in TIME_NAMES:
            raise Refused(
                f"{path}: the first column counts rows and gives no times. Give a column of "
                "seconds, headed Time, or a line such as 'Sample interval,1 us' above the samples."
            )
        return interval
    fitting = (10.0**-power for power in (0, 3, 6, 9, 12))
    return next((s for s in fitting if math.isclose(step * s, interval or 0, rel_tol=0.01)), None)


def _volts_scale(
    values: Samples, column: Column, hantek_division: float | None
) -> tuple[float, tuple[str, ...]]:
    if column.scale is not None:
        return column.scale, ()
    if hantek_division and np.abs(values).max() > SCREEN * hantek_division:
        return 1e-3, (
            "the file gives no unit: millivolts assumed, as volts would be off its screen",
        )
    return 1.0, (VOLTS_ASSUMED,)
