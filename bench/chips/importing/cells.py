"""A table's cells as datasheets print them: "0.8VDD", "±1", "---", "V<sub>CS</sub>"."""

from __future__ import annotations

import re
from collections.abc import Mapping
from decimal import Decimal

from dut.units import EXPONENTS, UNITS, known_unit
from reports.errors import Refused
from reports.tables.quantities import (
    StoredNumber,
    base_unit,
    parse_number,
    split_quantity,
    unit_power,
)

Figure = float | dict[str, float]
_MARKUP = re.compile(r"</?(?:sub|sup|b|i|em|strong)>|\*\*|\$", re.IGNORECASE)
_NOTHING = re.compile(r"[-\u2010-\u2015\u2212_ ]*|n/?a|n\.a\.", re.IGNORECASE)
# Greek and Cyrillic letters that scanned datasheets have in place of A, C and the degree sign.
_LOOK_ALIKES = str.maketrans("\u0391\u0410\u0421\u03bf\u043e", "AACoo")
_PLUS_MINUS = re.compile(r"±|\+/?[-\u2212]")
_OF_SUPPLY = re.compile(
    r"(?:(?P<before>[\d.,]+)(?P<percent>%(?:of)?)?[x×*·•]?)?V_?DD(?:[x×*·•](?P<after>[\d.,]+)|/(?P<over>\d+))?"
    r"(?:(?P<plus>[-+\u2212\u2013][\d.,]+)V?)?",
    re.IGNORECASE,
)


def plain(cell: str) -> str:
    """Without a web page's markup. A footnote mark must not join the number before it."""
    if isinstance(cell, StoredNumber):
        return cell
    text = re.sub(r"_\{([^{}]*)\}", r"\1", _MARKUP.sub("", re.sub("(?i)<sup>", "^", cell)))
    return " ".join(re.sub(r"<br ?/?>|[\x00-\x1f\x7f-\x9f]", " ", text).split())


def is_nothing(cell: str) -> bool:
    return _NOTHING.fullmatch(cell) is not None


def read_unit(cell: str) -> str:
    """In the datasheet file's spelling."""
    written = cell.strip("()[] ").translate(_LOOK_ALIKES)
    if is_nothing(written) and not written.isalpha():  # NA is nanoamperes in capitals
        return ""
    base = base_unit(written)
    if base is None:
        try:
            return known_unit(written)
        except ValueError as error:
            raise Refused(f"{error}.") from None
    prefixes = {power: prefix for prefix, power in EXPONENTS.items()} | {0: ""}
    unit = prefixes.get(unit_power(written, base), "?") + base
    if unit not in UNITS:
        raise Refused(f"the unit {written!r} is out of range. Use a prefix from p to M.")
    return unit


def unit_within(cells: Mapping[str, str], mark: str | None) -> str | None:
    """The unit written after a figure, as in "150 nA"."""
    for cell in cells.values():
        if "VDD" in cell.upper().replace(" ", "").replace("_", ""):
            return "V"
        if written := split_quantity(_PLUS_MINUS.split(cell)[-1], mark)[1]:
            return read_unit(written)
    return None


def read_figures(
    cells: Mapping[str, str], unit: str, mark: str | None
) -> tuple[dict[str, Figure], str]:
    """min, typ and max in `unit`, and how a ± among them was taken."""
    for cell in cells.values():
        if re.search(r"\d \d", cell):
            raise Refused(f"{cell!r} may be two figures. Give each its own line, with no spaces.")
    signed = {name for name, cell in cells.items() if _PLUS_MINUS.match(cell)}
    if (
        list(cells) == ["typ"]
        and not signed
        and len(halves := _PLUS_MINUS.split(cells["typ"])) == 2
    ):
        centre = _number(halves[0], unit, mark)
        if halves[1].endswith("%") and unit != "%":
            width = abs(centre) * _number(halves[1], "%", mark) / 100
        else:
            width = _number(halves[1], unit, mark)
        ends = {"min": centre - width, "typ": centre, "max": centre + width}
        return {n: float(v) for n, v in ends.items()}, f"{cells['typ']} is taken as min and max"
    figures = {
        name: _figure(_PLUS_MINUS.sub("", cell, 1) if name in signed else cell, unit, mark)
        for name, cell in cells.items()
    }
    if not signed:
        return figures, ""
    if "max" in signed and "min" not in cells and isinstance(high := figures["max"], float):
        return {"min": -high, **figures}, f"{cells['max']} is taken as both min and max"
    if signed == cells.keys() or signed == {"typ"}:
        return figures, "figures with ± are taken as magnitudes"
    raise Refused("± stands on only some figures. Write min and max each with its own sign.")


def _figure(cell: str, unit: str, mark: str | None) -> Figure:
    found = _OF_SUPPLY.fullmatch(cell.replace(" ", ""))
    if not found:
        return float(_number(cell, unit, mark))
    times = parse_number(found["before"] or "1", mark) * parse_number(found["after"] or "1", mark)
    divisor = (100 if found["percent"] else 1) * int(found["over"] or 1)
    if not divisor:
        raise Refused(f"{cell!r} divides by zero. Correct it.")
    plus = {"plus": parse_number(found["plus"], mark)} if found["plus"] else {}
    return {"times_vdd": times / divisor, **plus}


def _number(cell: str, unit: str, mark: str | None) -> Decimal:
    number, written = split_quantity(cell, mark)
    base, power = UNITS[unit]
    return number.scaleb(unit_power(written, base) - power) if written else number
