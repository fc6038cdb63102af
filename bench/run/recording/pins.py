"""The adapter's pins as a value change dump, worked out from the USB traffic of a transcript.

Levels are those commanded, and for SDA those read back at each clock. Times within a transfer
are nominal (FTDI AN_108); a transfer begins when the computer sent it.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

from pyftdi.ftdi import Ftdi
from vcd import VCDWriter

from bench.run.recording.format import Event, Transcript
from instruments.adapters.ftdi_waveform import (
    GPIO,
    SCL,
    SDA_IN,
    SDA_OUT,
    SHORTEST_PIN_COMMAND,
    TICK,
)
from reports.errors import Refused

FILE_NAME = "pins.vcd"
MARGIN = 10e-6  # of rest at the end, or decoders miss the last change
MASKS = {f"A{'DC'[bit // 8]}{bit % 8}": 1 << bit for bit in range(16)}
MODES = (Ftdi.DISABLE_CLK_DIV5, Ftdi.DISABLE_CLK_ADAPTIVE, Ftdi.ENABLE_CLK_3PHASE)
Levels = tuple[float, int | None]  # seconds, and the 16 pins; None where they are not known


class _Port:
    """The commands that our driver sends: pin settings, and three-phase shifts of bits."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._phase = TICK
        self._values = self._held = 0
        self._outputs = GPIO

    def run(self, event: Event) -> Iterator[Levels]:
        self.seconds = max(self.seconds + SHORTEST_PIN_COMMAND, event.seconds)
        if event.error or event.kind == "usb-open":
            self._values, self._outputs, self._held = 0, GPIO, 0
            yield self.seconds, None
            return
        commands, replies = iter(event.sent), iter(event.got[:-2])
        for opcode in commands:
            if opcode in MODES:
                continue
            first, second = next(commands, 0), next(commands, 0)
            if opcode in (Ftdi.SET_BITS_LOW, Ftdi.SET_BITS_HIGH):
                yield self._set(8 * (opcode == Ftdi.SET_BITS_HIGH), first, second)
            elif opcode == Ftdi.SET_TCK_DIVISOR:
                self._phase = TICK * (1 + first + 256 * second)
            elif opcode == Ftdi.RW_BITS_PVE_NVE_MSB and first < 8:
                yield from self._shift(first + 1, second, next(replies, 0))
            elif opcode != Ftdi.DRIVE_ZERO:
                raise Refused(f"line {event.line}: the adapter's command {opcode:#x} is not known.")
        pins = int.from_bytes(event.got[-2:], "little")
        bus = pins & SCL | (SDA_OUT if pins & SDA_IN else 0)
        # On an idle bus, a line that reads low is stuck or has no power, and stays so.
        self._held = 0 if self._outputs & SCL else ~bus & (SCL | SDA_OUT)
        yield self.seconds, pins & GPIO | bus

    def _levels(self) -> int:
        return (self._values | ~self._outputs) & ~self._held & 0xFFFF

    def _set(self, shift: int, values: int, outputs: int) -> Levels:
        others = ~(0xFF << shift)
        self._values = self._values & others | values << shift
        self._outputs = self._outputs & others | outputs << shift
        self.seconds += SHORTEST_PIN_COMMAND
        return self.seconds - SHORTEST_PIN_COMMAND, self._levels()

    def _shift(self, width: int, sent: int, seen: int) -> Iterator[Levels]:
        rest = self._levels() & GPIO
        for place in reversed(range(width)):
            sda = SDA_OUT if seen >> place & 1 else 0
            for scl in (0, SCL, 0):
                yield self.seconds, rest | sda | scl
                self.seconds += self._phase
        self._values = self._values & ~SDA_OUT | (SDA_OUT if sent >> 8 - width & 1 else 0)


def write_pins(transcript: Transcript, folder: Path) -> None:
    """One wire for each adapter pin in the wiring, named by its net, in steps of 1 ns."""
    header, port = transcript.header, _Port()
    comment = (
        f"{'VIRTUAL. ' if header.virtual else ''}The adapter's own pins, from its USB traffic. "
        "Times within a transfer are nominal, not measured. The generator's edges are not here."
    )
    with (folder / FILE_NAME).open("w", encoding="utf-8") as file:
        writer = VCDWriter(file, timescale="1 ns", date="", comment=comment)
        names = {re.sub(r"\W", "_", net): pin for pin, net in header.pins.items() if pin in MASKS}
        wires = {
            MASKS[pin]: writer.register_var("adapter", n, "wire", 1) for n, pin in names.items()
        }
        last = None
        for event in transcript.events:
            for seconds, pins in port.run(event) if event.kind.startswith("usb") else ():
                for mask, wire in wires.items() if pins != last else ():
                    level = "x" if pins is None else "01"[bool(pins & mask)]
                    writer.change(wire, round(seconds * 1e9), level)
                last = pins
        writer.close(round((port.seconds + MARGIN) * 1e9))
