"""Line and point plots as small, self-contained SVG.

Drawn from a template because importing and running matplotlib for a unit's plots would take
longer than writing all of its other outputs.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from reports.pages.templating import render
from reports.record import Plot, Record, Series
from reports.units import scale_for

COLOURS = ("#0b62a4", "#d55e00", "#00875f", "#a8489a", "#b07d00", "#3d9bd1", "#5b6470", "#7a3e12")
_DASHES = ("none", "6 3", "2 2", "8 2 2 2")
_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 520, 62, 500, 34, 232
_LARGEST = 1e300  # beyond it, an axis's span would overflow


@dataclass(frozen=True)
class Axis:
    """Maps values to pixels, with round ticks in one prefixed unit."""

    low: float
    high: float
    start: float
    end: float
    title: str
    ticks: dict[float, str]

    def pixel(self, value: float) -> float:
        share = (value - self.low) / (self.high - self.low)
        return round(self.start + share * (self.end - self.start), 1)


def make_axis(values: Sequence[float], label: str, unit: str, start: float, end: float) -> Axis:
    low, high = min(values, default=0.0), max(values, default=1.0)
    size = max(abs(low), abs(high))
    if high - low <= max(size * 1e-9, 1 / _LARGEST):
        half = size / 10 if size > 1 / _LARGEST else 1.0
        low, high = low - half, high + half
    rough = (high - low) / 8
    decade = 10.0 ** math.floor(math.log10(rough))
    step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= rough)
    if step < 1 and not unit and all(value == round(value) for value in values):
        step = 1  # codes and counts
    low, high = low - rough / 4, high + rough / 4
    power, shown_unit = scale_for(size, unit)
    ticks = {
        index * step: f"{index * step / 10.0**power:.10g}"
        for index in range(math.ceil(low / step), math.floor(high / step) + 1)
    }
    return Axis(low, high, start, end, f"{label} ({shown_unit})" if unit else label, ticks)


def render_svg(
    plot: Plot, *, virtual: bool = False, limits: Mapping[str, float] | None = None
) -> str:
    """Draw a plot. `limits` are labelled horizontal lines. Insert the result with `|safe`."""
    points = [_points(series) for series in plot.series]
    xs = [x for line in points for x, _ in line]
    ys = [y for line in points for _, y in line]
    x_axis = make_axis(xs, plot.x_label, plot.x_unit, _LEFT, _RIGHT)
    y_axis = make_axis([*ys, *(limits or {}).values()], plot.y_label, plot.y_unit, _BOTTOM, _TOP)
    legend = _legend(plot.series) if len(plot.series) > 1 else []
    traces = [
        {
            "path": _path([f"{x_axis.pixel(x)},{y_axis.pixel(y)}" for x, y in line], dotted),
            "dotted": dotted,
            "colour": COLOURS[index % len(COLOURS)],
            "dashes": _DASHES[index // len(COLOURS) % len(_DASHES)],
            "name": series.name,
        }
        for index, (series, line) in enumerate(zip(plot.series, points, strict=True))
        for dotted in [series.style == "points" or len(line) == 1]
    ]
    return render(
        "plot.svg",
        title=plot.title,
        virtual=virtual,
        x=x_axis,
        y=y_axis,
        traces=traces,
        limits=limits or {},
        legend=legend,
        width=_WIDTH,
        height=(legend[-1][1] if legend else _BOTTOM + 36) + 12,
    )


def _points(series: Series) -> list[tuple[float, float]]:
    pairs = zip(series.x, series.y, strict=False)
    return [(x, y) for x, y in pairs if abs(x) < _LARGEST and abs(y) < _LARGEST]


def _path(pixels: list[str], dotted: bool) -> str:
    if dotted:
        return "".join(f"M{pixel}h0" for pixel in pixels)  # a round cap makes each a dot
    return "M" + " ".join(pixels) if pixels else ""


def _legend(series: Sequence[Series]) -> list[tuple[int, int]]:
    """Where each name goes, flowing in lines under the plot."""
    places = []
    x, y = _LEFT, _BOTTOM + 56
    for item in series:
        width = 34 + 7 * len(item.name)
        if x > _LEFT and x + width > _WIDTH:
            x, y = _LEFT, y + 17
        places.append((x, y))
        x += width
    return places


class Drawings:
    """A record's plots, drawn when first needed and then shared by its outputs."""

    def __init__(self, record: Record) -> None:
        self._record = record

    @cached_property
    def svgs(self) -> list[str]:
        return [render_svg(plot, virtual=self._record.virtual) for plot in self._record.plots]
