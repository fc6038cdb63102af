"""Opens a capture by what is in it, whatever its name."""

from __future__ import annotations

import re
from pathlib import Path

from bench.captures.binary import is_binary_capture, read_binary
from bench.captures.channel import Channel
from bench.captures.columns import read_text, read_workbook
from bench.captures.vendors import SUFFIXES, read_vendor_file
from bench.signals.cleaning import FEWEST_SAMPLES
from reports.errors import Refused
from reports.storage import read_whole
from reports.tables.text import decode

MAX_BYTES = 100_000_000
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_TABLE = re.compile(rb"(\n[-+\d.,;eE \t\r]+){8}")


def read_capture(path: Path | str) -> list[Channel]:
    """The channels of a scope's binary or CSV file, or of a workbook made from one."""
    path = Path(path)
    data = read_whole(path, MAX_BYTES, "Check the path, or save fewer samples.")
    if is_binary_capture(data):
        channels = read_binary(data, path)
    elif data.startswith(WORKBOOKS):
        channels = read_workbook(path)
    else:
        channels = _text_or_vendors(data, path)
    if min(len(channel.waveform.volts) for channel in channels) < FEWEST_SAMPLES:
        raise Refused(f"{path}: fewer than {FEWEST_SAMPLES} samples. Save a longer capture.")
    return channels


def _text_or_vendors(data: bytes, path: Path) -> list[Channel]:
    text = None
    try:
        text = decode(data, path)
        return read_text(text, path)
    except Refused:
        # Some vendors' files decode as text, and a damaged table may not.
        named_as_text = text is not None and path.suffix.lower() not in SUFFIXES
        if named_as_text or _TABLE.search(data[:20_000]):
            raise
    return read_vendor_file(data, path, MAX_BYTES)
