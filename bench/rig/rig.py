"""The bench as a plan sees it: brought from one setup to the next, and connected only when cold."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from bench.chips.finding import Chip
from bench.rig.circuit import Circuit
from bench.rig.climate import Climate
from bench.rig.connecting import Connector, Hands
from bench.rig.port import ChipPort
from bench.rig.power import Power
from bench.rig.safe_down import Safety
from bench.rig.stimuli import Signals, Smu
from bench.wiring.lacks import Unavailable
from bench.wiring.routing import Route, Router
from bench.wiring.setups import Setup
from dut.rows import ROOM_CELSIUS, Conditions
from instruments.errors import Unsafe
from instruments.reading import Reading, expanded


class Rig:
    """It serves one unit, so that nothing of it reaches the next."""

    def __init__(
        self, chip: Chip, router: Router, safety: Safety, hands: Hands, climate: Climate
    ) -> None:
        self.rack, self.clock, self.datasheet = safety.rack, safety.rack.clock, chip.datasheet
        self.router, self.safety, self.climate = router, safety, climate
        self.circuit = Circuit(self.rack.bench, chip.datasheet)
        self.smu = Smu(self.rack, self.circuit)
        self.generator = Signals(self.rack, self.circuit)
        self.port = ChipPort(self.rack, self.circuit, self.generator)
        self.chip = chip.driver(self.port)
        self.memory: dict[object, Any] = {}  # what plans share
        self.warnings: dict[str, str] = {}  # for the record, by net
        self.routes: dict[frozenset[int], Route] = {}  # those that were used
        self._hands: Connector = hands
        self._wires: Connector = safety.wires
        self._power = Power(self.rack, self.circuit, self.smu, self.generator)
        self._at: Conditions = {}
        safety.order, safety.on_down = self._power.off_order, self._forget

    @property
    def route(self) -> Route:
        return self.circuit.route

    @property
    def levels(self) -> dict[str, float]:
        return self.circuit.levels

    @property
    def vdd(self) -> float:
        return self.circuit.vdd

    @property
    def nominal(self) -> Conditions:
        """The datasheet's, at a VDD that this bench can use and the part's present temperature."""
        sheet, celsius = self.datasheet.nominal, self.climate.celsius
        return {
            **sheet,
            "vdd": self.router.stand_in_vdd or sheet["vdd"],
            "temperature": ROOM_CELSIUS if celsius is None else celsius,
        }

    @property
    def state(self) -> tuple[object, ...]:
        """Equal for two tests that see the part in the same circuit and conditions."""
        return (self.route.setup, tuple(self.levels.items()), self.climate.celsius)

    def plan(self, setup: Setup, at: Conditions) -> Route:
        """Touches nothing. Raises Unavailable if this bench cannot do it."""
        route = self.router.route(setup, at)
        self._hands.require(setup, route)
        self._wires.require(setup, route)
        return route

    def apply(self, setup: Setup, at: Conditions, beyond: Collection[str] | None = None) -> None:
        """Connect and power the part. It keeps its state if no connection has to change."""
        route, circuit = self.plan(setup, at), self.circuit
        self._at, circuit.refusal = at, ""
        circuit.beyond = circuit.beyond if beyond is None else beyond
        try:
            for name, value in at.items():
                circuit.check_operating(name, value)
            self._connect(route, float(at["temperature"]))
            self._power.set(self._power.wanted(at), self.chip.check_supplies)
        except Unsafe as error:
            circuit.refusal = "" if self.levels else str(error)
            raise

    def power_cycle(self) -> None:
        """Take the power away until the storage capacitor is empty, and bring it back."""
        self.safety.power_down()
        self.apply(self.route.setup, self._at)

    def set_supply(self, condition: str, volts: float) -> None:
        """Move one supply, "vdd" say, for the rest of this test."""
        self.circuit.check_operating(condition, volts)
        if condition == "vdd" and (lacks := self.router.vdd_lacks(self.route.setup, volts)):
            raise Unavailable(*lacks)
        self._power.set({**self.levels, condition: volts}, self.chip.check_supplies)

    def supply_current(self, net: str) -> Reading:
        """The whole current of the supply channel that powers a net."""
        return self.rack.supply.current(self._power.channel(net))

    def supply_voltage(self, net: str) -> Reading:
        return self.rack.supply.voltage(self._power.channel(net))

    def part(self, name: str) -> Reading:
        """A fixture component's value, with its tolerance as the uncertainty."""
        part = self.rack.bench.file.parts[name]
        return Reading(part.value, expanded(part.value * part.tolerance_percent / 100))

    def _connect(self, route: Route, celsius: float) -> None:
        stays = self.safety.is_powered and self.levels and celsius == self.climate.celsius
        if stays and route.connections == self.route.connections:
            self.circuit.route = route
            self._power.rest(self._power.wanted(self._at))
            return
        self.safety.power_down()
        self.circuit.route = route
        for part in self.circuit.fitted():
            self.circuit.check_operating(part.kind, part.value)
        self._hands.connect(route)  # before the chamber makes the fixture too hot or cold for them
        if celsius != self.climate.celsius:
            self.climate.reach(celsius)
        self.safety.powering()
        self.routes[route.relays] = route
        self._wires.connect(route)

    def _forget(self) -> None:
        self.circuit.levels = {}
        self.smu.on, self.generator.resting = False, {}
        self.chip.forget()
