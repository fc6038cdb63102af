"""The adapter's lines at the chip: through a translator that follows a rail, or at 3.3 V."""

from collections.abc import Mapping
from typing import Any

from bench.virtual.fixture import Fixture
from bench.virtual.netlist import GROUND
from bench.virtual.network import Drive, Element, Resistor
from bench.virtual.wires import VoltageSource

SCL, SDA, SDA_SENSE = "adapter.AD0", "adapter.AD1", "adapter.AD2"
OPEN_DRAIN = (SCL, SDA)
SWITCH_OHMS = 4.0
READS_HIGH_VOLTS = 1.0
QUIESCENT_OHMS = 1e6
OWN_HIGH_VOLTS = 3.3


class AdapterLines:
    """GPIO lines are push-pull, with pull-downs for a released pin. I2C lines are pulled up."""

    def __init__(self, translator: Mapping[str, Any] | None, fixture: Fixture) -> None:
        self.rail: str = translator["follows"] if translator else "VDD"
        self._is_translated = translator is not None
        self._pull_up: float = (translator or {}).get("pull_up_ohms", 2200.0)
        self._fixture = fixture
        self._levels: dict[str, bool | None] = {}
        self._lines = sorted(node for node in fixture.nodes if node.startswith("adapter."))

    @staticmethod
    def line(terminal: str) -> str:
        return SDA if terminal == SDA_SENSE else terminal

    def set(self, levels: Mapping[str, bool | None]) -> list[str]:
        """Returns the wired lines among those set."""
        self._levels.update(levels)
        return [line for line in levels if line in self._lines]

    def _is_high(self, line: str) -> bool:
        level = self._levels.get(line)
        return level is not False if line in OPEN_DRAIN else bool(level)

    def _high_volts(self, line: str) -> float:
        follows = self._is_translated or line in OPEN_DRAIN
        return self._fixture.volts(self.rail) if follows else OWN_HIGH_VOLTS

    def driven_high(self) -> list[str]:
        """The lines that hold their level whatever the chip's supply does."""
        own = [] if self._is_translated else [e for e in self._lines if e not in OPEN_DRAIN]
        return [line for line in own if self._is_high(line)]

    def volts(self, line: str) -> float:
        if not self._is_high(line):
            return 0.0
        other = self._fixture.source_on(line) if line in OPEN_DRAIN else None
        return other.volts if isinstance(other, VoltageSource) else self._high_volts(line)

    def reads_high(self, line: str) -> bool:
        return self.volts(line) > READS_HIGH_VOLTS if line in OPEN_DRAIN else self._is_high(line)

    def elements(self) -> list[Element]:
        outputs: list[Element] = [
            Drive(
                line, self._high_volts(line), self._pull_up if line in OPEN_DRAIN else SWITCH_OHMS
            )
            if self._is_high(line)
            else Resistor(line, GROUND, SWITCH_OHMS)
            for line in self._lines
        ]
        return [*outputs, *[Resistor(self.rail, GROUND, QUIESCENT_OHMS)] * self._is_translated]
