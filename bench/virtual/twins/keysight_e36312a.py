"""Keysight E36312A triple supply."""

from __future__ import annotations

from functools import partial

from bench.virtual.twins.dc_errors import RangeErrors
from bench.virtual.twins.dc_supply import Rail, SupplyTwin
from bench.virtual.twins.scpi import Call, command
from bench.virtual.twins.supply_course import Speed
from bench.virtual.wires import Wires

_LOW_RANGE_AMPS = {1: 0.02, 2: 0.01, 3: 0.01}
# Its data sheet was not seen: it rises and falls as slowly as the DP832's slowest channels.
_SPEED = Speed(response=0.05, rise=0.05, fall=0.4)


class E36312A(SupplyTwin):
    identity = "Keysight Technologies,E36312A,{serial},2.1.0-1.0.4-1.12"
    number_format = "+.8E"
    latency = 2e-3
    measuring_time = 0.03

    def __init__(self, name: str, wires: Wires, seed: int) -> None:
        super().__init__(name, wires, seed)
        self._low_range = {n: RangeErrors(self.random, 0.25, 80e-6, 1e-6, 1e-6) for n in self.rails}

    def build_rails(self) -> dict[int, Rail]:
        errors = partial(RangeErrors, self.random)

        def rail(volts: float, amps: float, offset: float, step: float) -> Rail:
            return Rail(
                1.03 * volts,
                1.03 * amps,
                set_volts=errors(0.03, offset, 1.5 * step),
                set_amps=errors(0.04, 3e-3 if amps > 1 else 2e-3, 0.3e-3),
                read_volts=errors(0.04, offset, step, step / 4),
                read_amps=errors(0.04, 3e-3, 0.2e-3, 40e-6),
                speed=_SPEED,
                min_amps=2e-3 if amps > 1 else 1e-3,
            )

        return {
            1: rail(6, 5, 2e-3, 0.24e-3),
            2: rail(25, 1, 5e-3, 1e-3),
            3: rail(25, 1, 5e-3, 1e-3),
        }

    def addressed(self, call: Call) -> list[int]:
        return call.channels() or [self.selected]

    def read_amps(self, channel: int, amps: float) -> float:
        if abs(amps) <= _LOW_RANGE_AMPS[channel]:
            return self._low_range[channel].read(amps)
        return super().read_amps(channel, amps)

    @command("OUTPut[:STATe]?")
    def _output(self, call: Call) -> str:
        return ",".join(str(int(self.rail(channel).on)) for channel in self.addressed(call))

    @command("STATus:QUEStionable:INSTrument:ISUMmary#:CONDition?")
    def _condition(self, call: Call) -> int:
        return 1 if self.is_limiting(call.suffix) else 2 * self.rail(call.suffix).on
