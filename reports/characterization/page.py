"""The sweep's report: one page that loads nothing."""

from __future__ import annotations

import math
import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reports.characterization.curves import BOTTOM, LEFT, RIGHT, TOP, curve_of
from reports.characterization.log import Sweep
from reports.characterization.parameters import Corner, Parameter, Sample, values_of, worst_of
from reports.characterization.shmoo import function_shmoo, threshold_shmoos
from reports.characterization.wording import format_axis, stamps
from reports.pages.plots import Axis, make_axis
from reports.pages.templating import render
from reports.record import Conditions
from reports.summary import tally
from reports.units import format_value, scale_for

ENOUGH_UNITS = 30  # the usual least for a capability study


@dataclass(frozen=True)
class Spread:
    """A line of the min/typ/max table, as text."""

    parameter: Parameter
    unit: str
    printed: list[str]
    inside: list[str]
    typical_at: Conditions
    whole: list[str]


@dataclass(frozen=True)
class Histogram:
    title: str
    corner: Corner
    x: Axis
    y: Axis
    bars: list[tuple[float, float, float]]  # left, right and top
    limits: dict[str, float]


def render_page(sweep: Sweep, parameters: Sequence[Parameter]) -> str:
    scope, samples = sweep.scopes[-1], [s for parameter in parameters for s in parameter.samples]
    by_row: dict[str, list[Parameter]] = {}
    for parameter in parameters:
        by_row.setdefault(parameter.row.id, []).append(parameter)
    curves = {
        row: [curve for p in own for name in scope.axes if (curve := curve_of(p, name))]
        for row, own in by_row.items()
    }
    shmoos = [shmoo for parameter in parameters for shmoo in threshold_shmoos(parameter)]
    return render(
        "sweep.html",
        sweep=sweep,
        stamps=stamps(sweep),
        facts=_facts(sweep),
        judged=tally(sample.result.verdict for sample in samples if sample.inside),
        outside=sum(not sample.inside for sample in samples),
        beyond=sum(bool(sample.point.beyond) for sample in samples),
        rows={row.id: row for row in sweep.header.rows},
        spreads=[_spread(p, sweep.header.nominal) for p in parameters if p.measured],
        worst={row: _worst(own) for row, own in by_row.items()},
        curves={row: own for row, own in curves.items() if own},
        shmoos=[*shmoos, *filter(None, [function_shmoo(samples, sweep.header.nominal)])],
        capable=[parameter for parameter in parameters if parameter.least_capable],
        enough_units=ENOUGH_UNITS,
        histograms=[h for p in parameters if (h := _histogram(p, sweep.header.nominal))],
        gaps=_gaps(sweep, samples),
        instruments={
            (i.name, i.identity, i.calibrated): i for r in sweep.runs for i in r.instruments
        }.values(),
        box=(LEFT, RIGHT, TOP, BOTTOM),
    )


def _facts(sweep: Sweep) -> dict[str, str]:
    header, scope = sweep.header, sweep.scopes[-1]
    times = [point.time for point in sweep.points.values()]
    checked = {run.id for run in sweep.runs if run.checked}
    unchecked = sum(point.run not in checked for point in sweep.points.values())
    found = {
        "Units": format_axis("", scope.units),
        **{f"Axis {name}": format_axis(name, values) for name, values in scope.axes.items()},
        "Decision rule": f"{header.decision_rule} acceptance",
        "Operator": ", ".join(dict.fromkeys(run.operator for run in sweep.runs if run.operator)),
        "First point": min(times).isoformat(" ", "seconds") if times else "",
        "Last point": max(times).isoformat(" ", "seconds") if times else "",
        "Extended": f"{len(sweep.scopes) - 1} ×" if len(sweep.scopes) > 1 else "",
        "No closing bench check": f"{unchecked} points of broken runs" if unchecked else "",
        "Planted": ", ".join(f"{row} = {value}" for row, value in header.planted.items()),
        "Software": header.software,
        "Hashes": ", ".join(f"{name} {digest[:8]}" for name, digest in header.hashes.items()),
    }
    return {label: text for label, text in found.items() if text}


def _worst(parameters: list[Parameter]) -> list[Sample | None]:
    samples = [sample for parameter in parameters for sample in parameter.samples]
    return [worst_of(s for s in samples if s.inside == inside) for inside in (True, False)]


def _gaps(sweep: Sweep, samples: Sequence[Sample]) -> list[tuple[str, str]]:
    """What has no answer, and why."""
    gaps = [(", ".join(rows), why) for why, rows in sweep.scopes[-1].left_out.items()]
    notes: dict[str, Counter[str]] = {}
    for sample in samples:
        if sample.works is None:
            notes.setdefault(sample.result.row, Counter())[sample.result.note] += 1
    for row, counts in notes.items():
        more = f" And {len(counts) - 1} other messages." if len(counts) > 1 else ""
        gaps.append((f"{row}, {counts.total()} results", next(iter(counts)) + more))
    return gaps + [(run.serial, problem) for run in sweep.runs for problem in run.problems]


def _spread(parameter: Parameter, nominal: Conditions) -> Spread:
    row, whole = parameter.row, values_of(parameter.measured)
    covered = [sample for sample in parameter.measured if sample.inside]
    inside, typical = values_of(covered), parameter.most_nominal(nominal)
    power, unit = scale_for(max(map(abs, whole)), parameter.unit, row.unit)

    def text(value: float) -> str:
        return format_value(float(f"{value / 10.0**power:.4g}"), "")

    printed = [row.min, row.typ, row.max]
    if not any(printed) or (parameter.quantity and row.kind != "input"):
        bounds = [
            {getattr(sample.result, side) for sample in covered or parameter.measured} - {None}
            for side in ("low", "typical", "high")
        ]
        printed = [
            " to ".join(dict.fromkeys(map(text, (min(b), max(b))))) if b else "" for b in bounds
        ]
    figures = [min(inside), statistics.median(values_of(typical)), max(inside)] if inside else []
    first = typical[0].result.conditions if inside else {}
    return Spread(
        parameter,
        unit,
        printed,
        [text(value) for value in figures] or ["–"] * 3,
        {name: value for name, value in first.items() if name in nominal},
        [text(min(whole)), text(max(whole))],
    )


def _histogram(parameter: Parameter, nominal: Conditions) -> Histogram | None:
    """Of the units at the least capable corner; without limits, at a nominal one."""
    corner = parameter.least_capable
    if corner is None:
        typical = {id(sample.point) for sample in parameter.most_nominal(nominal)}
        corners = [c for c in parameter.corners if id(c.first.point) in typical]
        corner = corners[-1] if corners else None
    if corner is None or len(corner.values) < 2:
        return None
    result, values = corner.first.result, corner.values
    limits = {n: b for n, b in {"min": result.low, "max": result.high}.items() if b is not None}
    x = make_axis([*values, *limits.values()], parameter.name, parameter.unit, LEFT, RIGHT)
    wanted = (max(values) - min(values)) / math.sqrt(len(values))
    bins = round((x.high - x.low) / max(wanted, (x.high - x.low) / 60))
    counts, edges = np.histogram(values, max(bins, 20), (x.low, x.high))
    scale = make_axis([0, int(counts.max()) + 1], "units", "", BOTTOM, TOP)
    y = Axis(0, scale.high, BOTTOM, TOP, scale.title, scale.ticks)
    bars = [
        (x.pixel(float(edges[n])), x.pixel(float(edges[n + 1])), y.pixel(int(counts[n])))
        for n in np.flatnonzero(counts)
    ]
    return Histogram(parameter.name, corner, x, y, bars, limits)
