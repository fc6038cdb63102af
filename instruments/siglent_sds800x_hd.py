"""Siglent SDS800X HD with four channels.

Reference: SDS Series Programming Guide and the SDS800X HD data sheet.
"""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np

from instruments.errors import BenchError, LinkError, SettingRejected
from instruments.links.scpi import Value, spell
from instruments.reading import Waveform
from instruments.roles import Connection, Trigger
from instruments.scopes.capture import ScpiScope, Sweep
from instruments.scopes.spec import ONE_TWO_FIVE, ScopeSpec, Vertical, steps

SPEC = ScopeSpec(
    scales=steps(1e-3, 10.0, ONE_TWO_FIVE),
    offset_limits=((5e-3, 1.6), (10e-3, 4.0), (0.1, 8.0), (1.0, 80.0), (10.0, 400.0)),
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
_STATES = ("ARM", "READY", "AUTO", "TRIG'D", "STOP", "ROLL", "FSTOP", "RUN", "PAUSE")
_FIRMWARE = (1, 1, 3, 6)  # the oldest that is known to answer SYST:ERR?
_REST, _REST_AFTER_TIMEBASE = 5e-3, 0.5  # a command that comes sooner can be lost
_TIMEBASE_STEPS = 4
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
        ":TRIG:TYPE": "EDGE",
        ":WAV:WIDT": "WORD",
    }
    channel_settings: ClassVar[Mapping[str, Value]] = {":COUP": "DC", ":BWL": "FULL", ":INV": "OFF"}
    offset_sign = -1
    delay_header = ":TIM:DEL"
    stop_command = ":TRIG:STOP"
    keeps_output = True

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        grade = re.findall(_MODEL, self.identity().upper())[0]
        self.spec = replace(SPEC, rise_time=_RISE_TIMES[grade])
        self._is_new = self._is_forced = False
        self._require_error_queue()

    def _require_error_queue(self) -> None:
        version = self.identity().rpartition(",")[2]
        if tuple(map(int, re.findall(r"\d+", version)[-4:])) < _FIRMWARE:
            try:
                self.scpi.errors()
            except LinkError as error:
                raise BenchError(
                    f"{self.connection.label}: its firmware {version[:40]} does not answer "
                    f"SYST:ERR?. Update it to {'.'.join(map(str, _FIRMWARE))} or later."
                ) from error

    def _rest_after(self, message: bytes) -> float:
        return _REST_AFTER_TIMEBASE if message.startswith(b":TIM:SCAL ") else _REST

    def _set_channels_on(self, numbers: set[int]) -> None:
        # Fewer channels sample faster. A trigger whose channel goes off moves to the mains.
        for number in sorted(range(1, self.channels + 1), key=lambda n: n not in numbers):
            if self._apply(f":CHAN{number}:SWIT", "ON" if number in numbers else "OFF"):
                self._forget(":ACQ:MDEP", ":TRIG:EDGE:SOUR")

    def _set_probe(self, number: int, factor: float) -> bool:
        return self._apply(f":CHAN{number}:PROB", f"VAL,{spell(factor)}", expect=float(factor))

    def _set_sweep(self, sweep: Sweep, channel_count: int) -> None:
        needed = 2.5 * sweep.screen / sweep.interval  # rates go in steps of up to 2.5
        depth = next((name for name, size in _DEPTHS.items() if size >= needed), "10M")
        wanted = {":ACQ:MDEP": depth, ":TIM:SCAL": sweep.scale, self.delay_header: sweep.centre}
        if wanted.items() <= self._known.items():
            return
        self.scpi.write(":TRIG:MODE AUTO")  # a stopped scope drops these in silence
        self._apply(":ACQ:MMAN", "FMD")
        self._apply(":ACQ:MDEP", depth)
        # The present sample rate limits how fast a timebase it moves to in one step.
        for _ in range(_TIMEBASE_STEPS - 1):
            with suppress(SettingRejected):
                self._set_timebase(sweep)
                break
        else:
            self._set_timebase(sweep)
        self.scpi.write(self.stop_command)

    def _set_trigger(self, trigger: Trigger | None, verticals: Mapping[int, Vertical]) -> None:
        number = trigger.channel if trigger else min(verticals)
        vertical = verticals[number]
        slope = "FALL" if trigger and not trigger.rising else "RIS"
        level = trigger.level if trigger else vertical.centre + 4.09 * vertical.scale
        self._set_edge(f"C{number}", slope, level, vertical.scale)

    def _arm(self, sweep: Sweep, forced: bool) -> None:
        self._await(self._is_stopped, sweep, "stop")  # so that no free-running record follows
        self._has_new_record()
        self._is_new, self._is_forced = False, forced
        self.scpi.write(":TRIG:MODE SING")
        self._await_armed(lambda: self._state() == "READY" or self._has_new_record(), sweep)

    def _force(self) -> None:
        self.scpi.write(":TRIG:MODE FTRIG")

    def _has_triggered(self) -> bool:
        return self._state() not in ("ARM", "READY") or self._has_new_record()

    def _has_finished(self) -> bool:
        # A forced record may go unannounced. It is new all the same: the scope was seen armed.
        return self._is_stopped() and (self._is_forced or self._has_new_record())

    def _is_stopped(self) -> bool:
        return self._state() in ("STOP", "FSTOP")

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
        wanted = sweep.indices(start, interval, descriptor.points)
        count = math.ceil((len(wanted) - 1) / stride) + 1
        data = self._samples(wanted.start, stride, count)
        if not descriptor.is_word or not data or len(data) != 2 * count:
            raise self._trouble(f"channel {number} sent {len(data)} bytes, not its whole record")
        exact = descriptor._replace(interval=interval, stride=stride)
        return decode(exact, data, start + wanted.start * interval)

    def _samples(self, first: int, stride: int, count: int) -> bytearray:
        """The limit on one read counts the points that the stride skips. Some give fewer still."""
        if ":WAV:MAXP" not in self._known:
            self._known[":WAV:MAXP"] = self.scpi.integer(":WAV:MAXP?")
        most = max(1, int(self._known[":WAV:MAXP"]) // stride)
        self._apply(":WAV:INT", stride)
        data = bytearray()
        while (have := len(data) // 2) < count:
            self._apply(":WAV:STAR", first + have * stride)
            self._apply(":WAV:POIN", min(most, count - have))
            data += (piece := self.scpi.query_block(":WAV:DATA?"))
            if not piece or len(piece) % 2:
                break
        return data

    def _describe(self, number: int) -> Descriptor:
        data = self.scpi.query_block(":WAV:PRE?")
        if len(data) >= _LAYOUT.size:
            found = Descriptor.unpack(data)
            sizes = (found.scale, found.codes_per_division, found.interval, found.probe)
            if all(size > 0 for size in sizes) and all(map(math.isfinite, found)):
                return found
        raise self._trouble(f"it has no record of channel {number}")
