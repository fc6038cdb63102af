"""Siglent SDS800X HD with four channels.

Reference: SDS Series Programming Guide and the SDS800X HD data sheet.
"""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np

from instruments.links.scpi import Value, spell
from instruments.reading import Waveform
from instruments.roles import Connection, Trigger
from instruments.scopes.capture import ScpiScope, Sweep
from instruments.scopes.spec import ONE_TWO_FIVE, ScopeSpec, Vertical, steps

SPEC = ScopeSpec(
    scales=steps(1e-3, 10.0, ONE_TWO_FIVE),
    offset_limits=((0.1, 1.6), (1.0, 16.0), (10.0, 80.0)),
    time_scales=steps(2e-9, 100.0, ONE_TWO_FIVE),
    time_divisions=10,
    sample_rate=500e6,
    max_points=1_000_000,
    rise_time=1.8e-9,
    gain=0.005,
    fine_gain=(5e-3, 0.015),
    offset_divisions=0.04,
    offset_volts=1e-3,
    offset_share=0.005,
    cursor=0.001,
    timebase=25e-6,
    skew=0.2e-9,
)
_MODEL = r"SDS8([012])4X ?HD"
_RISE_TIMES = {"0": 5e-9, "1": 3.5e-9, "2": 1.8e-9}
_DEPTHS = {"10k": 1e4, "100k": 1e5, "1M": 1e6, "10M": 1e7}
_STATES = ("ARM", "READY", "AUTO", "TRIG'D", "STOP", "ROLL")
_LAYOUT = struct.Struct("<32x2h80xi16xi16x3f8xfd140xf14x")


class Descriptor(NamedTuple):
    """The 346-byte preamble. Scale and offset leave the probe out."""

    is_word: int
    is_high_byte_first: int
    points: int
    stride: int
    scale: float
    offset: float
    codes_per_division: float
    interval: float
    delay: float
    probe: float

    @classmethod
    def unpack(cls, data: bytes | bytearray) -> Descriptor:
        return cls(*_LAYOUT.unpack_from(data))


def decode(descriptor: Descriptor, data: bytes | bytearray, start: float) -> Waveform:
    """Signed samples. A byte is the high half of a word, and is scaled as that word."""
    if descriptor.is_word:
        codes = np.frombuffer(data, ">i2" if descriptor.is_high_byte_first else "<i2")
    else:
        codes = np.frombuffer(data, np.int8).astype(np.int16) * 256
    per_code = descriptor.scale / descriptor.codes_per_division * descriptor.probe
    return Waveform(
        codes * per_code - descriptor.offset * descriptor.probe,
        descriptor.interval * descriptor.stride,
        start,
        step=per_code * (16 if descriptor.is_word else 256),
        clipped=bool(codes.min() <= -0x7F00 or codes.max() >= 0x7F00),
    )


class SDS800XHD(ScpiScope):
    identity_pattern = rf"^SIGLENT[^,]*,{_MODEL}"
    fixed_settings: ClassVar[Mapping[str, Value]] = {
        ":ACQ:MODE": "YT",
        ":ACQ:TYPE": "NORM",
        ":ACQ:MMAN": "FMD",
        ":TRIG:TYPE": "EDGE",
        ":WAV:WIDT": "WORD",
    }
    channel_settings: ClassVar[Mapping[str, Value]] = {":COUP": "DC", ":BWL": "FULL", ":INV": "OFF"}
    offset_sign = -1
    delay_header = ":TIM:DEL"
    stop_command = ":TRIG:STOP"

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        grade = re.findall(_MODEL, self.identity().upper())[0]
        self.spec = replace(SPEC, rise_time=_RISE_TIMES[grade])
        self._is_new = False

    def _set_channels_on(self, numbers: set[int]) -> None:
        # Fewer channels sample faster. A trigger whose channel goes off moves to the mains.
        for number in sorted(range(1, self.channels + 1), key=lambda n: n not in numbers):
            if self._apply(f":CHAN{number}:SWIT", "ON" if number in numbers else "OFF"):
                self._forget(":ACQ:MDEP", ":TRIG:EDGE:SOUR")

    def _set_probe(self, number: int, factor: float) -> bool:
        return self._apply(f":CHAN{number}:PROB", f"VAL,{spell(factor)}", expect=float(factor))

    def _set_memory(self, sweep: Sweep, channel_count: int) -> None:
        needed = 2.5 * sweep.screen / sweep.interval  # rates go in steps of up to 2.5
        self._apply(":ACQ:MDEP", next((n for n, size in _DEPTHS.items() if size >= needed), "10M"))

    def _set_trigger(self, trigger: Trigger | None, verticals: Mapping[int, Vertical]) -> None:
        number = trigger.channel if trigger else min(verticals)
        vertical = verticals[number]
        slope = "FALL" if trigger and not trigger.rising else "RIS"
        level = trigger.level if trigger else vertical.centre + 4.09 * vertical.scale
        self._set_edge(f"C{number}", slope, level, vertical.scale)

    def _arm(self, sweep: Sweep, forced: bool) -> None:
        self._has_new_record()
        self._is_new = False
        self.scpi.write(":TRIG:MODE SING")
        self._await_armed(lambda: self._state() == "READY" or self._has_new_record(), sweep)

    def _force(self) -> None:
        self.scpi.write(":TRIG:MODE FTRIG")

    def _has_triggered(self) -> bool:
        return self._state() == "TRIG'D" or self._has_new_record()

    def _has_finished(self) -> bool:
        return self._state() == "STOP" and self._has_new_record()

    def _has_new_record(self) -> bool:
        """Bit 0 of a register that reading clears."""
        register = self.scpi.parse(self.scpi.query("INR?").removeprefix("INR"), "INR?")
        self._is_new |= register % 2 == 1
        return self._is_new

    def _state(self) -> str:
        if (state := self.scpi.query(":TRIG:STAT?").upper()) not in _STATES:
            raise self.scpi.garbled(":TRIG:STAT?", state)
        return state

    def _read(self, number: int, vertical: Vertical, sweep: Sweep) -> Waveform:
        self._apply(":WAV:SOUR", f"C{number}")
        descriptor = self._describe(number)
        start = descriptor.delay - sweep.screen / 2
        # The interval has only seven digits, and the rate is a round number.
        interval = 1 / float(f"{1 / descriptor.interval:.6g}")
        stride = max(1, int(sweep.interval / interval * (1 + 1e-9)))
        stride = min(stride, max(1, int((sweep.begin - sweep.screen_begin) / interval)))
        wanted = sweep.indices(start, interval, round(sweep.screen / interval))
        count = math.ceil((len(wanted) - 1) / stride) + 1
        self._apply(":WAV:INT", stride)
        self._apply(":WAV:STAR", wanted.start)
        self._apply(":WAV:POIN", count)
        data = self.scpi.query_block(":WAV:DATA?")
        if not descriptor.is_word or not data or len(data) != 2 * count:
            raise self._trouble(f"channel {number} sent {len(data)} bytes, not its whole record")
        exact = descriptor._replace(interval=interval, stride=stride)
        return decode(exact, data, start + wanted.start * interval)

    def _describe(self, number: int) -> Descriptor:
        data = self.scpi.query_block(":WAV:PRE?")
        if len(data) >= _LAYOUT.size:
            found = Descriptor.unpack(data)
            sizes = (found.scale, found.codes_per_division, found.interval, found.probe)
            if all(size > 0 for size in sizes) and all(map(math.isfinite, found)):
                return found
        raise self._trouble(f"it has no record of channel {number}")
