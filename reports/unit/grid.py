"""A row of typical values as the table that the datasheet prints: a line for each condition."""

from __future__ import annotations

from dataclasses import dataclass

from reports.record import Result
from reports.summary import RowSummary
from reports.units import format_conditions

FEWEST_LINES = 3


@dataclass(frozen=True)
class Grid:
    common: str  # the conditions that every line shares
    quantities: list[str]
    lines: dict[str, dict[str, Result]]  # by the line's own conditions, then by quantity


def grid_of(row: RowSummary) -> Grid | None:
    """None unless the row is a table of several figures, all of them merely informative."""
    results = row.results
    quantities = list(dict.fromkeys(result.quantity for result in results))
    if len(quantities) < 2 or any(result.verdict != "info" for result in results):
        return None
    # A condition that only some figures have belongs to their column, not to the line.
    names = [n for n in results[0].conditions if all(n in r.conditions for r in results)]
    varying = [name for name in names if len({r.conditions[name] for r in results}) > 1]
    lines: dict[str, dict[str, Result]] = {}
    for result in results:
        label = format_conditions({name: result.conditions[name] for name in varying})
        if lines.setdefault(label, {}).setdefault(result.quantity, result) is not result:
            return None
    common = {name: results[0].conditions[name] for name in names if name not in varying}
    return (
        Grid(format_conditions(common), quantities, lines) if len(lines) >= FEWEST_LINES else None
    )
