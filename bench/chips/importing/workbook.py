"""What a workbook shows beyond its cells' values: merged cells, and raised footnote marks."""

from __future__ import annotations

import io
import math
import re
import zipfile
from pathlib import Path

from reports.errors import Refused
from reports.tables.reader import Row, Sheet

MAX_MERGED = 200_000  # cells


def as_shown(path: Path, sheet: Sheet) -> tuple[list[Row], dict[int, list[list[int]]]]:
    """The rows with each merged value copied down, and the columns that each line has merged."""
    from openpyxl import load_workbook
    from openpyxl.cell.rich_text import CellRichText

    data = io.BytesIO(path.read_bytes())
    if _merged_cells(data) > MAX_MERGED:
        raise Refused(
            f"{path}: merges over {MAX_MERGED:,} cells. Copy the table to a new workbook."
        )
    shown = load_workbook(data, data_only=True, rich_text=True)[sheet.name]
    lines = {row.line: [row.cell(n) for n in range(len(sheet.columns))] for row in sheet.rows}
    for line, cells in lines.items():
        for index, column in enumerate(sheet.columns):
            # As plain text, a 5 with a raised 1 would be 51.
            if isinstance(runs := shown.cell(line, column + 1).value, CellRichText):
                cells[index] = "".join(map(_marked_up, runs))
    spans: dict[int, list[list[int]]] = {}
    for merged in shown.merged_cells.ranges:
        within = [
            n for n, at in enumerate(sheet.columns) if merged.min_col <= at + 1 <= merged.max_col
        ]
        down = [line for line in lines if merged.min_row <= line <= merged.max_row]
        for line in down if within and merged.min_row in lines else ():
            lines[line][within[0]] = lines[merged.min_row][within[0]]
            if lines[line][within[0]]:
                spans.setdefault(line, []).append(within)
    return [Row(line, tuple(cells)) for line, cells in lines.items()], spans


def _merged_cells(data: io.BytesIO) -> int:
    """Loading makes an object of each, so they are counted first."""
    from openpyxl.worksheet.cell_range import CellRange

    with zipfile.ZipFile(data) as archive:
        xml = b"".join(archive.read(name) for name in archive.namelist() if name.endswith(".xml"))
    spans = re.findall(rb'mergeCell ref="([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})"', xml)
    return sum(math.prod(CellRange(span.decode()).size.values()) for span in spans)


def _marked_up(run: object) -> str:
    is_raised = getattr(getattr(run, "font", None), "vertAlign", None) == "superscript"
    return f"<sup>{run}</sup>" if is_raised else str(run)
