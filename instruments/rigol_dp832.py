"""Rigol DP832 triple supply. Reference: DP800 user's guide and programming guide."""

from collections.abc import Mapping
from typing import ClassVar

from instruments.accuracy import Accuracy, Document
from instruments.sources.scpi_supply import Regulation, ScpiSupply

_VOLTS_30V = Accuracy(0.05, 10e-3, 10e-3, 0.5e-3)
_VOLTS_5V = Accuracy(0.1, 5e-3, 10e-3, 0.5e-3)
_AMPS = Accuracy(0.15, 5e-3, 1e-3, 0.2e-3)
_REGULATION: dict[str, Regulation] = {"UR": "none", "CC": "current", "CV": "voltage"}


class DP832(ScpiSupply):
    port = 5555
    identity_pattern = r",DP832A?,"
    accuracy_document = Document("DP800 user's guide UGH04104-1110", ",DP832,", lacks="noise")
    max_volts: ClassVar[Mapping[int, float]] = {1: 30.0, 2: 30.0, 3: 5.0}
    max_amps: ClassVar[Mapping[int, float]] = {1: 3.0, 2: 3.0, 3: 3.0}
    settling, falling = 0.118 + 0.05, 0.118 + 0.4  # its response, then its slowest channel's move
    agreement = 0.04
    output_command = ":OUTP CH{channel},{state}"
    output_query = ":OUTP? CH{channel}"
    measure_query = ":MEAS:{quantity}? CH{channel}"

    def reset(self) -> None:
        """Sets what matters one by one: a read after *RST can wedge the LAN port for good."""
        self.off()
        for channel in (1, 2):  # first: a channel that follows the other takes no voltage
            self.scpi.set(
                ":OUTP:TRAC", f"CH{channel},OFF", query=f":OUTP:TRAC? CH{channel}", expect=False
            )
        for channel in self.max_volts:
            self._program(channel, "VOLT", 0.0)
            self._settings.set(f":SOUR{channel}:VOLT:PROT:STAT", False)
            self._settings.set(f":SOUR{channel}:CURR:PROT:STAT", False)

    def _program(self, channel: int, quantity: str, value: float) -> bool:
        half_step = 5.1e-3 if quantity == "VOLT" else 0.51e-3
        return self._settings.set(f":SOUR{channel}:{quantity}", value, abs_tol=half_step)

    def _regulation(self, channel: int) -> Regulation:
        if not self._channel_is_on(channel):
            return "none"
        query = f":OUTP:MODE? CH{channel}"
        if (mode := self.scpi.query(query)) not in _REGULATION:
            raise self.scpi.garbled(query, mode)
        return _REGULATION[mode]

    def _accuracy(self, channel: int, quantity: str, value: float) -> Accuracy:
        if quantity == "CURR":
            return _AMPS
        return _VOLTS_5V if channel == 3 else _VOLTS_30V
