"""Which tests cover which datasheet row, and which rows a layout reaches."""

from typing import Any

from rich.table import Table
from rich.text import Text

from bench.chips.finding import Chip
from bench.judging.reach import Placement, gains, place, share_of
from bench.judging.required_rows import row_infos
from bench.plugin.tester import with_tester
from bench.run.options import Options
from bench.wiring.routing import Router
from dut.rows import Row

RUNNERS_UP = 3
_REACH = {"whole": "yes", "part": "in part", "none": "no"}


class Coverage:
    """Figures are in SI base units; those that follow VDD are given at the nominal VDD."""

    def __init__(self, chip: Chip, options: Options) -> None:
        self._chip, self._has_layout = chip, options.layout is not None
        bench = options.load_bench(chip) if self._has_layout else None
        steps = with_tester(chip, Options(), lambda tester: tester.steps)
        rows = chip.datasheet.rows.values()
        self._steps = {r.id: [s for s in steps if any(own is r for own in s.rows)] for r in rows}
        self._placed: dict[str, list[Placement]] = {}
        if bench:
            placed = place(steps, Router(bench.wiring, chip.datasheet))
            self._placed = {row: [placed[s] for s in own] for row, own in self._steps.items()}
        self._gains = gains(self._placed)
        self.rows = [self._entry(row) for row in rows]
        self.uncovered = [r.id for r in rows if not self._steps[r.id] and r.kind != "external"]

    def _entry(self, row: Row) -> dict[str, Any]:
        vdd = float(self._chip.datasheet.nominal["vdd"])
        entry = {
            "id": row.id,
            "kind": row.kind,
            **dict(zip(("min", "typ", "max"), row.printed(vdd), strict=True)),
            "unit": row.base_unit,
            "tests": [step.test for step in self._steps[row.id]],
            "parameter": row.parameter,
            "production": row.in_production,
            "reason": row.reason,
            "errata": row.errata,
        }
        if not self._has_layout:
            return entry
        placed = self._placed[row.id]
        return entry | {
            "reach": share_of(placed),
            "lacks": list(dict.fromkeys(lack.addition for each in placed for lack in each.lacks)),
            "unlocked_by": [g.addition for g in self._gains if row.id in g.reached + g.completed],
        }

    def table(self) -> Table:
        if self._has_layout:
            table = Table("Row", "Kind", "Reached", box=None, pad_edge=False)
        else:
            table = Table("Row", "Kind", "Min", "Typ", "Max", "Unit", box=None, pad_edge=False)
        table.add_column("Needs" if self._has_layout else "Covered by", overflow="fold")
        table.columns[0].no_wrap = table.columns[1].no_wrap = True
        for row, info in zip(self.rows, row_infos(self._chip, "full"), strict=True):
            names = dict.fromkeys(t.partition("::")[2].partition("[")[0] for t in row["tests"])
            if self._has_layout:
                cells, last = [_REACH[row["reach"]]], "; ".join(row["lacks"])
            else:
                cells = [info.min, info.typ, info.max, info.unit]
                last = f"{', '.join(names)} ({len(row['tests'])})"
            last = f"not verified: {info.reason}" if info.reason else last if names else "NO PLAN"
            table.add_row(*map(Text, (info.id, info.kind, *cells, last)))
        return table

    def summary(self) -> list[str]:
        external = sum(row["kind"] == "external" for row in self.rows)
        tested = len(self.rows) - external - len(self.uncovered)
        lines = [
            f"{len(self.rows)} rows: {tested} tested, {external} external, "
            f"{len(self.uncovered)} with no plan"
        ]
        if not self._has_layout:
            return lines
        whole, part = (sum(row["reach"] == s for row in self.rows) for s in ("whole", "part"))
        lines.append(f"This layout reaches {whole + part}: {whole} whole, and {part} in part.")
        for number, gain in enumerate(self._gains[: 1 + RUNNERS_UP]):
            effects = {"unlocks": gain.reached, "completes": gain.completed}
            effect = " and ".join(
                f"{verb} {', '.join(ids)}" for verb, ids in effects.items() if ids
            )
            opening = "Or add" if number else "The one addition that would unlock most:"
            lines.append(f"{opening} {gain.addition}. It {effect}.")
        if whole < tested and not self._gains:
            lines.append("No one addition unlocks another row: each lacks several things.")
        return lines
