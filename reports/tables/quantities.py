"""Numbers and quantities as people type them: "1 234,5", "150 nA", "0,15uA", "4k7"."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache

from reports.errors import Refused

_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\uff0d", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | {"\u2019": "'", "\uff0e": ".", "\uff0b": "+"}
    | {chr(0xFF10 + digit): str(digit) for digit in range(10)}
)
_NUMBER = re.compile(
    r"(?P<sign>[+-]?) ?(?P<digits>[.,]?\d(?:[\d.,]|[ '](?=\d))*)(?:[eE](?P<power>[+-]?\d{1,4}))?"
    r" *(?P<rest>.*)",
    re.ASCII,
)
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_UNGROUPED = re.compile(r"(?P<whole>\d*)(?:(?P<mark>[.,])(?P<fraction>\d*))?")
_GROUPED = re.compile(
    r"(?P<whole>[1-9]\d{0,2}(?P<group>[., '])\d{3}(?:(?P=group)\d{3})*)"
    r"(?:(?!(?P=group))(?P<mark>[.,])(?P<fraction>\d*))?"
)
_PREFIX_AS_POINT = re.compile(r"(\d+)([pnuµ\u03bcmkKM])(\d+) *(\D*)")
_LONGEST = 100

_POWERS = {"p": -12, "n": -9, "u": -6, "\u03bc": -6, "m": -3, "k": 3, "M": 6, "G": 9}
_POWERS |= {"P": -12, "N": -9, "U": -6, "\u039c": -6, "K": 3, "meg": 6, "Meg": 6, "MEG": 6}
_SPELLINGS = {
    "V": ("v", "vpp", "vp-p", "vdc", "volt", "volts"),
    "A": ("a", "amp", "amps"),
    "Hz": ("hz",),
    "F": ("f",),
    "H": ("h",),
    "LSB": ("lsb",),
    "s": ("s", "sec"),
    "Ω": ("\u03c9", "ohm", "ohms"),
    "%": ("%", "percent"),
    "°C": ("°c", "oc", "c", "degc"),
    "cd/m²": ("cd/m2", "cd/m^2", "nit", "nits"),
    "": ("v/v",),
}
_NO_PREFIX = ("%", "°C", "LSB")


class StoredNumber(str):
    """The text of a number that a workbook stored as one, so that its point is never in doubt."""


def decimal_mark(cells: Iterable[str], otherwise: str | None = ".") -> str | None:
    """The mark that these cells show: `otherwise` if none shows one, None if they disagree."""
    marks = set()
    for cell in cells:
        found = None if isinstance(cell, StoredNumber) else _match(cell)
        if found and not re.search(r"[.,]", found["rest"]):
            digits = found["digits"]
            parts = _UNGROUPED.fullmatch(digits) or _GROUPED.fullmatch(digits)
            if parts and parts["mark"] and (found["power"] or not _EITHER_WAY.fullmatch(digits)):
                marks.add(parts["mark"])
    if not marks:
        return otherwise
    return marks.pop() if len(marks) == 1 else None


def parse_number(text: str, mark: str | None = ".") -> float:
    """A finite number. `mark` settles only what reads either way, such as "1,234"."""
    number, rest = split_quantity(text, mark)
    if rest:
        raise Refused(f"{_shown(text)} is not a plain number. Write it like 0.15 or 1.5e-7.")
    return _finite(number, text)


def parse_quantity(text: str, unit: str, mark: str | None = ".", bare_unit: str = "") -> float:
    """`text` in the base unit `unit`: the float nearest to the decimal that was written.

    A number without a unit of its own is in `bare_unit` ("mA"), or else in `unit`.
    """
    number, written = split_quantity(text, mark)
    try:
        power = unit_power(written or bare_unit, unit)
        if written in _POWERS and unit_power(bare_unit, unit):
            raise Refused(f"a prefix on top of the unit {bare_unit!r}. Write the whole unit.")
    except Refused as error:
        raise Refused(f"{_shown(text)}: {error}") from None
    sign, digits, exponent = number.as_tuple()
    return _finite(Decimal((sign, digits, int(exponent) + power)), text)


def split_quantity(text: str, mark: str | None = ".") -> tuple[Decimal, str]:
    """The number that starts `text`, and the unit written after it."""
    if isinstance(text, StoredNumber):
        mark = "."
    if len(text) < _LONGEST and (short := _PREFIX_AS_POINT.fullmatch(text.strip())):
        return Decimal(f"{short[1]}.{short[3]}"), short[2] + short[4]
    found = _match(text)
    digits = found["digits"] if found else ""
    parts = _UNGROUPED.fullmatch(digits) or _GROUPED.fullmatch(digits)
    if not found or not parts:
        raise Refused(f"{_shown(text)} is not a number. Write it like 0.15 or 1.5e-7.")
    doubt = None if found["power"] else _EITHER_WAY.fullmatch(digits)
    if doubt and doubt[1] != mark:
        thousands = digits.replace(doubt[1], "")
        raise Refused(
            f"{_shown(text)} is ambiguous: {doubt[1]!r} may mark decimals or thousands. "
            f"Write {digits}0 for the first or {thousands} for the second."
        )
    whole = re.sub(r"\D", "", parts["whole"]) or "0"
    number = f"{found['sign']}{whole}.{parts['fraction'] or ''}e{found['power'] or 0}"
    return Decimal(number), found["rest"]


@lru_cache(maxsize=256)
def unit_power(written: str, unit: str) -> int:
    """The power of ten that takes `written` ("mA", "k", "") to the base unit `unit`."""
    plain = "".join(unicodedata.normalize("NFKC", written).split())
    spellings = _SPELLINGS.get(unit, (unicodedata.normalize("NFKC", unit).lower(),))
    if not plain or plain.lower() in spellings:
        return 0
    for prefix, power in ({} if unit in _NO_PREFIX else _POWERS).items():
        name = plain[len(prefix) :]
        if plain.startswith(prefix) and (not name or name.lower() in spellings):
            # Text put wholly in one letter case no longer tells milli from mega.
            unlikely_mega = prefix == "M" and unit not in ("Hz", "Ω", "")
            if unlikely_mega or plain in ("mhz", "MOHM", "MOHMS"):
                raise Refused(
                    f"{written!r} may mean milli or mega. "
                    f"Write m{unit} for milli, or an exponent such as 5e6 {unit} for mega."
                )
            return power
    wanted = f"Give the value in {unit}." if unit else "This value has no unit."
    raise Refused(f"the unit {_shown(written)} does not fit. {wanted}")


@lru_cache(maxsize=256)
def base_unit(written: str) -> str | None:
    """The base unit of "mA" or "kohm". None for a prefix alone, or a unit not used here."""
    plain = "".join(unicodedata.normalize("NFKC", written).split())
    for prefix in ("", *_POWERS):
        for unit, spellings in _SPELLINGS.items():
            if plain.startswith(prefix) and plain[len(prefix) :].lower() in spellings:
                return None if prefix and unit in _NO_PREFIX else unit
    return None


def _match(text: str) -> re.Match[str] | None:
    return _NUMBER.fullmatch(text.translate(_PLAIN).strip()) if len(text) < _LONGEST else None


def _finite(number: Decimal, text: str) -> float:
    value = float(number)
    if not math.isfinite(value) or (number and not value):
        raise Refused(f"{_shown(text)} is out of range. Check its exponent.")
    return value


def _shown(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:40] + "...")
