"""What the bench needs of each kind of instrument. Channels count from 1.

Every call returns once the instrument has confirmed it, or raises from `instruments.errors`.
"""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from instruments.accuracy import Certificate, Document, Provenance, Range
from instruments.clock import Clock
from instruments.reading import Reading, Samples, Waveform
from instruments.tap import Tap


@dataclass(frozen=True)
class Connection:
    """How to reach one instrument; every driver is built as `Driver(connection)`."""

    label: str  # opens every error message: "scope (bench.toml line 12)"
    resource: str  # a VISA resource, a bare host name for the model's own port, or an ftdi:// URL
    clock: Clock = field(default_factory=Clock)
    timeout: float = 2.0
    visa_library: str = "@py"
    usb_backend: Any = None  # a pyusb backend; None is the system's libusb
    tap: Tap = field(default_factory=Tap)
    baud: int | None = None  # of a serial port
    certificate: Certificate = field(default_factory=Certificate)


class Instrument(ABC):
    """Building one connects and checks the identity, and changes no output."""

    # It counts only for the class that names it: a derived one may differ in model or figures.
    accuracy_document: ClassVar[Document | None] = None

    def __init__(self, connection: Connection) -> None:
        self.connection = connection

    @abstractmethod
    def identity(self) -> str: ...

    @abstractmethod
    def reset(self) -> None:
        """Bring the settings to the state that the driver assumes. Called with sources off."""

    @abstractmethod
    def close(self) -> None: ...

    @classmethod
    def certifiable(cls) -> list[Range]:
        """The ranges on which it heeds `connection.certificate`."""
        return []

    def provenance(self) -> list[Provenance]:
        """Where the figures behind its uncertainties come from."""
        certificate = self.connection.certificate
        found, other = certificate.provenance(), "other " * bool(certificate.limits)
        document: Document | None = vars(type(self)).get("accuracy_document")
        if not (document and re.search(document.models, self.identity(), re.IGNORECASE)):
            return [*found, Provenance(f"all {other}figures", "unverified")]
        if not certificate.limits or set(self.certifiable()) - certificate.limits.keys():
            found.append(Provenance(f"all {other}ranges", "vendor", document.title))
        return [*found, Provenance(document.lacks, "unverified")] if document.lacks else found


class Source(Instrument):
    """Anything that can put energy into the fixture."""

    @abstractmethod
    def off(self) -> None:
        """Turn every output off and confirm it by query. Needs no `reset` first."""

    @abstractmethod
    def is_on(self) -> bool:
        """Ask the instrument whether any output is on."""


@dataclass(frozen=True)
class Channel:
    """The span, in volts at the probe's tip, that must fit on the screen."""

    low: float
    high: float
    probe: float = 10.0


@dataclass(frozen=True)
class Trigger:
    channel: int
    level: float
    rising: bool = True
    position: float = 0.1  # share of the window that lies before the trigger
    timeout: float = 0.1  # seconds to wait after the stimulus before NoSignal


class Scope(Instrument):
    channels: ClassVar[int] = 4

    @abstractmethod
    def capture(
        self,
        channels: Mapping[int, Channel],
        duration: float,
        points: int,
        trigger: Trigger | None = None,
        stimulus: Callable[[], object] | None = None,
    ) -> dict[int, Waveform]:
        """One single shot of at least `duration`, sampled at least as densely as `points` would.

        The scope's fastest rate and memory cap the density. `stimulus` runs once the scope is
        armed; with no trigger, once acquisition has been forced. A clipped channel is marked,
        not raised, so that the caller can range again.
        """


DRAINED_VOLTS = 0.1  # too little to keep a part's state, or to matter to a relay


class Supply(Source):
    """`off` returns at once, while the outputs are still falling."""

    max_volts: ClassVar[Mapping[int, float]]  # by channel

    @abstractmethod
    def apply(self, channel: int, volts: float, current_limit: float) -> None:
        """Set a channel, turn it on, and return when it has that level or is limiting."""

    @abstractmethod
    def voltage(self, channel: int) -> Reading: ...

    @abstractmethod
    def current(self, channel: int) -> Reading:
        """Raises Compliance when the channel is limiting."""

    @abstractmethod
    def is_limiting(self, channel: int) -> bool: ...

    def is_drained(self, channel: int) -> bool:
        """Whether `voltage` has read it under DRAINED_VOLTS since `off`. Asks nothing."""
        return False


