"""What the bench supplies share; each model gives its spellings and its accuracy."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar, Literal

from instruments.accuracy import Accuracy
from instruments.errors import BenchError, Compliance, SettingRejected
from instruments.links.scpi import ScpiInstrument
from instruments.reading import Reading
from instruments.roles import Connection, Supply
from instruments.sources.outputs import Settings, require_within, switch_off

Regulation = Literal["voltage", "current", "none"]
SMALLEST_LIMIT = 1e-3


class ScpiSupply(ScpiInstrument, Supply):
    max_amps: ClassVar[Mapping[int, float]]
    settling: ClassVar[float]
    output_command: ClassVar[str]  # with {channel} and {state}
    output_query: ClassVar[str]
    measure_query: ClassVar[str]  # with {quantity} and {channel}

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._settings = Settings(self.scpi)

    @abstractmethod
    def _program(self, channel: int, quantity: str, value: float) -> bool:
        """Set "VOLT" or "CURR", and return whether it changed."""

    @abstractmethod
    def _regulation(self, channel: int) -> Regulation: ...

    @abstractmethod
    def _accuracy(self, channel: int, quantity: str, value: float) -> Accuracy: ...

    def reset(self) -> None:
        self._settings.forget()
        super().reset()

    def apply(self, channel: int, volts: float, current_limit: float) -> None:
        label, where = self.connection.label, f"on channel {self._existing(channel)}"
        require_within(label, f"volts {where}", volts, 0, self.max_volts[channel])
        require_within(
            label, f"amps {where}", current_limit, SMALLEST_LIMIT, self.max_amps[channel]
        )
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
        if changed:
            self.connection.clock.sleep(self.settling)

    def voltage(self, channel: int) -> Reading:
        return self._measure(channel, "VOLT", "V")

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

    def is_on(self) -> bool:
        return any(self._channel_is_on(channel) for channel in self.max_volts)

    def _channel_is_on(self, channel: int) -> bool:
        return self.scpi.boolean(self.output_query.format(channel=channel))

    def _measure(self, channel: int, quantity: str, unit: str) -> Reading:
        query = self.measure_query.format(quantity=quantity, channel=self._existing(channel))
        value = self.scpi.number(query)
        return self._accuracy(channel, quantity, value).reading(value, unit)

    def _existing(self, channel: int) -> int:
        require_within(self.connection.label, "the channel", channel, 1, len(self.max_volts))
        return channel
