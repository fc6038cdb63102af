"""The fixture's present connections and DC state: what a chip model sees as its pins."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bench.virtual.netlist import GROUND, Component, Link, Netlist, join
from bench.virtual.network import Element, Network, Resistor, Solution, Source
from bench.virtual.part import ROOM_CELSIUS
from bench.virtual.timeline import Timeline
from bench.virtual.wires import Periodic, VoltageSource

COIL_OHMS = 2.9
HOLDING_OHMS = 10e3  # a source sets a storage capacitor at once through less than this


class Fixture:
    def __init__(
        self, wiring: dict[str, Any], pins: set[str], storage: str, timeline: Timeline, seed: int
    ) -> None:
        self.netlist = Netlist(wiring, np.random.default_rng([seed, 1]))
        self.lid_closed = True
        self.temperature: Callable[[float], float] = lambda _: ROOM_CELSIUS
        self.operated: frozenset[int] = frozenset()
        self.stuck: dict[int, bool] = {}
        self.by_hand: set[str] = set()
        self.sources: dict[str, Source] = {}
        self.loads: dict[str, float] = {}
        self.solution = Solution({}, {})
        self._timeline = timeline
        self._storage = storage
        ends: list[Link | Component] = [*self.netlist.links, *self.netlist.components]
        self.nodes = pins | {storage} | {net for each in ends for net in (each.a, each.b)}
        self.rewire()

    def _is_operated(self, relay: int | None) -> bool:
        if relay is None:
            return True
        # The lid's switch carries the coil supply of every relay on the fixture.
        powered = self.lid_closed or not self.netlist.is_fixture_relay(relay)
        return self.stuck.get(relay, powered and relay in self.operated)

    def rewire(self) -> None:
        netlist = self.netlist
        links = [link for link in netlist.links if self._is_operated(link.relay)]
        self._groups = join(links)
        self._components = [
            each
            for each in netlist.components
            if self._is_operated(each.relay) and (not each.by_hand or each.name in self.by_hand)
        ]
        is_lifted = netlist.discharge_relay and self._is_operated(netlist.discharge_relay)
        if netlist.discharge_ohms and not is_lifted:
            bleeder = Component("", "resistor", netlist.discharge_ohms, self._storage, GROUND)
            self._components.append(bleeder)
        resistors = [Resistor(link.a, link.b, link.ohms) for link in links]
        resistors += [Resistor(*leak) for leak in netlist.leaks]
        resistors += [
            Resistor(
                each.a, each.b, each.value if each.kind == "resistor" else each.ohms or COIL_OHMS
            )
            for each in self._components
            if each.kind in ("resistor", "inductor")
        ]
        self._network = Network(self.nodes, resistors)

    def solve(self, elements: list[Element]) -> None:
        inputs = [Resistor(at, GROUND, ohms) for at, ohms in self.loads.items() if at in self.nodes]
        self.solution = self._network.solve([*elements, *inputs], self.sources)

    def group(self, net: str) -> frozenset[str]:
        return self._groups.get(net) or frozenset({net})

    def source_on(self, net: str) -> Source | None:
        for terminal in self.group(net) & self.sources.keys():
            source = self.sources[terminal]
            if not isinstance(source, VoltageSource) or source.on:
                return source
        return None

    def now(self) -> float:
        return self._timeline.now

    def celsius(self) -> float:
        return self.temperature(self._timeline.now)

    def volts(self, net: str) -> float:
        return self.solution.volts.get(net, 0.0)

    def is_forced(self, net: str) -> bool:
        return self.source_on(net) is not None

    def is_held(self, net: str) -> bool:
        near = self.group(net)
        return self.is_forced(net) or any(
            each.kind == "resistor" and each.value < HOLDING_OHMS and self.is_forced(far)
            for each in self._components
            for end, far in ((each.a, each.b), (each.b, each.a))
            if end in near
        )

    def periodic(self, net: str) -> Periodic | None:
        source = self.source_on(net)
        return source.periodic if isinstance(source, VoltageSource) else None

    def fitted(self, kind: str, a: str, b: str) -> list[Component]:
        near, far = self.group(a), self.group(b)
        return [
            each
            for each in self._components
            if each.kind == kind
            and ((each.a in near and each.b in far) or (each.a in far and each.b in near))
        ]

    def ohms(self, a: str, b: str) -> float:
        values = [each.value for each in self.fitted("resistor", a, b)]
        if b == GROUND:
            values += [self.loads[terminal] for terminal in self.group(a) & self.loads.keys()]
        return _parallel(values)

    def farads(self, a: str, b: str) -> float:
        return sum(e.value for kind in ("capacitor", "lamp") for e in self.fitted(kind, a, b))

    def henries(self, a: str, b: str) -> float:
        return _parallel([each.value for each in self.fitted("inductor", a, b)])


def _parallel(values: list[float]) -> float:
    return 1 / sum(1 / value for value in values) if values else math.inf
