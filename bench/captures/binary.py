"""The .bin format of Keysight InfiniiVision scopes, which Rigol's MSO5000 shares."""

from __future__ import annotations

import math
import struct
from pathlib import Path
from typing import Any

import numpy as np

from bench.captures.channel import VOLTS_ASSUMED, Channel, saved_waveform
from reports.errors import Refused

KEYSIGHT, RIGOL = b"AG10", b"RG01"
FILE_HEADER = struct.Struct("<4s4xi")  # mark, waveforms; Rigol's file size between is too small
# size, buffers, points, x increment, x origin, x units, y units, label
WAVEFORM_HEADER = struct.Struct("<i4xii16xddii56x16s")
BUFFER_HEADER = struct.Struct("<ihhi")  # size, kind, bytes a point, bytes
UNKNOWN, VOLTS, SECONDS = 0, 1, 2
LOGIC = 6
FLOAT_KINDS = {1: "", 2: " max", 3: " min"}  # peak detection saves two buffers
MOST_WAVEFORMS = 1000


def is_binary_capture(data: bytes) -> bool:
    return data.startswith((KEYSIGHT, RIGOL)) and b"\x00" in data[4:16]


class _Reader:
    def __init__(self, data: bytes, path: Path) -> None:
        self._data, self._path, self._at = memoryview(data), path, 0

    def take(self, size: int) -> memoryview:
        if self._at + size > len(self._data):
            raise Refused(
                f"{self._path}: cut short: it has {len(self._data)} bytes, and its headers need "
                f"at least {self._at + size}. Copy it from the scope again."
            )
        self._at += size
        return self._data[self._at - size : self._at]

    def header(self, layout: struct.Struct) -> tuple[Any, ...]:
        """The fields of a header that begins with its own size."""
        fields = layout.unpack(self.take(layout.size))
        self.require(fields[0] >= layout.size, f"a header of {fields[0]} bytes")
        self.take(fields[0] - layout.size)
        return fields[1:]

    def require(self, holds: bool, found: str) -> None:
        if not holds:
            raise Refused(
                f"{self._path}: damaged before byte {self._at}: it declares {found}. "
                "Copy it from the scope again, or save it as CSV."
            )


def read_binary(data: bytes, path: Path) -> list[Channel]:
    reader = _Reader(data, path)
    mark, count = FILE_HEADER.unpack(reader.take(FILE_HEADER.size))
    reader.require(0 < count <= MOST_WAVEFORMS, f"{count} waveforms")
    channels = [channel for n in range(count) for channel in _waveform(reader, mark, f"CH{n + 1}")]
    if not channels:
        raise Refused(f"{path}: holds no waveform against time. Save an input channel.")
    return channels


def _waveform(reader: _Reader, mark: bytes, unnamed: str) -> list[Channel]:
    buffers, points, interval, origin, x_units, y_units, label = reader.header(WAVEFORM_HEADER)
    reader.require(0 < buffers <= 4, f"{buffers} buffers")
    timed = 1e-15 < interval < 1e15 and math.isfinite(origin)
    reader.require(timed, f"samples {interval:g} s apart from {origin:g} s")
    name = label.partition(b"\x00")[0].decode("latin-1").strip() or unnamed
    start = -origin if mark == RIGOL else origin  # Rigol gives the time before the trigger
    channels = []
    for _ in range(buffers):
        kind, width, size = reader.header(BUFFER_HEADER)
        reader.require(size == points * width > 0, f"{size} bytes for {points} points")
        raw = reader.take(size)
        analog = kind in FLOAT_KINDS and width == 4
        if x_units in (UNKNOWN, SECONDS) and (analog or (kind, width) == (LOGIC, 1)):
            with np.errstate(invalid="ignore"):  # a damaged sample may be a signalling NaN
                values = np.frombuffer(raw, "<f4" if analog else "u1").astype(np.float64)
            waveform = saved_waveform(values, interval, start, 0.0)
            in_volts = analog and y_units in (UNKNOWN, VOLTS)
            remarks = (VOLTS_ASSUMED,) if analog and y_units == UNKNOWN else ()
            channels.append(Channel(name + FLOAT_KINDS.get(kind, ""), waveform, in_volts, remarks))
    return channels
