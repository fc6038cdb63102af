"""Rigol DP832 triple supply, without the high-resolution option."""

from __future__ import annotations

from functools import partial

from bench.virtual.twins.dc_errors import RangeErrors
from bench.virtual.twins.dc_supply import Rail, SupplyTwin
from bench.virtual.twins.scpi import Call, ScpiError, command
from bench.virtual.twins.supply_course import Speed
from bench.virtual.wires import Wires

_SPEED_30V = Speed(response=0.118, rise=0.05, fall=0.4)
_SPEED_5V = Speed(response=0.118, rise=0.015, fall=0.1)
_PARTNER = {1: 2, 2: 1}


class DP832(SupplyTwin):
    """With the fault "wedge_after_reset", a query that follows *RST kills the LAN port.

    With "no_joined_commands" it refuses a line of several: its guide does not promise them.
    """

    identity = "RIGOL TECHNOLOGIES,DP832,{serial},00.01.14"
    no_error = '0,"No error"'
    error_format = '{code},"{text}"'
    number_format = ".3f"
    faults = SupplyTwin.faults | {"wedge_after_reset", "no_joined_commands"}
    latency = 5e-3
    measuring_time = 0.05

    def __init__(self, name: str, wires: Wires, seed: int) -> None:
        super().__init__(name, wires, seed)
        self._resetting = False
        for channel in self.rails:
            self.serve_levels(f"SOURce{channel}", channel)
        self.setting("[SOURce#]:VOLTage:PROTection:STATe", False)
        self.setting("[SOURce#]:CURRent:PROTection:STATe", False)
        self.handle("*OPT?", lambda call: "0,0,0,DP8-LAN,0")

    def reset(self) -> None:
        self._tracked: set[int] = set()  # the channels whose voltage the other one follows
        super().reset()

    def program(self, channel: int, quantity: str, value: float) -> None:
        if quantity == "volts" and channel in self._tracked:
            super().program(_PARTNER[channel], quantity, value)
        elif quantity == "volts" and _PARTNER.get(channel) in self._tracked:
            raise ScpiError(-221)
        super().program(channel, quantity, value)

    def build_rails(self) -> dict[int, Rail]:
        errors = partial(RangeErrors, self.random)

        def rail(volts: float, percent: float, set_offset: float, read_offset: float) -> Rail:
            return Rail(
                volts,
                3.2,
                set_volts=errors(percent, set_offset, 10e-3),
                set_amps=errors(0.2, 10e-3, 1e-3),
                read_volts=errors(percent, read_offset, 10e-3, 0.35e-3),
                read_amps=errors(0.15, 5e-3, 1e-3, 0.1e-3),
                speed=_SPEED_30V if volts > 6 else _SPEED_5V,
            )

        return {
            1: rail(32, 0.05, 20e-3, 10e-3),
            2: rail(32, 0.05, 20e-3, 10e-3),
            3: rail(5.3, 0.1, 5e-3, 5e-3),
        }

    def addressed(self, call: Call) -> list[int]:
        if call.args and call.args[0].upper().startswith("CH"):
            return [int(call.choice("CH1", "CH2", "CH3")[2])]
        return [self.selected]

    def respond(self, message: bytes) -> bytes | None:
        resetting, self._resetting = self._resetting, b"*RST" in message.upper()
        if resetting and b"?" in message and self.fault("wedge_after_reset") is not None:
            self.misbehave("refuse_connections")
            self.misbehave("no_reply")
        if b";" in message and self.fault("no_joined_commands") is not None:
            self.queue_error(-113)
            return None
        return super().respond(message)

    @command("OUTPut[:STATe]?")
    def _output(self, call: Call) -> str:
        return "ON" if self.rail(self.addressed(call)[0]).on else "OFF"

    @command("OUTPut:MODE?", "OUTPut:CVCC?")
    def _mode(self, call: Call) -> str:
        return "CC" if self.is_limiting(self.addressed(call)[0]) else "CV"

    @command("OUTPut:TRACk")
    def _track(self, call: Call) -> None:
        if (channel := self.addressed(call)[0]) not in _PARTNER:
            raise ScpiError(-221)
        on = call.boolean(max(0, len(call.args) - 1))
        self._tracked = self._tracked | {channel} if on else self._tracked - {channel}

    @command("OUTPut:TRACk?")
    def _tracking(self, call: Call) -> str:
        if (channel := self.addressed(call)[0]) not in _PARTNER:
            return "NONE"
        return "ON" if channel in self._tracked else "OFF"
