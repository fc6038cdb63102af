"""The ten-field waveform preamble of Keysight and Rigol. They scale volts differently."""

from __future__ import annotations

from typing import NamedTuple

from instruments.links.scpi import Scpi


class Preamble(NamedTuple):
    format: float
    mode: float
    points: float
    averages: float
    x_increment: float
    x_origin: float
    x_reference: float
    y_increment: float
    y_origin: float
    y_reference: float

    @property
    def start(self) -> float:
        return self.x_origin - self.x_reference * self.x_increment


def parse_preamble(scpi: Scpi, reply: str) -> Preamble:
    fields = [scpi.parse(field, ":WAV:PRE?") for field in reply.split(",")]
    if len(fields) == len(Preamble._fields) and all(abs(field) < 1e12 for field in fields):
        preamble = Preamble(*fields)
        if preamble.x_increment > 1e-15 and preamble.y_increment > 0:
            return preamble
    raise scpi.garbled(":WAV:PRE?", reply)
