"""A parameter against one axis, laid out for templates/sweep_plots.html."""

from __future__ import annotations

import itertools
import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from reports.characterization.log import Value
from reports.characterization.parameters import Parameter, Sample, values_of
from reports.pages.plots import COLOURS, Axis, make_axis
from reports.units import condition_unit, format_conditions

LEFT, RIGHT, TOP, BOTTOM = 62, 500, 34, 232
Item = TypeVar("Item")


class Mark(NamedTuple):
    """In pixels: the median, and the least and greatest, of what was measured at one value."""

    x: float
    y: float
    low: float
    high: float
    inside: bool


@dataclass(frozen=True)
class Trace:
    name: str
    colour: str
    marks: list[Mark]


@dataclass(frozen=True)
class Curve:
    title: str
    x: Axis
    y: Axis
    joined: bool
    traces: list[Trace]
    bounds: list[tuple[str, str, list[tuple[float, float]]]]  # "min", "typ" or "max"; colour; line
    beyond: list[tuple[float, float]]  # spans of x beyond the operating range
    caption: str


def label_of(name: str) -> str:
    return (
        name.upper()
        if condition_unit(name) == "V" and name.startswith("v")
        else name.replace("_", " ")
    )


def by_condition(samples: Iterable[Sample], name: str) -> dict[Value, list[Sample]]:
    """Ascending. Samples without that condition are left out: they do not depend on it."""
    groups = defaultdict(list)
    for sample in samples:
        if name in sample.result.conditions:
            groups[sample.result.conditions[name]].append(sample)
    return {key: groups[key] for key in sorted(groups, key=lambda v: (isinstance(v, str), v))}


def thinned(items: Sequence[Item], most: int) -> list[Item]:
    """Evenly spaced, with both ends."""
    if len(items) <= most:
        return list(items)
    return [items[round(index * (len(items) - 1) / (most - 1))] for index in range(most)]


def curve_of(parameter: Parameter, name: str) -> Curve | None:
    columns = by_condition(parameter.measured, name)
    if len(columns) < 2:
        return None
    joined = not any(isinstance(level, str) for level in columns)
    x, places = _x_axis(name, list(columns), joined)
    samples = [sample for column in columns.values() for sample in column]
    series, caption = _series(columns, name)
    lines = _bounds(series, name)
    heights = [*values_of(samples), *(level for *_, line in lines for _, level in line)]
    y = make_axis(heights, parameter.quantity or parameter.name, parameter.unit, BOTTOM, TOP)
    traces = [
        Trace(
            label,
            colour,
            [_mark(places[at], y, own) for at, own in by_condition(group, name).items()],
        )
        for colour, (label, group) in zip(COLOURS, series.items(), strict=False)
    ]
    bounds = [
        (side, colour, [(places[at], y.pixel(level)) for at, level in line])
        for side, colour, line in lines
    ]
    beyond = []
    marked = [(places[at], name in column[0].point.beyond) for at, column in columns.items()]
    for is_beyond, stretch in itertools.groupby(marked, key=lambda pair: pair[1]):
        xs = [pixel for pixel, _ in stretch]
        beyond += [(max(LEFT, xs[0] - 12), min(RIGHT, xs[-1] + 12))] if is_beyond else []
    title = f"{parameter.quantity or parameter.name} against {label_of(name)}"
    return Curve(title, x, y, joined, traces, bounds, beyond, caption)


def _x_axis(name: str, levels: list[Value], numeric: bool) -> tuple[Axis, dict[Value, float]]:
    if numeric:
        axis = make_axis(
            [float(v) for v in levels], label_of(name), condition_unit(name), LEFT, RIGHT
        )
        return axis, {level: axis.pixel(float(level)) for level in levels}
    ticks = {float(index): str(level) for index, level in thinned(list(enumerate(levels)), 8)}
    axis = Axis(-0.5, len(levels) - 0.5, LEFT, RIGHT, label_of(name), ticks)
    return axis, {level: axis.pixel(index) for index, level in enumerate(levels)}


def _mark(x: float, y: Axis, samples: list[Sample]) -> Mark:
    values = values_of(samples)
    heights = (y.pixel(value) for value in (statistics.median(values), min(values), max(values)))
    middle, low, high = heights
    return Mark(x, middle, low, high, all(sample.inside for sample in samples))


def _series(columns: dict[Value, list[Sample]], name: str) -> tuple[dict[str, list[Sample]], str]:
    """One line for each value of the other condition that moves the parameter most."""
    samples = [sample for column in columns.values() for sample in column]
    names = dict.fromkeys(n for s in samples for n in s.result.conditions if n != name)
    others = {n: groups for n in names if len(groups := by_condition(samples, n)) > 1}
    whole = [n for n, groups in others.items() if sum(map(len, groups.values())) == len(samples)]
    split = max(whole, key=lambda other: _effect(others[other]), default=None)
    pooled = ["units"] if len({sample.point.serial for sample in samples}) > 1 else []
    pooled += [label_of(other) for other in others if other != split]
    caption = f"Median and range over {', '.join(pooled)}." if pooled else ""
    if split is None:
        return {"": samples}, caption
    shown = thinned(list(others[split].items()), len(COLOURS))
    if len(shown) < len(others[split]):
        caption += f" {len(shown)} of {len(others[split])} values of {label_of(split)}."
    return {format_conditions({split: level}): group for level, group in shown}, caption


def _effect(groups: dict[Value, list[Sample]]) -> float:
    means = [statistics.fmean(values_of(group)) for group in groups.values()]
    return max(means) - min(means)


def _bounds(
    series: dict[str, list[Sample]], name: str
) -> list[tuple[str, str, list[tuple[Value, float]]]]:
    """Limits may follow VDD: those that differ by series take its colour. The tightest is drawn."""
    drawn = []
    for side, attribute in {"min": "low", "typ": "typical", "max": "high"}.items():
        lines = []
        for group in series.values():
            line = []
            for level, column in by_condition(group, name).items():
                found = {getattr(sample.result, attribute) for sample in column} - {None}
                if found and (side != "typ" or len(found) == 1):
                    line.append((level, max(found) if side == "min" else min(found)))
            lines.append(line)
        longest = max(lines, key=len)
        if all(set(line) <= set(longest) for line in lines):
            drawn.append((side, "", longest))
        else:
            drawn += [(side, colour, line) for colour, line in zip(COLOURS, lines, strict=False)]
    return [each for each in drawn if each[2]]
