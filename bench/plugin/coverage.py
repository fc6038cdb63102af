"""Which tests cover which datasheet row."""

from typing import Any

from rich.table import Table
from rich.text import Text

from bench.chips.finding import Chip
from bench.judging.required_rows import row_infos
from bench.plugin.tester import with_tester
from bench.run.options import Options


def coverage(chip: Chip) -> list[dict[str, Any]]:
    """Figures are in SI base units; those that follow VDD are given at the nominal VDD."""
    steps = with_tester(chip, Options(), lambda tester: tester.steps)
    vdd = float(chip.datasheet.nominal["vdd"])
    return [
        {
            "id": row.id,
            "kind": row.kind,
            **dict(zip(("min", "typ", "max"), row.printed(vdd), strict=True)),
            "unit": row.base_unit,
            "tests": [step.test for step in steps if any(own is row for own in step.rows)],
            "parameter": row.parameter,
            "production": row.in_production,
            "reason": row.reason,
            "errata": row.errata,
        }
        for row in chip.datasheet.rows.values()
    ]


def coverage_table(chip: Chip, rows: list[dict[str, Any]]) -> Table:
    table = Table("Row", "Kind", "Min", "Typ", "Max", "Unit", box=None, pad_edge=False)
    table.add_column("Covered by", overflow="fold")
    table.columns[0].no_wrap = table.columns[1].no_wrap = True
    for row, info in zip(rows, row_infos(chip.datasheet, "full"), strict=True):
        names = dict.fromkeys(test.partition("::")[2].partition("[")[0] for test in row["tests"])
        covered = f"{', '.join(names)} ({len(row['tests'])})" if names else "NO PLAN"
        covered = f"not verified: {info.reason}" if info.reason else covered
        table.add_row(
            *map(Text, (info.id, info.kind, info.min, info.typ, info.max, info.unit, covered))
        )
    return table
