"""The chip driver's port: pin names on one side, the adapter or the generator on the other."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from bench.wiring.graph import channel_of
from dut.driver import Edge, Fitted
from instruments.roles import Adapter

if TYPE_CHECKING:
    from bench.rig.rig import Rig

STEP_SECONDS = 1e-6
STEP_EDGE = 60e-9


class RigPort:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self.settings: Mapping[str, bool | float] = {
            **rig.datasheet.settings,
            **rig.rack.bench.file.settings,
        }

    @property
    def _adapter(self) -> Adapter:
        adapter: Adapter = self._rig.rack.get("adapter")
        return adapter

    def supply_volts(self, net: str) -> float:
        return self._rig.levels[self._rig.datasheet.supplies[net].condition]

    def fitted(self) -> list[Fitted]:
        named = self._rig.route.setup.parts
        return [
            Fitted(part.kind, part.value, part.tolerance_percent, pair)
            for name, part in self._rig.rack.bench.file.parts.items()
            if name in named or (part.relay is None and not part.by_hand)
            for pair in part.between
        ]

    def _pins(self, levels: Mapping[str, bool]) -> dict[str, bool]:
        logic = self._rig.route.logic
        for net in levels.keys() - logic.keys():
            raise ValueError(f"this test's Setup leaves no adapter pin on {net}")
        return {channel_of(logic[net]): level for net, level in levels.items()}

    def set_pins(self, levels: Mapping[str, bool]) -> None:
        generated = levels.keys() & self._rig.route.generator.keys()
        for net in sorted(generated):
            self._rig.generator.dc(net, self._rig.vdd if levels[net] else 0.0)
        if rest := {net: level for net, level in levels.items() if net not in generated}:
            self._adapter.set_pins(self._pins(rest))

    def play(self, steps: Sequence[Mapping[str, bool]]) -> None:
        if not all(step.keys() <= self._rig.route.generator.keys() for step in steps):
            self._adapter.play([self._pins(step) for step in steps])
            return
        edges = [
            Edge(number * STEP_SECONDS, net, level)
            for number, step in enumerate(steps, start=1)
            for net, level in step.items()
        ]
        self._rig.generator.load_edges(edges, rise=STEP_EDGE, fall=STEP_EDGE)
        self._rig.generator.fire()

    def set_i2c_rate(self, hertz: float) -> float:
        return self._adapter.set_i2c_rate(hertz)

    def i2c_write(self, address: int, data: bytes) -> None:
        self._adapter.i2c_write(address, data)

    def i2c_read(self, address: int, count: int) -> bytes:
        return self._adapter.i2c_read(address, count)

    def i2c_exchange(self, address: int, data: bytes, count: int) -> bytes:
        return self._adapter.i2c_exchange(address, data, count)

    def i2c_write_timed(
        self, address: int, data: bytes, *, setup: float, high: float, hold: float
    ) -> None:
        self._adapter.i2c_write_timed(address, data, setup=setup, high=high, hold=hold)
