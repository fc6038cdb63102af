"""Finds the instrument channels, and any relays, that make a setup."""

from __future__ import annotations

import contextlib
import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from bench.wiring import direct_logic
from bench.wiring.graph import SOURCES, Wiring, instrument_of, is_terminal
from bench.wiring.lacks import Lack, Unavailable, no_instrument, no_path, no_translator
from bench.wiring.ruled_out import ruled_out
from bench.wiring.setups import PHOTODIODE, Setup
from dut.datasheet import Datasheet
from dut.rows import ROOM_CELSIUS, Conditions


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
    meter: str | None  # the net that the meter is on
    joined: dict[str, frozenset[str]]

    @property
    def connections(self) -> tuple[object, ...]:
        """Equal for two routes between which the part may stay powered."""
        return self.relays, self.by_hand, self.feeds, self.setup.widest

    def group(self, net: str) -> frozenset[str]:
        return self.joined.get(net) or frozenset({net})


class Router:
    def __init__(self, wiring: Wiring, datasheet: Datasheet) -> None:
        self._wiring = wiring
        self._file = wiring.file
        self._datasheet = datasheet
        self._known: dict[Setup, Route | list[Lack]] = {}
        self.stand_in_vdd = None if self._file.translator else direct_logic.stand_in_vdd(datasheet)

    def route(self, setup: Setup, at: Conditions) -> Route:
        """Raises Unavailable, with all that this bench lacks for it."""
        if setup not in self._known:
            self._known[setup] = self._best(setup)
        found, lacks = self._known[setup], []
        if float(at["temperature"]) != ROOM_CELSIUS and "chamber" not in self._file.instruments:
            lacks.append(no_instrument("chamber"))
        lacks += self.vdd_lacks(setup, float(at["vdd"]))
        if isinstance(found, list):
            raise Unavailable(*found, *lacks)
        if lacks:
            raise Unavailable(*lacks)
        return found

    def vdd_lacks(self, setup: Setup, vdd: float) -> list[Lack]:
        if self._drives_directly(setup) and not direct_logic.suits(self._datasheet, vdd):
            return [no_translator("3.3 V logic does not suit that VDD")]
        return []

    def _drives_directly(self, setup: Setup) -> bool:
        wired = (end for net in self._datasheet.logic for end in self._wiring.wired(net))
        is_on_pins = bool(self._logic(setup)) or any(end.startswith("adapter.") for end in wired)
        return self._file.translator is None and is_on_pins

    def _logic(self, setup: Setup) -> tuple[str, ...]:
        if setup.logic is not None:
            return setup.logic
        taken = (*setup.generator, setup.smu)
        free = (net for net in self._datasheet.logic if self._wiring.strap(net) is None)
        return tuple(net for net in free if net not in taken)

    def _best(self, setup: Setup) -> Route | list[Lack]:
        lacks = list(ruled_out(setup, self._wiring, self._datasheet))
        if setup.free_vdd and self._drives_directly(setup):
            lacks.append(no_translator("VDD is not free to take this test's values"))
        if setup.shares and not lacks:
            with contextlib.suppress(Unavailable):
                if setup.meter in (None, (wide := self._connect(setup.widest)).meter, PHOTODIODE):
                    return wide
        try:
            route = self._connect(setup)
        except Unavailable as error:
            return [*lacks, *error.lacks]
        return lacks or route

    def _connect(self, setup: Setup) -> Route:
        if setup.volts is None:
            return self._find(setup, setup.scope, setup.meter)
        by_meter = (setup.scope, setup.volts)
        by_scope = (tuple(dict.fromkeys((*setup.scope, setup.volts))), None)
        reaching = set(map(instrument_of, self._wiring.monitors(setup.volts)))
        if reaching == {"meter", "scope"}:
            for way in (by_meter, by_scope):
                with contextlib.suppress(Unavailable):
                    return self._find(setup, *way)
        return self._find(setup, *(by_meter if "meter" in reaching else by_scope))

    def _find(self, setup: Setup, scope: tuple[str, ...], meter: str | None) -> Route:
        logic, lacks = self._logic(setup), list(self._missing_parts(setup))
        if meter == PHOTODIODE:
            meter = self._file.photodiode.net if self._file.photodiode else None
            lacks += [] if meter else [no_instrument("photodiode")]
        powered = self._powered(setup, translator=bool(logic))
        needs: dict[str, list[tuple[str, ...]]] = {
            "supply": list(powered.values()),
            "adapter": [(net,) for net in logic],
            "scope": [(net,) for net in scope],
            "generator": [(net,) for net in setup.generator],
            "meter": [(meter,)] if meter else [],
            "smu": [(setup.smu,)] if setup.smu else [],
        }
        parts = {name: part for name, part in self._file.parts.items() if name in setup.parts}
        relays = frozenset(part.relay for part in parts.values() if part.relay is not None)
        chosen: dict[str, list[str]] = {}
        for instrument, loads in needs.items():
            try:
                chosen[instrument], relays = self._assign(instrument, loads, relays)
            except Unavailable as error:
                lacks += error.lacks
        if lacks:
            raise Unavailable(*lacks)
        feeds = zip(chosen["supply"], powered.items(), strict=True)
        return Route(
            setup,
            relays.union(filter(None, [self._wiring.discharge_relay])),
            frozenset(name for name, part in parts.items() if part.by_hand),
            tuple(Feed(int(terminal[-1]), *load) for terminal, load in feeds),
            dict(zip(scope, chosen["scope"], strict=True)),
            dict(zip(setup.generator, chosen["generator"], strict=True)),
            dict(zip(logic, chosen["adapter"], strict=True)),
            meter,
            self._wiring.joined(relays),
        )

    def _missing_parts(self, setup: Setup) -> Iterator[Lack]:
        for name in setup.parts:
            if (part := self._file.parts.get(name)) is None:
                yield Lack(f"the fixture has no part named {name}", f"the part {name}")
            elif part.relay is not None and not self._wiring.has_switch:
                yield no_instrument("switch")

    def _powered(self, setup: Setup, translator: bool) -> dict[str, tuple[str, ...]]:
        pairs = [(net, supply.condition) for net, supply in self._datasheet.supplies.items()]
        if translator and self._file.translator:
            pairs.append((self._file.translator.follows, "vdd"))
        nets: dict[str, tuple[str, ...]] = defaultdict(tuple)
        for net, condition in [*pairs, *setup.supplies]:
            if net != setup.smu:
                nets[condition] += (net,)
        return nets

    def _assign(
        self, instrument: str, loads: list[tuple[str, ...]], closed: frozenset[int]
    ) -> tuple[list[str], frozenset[int]]:
        """A terminal for each load, by the fewest relays that join nothing else together."""
        if not loads:
            return [], closed
        if instrument not in self._file.instruments:
            raise Unavailable(no_instrument(instrument))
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
            if not (self._bridges_nets(way[1]) or self._joins_sources(way[1])):
                return way
        if not wiring.has_switch and (self._file.relays or self._file.matrix):
            raise Unavailable(no_instrument("switch"))
        unreached = [nets for nets, found in zip(loads, options, strict=True) if not found]
        raise Unavailable(no_path(instrument, [net for nets in unreached or loads for net in nets]))

    def _bridges_nets(self, relays: frozenset[int]) -> bool:
        """Whether an input or a signal source would tie two nets together, as only supplies may."""
        reached: dict[str, set[frozenset[str]]] = defaultdict(set)
        for contact in self._wiring.contacts:
            if contact.channel in relays:
                for end, other in ((contact.a, contact.b), (contact.b, contact.a)):
                    if is_terminal(end) and not end.startswith("supply"):
                        wired = (net for net in self._wiring.wired(end) if not is_terminal(net))
                        reached[end] |= {self._wiring.wired(net) for net in (other, *wired)}
        return any(len(nets) > 1 for nets in reached.values())

    def _joins_sources(self, relays: frozenset[int]) -> bool:
        groups = set(self._wiring.joined(relays).values())
        return any(sum(end.startswith(SOURCES) for end in group) > 1 for group in groups)
