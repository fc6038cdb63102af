"""Keysight InfiniiVision 1200, 2000, 3000 and 4000 X-Series with four channels.

Reference: InfiniiVision 3000T X-Series Programmer's Guide and data sheet.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np

from instruments.links.scpi import Value
from instruments.reading import Waveform
from instruments.roles import Connection, Trigger
from instruments.scopes.capture import AVERAGED_FROM, ScpiScope, Sweep
from instruments.scopes.preamble import Preamble, parse_preamble
from instruments.scopes.spec import TWO_DIGITS, ScopeSpec, Vertical, steps

SPEC = ScopeSpec(
    scales=steps(4e-3, 5.0, TWO_DIGITS),  # finer scales only magnify
    offset_limits=((0.2, 2.0), (5.0, 50.0)),
    time_scales=steps(5e-9, 50.0, TWO_DIGITS),
    time_divisions=10,
    sample_rate=2.5e9,
    max_points=1_000_000,
    rise_time=1.75e-9,
    gain=0.02,
    fine_gain=(0.0, 0.02),
    offset_divisions=0.1,
    offset_volts=2e-3,
    offset_share=0.01,
    cursor=0.0042,
    timebase=5e-6,
    skew=0.2e-9,
)
_MODEL = r"[DM]SO-?X ?([1-4])(\d\d)4([A-Z])"
_WORD = 1
_RUNNING = 8
_HOLE, _CLIPPED_LOW, _CLIPPED_HIGH = 0x0000, 0x0100, 0xFF00  # 8-bit codes, left-justified
_HIGH_RESOLUTION_FROM = 20e-6  # seconds a division; from here it gives up to 12 bits
_HIGH_RESOLUTION_POINTS = 50_000


def spec_of(identity: str) -> ScopeSpec:
    series, hundreds_of_megahertz, letter = re.findall(_MODEL, identity.upper())[0]
    if series in "12":
        # The model number does not tell a 1200's bandwidth, so the lowest is taken.
        economy = replace(SPEC, gain=0.03, fine_gain=(0.01, 0.04), cursor=0.005, timebase=100e-6)
        return replace(economy, sample_rate=1e9, max_points=50_000, rise_time=5e-9, skew=0.5e-9)
    return replace(
        SPEC,
        rise_time=0.35 / (max(1, int(hundreds_of_megahertz)) * 100e6),
        timebase=SPEC.timebase if series == "3" and letter in "TG" else 75e-6,
    )


def decode(preamble: Preamble, data: bytes | bytearray) -> Waveform:
    """Unsigned words, low byte first."""
    codes = np.frombuffer(data, "<u2")
    return Waveform(
        (codes - preamble.y_reference) * preamble.y_increment + preamble.y_origin,
        preamble.x_increment,
        preamble.start,
        step=256 * preamble.y_increment,
        clipped=bool(codes.min() <= _CLIPPED_LOW or codes.max() >= _CLIPPED_HIGH),
    )


class InfiniiVision(ScpiScope):
    identity_pattern = rf"^(KEYSIGHT|AGILENT)[^,]*,{_MODEL}"
    fixed_settings: ClassVar[Mapping[str, Value]] = {
        ":TIM:MODE": "MAIN",
        ":TIM:REF": "CENT",
        ":TRIG:MODE": "EDGE",
        ":TRIG:SWE": "NORM",
        ":WAV:FORM": "WORD",
        ":WAV:BYT": "LSBF",
        ":WAV:UNS": True,
        ":WAV:POIN:MODE": "MAX",
    }
    channel_settings: ClassVar[Mapping[str, Value]] = {":COUP": "DC", ":BWL": False, ":INV": False}
    offset_sign = 1
    delay_header = ":TIM:POS"

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self.spec = spec_of(self.identity())
        self._points = 0

    def _set_channels_on(self, numbers: set[int]) -> None:
        for number in sorted(numbers):
            self._apply(f":CHAN{number}:DISP", True)

    def _set_sweep(self, sweep: Sweep, channel_count: int) -> None:
        self._set_timebase(sweep)
        self._points = max(100, math.ceil(1.1 * sweep.screen / sweep.interval))
        averaged = (
            sweep.interval >= AVERAGED_FROM
            and sweep.scale >= _HIGH_RESOLUTION_FROM
            and self._points <= _HIGH_RESOLUTION_POINTS
        )
        self._apply(":ACQ:TYPE", "HRES" if averaged else "NORM")

    def _set_trigger(self, trigger: Trigger | None, verticals: Mapping[int, Vertical]) -> None:
        if trigger is None:
            self._set_edge("EXT", "POS", 1.0, 1.0)
        else:
            slope, scale = "POS" if trigger.rising else "NEG", verticals[trigger.channel].scale
            self._set_edge(f"CHAN{trigger.channel}", slope, trigger.level, scale)

    def _arm(self, sweep: Sweep, forced: bool) -> None:
        self.scpi.query("*OPC?;:AER?;:TER?")  # reading the two latches clears them
        self.scpi.write(":SING")
        self._await_armed(lambda: self.scpi.boolean(":AER?"), sweep)

    def _force(self) -> None:
        self.scpi.write(":TRIG:FORC")

    def _has_triggered(self) -> bool:
        return self.scpi.boolean(":TER?")

    def _has_finished(self) -> bool:
        return not self.scpi.integer(":OPER:COND?") & _RUNNING

    def _read(self, number: int, vertical: Vertical, sweep: Sweep) -> Waveform:
        # The scope thins its record by whole steps, and may give fewer points than asked.
        preamble = self._select(number)
        enough = max(sweep.interval, 1 / self.spec.sample_rate) * (1 + 1e-6)
        while preamble.x_increment > enough and self._points < 2 * self.spec.max_points:
            self._points *= 2
            preamble = self._select(number)
        data = self.scpi.query_block(":WAV:DATA?")
        if preamble.format != _WORD or not data or len(data) != 2 * preamble.points:
            raise self._trouble(f"channel {number} sent {len(data)} bytes, not its whole record")
        wanted = sweep.indices(preamble.start, preamble.x_increment, len(data) // 2)
        data = data[2 * wanted.start : 2 * max(0, wanted.stop)]
        if not data or np.frombuffer(data, "<u2").min() == _HOLE:
            raise self._trouble(f"channel {number}'s record has holes")
        waveform = decode(preamble._replace(x_reference=preamble.x_reference - wanted.start), data)
        if self._known[":ACQ:TYPE"] == "HRES":
            # Series differ in the bits that they gain, so the samples tell.
            grain = max(16, int(np.gcd.reduce(np.frombuffer(data, "<u2"), initial=256)))
            step = grain * preamble.y_increment
            return replace(waveform, step=step, rise_time=0.8 * waveform.interval)
        return waveform

    def _select(self, number: int) -> Preamble:
        points = min(self._points, 2 * self.spec.max_points)
        question = f":WAV:SOUR CHAN{number};:WAV:POIN {points};:WAV:SOUR?;:WAV:PRE?"
        source, _, preamble = self.scpi.query(question).partition(";")
        if source != f"CHAN{number}":
            raise self._trouble(f"it offers {source[:20]!r} for channel {number}")
        return parse_preamble(self.scpi, preamble)
