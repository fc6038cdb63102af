"""Holds every point against the ratings before the first one runs. Touches no instrument."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

from bench.chips.finding import Chip
from bench.jobs.characterize.axes import Axis
from bench.jobs.characterize.points import Planned
from bench.judging.steps import Step
from bench.wiring.bench import Bench
from bench.wiring.lacks import Unavailable
from bench.wiring.ratings import Ratings
from bench.wiring.routing import Route, Router
from dut.driver import Fitted, Port
from instruments.errors import StimulusRefused, Unsafe
from reports.errors import Refused
from reports.units import condition_unit, format_conditions


def runnable(
    points: Sequence[Planned], axes: Sequence[Axis], chip: Chip, bench: Bench
) -> tuple[list[Planned], dict[str, list[str]]]:
    """The points that this bench can make, and the rows of the others by reason."""
    for axis in axes:
        if axis.kind == "temperature":
            _check_temperatures(axis, chip, bench)
    router, ratings = Router(bench.wiring, chip.datasheet), Ratings(bench.wiring, chip.datasheet)
    kept: list[Planned] = []
    left_out: dict[str, dict[str, None]] = {}
    for point in points:
        try:
            route = router.route(point.step.setup, dict(point.step.at.items()))
            _check_stimuli(point, route, ratings, chip, bench)
            kept.append(point)
        except Unavailable as lack:
            left_out.setdefault(str(lack), {}).update(dict.fromkeys(r.id for r in point.step.rows))
        except Unsafe as error:
            where = format_conditions({axis.name: value for axis, value in point.moves})
            reason = error.reason if isinstance(error, StimulusRefused) else error
            raise Refused(
                f"{point.step.rows[0].id} cannot be swept to {where or 'its own conditions'}: "
                f"{reason} Nothing was run. "
                "Narrow the sweep, or leave that row out with --rows."
            ) from None
    reasons = "; ".join(dict.fromkeys("; ".join(left_out).split("; ")))
    reached = {(axis.name, value) for point in kept for axis, value in point.moves}
    for axis in axes:
        for value in axis.values:
            if (axis.name, value) not in reached:
                why = f": {reasons}" if reasons else ". Choose other rows, or leave it out"
                named = format_conditions({axis.name: value})
                raise axis.written.refusal(f"no selected test can be run at {named}{why}.")
    if not kept:
        raise Refused(f"no selected test can be run: {reasons or 'the plans have none'}.")
    return kept, {reason: list(rows) for reason, rows in left_out.items()}


def _check_temperatures(axis: Axis, chip: Chip, bench: Bench) -> None:
    sheet = chip.datasheet
    operating = sheet.operating.get("temperature")
    low, _, high = operating.printed(0) if operating else (None, None, None)
    low, high = sheet.absolute_celsius or (low, high)
    for celsius in map(float, axis.values):
        if celsius == sheet.nominal["temperature"]:
            continue
        if low is None or high is None:
            raise axis.written.refusal(
                f"{sheet.name}'s datasheet.toml gives no temperature range. If you know its "
                "rating, add it as absolute_celsius = [min, max]."
            )
        if not low <= celsius <= high:
            raise axis.written.refusal(
                f"{celsius:g} °C is beyond {sheet.name}'s rating ({low:g} to {high:g} °C). "
                "Nothing was run."
            )
        coldest, hottest = bench.file.fixture_celsius
        if not coldest <= celsius <= hottest:
            raise axis.written.refusal(
                f"{celsius:g} °C is beyond the fixture's rating ({coldest:g} to {hottest:g} °C, "
                "fixture_celsius in the bench file). Nothing was run."
            )


def _check_stimuli(
    point: Planned, route: Route, ratings: Ratings, chip: Chip, bench: Bench
) -> None:
    step, sheet = point.step, chip.datasheet
    at = dict(step.at.items())  # reading the step's own would count as the plan's reading
    vdd = float(at["vdd"])
    powered = [(net, supply.condition) for net, supply in sheet.supplies.items()]
    for net, condition in [*powered, *step.setup.supplies]:
        amps = sheet.supplies[net].current_limit if net in sheet.supplies else 0.0
        ratings.check(route, net, float(at[condition]), amps, vdd)
    for feed in route.feeds:
        for net in feed.nets:
            ratings.check(route, net, float(at[feed.condition]), 0.0, vdd)
    fed = {condition for _, condition in [*powered, *step.setup.supplies]}
    for axis, value in point.moves:
        if axis.name in fed or isinstance(value, str):
            continue
        # Any other voltage or current is for the plan to force, on the pin that it is named after
        # or with the source meter.
        unit, named = condition_unit(axis.name), axis.name[1:].upper()
        net = named if named in sheet.ratings else step.setup.smu or ""
        if net and unit in ("V", "A"):
            ratings.check(route, net, value * (unit == "V"), value * (unit == "A"), vdd)
    chip.driver(cast(Port, _Circuit(step, chip, bench))).check_supplies()


@dataclass(frozen=True)
class _Circuit:
    """As much of a driver's port as it takes to judge the supplies."""

    step: Step
    chip: Chip
    bench: Bench

    @property
    def settings(self) -> dict[str, bool | float]:
        return self.chip.datasheet.settings | self.bench.file.settings

    def supply_volts(self, net: str) -> float:
        return float(self.step.at[self.chip.datasheet.supplies[net].condition])

    def fitted(self) -> list[Fitted]:
        return self.bench.wiring.fitted(self.step.setup.parts)
