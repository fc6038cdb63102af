"""Rigol DS1000Z and MSO1000Z with four channels.

Reference: MSO1000Z/DS1000Z Programming Guide and data sheet.
"""

from __future__ import annotations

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
from instruments.scopes.spec import ONE_TWO_FIVE, TWO_DIGITS, ScopeSpec, Vertical, steps

SPEC = ScopeSpec(
    scales=steps(5e-3, 10.0, TWO_DIGITS),  # finer scales only magnify
    offset_limits=((0.499, 2.0), (10.0, 100.0)),
    time_scales=steps(5e-9, 50.0, ONE_TWO_FIVE),
    time_divisions=12,
    sample_rate=250e6,
    max_points=1_000_000,
    rise_time=3.5e-9,
    gain=0.03,
    fine_gain=(0.01, 0.04),
    offset_divisions=0.1,
    offset_volts=2e-3,
    offset_share=0.01,
    cursor=0.005,
    timebase=75e-6,
    skew=2e-9,
)
_MODEL = r"(?:DS|MSO)1(\d\d)4Z"
_BYTE = 0
_CHUNK = 250_000
_DEPTHS = (12_000, 120_000, 1_200_000, 12_000_000)  # shared among the channels that are on
_MISSING = 32  # points at the memory's end, which a record may lack
_ONE_SCREEN_UP_TO = 10e6  # samples a second of all channels; a faster record may span two
_RAIL = 4  # codes; the converter may stop short of 0 and 255
_ARMING = 0.5  # seconds that the old state is taken to linger at most
_STATES = ("TD", "WAIT", "RUN", "AUTO", "STOP")


def decode(preamble: Preamble, data: bytes | bytearray) -> Waveform:
    """Unsigned bytes. Unlike Keysight's, the origin is in codes."""
    codes = np.frombuffer(data, np.uint8)
    return Waveform(
        (codes - (preamble.y_origin + preamble.y_reference)) * preamble.y_increment,
        preamble.x_increment,
        preamble.start,
        step=preamble.y_increment,
        clipped=bool(codes.min() <= _RAIL or codes.max() >= 255 - _RAIL),
    )


def _averaged(waveform: Waveform, count: int) -> Waveform:
    """High resolution in software: the scope's own applies to its screen, not its memory."""
    whole = len(waveform.volts) // count * count
    return replace(
        waveform,
        volts=waveform.volts[:whole].reshape(-1, count).mean(axis=1),
        interval=count * waveform.interval,
        start=waveform.start + (count - 1) / 2 * waveform.interval,
        rise_time=0.8 * count * waveform.interval,
    )


class DS1000Z(ScpiScope):
    port = 5555
    identity_pattern = rf"^RIGOL[^,]*,{_MODEL}"
    fixed_settings: ClassVar[Mapping[str, Value]] = {
        ":TIM:MODE": "MAIN",
        ":ACQ:TYPE": "NORM",
        ":TRIG:MODE": "EDGE",
        ":WAV:MODE": "RAW",
        ":WAV:FORM": "BYTE",
    }
    channel_settings: ClassVar[Mapping[str, Value]] = {
        ":COUP": "DC",
        ":BWL": "OFF",
        ":INV": False,
        ":VERN": True,
    }
    offset_sign = -1
    delay_header = ":TIM:OFFS"
    usable_screen = 1 - (_MISSING + 1) / (_DEPTHS[0] // 4)

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        tens_of_megahertz = max(5, int(re.findall(_MODEL, self.identity().upper())[0]))
        self.spec = replace(SPEC, rise_time=0.35 / (tens_of_megahertz * 10e6))
        self._depth = 0

    def _set_channels_on(self, numbers: set[int]) -> None:
        # Fewer channels sample faster.
        for number in sorted(range(1, self.channels + 1), key=lambda n: n not in numbers):
            if self._apply(f":CHAN{number}:DISP", number in numbers):
                self._forget(":ACQ:MDEP")

    def _set_sweep(self, sweep: Sweep, channel_count: int) -> None:
        self._set_timebase(sweep)
        ways = 4 if channel_count > 2 else channel_count
        interval = max(sweep.interval, ways / (4 * self.spec.sample_rate))

        def is_enough(depth: int) -> bool:
            screens = 2 if ways < 4 and depth / sweep.screen > _ONE_SCREEN_UP_TO * 1.01 else 1
            return depth >= ways * screens * sweep.screen / interval

        self._depth = next(filter(is_enough, _DEPTHS), _DEPTHS[-1]) // ways

    def _set_trigger(self, trigger: Trigger | None, verticals: Mapping[int, Vertical]) -> None:
        number = trigger.channel if trigger else min(verticals)
        vertical = verticals[number]
        slope = "NEG" if trigger and not trigger.rising else "POS"
        level = trigger.level if trigger else vertical.centre + 4.9 * vertical.scale
        self._set_edge(f"CHAN{number}", slope, level, vertical.scale)

    def _arm(self, sweep: Sweep, forced: bool) -> None:
        # Nothing latches a trigger, so a quick new STOP looks like the old one. Once the scope
        # is seen to run freely, the next STOP can only be the single shot's.
        self.scpi.set(":TRIG:SWE", "AUTO")
        self.scpi.write(":RUN")
        self._await(lambda: self._state() != "STOP", sweep, "start")
        # It takes a depth only while running, and its trigger's channel counts towards it.
        self._apply(":ACQ:MDEP", self._depth)
        looks_armed = self._state() == "WAIT"
        self.scpi.write(":SING")
        if looks_armed:
            self._poll(lambda: self._state() != "WAIT", _ARMING)
        self._await_armed(lambda: self._state() in ("WAIT", "TD", "STOP"), sweep)

    def _force(self) -> None:
        self.scpi.write(":TFOR")

    def _has_triggered(self) -> bool:
        return self._state() != "WAIT"

    def _has_finished(self) -> bool:
        return self._state() == "STOP"

    def _state(self) -> str:
        if (state := self.scpi.query(":TRIG:STAT?")) not in _STATES:
            raise self.scpi.garbled(":TRIG:STAT?", state)
        return state

    def _read(self, number: int, vertical: Vertical, sweep: Sweep) -> Waveform:
        self._apply(":WAV:SOUR", f"CHAN{number}")
        self._apply(":WAV:STAR", 1)  # so that the origin is that of the memory's first point
        preamble = parse_preamble(self.scpi, self.scpi.query(":WAV:PRE?"))
        interval = preamble.x_increment
        count = max(1, int(sweep.interval / interval)) if sweep.interval >= AVERAGED_FROM else 1
        count = min(count, max(1, int((sweep.begin - sweep.screen_begin) / interval / 2)))
        spare = 2 * (count - 1) * interval
        wider = replace(sweep, begin=sweep.begin - spare, end=sweep.end + spare)
        wanted = wider.indices(preamble.start, interval, self._depth - _MISSING)
        data = bytearray()
        for first in wanted[::_CHUNK]:
            self._apply(":WAV:STOP", min(first + _CHUNK, wanted.stop))
            self._apply(":WAV:STAR", first + 1)
            data += self.scpi.query_block(":WAV:DATA?")
        if preamble.format != _BYTE or not data or len(data) != len(wanted):
            raise self._trouble(f"channel {number} sent {len(data)} bytes, not its whole record")
        waveform = decode(preamble._replace(x_reference=preamble.x_reference - wanted.start), data)
        return _averaged(waveform, count) if count > 1 else waveform
