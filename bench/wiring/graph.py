"""The bench file's wires and contacts as a graph."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import NamedTuple

from bench.wiring.bench_file import CARDS, GROUND, MATRIX_COLUMNS, BenchFile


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
    def __init__(self, file: BenchFile) -> None:
        self.file = file
        self.contacts = [*self._reed_contacts(), *self._crosspoints()]
        self._wires = [(net, end) for net, ends in file.wires.items() for end in ends]
        self._wired = _groups(self._wires)
        pairs = [*self._wires, *((contact.a, contact.b) for contact in self.contacts)]
        self._ends = sorted({end for pair in pairs for end in pair})

    def _reed_contacts(self) -> Iterator[Contact]:
        reed = self.file.reed_relays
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
        return [end for end in self._ends if is_terminal(end) and instrument_of(end) == instrument]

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

    def monitor(self, net: str) -> str | None:
        """The terminal that can show a net's voltage: the meter, or else a scope channel."""
        present = [name for name in ("meter", "scope") if name in self.file.instruments]
        terminals = (terminal for name in present for terminal in self.terminals(name))
        return next((terminal for terminal in terminals if self.paths(terminal, net)), None)

    def storage_farads(self, storage: str) -> float:
        parts = [part for part in self.file.parts.values() if part.kind == "capacitor"]
        return sum(p.value for p in parts for pair in p.between if set(pair) == {storage, GROUND})


def _groups(pairs: list[tuple[str, str]]) -> dict[str, frozenset[str]]:
    groups: dict[str, frozenset[str]] = {}
    for a, b in pairs:
        both = groups.get(a, frozenset({a})) | groups.get(b, frozenset({b}))
        groups |= dict.fromkeys(both, both)
    return groups
