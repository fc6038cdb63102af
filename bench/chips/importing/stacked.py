"""A line whose cells hold several figures, one above the other, each for its own conditions."""

from __future__ import annotations

import re

from bench.chips.importing.cells import is_nothing, is_symbol, split_marks
from bench.chips.importing.header import PLAIN_NUMBER
from reports.tables.quantities import base_unit
from reports.tables.reader import Row

_BREAK = re.compile(r"(?i)[\r\n]|<br ?/?>")
_OF_SUPPLY = re.compile(r"[^=A-Za-z]{0,9}x? ?V(?:DD|CC|SS)[^=A-Za-z]{0,20}")
_MOST_STACKED = 20


def unstacked(row: Row) -> list[Row]:
    """A line for each figure, if conditions or symbols show which is which."""
    parts = [list(filter(None, map(str.strip, _BREAK.split(cell)))) for cell in row.cells]
    stacks = {index: each for index, each in enumerate(parts) if _are_figures(each)}
    if not stacks:
        return [row]
    count = max(map(len, stacks.values()))
    names = {i: shared for i, each in enumerate(parts) if (shared := _shared_out(each, count))}
    columns = names | stacks
    # A figure that stands once may belong to the first line, or to all.
    singles = (each[0] for i, each in enumerate(parts) if i and each and i not in columns)
    has_single = any(_is_number(text) or _OF_SUPPLY.fullmatch(text) for text in singles)
    is_even = count <= _MOST_STACKED and all(len(each) == count for each in stacks.values())
    if has_single or not names or not is_even:
        # Joined by a space, a dash above 15 would read as minus 15.
        marked = {
            i: "; ".join(each) for i, each in stacks.items() if not all(map(is_nothing, each))
        }
        return [Row(row.line, tuple(marked.get(i, cell) for i, cell in enumerate(row.cells)))]
    filled = (columns.get(i, [cell] * count) for i, cell in enumerate(row.cells))
    return [Row(row.line, cells) for cells in zip(*filled, strict=True)]


def _is_number(text: str) -> bool:
    return PLAIN_NUMBER.fullmatch(split_marks(text[:100])[0]) is not None


def _are_figures(parts: list[str]) -> bool:
    """Not "0.7" above "VDD", nor "VDD" above "- 0.4": a formula may only be wrapped."""
    is_plain = (_is_number(part) or is_nothing(part) for part in parts)
    return len(parts) > 1 and (is_nothing(parts[0]) or all(is_plain))


def _shared_out(parts: list[str], count: int) -> list[str]:
    """Its last lines as conditions, each after the text above them; or a symbol or unit each."""
    lead, last = parts[:-count], parts[-count:]
    if len(last) == count and all(re.search("[=≤≥<>]", part) for part in last):
        return [" ".join([*lead, part]) for part in last]
    are_names = all(base_unit(part) or (len(part) > 1 and is_symbol(part)) for part in parts)
    return parts if len(parts) == count and are_names else []
