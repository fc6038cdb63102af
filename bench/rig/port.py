"""The chip driver's port: pin names on one side, the adapter or the generator on the other."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from bench.rig.circuit import Circuit
from bench.rig.rack import Rack
from bench.rig.stimuli import Signals
from bench.wiring.graph import channel_of
from bench.wiring.lacks import Unavailable
from dut.driver import Edge, Fitted

STEP_SECONDS = 1e-6
STEP_EDGE = 60e-9


class ChipPort:
    def __init__(self, rack: Rack, circuit: Circuit, generator: Signals) -> None:
        self._rack, self._circuit, self._generator = rack, circuit, generator
        self.has_set_rate = False
        self.settings: Mapping[str, bool | float] = {
            **circuit.datasheet.settings,
            **rack.bench.file.settings,
        }

    def supply_volts(self, net: str) -> float:
        return self._circuit.levels[self._circuit.datasheet.supplies[net].condition]

    def fitted(self) -> list[Fitted]:
        return self._circuit.fitted()

    def _pins(self, levels: Mapping[str, bool]) -> dict[str, bool]:
        logic, strap = self._circuit.route.logic, self._rack.bench.wiring.strap
        for net in levels.keys() - logic.keys():
            if strap(net) is None:
                raise ValueError(f"this test's Setup leaves no adapter pin on {net}")
            if strap(net) != levels[net]:
                raise Unavailable(f"{net} is strapped to the other level")
        return {channel_of(logic[net]): level for net, level in levels.items() if net in logic}

    def set_pins(self, levels: Mapping[str, bool]) -> None:
        generated = levels.keys() & self._circuit.route.generator.keys()
        for net in sorted(generated):
            self._generator.dc(net, self._circuit.vdd if levels[net] else 0.0)
        if rest := {net: level for net, level in levels.items() if net not in generated}:
            self._rack.adapter.set_pins(pins := self._pins(rest))
            if any(pins.values()):
                self._rack.vouch("adapter")

    def play(self, steps: Sequence[Mapping[str, bool]]) -> None:
        if not all(step.keys() <= self._circuit.route.generator.keys() for step in steps):
            self._rack.adapter.play([self._pins(step) for step in steps])
            return
        edges = [
            Edge(number * STEP_SECONDS, net, level)
            for number, step in enumerate(steps, start=1)
            for net, level in step.items()
        ]
        self._generator.load_edges(edges, rise=STEP_EDGE, fall=STEP_EDGE)
        self._generator.fire()

    def set_i2c_rate(self, hertz: float) -> float:
        self.has_set_rate = True
        return self._rack.adapter.set_i2c_rate(hertz)

    def i2c_write(self, address: int, data: bytes) -> None:
        self._rack.adapter.i2c_write(address, data)

    def i2c_read(self, address: int, count: int) -> bytes:
        return self._rack.adapter.i2c_read(address, count)

    def i2c_exchange(self, address: int, data: bytes, count: int) -> bytes:
        return self._rack.adapter.i2c_exchange(address, data, count)

    def i2c_write_timed(
        self, address: int, data: bytes, *, setup: float, high: float, hold: float
    ) -> None:
        self._rack.adapter.i2c_write_timed(address, data, setup=setup, high=high, hold=hold)
