"""The fixture as it is really built, read from a wiring file with no help from the product."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

GROUND = "GND"
MATRIX_COLUMNS = 8
MATRIX_CONTACT_OHMS = 0.9
MATRIX_ISOLATION_OHMS = (1.2e9, 8e9)
REED_CONTACT_OHMS = 0.12
REED_ISOLATION_OHMS = 3e12
WIRE_OHMS = 0.01


@dataclass(frozen=True)
class Link:
    """A wire or a contact. Its ends are one node to a logic level or a waveform."""

    a: str
    b: str
    ohms: float
    relay: int | None = None


@dataclass(frozen=True)
class Component:
    name: str
    kind: str
    value: float
    a: str
    b: str
    relay: int | None = None
    by_hand: bool = False
    area: float = 0.0
    colour: str = ""
    ohms: float = 0.0  # an inductor's winding


class Netlist:
    def __init__(self, wiring: dict[str, Any], rng: np.random.Generator) -> None:
        self.links = [
            Link(net, end, WIRE_OHMS) for net, ends in wiring["wires"].items() for end in ends
        ]
        self.components: list[Component] = []
        self.leaks: list[tuple[str, str, float]] = []
        self._add_matrix(wiring.get("matrix"), rng)
        for channel, relay in wiring.get("relays", {}).items():
            for a, b in relay["joins"]:
                self.links.append(
                    Link(a, b, REED_CONTACT_OHMS + relay.get("ohms", 0), int(channel))
                )
                self.leaks.append((a, b, REED_ISOLATION_OHMS))
        for name, part in wiring.get("parts", {}).items():
            error = part.get("tolerance_percent", 0) / 100 * rng.uniform(-0.3, 0.3)
            self.components += [
                Component(
                    name,
                    part["kind"],
                    part["value"] * (1 + error),
                    a,
                    b,
                    part.get("relay"),
                    part.get("by_hand", False),
                    part.get("area", 0.0),
                    part.get("colour", ""),
                    part.get("ohms", 0.0),
                )
                for a, b in part["between"]
            ]
        self.discharge_relay: int | None = wiring.get("discharge", {}).get("relay")
        self.discharge_ohms: float | None = wiring.get("discharge", {}).get("ohms")
        self.first_coil: int = wiring.get("reed_relays", {}).get("slot", 0) * 100

    def _add_matrix(self, matrix: dict[str, Any] | None, rng: np.random.Generator) -> None:
        if matrix is None:
            return
        for r, row in enumerate(matrix["rows"]):
            for c, column in enumerate(matrix["columns"], start=1):
                channel = 100 * matrix["slot"] + MATRIX_COLUMNS * r + c
                self.links.append(Link(row, column, MATRIX_CONTACT_OHMS, channel))
        for line in matrix["rows"] + matrix["columns"]:
            self.leaks.append((line, GROUND, rng.uniform(*MATRIX_ISOLATION_OHMS)))

    def is_fixture_relay(self, channel: int) -> bool:
        return self.first_coil < channel < self.first_coil + 100


def join(links: Iterable[Link]) -> dict[str, frozenset[str]]:
    """For each end of a link, everything that it is connected to."""
    groups: dict[str, frozenset[str]] = {}
    for link in links:
        merged = frozenset({link.a, link.b}).union(groups.get(link.a, ()), groups.get(link.b, ()))
        groups.update(dict.fromkeys(merged, merged))
    return groups
