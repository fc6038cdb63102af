"""A table's unit cell, in the datasheet file's spelling."""

from __future__ import annotations

import re
import unicodedata

from bench.chips.importing.cells import MINUS, is_nothing, split_marks
from dut.units import EXPONENTS, TERMS, known_unit, scale_of
from reports.errors import Refused
from reports.tables.quantities import base_unit, unit_power

SIDE = re.compile(r"(?:[ ,]+|(?=\())\(?(min|typ|max)\.?\)?$", re.IGNORECASE)  # as in "mA max"
# Greek and Cyrillic letters that scanned datasheets have in place of A, C and the degree sign.
_LOOK_ALIKES = str.maketrans("\u0391\u0410\u0421\u03bf\u043e\u00ba\u02da", "AACoo°°")
_RUSSIAN_PREFIXES = {"": "", "п": "p", "н": "n", "мк": "µ", "м": "m", "к": "k", "\u041c": "M"}
_RUSSIAN = {
    prefix + name: latin + unit
    for prefix, latin in _RUSSIAN_PREFIXES.items()
    for name, unit in zip(
        ("\u0412", "\u0410", "Гц", "\u0441", "Ом", "Ф", "Гн", "Вт", "дБ"),
        ("V", "A", "Hz", "s", "Ω", "F", "H", "W", "dB"),
        strict=True,
    )
}
_PREFIXES = {power: prefix for prefix, power in EXPONENTS.items()}
# Spellings that mean something else beside these words.
_BY_PARAMETER = (
    (r"([pnuµ\u03bcm]?)(?:S|mhos?)", r"\1A/V", r"(?i)conductance|admittance|\bg_?(?:m|fs)\b"),
    ("h", "h", "(?i)time|life|retention|duration|period"),
    ("Pa", "Pa", "(?i)pressure"),
)
_POWER_OF_LENGTH = re.compile(r"(?:(?<![A-Za-z])[cmµuk]?m|/s|in|ft)[²³]$")
_PLAIN = re.compile(r"dB\w*|ppm|LSB|°C?|%|[\d ]*")


def split_unit(cell: str) -> tuple[str, list[str]]:
    """The unit and its footnote marks."""
    text, marks = split_marks(cell, raised=False)
    if _POWER_OF_LENGTH.search(text):
        return text, marks
    text, raised = split_marks(text)
    return (text, raised + marks) if text else (cell, [])  # "(s)" is no mark


def read_unit(cell: str, about: str = "") -> tuple[str, str]:
    """The unit, and what was assumed. `about` is the line's symbol and parameter."""
    written = cell[1:-1].strip() if re.fullmatch(r"[(\[][^()\[\]]*[)\]]", cell) else cell
    if is_nothing(written) and not written.isalpha():  # NA is nanoamperes in capitals
        return "", ""
    if re.search("(?i)resist|impedance", about) and re.fullmatch("[mkKM]?[WI]|[mkKM]", written):
        raise Refused(f"a resistance in {written!r} has lost its Ω in the copy. Retype the unit.")
    try:
        for spelling, meant, words in _BY_PARAMETER:
            if (found := re.fullmatch(spelling, written)) and re.search(words, about):
                unit = known_unit(found.expand(meant))
                break
        else:
            unit = _spelled(written)
    except ValueError as error:
        raise Refused(f"{str(error).rstrip('.')}.") from None
    if _folded(unit) != _folded(written):
        return unit, f"the unit {written!r} is taken as {unit or 'a plain number'}"
    terms = re.split("[/·]", scale_of(unit)[0].replace("√", "").replace("²", ""))
    if not all(term in TERMS or _PLAIN.fullmatch(term) for term in terms):
        return (
            unit,
            f"the unit {written!r} is kept as printed: give readings in {scale_of(unit)[0]}",
        )
    return unit, ""


def _spelled(written: str) -> str:
    text = re.sub(r"[\u0400-\u04ff]+", lambda word: _RUSSIAN.get(word[0], word[0]), written)
    text = text.translate(_LOOK_ALIKES).translate(MINUS)
    text = "".join(c if c in "²³µ" else unicodedata.normalize("NFKC", c) for c in text)
    if base_unit(text) or text.lower() == "v/v":
        return _term(text)
    text = re.sub(r"^([kKMG])(?:S|Sa|samples)/s$|^([kKMG])(?i:sps)$", r"\1\2SPS", text)
    text = re.sub(r"^K(?=SPS|bps|b/s|bit/s|baud)", "k", text.replace("\u2215", "/"))
    return known_unit("/".join(_term(term.strip()) for term in text.split("/")))


def _term(written: str) -> str:
    """KHZ and kohm in their one spelling."""
    base = base_unit(written)
    return written if base is None else _PREFIXES[unit_power(written, base)] + base


def _folded(unit: str) -> str:
    return re.sub(r"\s", "", unicodedata.normalize("NFKC", unit)).replace("\u03bc", "u")
