"""Which legacy code page a file is in. Nothing marks one, so this is a guess."""

from __future__ import annotations

import re
import unicodedata

# Of two that read equally well, the earlier wins. Each has the double bytes of its everyday signs.
_EVERYDAY = {
    "cp1252": b"",
    "cp1251": b"",
    "cp437": b"",
    "mac_roman": b"",
    "cp1253": b"",
    "cp932": rb"[\x81-\x83\x88-\x98].",
    "cp949": rb"[\xa1\xa3\xb0-\xc8][\xa1-\xfe]",
    "gbk": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1\xa4-\xc5].",
    "cp1250": b"",
}
_UNIT_SIGNS = re.compile(
    r"(?<![^\W\d])(?:[µ\u03bc][AVsFHW]|[mkKM]?[Ω\u2126]|°C|[\u2103\u3380-\u33c1]|cd/m²)(?![^\W\d])"
)
_OTHER_SIGNS = re.compile(
    r"[±\u2013] ?\d| [×\u2013] |(?<=[\t,;|])[\u2013\u2014](?=[\t,;|])|(?<=[!-~])[\u2019\xa0…†‡]"
)
_WORD = re.compile(r"[^\W\d_²³¹]*[^\x00-\x7f][^\W\d_²³¹]*")
_LATIN_WORD = re.compile(r"(?!.*[^a-z]{3})(?:.*[a-z].*|[àè])", re.IGNORECASE)
_SAMPLE_LINES = 300


def likeliest_code_page(data: bytes) -> str:
    """The one in which most bytes read as units, or as words of one script."""
    lines = [line[:1000] for line in data.splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:_SAMPLE_LINES])
    pages = sorted(_EVERYDAY, key=lambda page: -_sense(sample.decode(page, "replace"), page))
    return next(page for page in pages if _decodes(data, page))  # cp437 decodes every byte


def _decodes(data: bytes, page: str) -> bool:
    try:
        data.decode(page)
    except UnicodeDecodeError:
        return False
    return True


def _sense(text: str, page: str) -> float:
    text, units = _UNIT_SIGNS.subn(" ", text)
    text, others = _OTHER_SIGNS.subn(" ", text)
    if not _EVERYDAY[page]:
        return 3 * units + others + sum(map(_word_sense, _WORD.findall(text)))
    codes = (sign.encode(page, "replace") for sign in text if not sign.isascii())
    everyday = [code for code in codes if re.fullmatch(_EVERYDAY[page], code, re.DOTALL)]
    # An accent and the plain letter after it make a double byte too, so that counts for less.
    return 3 * units + 2 * others + sum(1.9 if code[1] > 0x7F else 0.9 for code in everyday)


def _word_sense(word: str) -> int:
    if not word.isalpha() or not (word.isupper() or word.islower() or word.istitle()):
        return 0
    scripts = {unicodedata.name(letter).split()[0] for letter in word}
    reads = _LATIN_WORD.fullmatch(word) if "LATIN" in scripts else word[1:].islower()
    return sum(not letter.isascii() for letter in word) if reads and len(scripts) == 1 else 0
