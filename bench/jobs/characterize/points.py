"""Each test at each value of the axes that it depends on, in the order that waits least."""

from __future__ import annotations

import itertools
import json
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from bench.jobs.characterize.axes import LOAD, Axis
from bench.judging.steps import Step, ordered
from bench.wiring.bench import Bench
from bench.wiring.setups import Setup
from dut.datasheet import Datasheet
from dut.rows import Condition
from reports.errors import Refused
from reports.units import condition_unit, format_conditions

MOST_POINTS = 100_000
Moves = Sequence[tuple[Axis, Condition]]


class Watched(dict[str, Condition]):
    """Conditions that know which of them a plan has read."""

    def __init__(self, conditions: Mapping[str, Condition]) -> None:
        super().__init__(conditions)
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> Condition:
        self.read.add(name)
        return super().__getitem__(name)

    def get(self, name: str, default: Any = None) -> Any:
        self.read.add(name)
        return super().get(name, default)


@dataclass(frozen=True)
class Planned:
    key: str  # the same in every sweep that has this point
    base: Step  # as collected
    step: Step
    moves: Moves
    outside: list[str]  # axes that leave the row's datasheet conditions
    beyond: list[str]  # axes that leave the operating range

    @property
    def ignored(self) -> list[str]:
        """After the test: row conditions that were moved, and that its plan never looked at."""
        at = self.step.at
        assert isinstance(at, Watched)
        return [
            axis.name
            for axis, _ in self.moves
            if axis.kind == "setting"
            and axis.name in self.outside
            and axis.name not in (*self.step.parameters, *at.read)
        ]


def plan_points(
    steps: Sequence[Step], axes: Sequence[Axis], datasheet: Datasheet, bench: Bench, units: int
) -> list[Planned]:
    families = defaultdict(list)
    for step in steps:
        families[step.family].append(step)
    points: dict[str, Planned] = {}
    for base in steps:
        grid = [
            [(axis, value) for value in values]
            for axis in axes
            if (values := axis.values_for(base, families[base.family], bench))
        ]
        _refuse_too_many(math.prod(map(len, grid)) * units)
        for moves in itertools.product(*grid):
            point = _planned(base, moves, datasheet, bench)
            # Several of a row's corners may become this point: the nearest one speaks for it.
            if point.key not in points or len(point.outside) < len(points[point.key].outside):
                points[point.key] = point
        _refuse_too_many(len(points) * units)
    supplies = [axis.name for axis in axes if axis.kind == "supply"]
    by_step = {point.step: point for point in points.values()}
    by_supply = sorted(by_step, key=lambda s: [float(s.at.get(name, 0)) for name in supplies])
    return [by_step[step] for step in ordered(by_supply)]


def _refuse_too_many(count: int) -> None:
    if count > MOST_POINTS:
        raise Refused(
            f"the sweep has more than {MOST_POINTS:,} points. Take larger steps or fewer units, "
            "or choose rows with --rows."
        )


def _planned(base: Step, moves: Moves, datasheet: Datasheet, bench: Bench) -> Planned:
    moved = {axis.name: value for axis, value in moves}
    conditions, at = base.conditions | moved, Watched(base.at | moved)
    setup = _setup(base, at)
    outside = []
    for axis, value in moves:
        if axis.kind != "load":
            outside += [] if axis.covers(base, value) else [axis.name]
        elif (loaded := axis.loaded(setup, value)) != setup:
            # A condition that names the value of a part that is now out would be untrue.
            gone = [axis.swapped[name].value for name in setup.parts if name not in loaded.parts]
            conditions = {
                name: held
                for name, held in conditions.items()
                if name in base.parameters
                or held not in gone
                or condition_unit(name) not in ("F", "H", "Ω")
            }
            setup = loaded
            outside.append(LOAD)
    ranges = dict(_beyond_operating(moves, setup, datasheet, bench))
    rows = base.rows
    if ranges:
        rows = tuple(row.model_copy(update={"beyond": [*row.beyond, *ranges]}) for row in rows)
    test = base.test.partition("[")[0] if moves else base.test
    step = replace(
        base, test=test, rows=rows, conditions=conditions, at=at, setup=setup, covered=not outside
    )
    named = {n: v if isinstance(v, str) else float(v) for n, v in sorted(conditions.items())}
    key = f"{base.family} {json.dumps(named, separators=(',', ':'))} {'+'.join(setup.parts)}"
    return Planned(key.rstrip(), base, step, moves, outside, sorted(set(ranges.values())))


def _setup(base: Step, at: Watched) -> Setup:
    if not callable(base.rule):
        return base.setup
    try:
        return base.rule(at)
    except (LookupError, ValueError, TypeError, StopIteration) as error:
        raise Refused(
            f"{base.family} has no setup for {format_conditions(at)} ({error!r}). "
            "Change the sweep, or leave its row out with --rows."
        ) from error


def _beyond_operating(
    moves: Moves, setup: Setup, datasheet: Datasheet, bench: Bench
) -> Iterator[tuple[str, str]]:
    """Each operating range that is left, with the axis that leaves it."""
    for axis, value in moves:
        stimuli: list[tuple[str, Condition]] = [(axis.name, value)]
        if axis.kind == "load":
            parts = [bench.file.parts[name] for name in setup.parts if name in axis.swapped]
            stimuli = [(part.kind, part.value) for part in parts]
        for name, level in stimuli:
            allowed = datasheet.operating.get(name)
            if allowed and not isinstance(level, str) and not allowed.printed(0).holds(level):
                yield name, axis.name