class Meter(Instrument):
    input_ohms: ClassVar[float]

    @abstractmethod
    def voltage(self, cycles: float = 1.0) -> Reading:
        """DC volts, ranged automatically, averaged over `cycles` of the mains."""


class SourceMeter(Source):
    """Current out of the HI terminal is positive. Off is an open circuit."""

    @abstractmethod
    def force_voltage(self, volts: float, current_limit: float) -> None:
        """Turn on, or move the level without turning off. Raises InterlockOpen."""

    @abstractmethod
    def force_current(self, amps: float, voltage_limit: float) -> None: ...

    @abstractmethod
    def current(self, cycles: float = 1.0) -> Reading:
        """Ranged automatically. Raises Compliance at either limit."""

    @abstractmethod
    def voltage(self, cycles: float = 1.0) -> Reading:
        """The measured voltage, never the set one. Raises Compliance at either limit."""

    @abstractmethod
    def interlock_closed(self) -> bool: ...


class Generator(Source):
    """Levels are those at a high-impedance input. Each call turns its channels on."""

    channels: ClassVar[int] = 2
    max_sample_rate: ClassVar[float]
    max_points: ClassVar[int]
    fastest_edge: ClassVar[float]

    @abstractmethod
    def dc(self, channel: int, volts: float) -> None: ...

    @abstractmethod
    def square(
        self, channel: int, frequency: float, low: float, high: float, duty_percent: float = 50.0
    ) -> None: ...

    @abstractmethod
    def load(self, patterns: Mapping[int, Samples], sample_rate: float) -> None:
        """Ready equally long patterns in volts. Each channel rests at its first sample."""

    @abstractmethod
    def fire(self) -> None:
        """Play the loaded patterns once, together, and return when they have ended."""

    @abstractmethod
    def level_error(self, low: float, high: float) -> float:
        """The +/- bound, in volts, on a level of an output that spans `low` to `high`."""


class Switch(Instrument):
    @abstractmethod
    def close_relays(self, channels: Collection[int]) -> None:
        """Operate these relays, leave the others, and return when they have settled."""

    @abstractmethod
    def open_relays(self, channels: Collection[int]) -> None: ...

    @abstractmethod
    def open_all(self) -> None:
        """Needs no `reset` first."""

    @abstractmethod
    def closed_relays(self) -> frozenset[int]: ...

    def provenance(self) -> list[Provenance]:
        return []


class Chamber(Instrument):
    @abstractmethod
    def set_temperature(self, celsius: float) -> None:
        """Start towards a temperature, and return at once."""

    @abstractmethod
    def temperature(self) -> Reading:
        """Raises BenchError while the chamber is in alarm."""

    @abstractmethod
    def standby(self) -> None: ...


class Adapter(Source):
    """USB to I2C and GPIO. Pins are "AD3" to "AD7" and "AC0" to "AC7"; AD0 is SCL, AD1 SDA.

    `off` drives every GPIO pin low, and `is_on` reads whether any is high.
    """

    @abstractmethod
    def set_pins(self, levels: Mapping[str, bool]) -> None: ...

    @abstractmethod
    def play(self, steps: Sequence[Mapping[str, bool]]) -> None:
        """Change pins step by step in one transfer, each step lasting at least a microsecond."""

    @abstractmethod
    def set_i2c_rate(self, hertz: float) -> float:
        """Choose the fastest SCL rate that is not above `hertz`, and return it."""

    @abstractmethod
    def i2c_write(self, address: int, data: bytes) -> None:
        """One frame, never retried. Raises Nack, or BenchError when the bus is stuck."""

    @abstractmethod
    def i2c_read(self, address: int, count: int) -> bytes: ...

    @abstractmethod
    def i2c_exchange(self, address: int, data: bytes, count: int) -> bytes:
        """Write, repeated START, read."""

    @abstractmethod
    def i2c_write_timed(
        self, address: int, data: bytes, *, setup: float, high: float, hold: float
    ) -> None:
        """One frame with uneven bits: data set, SCL high, then data held with SCL low.

        Each part lasts at least its seconds, and as little more as the adapter's clock allows.
        """

    def provenance(self) -> list[Provenance]:
        return []
