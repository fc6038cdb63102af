"""Keithley DAQ6510 as a switch. Reference: the 7709 user's guide and the 2700 user's manual."""

from __future__ import annotations

import re
from collections.abc import Collection

from instruments.errors import BenchError, SettingRejected, Unsafe
from instruments.links.keithley import KeithleyInstrument
from instruments.roles import Switch

_SLOTS = (1, 2)
_CLOSED = "*OPC?;:ROUT:MULT:CLOS?"  # *OPC? answers once the contacts have settled
_ITEM = re.compile(r"([12][0-9]{2})(?::([12][0-9]{2}))?")


class DAQ6510(KeithleyInstrument, Switch):
    """A channel is 100 * slot + relay. ROUT:CLOS is never sent: it also connects the DMM."""

    identity_pattern = r"MODEL DAQ6510,"

    def cards(self) -> dict[int, str]:
        """The model in each slot that holds a card."""
        models = {n: self.scpi.query(f":SYST:CARD{n}:IDN?").split(",")[0] for n in _SLOTS}
        return {n: model.strip() for n, model in models.items() if "empty" not in model.lower()}

    def reset(self) -> None:
        """No *RST: it opens the relays seconds later, and so perhaps those of the first test."""
        self.scpi.write(":ABOR")  # a scan that was left running would move relays too
        self.open_all()

    def close_relays(self, channels: Collection[int]) -> None:
        if channels and (left := set(channels) - self._move("CLOS", channels)):
            raise SettingRejected(self._unmoved(left, "open"))

    def open_relays(self, channels: Collection[int]) -> None:
        if channels and (left := self._move("OPEN", channels) & set(channels)):
            raise SettingRejected(self._unmoved(left, "closed"))

    def open_all(self) -> None:
        try:
            self._open_all()
        except BenchError:  # the first command on a link that has dropped is lost
            self._open_all()

    def _open_all(self) -> None:
        self.scpi.send(":ROUT:OPEN:ALL")
        if left := self.closed_relays():
            raise Unsafe(self._unmoved(left, "closed"))

    def closed_relays(self) -> frozenset[int]:
        reply = self.scpi.query(_CLOSED)
        if not (listed := re.fullmatch(r"1;\(@(.*)\)", reply.replace(" ", ""))):
            raise self.scpi.garbled(_CLOSED, reply)
        closed: set[int] = set()
        for item in filter(None, listed[1].split(",")):
            if not (found := _ITEM.fullmatch(item)):
                raise self.scpi.garbled(_CLOSED, reply)
            closed.update(range(int(found[1]), int(found[2] or found[1]) + 1))
        return frozenset(closed)

    def _move(self, verb: str, channels: Collection[int]) -> frozenset[int]:
        listed = ",".join(f"{channel:d}" for channel in sorted(set(channels)))
        self.scpi.write(f":ROUT:MULT:{verb} (@{listed})")
        return self.closed_relays()

    def _unmoved(self, channels: Collection[int], state: str) -> str:
        listed = ", ".join(map(str, sorted(channels)))
        return f"{self.connection.label}: relays {listed} stay {state}. Reseat or replace the card."
