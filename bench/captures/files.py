"""Opens a capture by what is in it, whatever its name."""

from __future__ import annotations

from pathlib import Path

from bench.captures.binary import is_binary_capture, read_binary
from bench.captures.channel import Channel
from bench.captures.columns import read_text, read_workbook
from bench.signals.trace import FEWEST_SAMPLES
from reports.errors import Refused
from reports.storage import read_whole
from reports.tables.text import decode

MAX_BYTES = 100_000_000
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_capture(path: Path | str) -> list[Channel]:
    """The channels of a scope's binary or CSV file, or of a workbook made from one."""
    path = Path(path)
    data = read_whole(path, MAX_BYTES, "Check the path, or save fewer samples.")
    if is_binary_capture(data):
        channels = read_binary(data, path)
    elif data.startswith(WORKBOOKS):
        channels = read_workbook(path)
    else:
        channels = read_text(_text(data, path), path)
    if min(len(channel.waveform.volts) for channel in channels) < FEWEST_SAMPLES:
        raise Refused(f"{path}: fewer than {FEWEST_SAMPLES} samples. Save a longer capture.")
    return channels


def _text(data: bytes, path: Path) -> str:
    try:
        return decode(data, path)
    except Refused:
        raise Refused(
            f"{path}: neither readable text nor a Keysight or Rigol .bin capture. "
            "Save the capture as CSV on the scope."
        ) from None
