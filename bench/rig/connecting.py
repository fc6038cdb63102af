"""The ways in which a route comes to be connected. Each is used with the sources off."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import Protocol

from bench.rig.rack import Rack
from bench.rig.switching_off import supply_is_dead
from bench.wiring.lacks import Unavailable
from bench.wiring.routing import Route
from bench.wiring.ruled_out import in_the_way
from bench.wiring.setups import Setup
from instruments.errors import Unsafe

Prompt = Callable[[list[str]], None]  # returns once exactly these hand-fitted parts are in place


class Connector(Protocol):
    def require(self, setup: Setup, route: Route) -> None:
        """Raise Unavailable if its share of the route cannot be made now. Touches nothing."""

    def connect(self, route: Route) -> None:
        """Make its share of the route, and undo the rest of the last one."""


class Wires:
    """The fixed wires, and the relays among them. With no switch there is nothing to move."""

    def __init__(self, rack: Rack) -> None:
        self._rack = rack
        self._wiring = rack.bench.wiring

    def require(self, setup: Setup, route: Route) -> None:
        """The router offers no relay that the bench lacks."""

    def connect(self, route: Route) -> None:
        self.operate(route.relays)

    def operate(self, relays: Collection[int]) -> None:
        """These relays, and no others. A check that turned the supply off left it falling."""
        if self._wiring.has_switch and (problems := supply_is_dead(self._rack)):
            raise Unsafe(" ".join(problems))
        self._move(lambda _: frozenset(relays))

    def start_discharge(self) -> bool:
        """Whether the discharge resistor was off until now."""
        relay = self._wiring.discharge_relay
        return relay is not None and relay in self._move(lambda closed: closed - {relay})

    def show(self, net: str, terminal: str) -> None:
        """Take an input off whatever else it is on, and put it on a net."""
        path = self._wiring.paths(terminal, net)[0]
        others = {c.channel for c in self._wiring.contacts if terminal in (c.a, c.b)}
        self._move(lambda closed: closed - others | path)

    def release(self) -> None:
        """Open every relay, and ask whether they are."""
        self._rack.switch.open_all()
        if closed := self._rack.switch.closed_relays():
            listed = ", ".join(map(str, sorted(closed)))
            raise Unsafe(f"{self._rack.label('switch')}: still has {listed} closed.")

    def _move(self, wanted_from: Callable[[frozenset[int]], frozenset[int]]) -> frozenset[int]:
        """Break before make. Returns the relays that were closed before."""
        if not self._wiring.has_switch:
            return frozenset()
        switch = self._rack.switch
        wanted = wanted_from(closed := switch.closed_relays())
        if closed - wanted:
            switch.open_relays(closed - wanted)
        if wanted - closed:
            switch.close_relays(wanted - closed)
        return closed


class Hands:
    """A person, who fits the parts that are marked `by_hand`."""

    def __init__(self, rack: Rack, make_safe: Callable[[], list[str]]) -> None:
        self.prompt: Prompt | None = None  # None while nobody is there
        self._watch = rack.watch
        self._make_safe = make_safe
        self._wiring = rack.bench.wiring
        self._loose = {name: part for name, part in rack.bench.file.parts.items() if part.by_hand}
        self._fitted: frozenset[str] | None = None if self._loose else frozenset()  # None: unknown

    def require(self, setup: Setup, route: Route) -> None:
        if self.prompt is not None:
            return
        if route.by_hand:
            raise Unavailable(f"no operator is here to fit {', '.join(sorted(route.by_hand))}")
        if left_on := in_the_way(setup, self._wiring, self._loose):
            raise Unavailable(f"no operator is here to take off {', '.join(left_on)}")

    def connect(self, route: Route) -> None:
        if self.prompt is None or route.by_hand == self._fitted:
            return
        if problems := self._make_safe():
            raise Unsafe(" ".join(problems))
        self._fitted = None
        self._watch.check()
        with self._watch.paused():
            self.prompt(sorted(route.by_hand))
        self._fitted = route.by_hand
