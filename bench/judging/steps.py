"""A collected test as the bench sees it, and the order that switches and soaks least."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from bench.wiring.setups import Setup
from dut.rows import ROOM_CELSIUS, Row
from reports.record import Conditions, Result

DECLARED = "__elbench_rows__"  # in a plan's module: each @row's mark, and its function's name
SetupRule = Setup | Callable[[Conditions], Setup]


@dataclass(frozen=True, eq=False)
class Step:
    test: str  # the pytest node, from the plans' folder
    rows: tuple[Row, ...]
    conditions: Conditions  # as reported: the row's corner, VDD, temperature, the test's parameters
    at: Conditions  # the same, over the chip's nominal conditions
    setup: Setup
    # What a sweep needs to run the same test at other conditions.
    family: str = ""  # equal for steps that differ in nothing but their conditions
    parameters: tuple[str, ...] = ()  # the conditions that are the test's own arguments
    rule: SetupRule | None = None
    covered: bool = True  # the datasheet states its rows at these conditions
    stands_in: str = ""  # for which corner, where the bench cannot give the row's own VDD

    @property
    def celsius(self) -> float:
        return float(self.at["temperature"])

    def result(
        self, row: str, conditions: Conditions | None = None, *, note: str = "", **fields: Any
    ) -> Result:
        return Result(
            row=row,
            conditions=self.conditions | storable(conditions or {}),
            test=self.test,
            stand_in=bool(self.stands_in),
            note="; ".join(filter(None, (note, self.stands_in))),
            **fields,
        )


def storable(conditions: Conditions) -> Conditions:
    """A record holds no infinity, so one that a test has as a parameter is kept as text."""
    return {
        name: str(value) if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in conditions.items()
    }


def ordered(steps: Sequence[Step], last_vdd: float | None = None) -> list[Step]:
    """Room temperature, then cold to hot, so that the fixture ends dry; each setup once within.

    Tests that move on to other setups by themselves run at the nominal VDD. As `last_vdd`, it
    saves coming back.
    """
    first_seen: dict[Setup, int] = {}
    for step in steps:
        first_seen.setdefault(step.setup.widest, len(first_seen))

    def place(step: Step) -> tuple[float, ...]:
        celsius, vdd = step.celsius, float(step.at["vdd"])
        return celsius != ROOM_CELSIUS, celsius, first_seen[step.setup.widest], vdd == last_vdd, vdd

    return sorted(steps, key=place)
