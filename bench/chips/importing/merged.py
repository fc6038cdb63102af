"""A workbook's merged cells, whose value is stored only in the first of them."""

from __future__ import annotations

import io

from bench.chips.siblings import FIGURES
from reports.tables.reader import Table, name_key


def fill_merged(table: Table, texts: list[dict[str, str]]) -> set[int]:
    """Copy each merged value down its lines. Returns the lines where one spans two figures."""
    from openpyxl import load_workbook

    by_line = {row.line: text for row, text in zip(table.rows, texts, strict=True)}
    names = {name_key(table.header.cell(index)): name for name, index in table.columns.items()}
    spanning: set[int] = set()
    for sheet in load_workbook(io.BytesIO(table.path.read_bytes()), data_only=True).worksheets:
        headings = {
            int(cell.column or 0): name_key(str(cell.value)) for cell in sheet[table.header.line]
        }
        columns = {column: names[key] for column, key in headings.items() if key in names}
        if sheet.sheet_state != "visible" or len(set(columns.values())) < len(names):
            continue
        for merged in sheet.merged_cells.ranges:
            within = [name for n, name in columns.items() if merged.min_col <= n <= merged.max_col]
            lines = [line for line in by_line if merged.min_row <= line <= merged.max_row]
            if len(set(within) & set(FIGURES)) > 1:
                spanning.update(lines)
            elif within:
                for line in lines[1:]:
                    by_line[line][within[0]] = by_line[lines[0]][within[0]]
    return spanning
