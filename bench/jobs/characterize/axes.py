"""An axis of a sweep: its values, the tests that depend on it, and the rows that cover a value."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from bench.jobs.characterize.request import Written
from bench.judging.steps import Step
from bench.wiring.bench import Bench
from bench.wiring.bench_file import GROUND, Part
from bench.wiring.setups import Setup
from dut.datasheet import Datasheet
from dut.rows import Condition
from reports.errors import likely_fix
from reports.units import condition_unit

LOAD, NO_LOAD = "load", "none"
EVERYWHERE = ("vdd", "temperature")


@dataclass(frozen=True)
class Axis:
    name: str
    values: Sequence[Condition]
    written: Written
    kind: Literal["temperature", "supply", "load", "setting"]
    nets: tuple[str, ...] = ()  # that a supply powers
    swapped: Mapping[str, Part] = field(default_factory=dict)  # what a load takes the place of

    def values_for(self, step: Step, family: Sequence[Step], bench: Bench) -> Sequence[Condition]:
        """Empty where the test does not depend on this axis, and so keeps its own conditions."""
        if self.kind == "load":
            if any(name in self.swapped for name in step.setup.parts):
                return [value for value in self.values if value != NO_LOAD]  # it needs one
            return self.values if self._watches_lamps(step.setup.widest) else ()
        if self.kind == "supply" and any(self.name in row.beyond for row in step.rows):
            return ()  # such a test moves the supply itself
        if self.name in step.conditions:
            own = {other.conditions.get(self.name) for other in family}
            is_label = isinstance(step.conditions[self.name], str)
            if is_label:  # only the plan knows what a label means
                return [value for value in self.values if value in own]
            return [value for value in self.values if not isinstance(value, str)]
        if any(self.name == condition for _, condition in step.setup.supplies):
            return self.values
        reached = any(_reaches_chip(net, step.setup, bench) for net in self.nets)
        return self.values if reached else ()

    def covers(self, step: Step, value: Condition) -> bool:
        """Whether the datasheet states this step's rows at that value.

        A row that lists several supplies or temperatures holds between them too.
        """
        row = step.rows[0]
        corners = row.at.get(self.name)
        continuous = self.kind in ("supply", "temperature") and isinstance(corners, list)
        if continuous and not any(self.name in line.at for line in row.lines):
            assert isinstance(corners, list)
            return min(map(float, corners)) <= float(value) <= max(map(float, corners))
        return value == step.at[self.name]

    def loaded(self, setup: Setup, value: Condition) -> Setup:
        wanted = [] if value == NO_LOAD else str(value).split("+")
        parts = [name for name in setup.parts if name not in self.swapped] + wanted
        if set(parts) == set(setup.parts):
            return setup
        shares = setup.shares and self.loaded(setup.shares, value)
        return replace(setup, parts=tuple(parts), loaded=(), shares=shares)

    def _watches_lamps(self, setup: Setup) -> bool:
        """Only lamps are ever added: any other part may short what the test has connected."""
        ends = {net for part in self.swapped.values() for pair in part.between for net in pair}
        lamps = all(part.kind == "lamp" for part in self.swapped.values())
        return lamps and bool((ends - {GROUND}) & {*setup.scope, setup.meter, setup.volts})


def _reaches_chip(net: str, setup: Setup, bench: Bench) -> bool:
    """A supply that feeds the chip through an inductor is idle while that is switched out."""
    ends = bench.wiring.wired(net) | {net}
    links = {
        name: part
        for name, part in bench.file.parts.items()
        if any(GROUND not in pair and ends & set(pair) for pair in part.between)
    }
    connected = (n in setup.parts or not (p.relay or p.by_hand) for n, p in links.items())
    return not links or setup.smu == net or any(connected)


def make_axes(
    asked: Mapping[str, Written], steps: Sequence[Step], datasheet: Datasheet, bench: Bench
) -> list[Axis]:
    supplies: dict[str, tuple[str, ...]] = {name: () for s in steps for _, name in s.setup.supplies}
    for net, supply in datasheet.supplies.items():
        supplies[supply.condition] = (*supplies.get(supply.condition, ()), net)
    own: dict[str, dict[Condition, None]] = {}
    for step in steps:
        for name, value in step.conditions.items():
            own.setdefault(name, {})[value] = None
    known = {name.lower(): name for name in (*EVERYWHERE, *supplies, LOAD, *own)}
    axes = []
    for typed, written in asked.items():
        if typed not in known:
            fix = likely_fix(typed, known.values())
            raise written.refusal(f"no selected test has such a condition. {fix}")
        name = known[typed]
        if name == "temperature":
            axes.append(Axis(name, written.numbers("°C"), written, "temperature"))
        elif name in supplies:
            axes.append(Axis(name, written.numbers("V"), written, "supply", supplies[name]))
        elif name in own:
            axes.append(Axis(name, _settings(name, written, list(own[name])), written, "setting"))
        else:
            axes.append(_load_axis(written, bench))
    order = ("temperature", "load", "supply", "setting")
    return sorted(axes, key=lambda axis: (order.index(axis.kind), axis.name != "vdd", axis.name))


def _settings(name: str, written: Written, own: list[Condition]) -> Sequence[Condition]:
    if all(type(value) is int for value in own) and not condition_unit(name):
        return written.whole_numbers()
    if all(type(value) in (int, float) for value in own):
        return written.numbers(condition_unit(name))
    labels = {str(value).lower(): value for value in own}
    for piece in written.pieces():
        if piece.lower() not in labels:
            raise written.refusal(f"no plan knows {piece!r}. {likely_fix(piece, map(str, own))}")
    return list(dict.fromkeys(labels[piece.lower()] for piece in written.pieces()))


def _load_axis(written: Written, bench: Bench) -> Axis:
    switched = {n: p for n, p in bench.file.parts.items() if p.relay is not None or p.by_hand}
    names = {name.lower(): name for name in switched}
    values: dict[str, list[str]] = {}
    for piece in written.pieces():
        words = [] if piece.lower() == NO_LOAD else [word.strip() for word in piece.split("+")]
        for word in words:
            if word.lower() not in names:
                fix = likely_fix(word, [NO_LOAD, *switched])
                raise written.refusal(f"the fixture has no switched part {word!r}. {fix}")
        parts = sorted({names[word.lower()] for word in words})
        values["+".join(parts) or NO_LOAD] = parts
    named = [switched[name] for parts in values.values() for name in parts]
    named = named or [part for part in switched.values() if part.kind == "lamp"]
    places = {(part.kind, frozenset(pair)) for part in named for pair in part.between}
    swapped = {
        name: part
        for name, part in switched.items()
        if any((part.kind, frozenset(pair)) in places for pair in part.between)
    }
    return Axis(LOAD, list(values), written, "load", swapped=swapped)
