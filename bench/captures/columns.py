"""The samples of a capture saved as text or as a workbook."""

from __future__ import annotations

import csv
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from bench.captures.channel import Channel, saved_waveform
from bench.captures.layout import TIME_NAMES, Layout, find_layout
from bench.captures.time_axis import even_times
from instruments.reading import Samples
from reports.errors import Refused
from reports.tables.quantities import parse_number
from reports.tables.reader import Row, detect_separator, name_key, read_rows, strip_sep_line

HEAD_ROWS = 200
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
    start, interval, time_error = even_times(table[:, 0], path)
    counted = np.array_equal(table[:, 0], table[0, 0] + np.arange(len(table)))
    if counted and layout.time.scale == 1 and name_key(layout.time.name) not in TIME_NAMES:
        raise Refused(
            f"{path}: the first column counts rows and gives no times. "
            "Give a column of seconds, headed Time."
        )
    scale = layout.time.scale or 0.0
    if not 1e-15 < interval * scale < 1e15:
        raise Refused(f"{path}: the samples are {interval * scale:g} s apart. Check the times.")
    return [
        Channel(
            column.name,
            saved_waveform(
                values * (column.scale or 1.0),
                interval * scale,
                layout.origin + start * scale,
                time_error,
            ),
            in_volts=column.scale is not None,
        )
        for column, values in zip(layout.channels, table.T[1:], strict=True)
    ]
