"""Finds the relays and instrument channels that make a setup."""

from __future__ import annotations

import itertools
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from bench.wiring.graph import Wiring, is_terminal
from bench.wiring.setups import PHOTODIODE, Setup
from dut.datasheet import Datasheet


class Unavailable(Exception):
    """This bench lacks something that a test needs: the verdict is `not_run`."""


class Feed(NamedTuple):
    """One supply channel and the nets that it powers."""

    channel: int
    condition: str
    nets: tuple[str, ...]


@dataclass(frozen=True)
class Route:
    setup: Setup
    relays: frozenset[int]
    by_hand: frozenset[str]
    feeds: tuple[Feed, ...]
    scope: dict[str, str]  # each of these maps a net to its terminal
    generator: dict[str, str]
    logic: dict[str, str]
    meter: str | None
    joined: dict[str, frozenset[str]]

    def group(self, net: str) -> frozenset[str]:
        return self.joined.get(net) or frozenset({net})


class Router:
    def __init__(self, wiring: Wiring, datasheet: Datasheet) -> None:
        self._wiring = wiring
        self._file = wiring.file
        self._datasheet = datasheet
        self._known: dict[Setup, Route] = {}

    def route(self, setup: Setup) -> Route:
        if setup not in self._known:
            self._known[setup] = self._find(setup)
        return self._known[setup]

    def _find(self, setup: Setup) -> Route:
        logic = setup.logic
        if logic is None:
            taken = (*setup.generator, setup.smu)
            logic = tuple(net for net in self._datasheet.logic if net not in taken)
        meter = self._meter_net(setup)
        powered = self._powered(setup, translator=bool(logic))
        needs: dict[str, list[tuple[str, ...]]] = {
            "supply": list(powered.values()),
            "adapter": [(net,) for net in logic],
            "scope": [(net,) for net in setup.scope],
            "generator": [(net,) for net in setup.generator],
            "meter": [(meter,)] if meter else [],
            "smu": [(setup.smu,)] if setup.smu else [],
        }
        wanted = ["switch", *(name for name, loads in needs.items() if loads)]
        if missing := [name for name in wanted if name not in self._file.instruments]:
            raise Unavailable(f"the bench has no {' and no '.join(missing)}")
        relays, by_hand = self._parts(setup)
        chosen: dict[str, list[str]] = {}
        for instrument, loads in needs.items():
            chosen[instrument], relays = self._assign(instrument, loads, relays)
        feeds = zip(chosen["supply"], powered.items(), strict=True)
        return Route(
            setup,
            relays | {self._file.discharge.relay},
            by_hand,
            tuple(Feed(int(terminal[-1]), *load) for terminal, load in feeds),
            dict(zip(setup.scope, chosen["scope"], strict=True)),
            dict(zip(setup.generator, chosen["generator"], strict=True)),
            dict(zip(logic, chosen["adapter"], strict=True)),
            meter,
            self._wiring.joined(relays),
        )

    def _meter_net(self, setup: Setup) -> str | None:
        if setup.meter != PHOTODIODE:
            return setup.meter
        if self._file.photodiode is None:
            raise Unavailable("the bench has no photodiode")
        return self._file.photodiode.net

    def _powered(self, setup: Setup, translator: bool) -> dict[str, tuple[str, ...]]:
        pairs = [(net, supply.condition) for net, supply in self._datasheet.supplies.items()]
        pairs += [(self._file.translator.follows, "vdd")] if translator else []
        nets: dict[str, tuple[str, ...]] = defaultdict(tuple)
        for net, condition in [*pairs, *setup.supplies]:
            if net != setup.smu:
                nets[condition] += (net,)
        return nets

    def _parts(self, setup: Setup) -> tuple[frozenset[int], frozenset[str]]:
        if missing := [name for name in setup.parts if name not in self._file.parts]:
            raise Unavailable(f"the fixture has no part named {', '.join(missing)}")
        parts = {name: self._file.parts[name] for name in setup.parts}
        relays = frozenset(part.relay for part in parts.values() if part.relay is not None)
        return relays, frozenset(name for name, part in parts.items() if part.by_hand)

    def _assign(
        self, instrument: str, loads: list[tuple[str, ...]], closed: frozenset[int]
    ) -> tuple[list[str], frozenset[int]]:
        """A terminal for each load, by the fewest relays that join nothing else together."""
        wiring, ways = self._wiring, []
        options = [
            [t for t in wiring.terminals(instrument) if all(wiring.paths(t, net) for net in nets)]
            for nets in loads
        ]
        for terminals in itertools.product(*options):
            pairs = [(t, net) for t, nets in zip(terminals, loads, strict=True) for net in nets]
            if len(set(terminals)) == len(terminals):
                for paths in itertools.product(*(wiring.paths(*pair) for pair in pairs)):
                    ways.append((list(terminals), closed.union(*paths)))
        matrix = {contact.channel for contact in wiring.contacts if contact.on_matrix}
        ways.sort(key=lambda way: (len(way[1]), len(way[1] & matrix)))
        for way in ways:
            if not self._bridges_nets(way[1]):
                return way
        nets = ", ".join(net for each in loads for net in each)
        raise Unavailable(f"the wiring cannot connect the {instrument} to {nets}")

    def _bridges_nets(self, relays: frozenset[int]) -> bool:
        """Whether an input or a signal source would tie two nets together, as only supplies may."""
        reached = defaultdict(set)
        for contact in self._wiring.contacts:
            if contact.channel in relays:
                for end, other in ((contact.a, contact.b), (contact.b, contact.a)):
                    if is_terminal(end) and not end.startswith("supply"):
                        reached[end].add(other)
        return any(len(nets) > 1 for nets in reached.values())
