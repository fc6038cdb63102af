"""Where the part works: VDD against an input's stimulus, and against temperature."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from reports.characterization.curves import BOTTOM, LEFT, RIGHT, TOP, by_condition, thinned
from reports.characterization.log import Value
from reports.characterization.parameters import Parameter, Sample
from reports.pages.plots import Axis, make_axis
from reports.record import Conditions
from reports.units import format_conditions

COLUMNS = 40
MOST_TEMPERATURES = 4  # with more, one plot pools them
State = Literal["all", "some", "none", "untried"]


@dataclass(frozen=True)
class Shmoo:
    title: str
    x: Axis
    y: Axis
    cells: list[list[State]]  # by line from the lowest VDD, then from the left
    limits: list[tuple[int, float, bool]]  # line, pixel, and whether the datasheet backs it there
    caption: str = ""

    @property
    def runs(self) -> Iterator[tuple[State, int, int, int]]:
        """State, line, first cell and length of each stretch of equal cells."""
        for line, states in enumerate(self.cells):
            first = 0
            for state, equal in itertools.groupby(states):
                length = len(list(equal))
                yield state, line, first, length
                first += length


def threshold_shmoos(parameter: Parameter) -> Iterator[Shmoo]:
    """From each search's threshold: the part works on its easy side, and not on the other."""
    samples = [s for s in parameter.samples if s.works is not None and s.result.method != "count"]
    sides = {(s.result.low is None, s.result.high is None) for s in samples if s.works}
    if parameter.row.kind != "input" or sides not in ({(True, False)}, {(False, True)}):
        return
    more_is_easier = sides == {(True, False)}
    levels = [v for s in samples for v in (s.result.value, _limit(s)) if v is not None]
    room = (max(levels) - min(levels)) * 0.2 or abs(max(levels)) * 0.2
    lowest = min(levels) - room if min(levels) < 0 else max(0.0, min(levels) - room)
    name = parameter.row.symbol or parameter.row.id
    x = make_axis([lowest, max(levels) + room], f"{name} applied", parameter.unit, LEFT, RIGHT)
    stimuli = [x.low + (x.high - x.low) * (n + 0.5) / COLUMNS for n in range(COLUMNS)]
    groups = by_condition(samples, "temperature")
    titled = {f" at {format_conditions({'temperature': t})}": g for t, g in groups.items()}
    for where, group in (titled if len(groups) <= MOST_TEMPERATURES else {"": samples}).items():
        lines = by_condition(group, "vdd")
        if len(lines) < 2:
            continue
        cells = [
            [_state(_works_at(s, stimulus, more_is_easier) for s in own) for stimulus in stimuli]
            for own in lines.values()
        ]
        limits = [
            (line, x.pixel(limit), any(sample.inside for sample in own))
            for line, own in enumerate(lines.values())
            for limit in sorted(bound for bound in set(map(_limit, own)) if bound is not None)
        ]
        y = _ladder("VDD (V)", list(lines), BOTTOM, TOP)
        caption = "" if where else "All temperatures together."
        yield Shmoo(f"{parameter.name}{where}", x, y, cells, limits, caption)


def function_shmoo(samples: Sequence[Sample], nominal: Conditions) -> Shmoo | None:
    """Every exact check of function, and every dead output, by VDD and temperature."""
    checks = [s for s in samples if s.result.method == "count" or s.works is False]
    # At a code that the row does not cover, a dark lamp may be just what was asked for.
    checks = [s for s in checks if nominal.keys() >= set(s.point.outside)]
    lines, columns = by_condition(checks, "vdd"), by_condition(checks, "temperature")
    if len(lines) * len(columns) < 2:
        return None
    cells = []
    for own in lines.values():
        found = by_condition(own, "temperature")
        cells.append([_state(s.works for s in found.get(celsius, ())) for celsius in columns])
    x = _ladder("temperature (°C)", list(columns), LEFT, RIGHT)
    rows = ", ".join(dict.fromkeys(s.result.row for s in checks if s.works is False))
    y = _ladder("VDD (V)", list(lines), BOTTOM, TOP)
    return Shmoo("Function checks", x, y, cells, [], rows and f"Did not always work: {rows}.")


def _limit(sample: Sample) -> float | None:
    return sample.result.high if sample.result.low is None else sample.result.low


def _works_at(sample: Sample, stimulus: float, more_is_easier: bool) -> bool | None:
    threshold = sample.result.value
    if threshold is None:
        return False
    if stimulus >= threshold if more_is_easier else stimulus <= threshold:
        return True
    return None if sample.result.method == "go_no_go" else False


def _state(outcomes: Iterable[bool | None]) -> State:
    found = set(outcomes)
    if False in found:
        return "some" if True in found else "none"
    return "all" if found == {True} else "untried"


def _ladder(title: str, levels: list[Value], start: float, end: float) -> Axis:
    """One cell for each value, however they are spaced."""
    ticks = {float(n): f"{level:g}" for n, level in thinned(list(enumerate(levels)), 12)}
    return Axis(-0.5, len(levels) - 0.5, start, end, title, ticks)
