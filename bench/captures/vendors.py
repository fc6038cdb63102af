"""Vendors' other binary files, through the optional RigolWFM package."""

from __future__ import annotations

import io
import re
import warnings
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any

import numpy as np

from bench.captures.channel import VOLTS_ASSUMED, Channel, saved_waveform
from reports.errors import Refused

SUFFIXES = {".wfm", ".bin", ".isf", ".trc", ".hdr"}
COMPANIONS = (".Wfm.bin", ".wvf")  # Rohde & Schwarz and Yokogawa keep the samples in a second file
# For every other family the package says volts without looking.
READS_UNITS = {"wfm1000z", "wfm2000", "wfm4000", "wfm6000", "dho1000", "siglent_bin"}
_ISF_UNIT = re.compile(rb'YUN(?:IT)? +"(\w*)"')
_ISF_BLOCK = re.compile(rb":CURVE? #(\d)(\d+)")
_LECROY_SEGMENTS, _LECROY_UNIT = slice(144, 148), slice(196, 244)


def read_vendor_file(data: bytes, path: Path, max_bytes: int) -> list[Channel]:
    try:
        from RigolWFM.wfm import Wfm
    except ImportError:
        raise Refused(
            f"{path}: neither a readable table nor an AG10 or RG01 .bin capture. For other "
            "binary files, install elbench's scopes extra (pip install RigolWFM), "
            "or save the capture as CSV on the scope."
        ) from None
    for companion in map(path.with_suffix, COMPANIONS):
        if companion.is_file() and companion.stat().st_size > max_bytes:
            raise Refused(f"{companion}: larger than {max_bytes / 1e6:g} MB. Save fewer samples.")
    try:
        with redirect_stderr(io.StringIO()), warnings.catch_warnings(action="ignore"):
            saved = Wfm.from_file(str(path))
    except Exception as error:  # its many parsers each fail in their own way
        raise Refused(
            f"{path}: neither readable text nor a capture that RigolWFM reads "
            f"({str(error)[:200] or type(error).__name__}). Save the capture as CSV on the scope."
        ) from None
    unit = _header_unit(saved.parser_name, data, path)
    channels = [
        _channel(
            each.name.replace(" ", ""), each.volts, each.times, unit or _unit(saved, each), path
        )
        for each in saved.channels
        if each.volts is not None and each.times is not None and len(each.times) > 1
    ]
    if saved.logic_times is not None and len(saved.logic_times) > 1:
        channels += [
            _channel(name, bits, saved.logic_times, "logic", path)
            for name, bits in saved.logic_channels.items()
        ]
    if not channels:
        raise Refused(f"{path}: holds no waveform against time. Save an input channel.")
    return channels


def _unit(saved: Any, channel: Any) -> str:
    name = str(getattr(channel.unit, "name", "")) if saved.parser_name in READS_UNITS else ""
    return "" if name in ("u", "unknown") else name


def _header_unit(parser: str, data: bytes, path: Path) -> str:
    """The unit that Tektronix and LeCroy state and the package drops.

    Refuses what it would read without a word: a file cut short, and segments as one record.
    """
    if parser == "tek_isf":
        block = _ISF_BLOCK.search(data[:8192])
        digits = int(block[1]) if block else 0
        if block and len(data) < block.end(1) + digits + int(block[2][:digits] or 0):
            raise Refused(f"{path}: cut short. Copy it from the scope again.")
        stated = _ISF_UNIT.search(data[:8192])
        return stated[1].decode() if stated else ""
    header = data[data.find(b"WAVEDESC") :][:256] if parser == "lecroy_trc" else b""
    if b"LECROY_2_3" not in header:
        return ""
    if header[_LECROY_SEGMENTS].strip(b"\x00") not in (b"", b"\x01"):
        raise Refused(f"{path}: a sequence of segments has no one time axis. Save one segment.")
    return header[_LECROY_UNIT].partition(b"\x00")[0].decode("latin-1")


def _channel(name: str, values: Any, times: Any, unit: str, path: Path) -> Channel:
    start = float(times[0])
    interval = (float(times[-1]) - start) / (len(times) - 1)
    if not 1e-15 < interval < 1e15:
        raise Refused(f"{path}: the samples are {interval:g} s apart. Save the capture as CSV.")
    # The package spreads some records over one interval more than they last.
    waveform = saved_waveform(np.asarray(values, np.float64), interval, start, 1 / len(times))
    return Channel(name, waveform, unit.lower() in ("", "v"), () if unit else (VOLTS_ASSUMED,))
