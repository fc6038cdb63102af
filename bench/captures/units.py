"""The units that a capture's headings and settings give."""

from __future__ import annotations

import re

from reports.tables.quantities import base_unit, unit_power
from reports.tables.reader import name_key

NOT_VOLTS = {"a", "aa", "ma", "amp", "amps", "ampere", "w", "mw", "watt", "db", "dbv", "dbm", "div"}
NOT_VOLTS |= {"counts", "codes", "lsb", "adc", "raw"}
_SIMULATED = re.compile(r"([VvIiP])[a-z]?\(.+\)")  # V(out) or I(R1): the brackets hold no unit
_PREFIX = "[pnuµ\u03bcmk]"
_HEADINGS = (
    re.compile(r"(.*?)\s*[(\[](?:in )?([^()\[\]]*)[)\]]"),
    re.compile(r"(.*?)(?:^|[_ ])in[_ ](?=\S{1,4}$|\w+(?:volt|second|ampere)s?$)(\S+)"),
    # A lone A after a space is a channel's name.
    re.compile(rf"(.*?)(?:^|[_/, ]+)({_PREFIX}?[sV]|{_PREFIX}A|[mk][av]|ua|(?<=/)A|(?<=/ )A)"),
    re.compile(
        rf"(.*?)(?:^|[_/, ]+)((?:milli|micro|nano|kilo|{_PREFIX})?(?:volt|second|sec)s?)", re.I
    ),
    re.compile(r"(CH\d)_?(m?[VA])"),
    re.compile(rf"(.*?)\s*[(\[]({_PREFIX}?[sVA])[)\]].*"),  # with more words after it
)
_CAMEL = re.compile(r"(.*[a-z\d])([MUN]s|[MK][Vv]|M[Aa])")  # TimeMs
_FULL_WIDTH = {ord(sign) + 0xFEE0: sign for sign in "()[]=:#"}
_CURRENT = re.compile(r"(?<![a-z])(current|amps?$|amperes?)|^i(_a)?$", re.I)
_WORDS = {"milli": "m", "micro": "u", "nano": "n", "kilo": "k", "seconds": "s", "second": "s"}
_WORDS |= {"secs": "s", "amperes": "A", "ampere": "A"}


def plain(text: str) -> str:
    """With the full-width brackets and signs of East Asian keyboards made ordinary."""
    return text.translate(_FULL_WIDTH)


def split_heading(heading: str) -> tuple[str, str]:
    """A column's name, and its unit if the heading has one."""
    heading = plain(heading).lstrip("#% ")
    if (found := _SIMULATED.fullmatch(heading)) and not _is_unit_of(found[1], heading):
        return heading, {"v": "V", "i": "A", "p": "W"}[found[1].lower()]
    for pattern in _HEADINGS:
        if found := pattern.fullmatch(heading):
            return found[1], found[2]
    if found := _CAMEL.fullmatch(heading):
        return found[1], found[2].lower()
    return heading, "A" if _CURRENT.search(heading) else ""


def _is_unit_of(quantity: str, heading: str) -> bool:
    """V(mV) and I(A) do hold a unit."""
    return bool(re.search(r"\([mu]?V\)" if quantity in "Vv" else r"\([mu]?[AW]\)", heading))


def seconds_in(unit: str) -> float:
    return 10.0 ** unit_power(_short(unit), "s")


def volts_in(unit: str) -> float | None:
    """None for anything but a unit of voltage."""
    unit = _short(unit)
    return 10.0 ** unit_power(unit, "V") if base_unit(unit) == "V" else None


def is_seconds(unit: str) -> bool:
    return base_unit(_short(unit)) == "s"


def is_other_quantity(unit: str) -> bool:
    return base_unit(_short(unit)) not in (None, "", "V") or name_key(unit) in NOT_VOLTS


def _short(unit: str) -> str:
    return re.sub("|".join(_WORDS), lambda word: _WORDS[word[0].lower()], unit, flags=re.I)
