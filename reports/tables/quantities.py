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
_NO_PREFIX = ("%", "°C", "LSB", "ppm")
_RARE_PREFIXES = {"m": {"c": -2}, "Ω": {"T": 12}, "Hz": {"T": 12}}
_SELDOM_MEGA = ("V", "A", "s", "F", "H", "W", "C", "J", "T", "m", "g")
_KIND = re.compile(  # what a unit is of: the RMS of mVRMS, the FSR of "% of FSR"
    r"(?:(?<=[VAWsBgz°])[ _(]*(?i:(rms|p-?p|pk-?pk|peak|pk|ac|dc|(?<=[VA])p))\)?"
    r"|(?:(?<=%)|(?<=ppm)) ?(?:of )?([A-Za-z][A-Za-z .-]*?)) ?(?=/|$)"
)
_SAME_KIND = {"pkpk": "pp", "peak": "pk", "p": "pk", "fsr": "fs", "fullscale": "fs", "dc": ""}
_ROOT = re.compile(r"(?i)(?:√|sqrt|root|rt)[ -]?(?:\((\w*Hz)\)|(\w*Hz))|(Hz)\^?\(?(?:1/2|0\.5)\)?")
_TERM = re.compile(r"(/?)(√?)([^/√·*\s()-]+)")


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
    """The power of ten that takes `written` ("mA", "k", "V/µs", "") to the base unit `unit`."""
    power = _term_power(written, unit)
    if power is None and len(written) < _LONGEST:
        power = _compound_power(written, unit)
    if power is None:
        wanted = f"Give the value in {unit}." if unit else "This value has no unit."
        raise Refused(f"the unit {_shown(written)} does not fit. {wanted}")
    return power


def unit_kind(written: str) -> str:
    """What a unit is of, in one spelling: "rms", "pp", "fs", or "" where it does not say."""
    found = _KIND.search(written)
    kind = re.sub(r"\W", "", found[1] or found[2]).lower() if found else ""
    return _SAME_KIND.get(kind, kind)


def _term_power(written: str, unit: str) -> int | None:
    plain = "".join(unicodedata.normalize("NFKC", written).split())
    spellings = _SPELLINGS.get(unit, (unicodedata.normalize("NFKC", unit).lower(),))
    if not plain or plain.lower() in spellings:
        return 0
    prefixes = {} if unit in _NO_PREFIX else _POWERS | {"f": -15} | _RARE_PREFIXES.get(unit, {})
    for prefix, power in prefixes.items():
        name = plain[len(prefix) :]
        if plain.startswith(prefix) and (name.lower() in spellings if name else prefix in _POWERS):
            # Text put wholly in one letter case no longer tells milli from mega.
            unlikely_mega = prefix == "M" and unit.partition("/")[0] in _SELDOM_MEGA
            if unlikely_mega or plain in ("mhz", "MOHM", "MOHMS"):
                raise Refused(
                    f"{written!r} may mean milli or mega. "
                    f"Write m{unit} for milli, or an exponent such as 5e6 {unit} for mega."
                )
            return power
    return None


def _compound_power(written: str, unit: str) -> int | None:
    """Term by term, so that nV/√Hz meets V/√Hz, and V/mV a plain number."""
    given, wanted = _terms(written), _terms(unit)
    if not unit and [order for _, order in given] == [1, -1] and (like := base_unit(given[1][0])):
        wanted = [(like, 1), (like, -1)]
    if not given or [order for _, order in given] != [order for _, order in wanted]:
        return None
    total = 0.0
    for (term, order), (base, _) in zip(given, wanted, strict=True):
        power = _term_power(term, base)
        if power is None or (power and term in _POWERS):
            return None
        total += power * order
    return int(total) if total.is_integer() else None


def _terms(unit: str) -> list[tuple[str, float]]:
    """[("nV", 1), ("Hz", -0.5)]"""
    plain = _ROOT.sub(r"√\1\2\3", unicodedata.normalize("NFKC", _KIND.sub("", unit, 1)))
    plain = re.sub(r"(?<=[VA])(?=s$)", "·", re.sub(r"/[ (]+| per ", "/", plain))
    terms, sign = [], 1.0
    for over, root, term in _TERM.findall(plain):
        sign = -1.0 if over else sign
        found = re.fullmatch(r"(\D+?)\^?([23])", term)
        name, order = (found[1], int(found[2])) if found else (term, 1)
        terms.append((name, sign * order / (2 if root else 1)))
    return terms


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
