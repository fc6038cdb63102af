"""The bench file's wires and contacts as a graph."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

from bench.wiring.bench_file import CARDS, GROUND, MATRIX_COLUMNS, BenchFile, Part
from dut.driver import Fitted

SOURCES = ("supply.", "smu", "generator.", "adapter.")


class Contact(NamedTuple):
    channel: int
    a: str
    b: str
    max_volts: float
    max_amps: float
    on_matrix: bool


def is_terminal(name: str) -> bool:
    return "." in name or name in ("meter", "smu")


def instrument_of(terminal: str) -> str:
    return terminal.partition(".")[0]


def channel_of(terminal: str) -> str:
    return terminal.partition(".")[2]


class Wiring:
    """With no switch among the instruments, every relay stays as it is without power."""

    def __init__(self, file: BenchFile) -> None:
        self.file = file
        self.has_switch = "switch" in file.instruments
        self.contacts = [*self._reed_contacts(), *self._crosspoints()] if self.has_switch else []
        self.discharge_relay = file.discharge.relay if file.discharge and self.has_switch else None
        self._wires = [(net, end) for net, ends in file.wires.items() for end in ends]
        self._wired = _groups(self._wires)
        pairs = [*self._wires, *((contact.a, contact.b) for contact in self.contacts)]
        self._ends = sorted({end for pair in pairs for end in pair})

    def _reed_contacts(self) -> Iterator[Contact]:
        if reed := self.file.reed_relays:
            for channel, relay in self.file.relays.items():
                for a, b in relay.joins:
                    yield Contact(channel, a, b, reed.max_volts, reed.max_amps, on_matrix=False)

    def _crosspoints(self) -> Iterator[Contact]:
        if matrix := self.file.matrix:
            card = CARDS[matrix.card]
            for r, row in enumerate(matrix.rows):
                for c, column in enumerate(matrix.columns, start=1):
                    channel = 100 * matrix.slot + MATRIX_COLUMNS * r + c
                    yield Contact(channel, row, column, card.max_volts, card.max_amps, True)

    def wired(self, net: str) -> frozenset[str]:
        """What is joined to a net with every relay open."""
        return self._wired.get(net) or frozenset({net})

    def joined(self, relays: Collection[int]) -> dict[str, frozenset[str]]:
        """What is joined to what, with these relays operated."""
        return _groups(self._wires + [(c.a, c.b) for c in self.contacts if c.channel in relays])

    def terminals(self, instrument: str) -> list[str]:
        """Those that the wiring names, if the bench has the instrument."""
        ends = self._ends if instrument in self.file.instruments else []
        return [end for end in ends if is_terminal(end) and instrument_of(end) == instrument]

    def paths(self, terminal: str, net: str) -> list[frozenset[int]]:
        """Each set of relays that joins a terminal to a net, the fixture's own relays first."""
        near, far = self.wired(terminal), self.wired(net)
        if net in near:
            return [frozenset()]
        return [
            frozenset({contact.channel})
            for contact in self.contacts
            if (contact.a in near and contact.b in far) or (contact.a in far and contact.b in near)
        ]

    def strap(self, net: str) -> bool | None:
        """The level of an input that is wired to VDD or to ground."""
        return True if "VDD" in self.wired(net) else False if GROUND in self.wired(net) else None

    def reaching(self, instrument: str, net: str) -> list[str]:
        return [terminal for terminal in self.terminals(instrument) if self.paths(terminal, net)]

    def monitors(self, net: str) -> list[str]:
        """The meter and one scope channel, as far as they can show a net's voltage."""
        return [*self.reaching("meter", net)[:1], *self.reaching("scope", net)[:1]]

    def connected(self, named: Collection[str]) -> dict[str, Part]:
        """The parts that are in the circuit when these are asked for."""
        return {name: p for name, p in self.file.parts.items() if name in named or p.is_fixed}

    def fitted(self, named: Collection[str]) -> list[Fitted]:
        return [
            Fitted(part.kind, part.value, part.tolerance_percent, pair)
            for part in self.connected(named).values()
            for pair in part.between
        ]

    def to_ground(self, kind: str, net: str) -> list[Part]:
        """The components of one kind between a net and ground, switched or not."""
        near, ground = self.wired(net), self.wired(GROUND)
        return [
            part
            for part in self.file.parts.values()
            for a, b in part.between
            if part.kind == kind and ((a in near and b in ground) or (b in near and a in ground))
        ]

    def storage_farads(self, storage: str) -> float:
        return sum(part.value for part in self.to_ground("capacitor", storage))

    def bleeder_ohms(self, storage: str, *, idle: bool) -> float:
        """What drains the storage net for good, or also while the bench is `idle`."""
        ohms = [part.value for part in self.to_ground("resistor", storage) if part.is_fixed]
        if self.file.discharge and (idle or self.discharge_relay is None):
            ohms.append(self.file.discharge.ohms)
        return parallel(ohms)

    def can_make_safe(self, storage: str) -> bool:
        """Whether a charge can be measured away, or waited out."""
        return bool(self.monitors(storage)) or math.isfinite(self.bleeder_ohms(storage, idle=True))


def parallel(ohms: Collection[float]) -> float:
    siemens = sum(1 / each for each in ohms)
    return 1 / siemens if siemens else math.inf


def _groups(pairs: list[tuple[str, str]]) -> dict[str, frozenset[str]]:
    groups: dict[str, frozenset[str]] = {}
    for a, b in pairs:
        both = groups.get(a, frozenset({a})) | groups.get(b, frozenset({b}))
        groups |= dict.fromkeys(both, both)
    return groups
