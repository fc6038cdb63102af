"""Keysight E36312A triple supply. Reference: E36300 series programming guide and data sheet."""

from collections.abc import Mapping
from typing import ClassVar

from instruments.accuracy import Accuracy, Range
from instruments.errors import BenchError
from instruments.sources.scpi_supply import Regulation, ScpiSupply

_VOLTS_6V = Accuracy(0.04, 2e-3, 0.24e-3, 0.1e-3)
_VOLTS_25V = Accuracy(0.04, 5e-3, 1e-3, 0.3e-3)
_AMPS = Accuracy(0.04, 3e-3, 0.21e-3, 50e-6)
_SMALL_AMPS = Accuracy(0.25, 80e-6, 1e-6, 2e-6)
_FINE = {n: Range("current", amps, n) for n, amps in {1: 0.02, 2: 0.01, 3: 0.01}.items()}
_MARGIN = 0.5e-3  # amps, for noise and resolution
_REGULATION: dict[int, Regulation] = {0: "none", 1: "current", 2: "voltage"}


class E36312A(ScpiSupply):
    identity_pattern = r",E36312A,"
    max_volts: ClassVar[Mapping[int, float]] = {1: 6.0, 2: 25.0, 3: 25.0}
    max_amps: ClassVar[Mapping[int, float]] = {1: 5.0, 2: 1.0, 3: 1.0}
    min_amps: ClassVar[Mapping[int, float]] = {1: 2e-3}
    settling, falling = 0.1, 0.45  # unverified, and so as slow as the DP832 once it has responded
    agreement = 0.012
    output_command = ":OUTP {state},(@{channel})"
    output_query = ":OUTP? (@{channel})"
    measure_query = ":MEAS:{quantity}? (@{channel})"

    @classmethod
    def certifiable(cls) -> list[Range]:
        return [*super().certifiable(), *_FINE.values()]

    def _possible_ranges(self, channel: int, quantity: str, value: float) -> list[Range]:
        """It does not say which it used, and the coarse one can read well under its own start."""
        coarse, fine = super()._possible_ranges(channel, quantity, value), _FINE[channel]
        if quantity == "VOLT" or abs(value) > fine.span + _MARGIN:
            return coarse
        error = self.connection.certificate.applied(coarse[0], _AMPS).bound(fine.span)
        return [fine] if abs(value) < fine.span - error - _MARGIN else [fine, *coarse]

    def _program(self, channel: int, quantity: str, value: float) -> bool:
        return self._settings.set(f":{quantity}", value, f"(@{channel})", abs_tol=0.51e-3)

    def _regulation(self, channel: int) -> Regulation:
        condition = self.scpi.integer(f":STAT:QUES:INST:ISUM{channel}:COND?")
        if condition not in _REGULATION:
            raise BenchError(
                f"{self.connection.label}: channel {channel} reports fault {condition}. "
                "Read its display, and run its self-test."
            )
        return _REGULATION[condition]

    def _accuracy(self, channel: int, quantity: str, value: float) -> Accuracy:
        if quantity == "VOLT":
            return _VOLTS_6V if channel == 1 else _VOLTS_25V
        is_fine = self._possible_ranges(channel, quantity, value) == [_FINE[channel]]
        return _SMALL_AMPS if is_fine else _AMPS
