"""I2C and GPIO waveforms as MPSSE commands (FTDI AN_108).

pyftdi's I2cController is not used: it times START and STOP by a guess, repeats a refused frame,
and takes a stuck SDA for an ACK. Here every clock pulse comes from a three-phase shift, whose
length is known, and the pin command 0x80 only pads minimum times, counted at its shortest.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from pyftdi.ftdi import Ftdi

SCL, SDA_OUT, SDA_IN = 0x01, 0x02, 0x04
GPIO = 0xFFF8
TICK = 1 / 60e6
MOST_TICKS = 0x10000
SHORTEST_PIN_COMMAND = 150e-9
SLOWEST_RISE = 300e-9


def ticks_for(seconds: float) -> int:
    """The fewest clock ticks that last at least this long."""
    return max(1, math.ceil(seconds / TICK - 1e-9))


def _repeats(seconds: float) -> int:
    return max(0, math.ceil(seconds / SHORTEST_PIN_COMMAND - 1e-9))


@dataclass(frozen=True)
class BitTiming:
    """Three equal phases of `ticks`, and the least setup and hold around a change of SDA."""

    ticks: int
    setup: float = 0.0
    hold: float = 0.0

    @property
    def phase(self) -> float:
        return self.ticks * TICK

    @property
    def rate(self) -> float:
        return 20e6 / self.ticks

    @property
    def gap(self) -> float:
        """Each step of a START or STOP: the bus-free time, which is the longest of their limits."""
        return (4.7e-6 if self.rate <= 100e3 else 1.3e-6) + SLOWEST_RISE

    def commands(self) -> bytes:
        mode = [Ftdi.DISABLE_CLK_DIV5, Ftdi.DISABLE_CLK_ADAPTIVE, Ftdi.ENABLE_CLK_3PHASE]
        return bytes([*mode, Ftdi.SET_TCK_DIVISOR]) + (self.ticks - 1).to_bytes(2, "little")


def gpio_step(levels: int, seconds: float) -> bytes:
    """Drive the GPIO pins for at least `seconds`, with the bus released."""
    low = bytes([Ftdi.SET_BITS_LOW, levels & 0xFF, GPIO & 0xFF])
    high = bytes([Ftdi.SET_BITS_HIGH, levels >> 8, GPIO >> 8])
    return low + high * max(1, _repeats(seconds))


class Burst:
    """The part of an I2C frame that goes in one USB transfer. SDA is never driven high."""

    def __init__(self, timing: BitTiming, gpio: int, open_drain: bool) -> None:
        self.commands = bytearray()
        self.widths: list[int] = []  # how many bits each reply byte holds
        self._timing, self._gpio, self._open_drain = timing, gpio & 0xFF, open_drain
        self._sda: bool | None = None

    def start(self, repeated: bool = False) -> Burst:
        gap = self._timing.gap
        if repeated:
            self._rest(False, True, gap)
        self._rest(True, True, gap)
        self._rest(True, False, gap)
        # Clearly a stretched low time, which excuses the first bit from a part's longest hold.
        self._rest(False, False, max(2 * gap, self._timing.phase, self._timing.hold))
        return self

    def stop(self) -> Burst:
        gap = self._timing.gap
        if self._sda is not None:
            self._rest(False, self._sda, self._timing.hold - self._timing.phase)
        self._rest(False, False, max(gap, self._timing.phase, self._timing.setup))
        self._rest(True, False, gap)
        self._rest(True, True, gap)
        return self

    def pulse(self) -> Burst:
        """One slow clock from a released bus, to make a target let go of SDA."""
        self._rest(False, True, 5e-6)
        self._rest(True, True, 5e-6)
        return self

    def shift(self, bits: Sequence[bool]) -> Burst:
        """Clock bits out, and read the line back at each."""
        timing = self._timing
        hold, setup = timing.hold - timing.phase, timing.setup - timing.phase
        seamless = self._open_drain and not _repeats(hold) and not _repeats(setup)
        run: list[bool] = []
        for bit in bits:
            if self._sda is None or (bit != self._sda and not seamless):
                self._clock(run)
                if self._sda is not None:
                    self._rest(False, self._sda, hold)
                if self._sda is None or not self._open_drain:
                    self._rest(False, bit, max(setup, SHORTEST_PIN_COMMAND))
                else:
                    self._rest(False, bit, setup)
            self._sda = bit
            run.append(bit)
            if len(run) == 8:
                self._clock(run)
        self._clock(run)
        return self

    def levels(self, reply: bytes) -> list[bool]:
        """SDA at each clock of this burst."""
        return [
            bool(byte >> place & 1)
            for byte, width in zip(reply, self.widths, strict=True)
            for place in reversed(range(width))
        ]

    def _clock(self, run: list[bool]) -> None:
        if run:
            value = sum(bit << (7 - place) for place, bit in enumerate(run))
            self.commands += bytes([Ftdi.RW_BITS_PVE_NVE_MSB, len(run) - 1, value])
            self.widths.append(len(run))
            run.clear()

    def _rest(self, scl: bool, sda: bool, seconds: float) -> None:
        value = self._gpio | (SDA_OUT if sda else 0)
        outputs = GPIO & 0xFF | (0 if scl else SCL)
        if self._open_drain or not sda:
            outputs |= SDA_OUT
        self.commands += bytes([Ftdi.SET_BITS_LOW, value, outputs]) * _repeats(seconds)
        self._sda = sda
