"""Which tests a bench can do, at their own VDD or at one that stands in. Touches no instrument."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from bench.judging.steps import Step
from bench.wiring.lacks import Lack, Unavailable
from bench.wiring.routing import Router
from bench.wiring.setups import Setup

Share = Literal["whole", "part", "none"]


@dataclass(frozen=True)
class Placement:
    """What becomes of a test on one bench."""

    lacks: Sequence[Lack] = ()  # for running it as it is
    stand_in: Step | None = None  # the same test at another VDD
    stand_in_lacks: Sequence[Lack] = ()

    @property
    def runs(self) -> bool:
        return not self.lacks or (self.stand_in is not None and not self.stand_in_lacks)


def place(steps: Sequence[Step], router: Router) -> dict[Step, Placement]:
    """Of the tests that differ only in a VDD that the bench cannot give, one gets a stand-in."""
    placements, alike = {}, defaultdict(list)
    for step in steps:
        placements[step] = Placement(_lacks(step, router))
        others = [each for each in step.conditions.items() if each[0] != "vdd"]
        alike[step.family or step.test, *others].append(step)
    for corners in alike.values():
        first = corners[0]
        is_barred = all(router.vdd_lacks(s.setup, float(s.at["vdd"])) for s in corners)
        if is_barred and router.stand_in_vdd and _may_stand_in(first):
            moved = _moved(first, router.stand_in_vdd)
            placements[first] = Placement(placements[first].lacks, moved, _lacks(moved, router))
    return placements


def _lacks(step: Step, router: Router) -> list[Lack]:
    try:
        router.route(step.setup, step.at)
    except Unavailable as error:
        return error.lacks
    return []


def _may_stand_in(step: Step) -> bool:
    """Not where VDD is the test's own argument, or is all that its row is about."""
    return "vdd" not in step.parameters and all(row.enforces != "vdd" for row in step.rows)


def _moved(step: Step, vdd: float) -> Step:
    own = [float(corner.get("vdd", step.at["vdd"])) for corner in step.rows[0].corners()]
    at = {**step.at, "vdd": vdd}
    covered = min(own) <= vdd <= max(own)
    corners = " and ".join(f"{volts:g}" for volts in sorted(set(own)))
    return replace(
        step,
        conditions={**step.conditions, "vdd": vdd},
        at=at,
        setup=step.setup if step.rule is None or isinstance(step.rule, Setup) else step.rule(at),
        covered=covered,
        stands_in=f"at a stand-in VDD of {vdd:g} V, not the row's own {corners} V",
    )


def share_of(placements: Collection[Placement]) -> Share:
    if not any(each.runs for each in placements):
        return "none"
    return "part" if any(each.lacks for each in placements) else "whole"


class Gain(NamedTuple):
    addition: str
    reached: list[str]  # rows that get their first result
    completed: list[str]  # rows that were reached in part, and become whole


def gains(by_row: dict[str, list[Placement]]) -> list[Gain]:
    """What each single addition to the bench would unlock, the best first."""
    lacks = (lack for own in by_row.values() for each in own for lack in each.lacks)
    found = []
    for addition in dict.fromkeys(lack.addition for lack in lacks):
        gain = Gain(addition, [], [])
        for row, own in by_row.items():
            before, after = share_of(own), share_of([_given(addition, each) for each in own])
            if after != before:
                (gain.reached if before == "none" else gain.completed).append(row)
        found += [gain] if gain.reached or gain.completed else []
    return sorted(found, key=lambda gain: (-len(gain.reached), -len(gain.completed)))


def _given(addition: str, placement: Placement) -> Placement:
    def left(lacks: Iterable[Lack]) -> list[Lack]:
        return [lack for lack in lacks if lack.addition != addition]

    return Placement(left(placement.lacks), placement.stand_in, left(placement.stand_in_lacks))
