"""What the bench supplies share; each model gives its spellings and its accuracy."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar, Literal

from instruments.accuracy import QUANTITIES, Accuracy, Range
from instruments.errors import BenchError, Compliance, SettingRejected
from instruments.links.scpi import ScpiInstrument
from instruments.reading import Reading
from instruments.roles import DRAINED_VOLTS, Connection, Supply
from instruments.sources.outputs import Settings, require_within, switch_off

Regulation = Literal["voltage", "current", "none"]
_SMALLEST_LIMIT = 1e-3
_GAIN_ERRORS = 0.002  # of setting and read-back together
_OUTPUT_OHMS = 0.01
_ARRIVAL_TRIES, _ARRIVAL_PAUSE = 60, 0.02


class ScpiSupply(ScpiInstrument, Supply):
    max_amps: ClassVar[Mapping[int, float]]
    min_amps: ClassVar[Mapping[int, float]] = {}  # where it is not 1 mA
    settling: ClassVar[float]  # seconds from a command until a higher level is reached
    falling: ClassVar[float] = 0.0  # and a lower one, with no load
    agreement: ClassVar[float] = 0.05  # volts by which read-back and setting may differ at 0 V
    output_command: ClassVar[str]  # with {channel} and {state}
    output_query: ClassVar[str]
    measure_query: ClassVar[str]  # with {quantity} and {channel}

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._settings = Settings(self.scpi)
        self._levels: dict[int, float] = {}  # that were reached
        self._off: dict[int, bool] = {}  # the channels that are off, and whether each is drained
        self._was_live = True

    @abstractmethod
    def _program(self, channel: int, quantity: str, value: float) -> bool:
        """Set "VOLT" or "CURR", and return whether it changed."""

    @abstractmethod
    def _regulation(self, channel: int) -> Regulation: ...

    @abstractmethod
    def _accuracy(self, channel: int, quantity: str, value: float) -> Accuracy: ...

    @classmethod
    def certifiable(cls) -> list[Range]:
        volts = [Range("voltage", span, channel) for channel, span in cls.max_volts.items()]
        return volts + [Range("current", span, channel) for channel, span in cls.max_amps.items()]

    def _possible_ranges(self, channel: int, quantity: str, value: float) -> list[Range]:
        """Those that may have given a reading."""
        spans = self.max_volts if quantity == "VOLT" else self.max_amps
        return [Range(QUANTITIES[quantity], spans[channel], channel)]

    def reset(self) -> None:
        self._settings.forget()
        super().reset()

    def apply(self, channel: int, volts: float, current_limit: float) -> None:
        label, where = self.connection.label, f"on channel {self._existing(channel)}"
        require_within(label, f"volts {where}", volts, 0, self.max_volts[channel])
        least = self.min_amps.get(channel, _SMALLEST_LIMIT)
        require_within(label, f"amps {where}", current_limit, least, self.max_amps[channel])
        self._off.pop(channel, None)
        self._was_live = True
        before = self._levels.pop(channel, None)
        was_on = self._channel_is_on(channel)
        if not was_on:  # whoever turned it off may have changed its levels too
            self._settings.forget()
        changed = self._program(channel, "CURR", current_limit)
        changed |= self._program(channel, "VOLT", volts)
        if not was_on:
            self.scpi.write(self.output_command.format(channel=channel, state="ON"))
            if not self._channel_is_on(channel):
                raise SettingRejected(
                    f"{label}: channel {channel} stays off. Check its protection and inhibit input."
                )
        if changed or before is None:
            # The wait covers a step too small for the read-back to show.
            falls = was_on and (before is None or volts < before)
            self.connection.clock.sleep(max(self.settling, self.falling * falls))
            self._await_level(channel, volts, current_limit)
        self._levels[channel] = volts

    def _await_level(self, channel: int, volts: float, current_limit: float) -> None:
        allowed = self.agreement + _GAIN_ERRORS * volts + _OUTPUT_OHMS * current_limit
        for _ in range(_ARRIVAL_TRIES):
            seen = self.voltage(channel).value
            if abs(seen - volts) <= allowed or self.is_limiting(channel):
                return
            self.connection.clock.sleep(_ARRIVAL_PAUSE)
        raise SettingRejected(
            f"{self.connection.label}: channel {channel} is set to {volts:g} V, but reads "
            f"{seen:.3f} V. Check its protection, and that nothing else drives its net."
        )

    def voltage(self, channel: int) -> Reading:
        if channel in self._off and self._was_live:
            # Until it has responded to "off", a shorted output reads 0 V and still gives current.
            self.connection.clock.sleep(self.settling)
            self._was_live = False
        reading = self._measure(channel, "VOLT", "V")
        if channel in self._off:
            self._off[channel] = abs(reading.value) < DRAINED_VOLTS
        return reading

    def is_drained(self, channel: int) -> bool:
        return self._off.get(channel, False)

    def current(self, channel: int) -> Reading:
        reading = self._measure(channel, "CURR", "A")
        regulation = self._regulation(channel)
        if regulation == "current":
            raise Compliance(
                f"{self.connection.label}: channel {channel} is held at its current limit "
                f"({reading.value:.4g} A). Look for a short in the part or the socket."
            )
        if regulation == "none":
            raise BenchError(
                f"{self.connection.label}: channel {channel} is off or unregulated, so its current "
                "means nothing. Check its protection, and that nothing else drives its net."
            )
        return reading

    def is_limiting(self, channel: int) -> bool:
        return self._regulation(self._existing(channel)) == "current"

    def off(self) -> None:
        self._settings.forget()
        command, query = self.output_command.format, self.output_query.format
        switch_off(
            self.scpi, {command(channel=n, state="OFF"): query(channel=n) for n in self.max_volts}
        )
        self._off = {channel: self.is_drained(channel) for channel in self.max_volts}

    def is_on(self) -> bool:
        return any(self._channel_is_on(channel) for channel in self.max_volts)

    def _channel_is_on(self, channel: int) -> bool:
        return self.scpi.boolean(self.output_query.format(channel=channel))

    def _measure(self, channel: int, quantity: str, unit: str) -> Reading:
        query = self.measure_query.format(quantity=quantity, channel=self._existing(channel))
        value = self.scpi.number(query)
        stated, certificate = self._accuracy(channel, quantity, value), self.connection.certificate
        readings = [
            certificate.applied(on, stated).reading(value, unit)
            for on in self._possible_ranges(channel, quantity, value)
        ]
        return max(readings, key=lambda reading: reading.uncertainty)

    def _existing(self, channel: int) -> int:
        require_within(self.connection.label, "the channel", channel, 1, len(self.max_volts))
        return channel
