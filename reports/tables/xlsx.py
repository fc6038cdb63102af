"""The cells of an xlsx workbook as text."""

from __future__ import annotations

import io
import warnings
import zipfile
from datetime import date, time
from decimal import Decimal
from typing import Any

from reports.errors import Refused
from reports.tables.quantities import StoredNumber

UNPACKED_RATIO = 10  # of max_bytes
MAX_CELLS = 2_000_000  # empty ones before the last filled one of a row included

Sheets = dict[str, list[tuple[int, list[str]]]]


def read_sheets(data: bytes, name: object, max_bytes: int) -> Sheets:
    """Each visible sheet's rows, with their numbers. A formula gives its saved result."""
    try:
        _check_archive(data, name, max_bytes * UNPACKED_RATIO)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            sheets = _read(data, name, results=False)
            if any(c[:1] == "=" for rows in sheets.values() for _, cells in rows for c in cells):
                _fill_results(sheets, _read(data, name, results=True))
    except Refused:
        raise
    except Exception as error:  # a damaged workbook raises nearly any kind
        raise Refused(
            f"{name}: not a readable xlsx workbook ({type(error).__name__}). "
            "Save it again as xlsx or CSV."
        ) from error
    return sheets


class _EmptyResult(str):
    """A formula that was calculated and gave empty text."""


def _check_archive(data: bytes, name: object, limit: int) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile stops at each member's declared size, so the declaration can be relied on.
        if sum(member.file_size for member in archive.infolist()) > limit:
            raise Refused(
                f"{name}: unpacks to more than the limit of {limit / 1e6:g} MB. "
                "Save only the sheet that is needed."
            )
        elements = 0
        for member in archive.infolist():
            if member.filename.endswith((".xml", ".rels")):
                xml = archive.read(member).replace(b"\x00", b"")
                if b"<!ENTITY" in xml:
                    raise Refused(f"{name}: declares XML entities. Save it again as xlsx or CSV.")
                elements += xml.count(b"</") + xml.count(b"/>")
        if elements > MAX_CELLS:  # counting is far quicker than finding out by parsing
            raise _too_many_cells(name)


def _too_many_cells(name: object) -> Refused:
    return Refused(
        f"{name}: has more than the limit of {MAX_CELLS:,} cells or XML elements. "
        "Copy the table to a new workbook, or save it as CSV."
    )


def _read(data: bytes, name: object, *, results: bool) -> Sheets:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results)
    sheets: Sheets = {}
    count = 0
    sheet: Any
    for sheet in book.worksheets:
        if sheet.sheet_state != "visible":
            continue
        sheet.reset_dimensions()  # some programs declare a wrong size
        rows = sheets[sheet.title] = []
        for line, cells in enumerate(sheet.iter_rows(), 1):
            count += len(cells) or 1
            if count > MAX_CELLS:
                raise _too_many_cells(name)
            if cells:
                rows.append((line, [_text(cell) for cell in cells]))
    book.close()
    return sheets


def _fill_results(sheets: Sheets, calculated: Sheets) -> None:
    """A formula that was never calculated keeps its text, so that it cannot pass for empty."""
    for title, rows in sheets.items():
        for (_, cells), (_, results) in zip(rows, calculated[title], strict=True):
            for index, result in enumerate(results):
                if result or isinstance(result, _EmptyResult):
                    cells[index] = result


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return _EmptyResult() if cell.data_type == "str" else ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        shown = cell.number_format or ""
        if "%" in shown and '%"' not in shown and "\\%" not in shown:
            return StoredNumber(f"{Decimal(repr(value)).scaleb(2):f}%")
        return StoredNumber(repr(value).removesuffix(".0"))
    if isinstance(value, date | time):
        return value.isoformat()
    return "=" if cell.data_type == "f" and not isinstance(value, str) else str(value)
