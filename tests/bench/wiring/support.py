"""Stored files, and ways to spoil them."""

import re
from pathlib import Path

import pytest

from reports.errors import Refused

STORED = Path(__file__).with_name("format_1")
BENCH = (STORED / "bench-hv856.toml").read_text(encoding="utf-8")
DATASHEET = (STORED / "datasheet-hv856.toml").read_text(encoding="utf-8")


def spoiled(text, old, new):
    """The text with one change, and the line of the change."""
    assert old in text
    return text.replace(old, new, 1), text[: text.index(old)].count("\n") + 1


def refusal(load, path, text):
    path.write_text(text, encoding="utf-8")
    with pytest.raises(Refused) as caught:
        load(path)
    return str(caught.value)


def line_in(message):
    return int(re.search(r" line (\d+)", message)[1])
