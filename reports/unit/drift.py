"""Compares a golden unit's record with its baseline.

The comparison joins the record, as a row "<id> drift" for each row, so that every output and the
exit status follow from it as they do from any other result.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Hashable
from statistics import NormalDist
from typing import Any

from reports import summary
from reports.record import Record, Result, RowInfo

FALSE_ALARMS = 0.001  # a run, over all its comparisons
ROUNDING = 1e-9  # of a figure's size: all that may move where the uncertainty is zero
SUFFIX = " drift"  # no datasheet's row id has a space
TABLE = "Drift from the baseline"


def is_drift(row: str) -> bool:
    return row.endswith(SUFFIX)


def without_drift(record: Record) -> Record:
    rows = [row for row in record.rows if not is_drift(row.id)]
    results = [result for result in record.results if not is_drift(result.row)]
    return record.model_copy(update={"rows": rows, "results": results})


def coverage_factor(comparisons: int) -> float:
    """Bonferroni's bound, which also holds where the results share their errors."""
    return NormalDist().inv_cdf(1 - FALSE_ALARMS / (2 * max(comparisons, 1)))


def compare(record: Record, baseline: Record, rows: Collection[str] | None = None) -> list[Result]:
    """`rows` are those that the run was asked for: no others can have vanished."""
    before, now = _readings(baseline), _readings(record)
    pairs = [(before[key], now[key]) for key in now if key in before]
    factor = coverage_factor(sum("measured" in (old.method, new.method) for old, new in pairs))
    printed = {row.id: row.unit for row in [*baseline.rows, *record.rows]}
    found = [_change(old, new, factor, printed.get(new.row, "")) for old, new in pairs]
    for key, old in before.items():
        if key not in now and (rows is None or old.row in rows):
            found.append(_about(old, verdict="fail", note="vanished: only the baseline has it"))
    for key, new in now.items():
        if key not in before:
            found.append(_about(new, verdict="info", note="appeared: the baseline lacks it"))
    return [result for result in found if result]


def add_drift(record: Record, changes: list[Result]) -> None:
    """Add what `compare` found to the record, and conclude it again."""
    infos = {row.id + SUFFIX: row for row in record.rows}
    changed = dict.fromkeys(change.row for change in changes)
    for name in [name for name in {**infos, **changed} if name in changed]:
        info = infos.get(name) or RowInfo(id=name, kind="behaviour", parameter=name)
        record.rows.append(
            RowInfo(
                id=name, kind="behaviour", parameter=info.parameter, table=TABLE, unit=info.unit
            )
        )
    record.results += changes
    record.conclude(interrupted=record.verdict == "aborted")


def _readings(record: Record) -> dict[Hashable, Result]:
    """By what identifies each from run to run. A repeated reading pairs with its repeat."""
    seen: Counter[Hashable] = Counter()
    found: dict[Hashable, Result] = {}
    for result in without_drift(record).results:
        if result.value is not None:
            name = (result.row, result.quantity, result.unit, frozenset(result.conditions.items()))
            seen[name] += 1
            found[name, seen[name]] = result
    return found


def _about(result: Result, **fields: Any) -> Result:
    row = result.row + SUFFIX
    return Result(row=row, quantity=result.quantity, conditions=result.conditions, **fields)


def _change(old: Result, new: Result, factor: float, like: str) -> Result | None:
    assert old.value is not None
    assert new.value is not None
    if old.method == new.method == "go_no_go":
        return None  # two stimuli, which say nothing of the part that their verdicts do not
    difference = new.value - old.value
    combined = math.hypot(old.uncertainty or 0, new.uncertainty or 0)
    size = max(abs(each or 0) for each in (old.value, new.value, new.low, new.high, new.typical))
    allowed = max(factor * combined / 2, ROUNDING * size)
    low, high = -allowed, allowed
    if "go_no_go" in (old.method, new.method):
        # A trial bounds the threshold on one side only: that away from the limit stays open.
        if (new.low is None) == (new.high is None):
            return None
        rise_is_seen = (new.high is not None) == (old.method == "go_no_go")
        low, high = (-math.inf, high) if rise_is_seen else (low, math.inf)
    note = f"was {summary.measured(old, like)}, now {summary.measured(new, like)}"
    if abs(old.value) > allowed:
        note += f" ({100 * difference / abs(old.value):+.2f} %)"
    return _about(
        new,
        value=difference,
        unit=new.unit,
        uncertainty=combined,
        low=low if math.isfinite(low) else None,
        high=high if math.isfinite(high) else None,
        house=True,
        verdict="pass" if low <= difference <= high else "fail",
        note=note,
    )
