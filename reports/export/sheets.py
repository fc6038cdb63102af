"""A selection as one tidy table: CSV, Parquet or a workbook."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd

from reports.errors import Refused
from reports.frames import results_frame, write_csv
from reports.lot.bins import number_of
from reports.lot.yields import Attempt, attempt_numbers
from reports.record import Record
from reports.storage import write_whole
from reports.summary import printable

MOST_RESULTS = 2_000_000  # the table is built in memory
SHEET_ROWS = 1_048_576  # Excel's limit, the heading included
_CHUNK = 50
_ADDED = ("test_number", "hard_bin", "soft_bin", "attempt")
_EXCEL_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")  # Excel would read _x0041_ as A


def write_table(attempts: Sequence[Attempt], records: Iterable[Record], path: Path) -> None:
    if (count := sum(attempt.result_count for attempt in attempts)) > MOST_RESULTS:
        raise Refused(
            f"the selection has {count:,} results, and a table holds at most {MOST_RESULTS:,}. "
            "Choose fewer with --lot or --serial, or export as .stdf."
        )
    frame = pd.concat(_chunks(attempts, records), ignore_index=True)
    # A condition that only later units have joins the others, before the value.
    names = list(frame.columns)
    value, end = names.index("value"), names.index(_ADDED[-1]) + 1
    frame = frame[names[:value] + names[end:] + names[value:end]]
    match path.suffix.lower():
        case ".csv":
            write_csv(frame, path)
        case ".parquet":
            write_whole(path, _parquet(frame))
        case _:
            write_whole(path, _workbook(frame, attempts))


def _chunks(attempts: Sequence[Attempt], records: Iterable[Record]) -> Iterator[pd.DataFrame]:
    numbered = zip(attempts, attempt_numbers(attempts), records, strict=True)
    while chunk := list(itertools.islice(numbered, _CHUNK)):
        frame = results_frame(record for *_, record in chunk)
        added = [
            (number, attempt.hard_bin, attempt.soft_bin, nth)
            for attempt, nth, record in chunk
            for number in (map(number_of, record.results) if record.results else [None])
        ]
        frame = frame.rename(columns={name: f"condition_{name}" for name in _ADDED})
        yield frame.join(pd.DataFrame(added, columns=list(_ADDED), dtype="Int64"))


def _parquet(frame: pd.DataFrame) -> bytes:
    def text(cell: object) -> str:
        return f"{cell:.15g}" if isinstance(cell, float) else str(cell)

    # A column has one type, and a condition may be a number in one row and a label in the next.
    for name in [name for name, column in frame.items() if column.dtype == object]:
        frame[name] = frame[name].map(text, na_action="ignore")
    return frame.rename(columns=printable).to_parquet(index=False)


def _workbook(frame: pd.DataFrame, attempts: Sequence[Attempt]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def cell(sheet: Any, value: Any) -> object:
        if isinstance(value, datetime):
            return value.replace(tzinfo=None)
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        text = _EXCEL_ESCAPE.sub("_x005F_", printable(value))
        if not text.startswith(("=", "#")):
            return text or None
        literal = WriteOnlyCell(sheet, text)
        literal.data_type = "s"  # not a formula, nor an error such as #N/A
        return literal

    book = Workbook(write_only=True)
    stamp = "VIRTUAL " if attempts[0].virtual else ""
    numbered = ((*a, nth) for a, nth in zip(attempts, attempt_numbers(attempts), strict=True))
    tables: dict[str, tuple[Sequence[str], int, Iterator[tuple[Any, ...]]]] = {
        "results": (list(frame.columns), len(frame), frame.itertuples(index=False, name=None)),
        "attempts": ((*Attempt._fields, "attempt"), len(attempts), numbered),
    }
    for title, (heading, count, lines) in tables.items():
        for page, _ in enumerate(range(0, count, SHEET_ROWS - 1), start=1):
            sheet = book.create_sheet(f"{stamp}{title}" + (f" {page}" if page > 1 else ""))
            sheet.freeze_panes = "A2"
            for index, name in enumerate(heading, start=1):
                width = 20 if name == "started" else max(13, len(name) + 2)
                sheet.column_dimensions[get_column_letter(index)].width = width
            for line in itertools.chain([heading], itertools.islice(lines, SHEET_ROWS - 1)):
                sheet.append([cell(sheet, value) for value in line])
    buffer = BytesIO()
    book.save(buffer)
    return buffer.getvalue()
