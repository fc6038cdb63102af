"""Keithley DAQ6510 with a 7709 matrix in slot 1 and a 7705 control module in slot 2."""

from __future__ import annotations

from typing import Any

from bench.virtual.twins import background
from bench.virtual.twins.keithley import KeithleyTwin
from bench.virtual.twins.scpi import Call, ScpiError, command
from bench.virtual.wires import Wires

_CARDS = {1: "7709,6x8 Matrix,0.0.0a,VIRTUAL1", 2: "7705,40Ch Control,0.0.0a,VIRTUAL2"}
_CHANNELS = frozenset([*range(101, 151), *range(201, 241)])
_ROW_1 = frozenset(range(101, 109))
_DMM_INPUT = 150
_RELAY_TIME = 3e-3
_LATE_OPENING = 3.0  # seconds after *RST; the 7709's guide says only that it takes some


class DAQ6510(KeithleyTwin):
    """The fault "stuck_relay" takes `channel` and `closed`. The instrument cannot see it."""

    identity = "KEITHLEY INSTRUMENTS,MODEL DAQ6510,{serial},1.7.12b"
    faults = KeithleyTwin.faults | {"stuck_relay"}

    def __init__(self, name: str, wires: Wires, seed: int) -> None:
        super().__init__(name, wires, seed)
        self._closed_relays: frozenset[int] = frozenset()
        self._opens_at = 0.0
        self.handle("ABORt", lambda call: None)
        self._report()

    def reset(self) -> None:
        """The relays latch, and are opened later, whatever has been closed by then."""
        self._opens_at = self.wires.now() + _LATE_OPENING
        background.begin(self.wires, self._open_when_due)

    def _open_when_due(self) -> bool:
        if is_due := self.wires.now() >= self._opens_at:
            self._move(frozenset())
        return not is_due

    def misbehave(self, fault: str, **options: Any) -> None:
        if fault == "stuck_relay" and options.get("channel") not in _CHANNELS:
            raise ValueError(f"{self.name}: stuck_relay needs a channel, 101-150 or 201-240")
        super().misbehave(fault, **options)
        with self.wires.lock:
            self._report()

    def _report(self) -> None:
        operated = self._closed_relays
        if (stuck := self.fault("stuck_relay")) is not None:
            relay = {stuck["channel"]}
            operated = operated | relay if stuck.get("closed", True) else operated - relay
        self.wires.set_relays(self.name, operated)

    def _move(self, closed: frozenset[int]) -> None:
        if moved := len(closed ^ self._closed_relays):
            self._closed_relays = closed
            self._report()
            self.wires.spend(moved * _RELAY_TIME, "relays")

    def _listed(self, call: Call, allowed: frozenset[int] = _CHANNELS) -> frozenset[int]:
        channels = frozenset(call.channels())
        if not channels <= allowed:
            raise ScpiError(-222)
        return channels

    @command("ROUTe[:CHANnel]:MULTiple:CLOSe")
    def _close(self, call: Call) -> None:
        self._move(self._closed_relays | self._listed(call))

    @command("ROUTe[:CHANnel]:MULTiple:OPEN")
    def _open(self, call: Call) -> None:
        self._move(self._closed_relays - self._listed(call))

    @command("ROUTe[:CHANnel]:OPEN:ALL")
    def _open_all(self, call: Call) -> None:
        self._move(frozenset())

    @command("ROUTe[:CHANnel]:CLOSe")
    def _close_to_measure(self, call: Call) -> None:
        """Puts one column on the DMM, in place of the one before."""
        column = self._listed(call, _ROW_1)
        if len(column) != 1:
            raise ScpiError(-221)
        self._move(self._closed_relays - _ROW_1 | column | {_DMM_INPUT})

    @command("ROUTe[:CHANnel]:OPEN")
    def _open_measured(self, call: Call) -> None:
        self._move(self._closed_relays - self._listed(call, _ROW_1) - {_DMM_INPUT})

    @command("ROUTe[:CHANnel]:MULTiple:CLOSe?", "ROUTe[:CHANnel]:CLOSe?")
    def _list_closed(self, call: Call) -> str:
        return f"(@{','.join(map(str, sorted(self._closed_relays)))})"

    @command("SYSTem:CARD#:IDN?")
    def _card(self, call: Call) -> str:
        if call.suffix not in _CARDS:
            raise ScpiError(-114)
        return _CARDS[call.suffix]

    @command("*OPT?")
    def _options(self, call: Call) -> str:
        return ",".join(card.split(",")[0] for card in _CARDS.values())
