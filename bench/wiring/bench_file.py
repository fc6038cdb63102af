"""The bench file's format: instruments, probes, relays, parts and how they are wired."""

from __future__ import annotations

from datetime import date
from typing import Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from bench.wiring.certificate import CertificateEntry

Pair = tuple[str, str]
PartKind = Literal["resistor", "capacitor", "inductor", "lamp", "film", "clamp"]
GROUND = "GND"


class Card(NamedTuple):
    channels: int
    max_volts: float
    max_amps: float
    isolation_ohms: float


MATRIX_ROWS, MATRIX_COLUMNS = 6, 8
CARDS = {"7709": Card(48, 300, 1, 1e9), "7705": Card(40, 300, 2, 1e9)}


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class InstrumentEntry(Section):
    model: str
    resource: str = Field(min_length=1)
    calibrated: date | None = None
    calibration_due: date | None = None
    timeout: float = Field(2.0, gt=0)
    baud: int | None = Field(None, gt=0)  # of a serial port; by default the model's own
    certificate: CertificateEntry | None = None


class Probe(Section):
    factor: float = Field(gt=0)
    tolerance_percent: float = Field(ge=0)
    ohms: float = Field(gt=0)
    max_volts: float = Field(gt=0)


class Translator(Section):
    """Every adapter pin in the wiring stands for that pin's output from the translator."""

    follows: str
    max_volts: float = Field(gt=0)
    pull_up_ohms: float = Field(2200, gt=0)


class Matrix(Section):
    card: Literal["7709"]
    slot: Literal[1, 2]
    rows: list[str] = Field(max_length=MATRIX_ROWS)
    columns: list[str] = Field(max_length=MATRIX_COLUMNS)


class ReedRelays(Section):
    """Low-leakage relays on the fixture, whose coils one card switches."""

    card: Literal["7705"]
    slot: Literal[1, 2]
    max_volts: float = Field(gt=0)
    max_amps: float = Field(gt=0)
    isolation_ohms: float = Field(gt=0)


class Relay(Section):
    joins: list[Pair] = Field(min_length=1)  # one pair a pole
    ohms: float = Field(0, ge=0)  # a resistor in series with each pole


class Part(Section):
    """With neither a relay nor `by_hand`, it is always connected."""

    kind: PartKind
    value: float = Field(gt=0)  # in SI units: a lamp's farads, a clamp's volts; a film's sheets
    tolerance_percent: float = Field(0, ge=0, lt=100)
    between: list[Pair] = Field(min_length=1)  # one such component a pair
    relay: int | None = None
    by_hand: bool = False
    area: float | None = Field(None, gt=0)  # a lamp's square metres
    colour: str = ""
    ohms: float = Field(0, ge=0)  # an inductor's winding

    @property
    def is_fixed(self) -> bool:
        return self.relay is None and not self.by_hand

    @model_validator(mode="after")
    def _one_way_in(self) -> Self:
        if self.by_hand and self.relay is not None:
            raise ValueError("is fitted by hand and by a relay. Keep one of the two")
        return self


class Discharge(Section):
    """A resistor across the storage capacitor: through a normally closed contact, or a bleeder."""

    relay: int | None = None
    ohms: float = Field(gt=0)


class Photodiode(Section):
    net: str  # its amplifier's output
    sees: str
    candela_per_volt: float = Field(gt=0)  # cd/m2 for each volt
    uncertainty_percent: float = Field(ge=0)  # of that factor, k = 2


class Virtual(Section):
    """Written by the virtual bench: the loopback ports of its clock and its USB bus."""

    control: int = Field(gt=0, lt=65536)
    usb: int | None = Field(None, gt=0, lt=65536)


class BenchFile(Section):
    format: Literal[1] = 1
    chip: str
    station: str = ""
    visa_library: str = "@py"
    reference: str | None = None  # a supplied net that reaches no pin while the relays are open
    fixture_celsius: tuple[float, float] = (-40.0, 85.0)  # what the parts in the chamber stand
    settings: dict[str, bool | float] = Field(default_factory=dict)
    instruments: dict[str, InstrumentEntry]
    probes: dict[str, Probe] = Field(default_factory=dict)
    wires: dict[str, list[str]] = Field(default_factory=dict)
    translator: Translator | None = None
    matrix: Matrix | None = None
    reed_relays: ReedRelays | None = None
    relays: dict[int, Relay] = Field(default_factory=dict)
    parts: dict[str, Part] = Field(default_factory=dict)
    discharge: Discharge | None = None
    photodiode: Photodiode | None = None
    virtual: Virtual | None = None
