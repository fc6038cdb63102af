"""Bytes to text to cells: the encoding and the separator of a user's text file."""

from __future__ import annotations

import codecs
import csv
import re
from collections import Counter

from reports.errors import Refused

SEPARATORS = "\t;,|"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp437", "mac_roman", "cp1253", "cp932", "gbk", "cp949", "cp950", "cp1250")
_UNIT_SIGNS = re.compile(
    r"(?<![^\W\d])(?:[µ\u03bc][AVsFH]|[mkKM]?[Ω\u2126]|°C|\u2103|cd/m²)(?![^\W\d])"
)
_SEP_LINE = re.compile(r'"?sep=(.)"?[ \t;,]*(?=[\r\n]|$)', re.IGNORECASE)
_SAMPLE = 65536


def decode(data: bytes, name: object = "the file") -> str:
    """The text of a file, without its byte-order mark. `name` goes into messages."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    head = data[:4096]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise Refused(
                f"{name}: byte {error.start} is not valid {encoding}. Save it again as CSV UTF-8."
            ) from None
        if _mostly_utf8(data):
            line = data.count(b"\n", 0, error.start) + 1
            raise Refused(
                f"{name} line {line}: not UTF-8, unlike the rest of the file. Type the line again."
            ) from None
        text = _decode_legacy(data)
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise Refused(f"{name}: not a text file. Save it as CSV or xlsx.")
    return text


def _mostly_utf8(data: bytes) -> bool:
    signs = re.findall(r"[^\x00-\x7f]", data[: 4 * _SAMPLE].decode("utf-8", "replace"))
    return 2 * signs.count("\ufffd") < len(signs)


def _decode_legacy(data: bytes) -> str:
    """Nothing marks a code page, so take the one in which the most unit signs make sense."""

    def unit_signs(page: str) -> int:
        return len(_UNIT_SIGNS.findall(data[: 4 * _SAMPLE].decode(page, "replace")))

    for page in sorted(_CODE_PAGES, key=unit_signs, reverse=True):
        try:
            text = data.decode(page)
        except UnicodeDecodeError:
            continue
        return text
    raise AssertionError("cp437 decodes every byte")


def strip_sep_line(text: str) -> tuple[str, str | None]:
    """The text with Excel's "sep=;" line left empty, and the separator that it declared."""
    found = _SEP_LINE.match(text)
    return (text[found.end() :], found[1]) if found else (text, None)


def detect_separator(text: str) -> str:
    """The declared separator, or the one that splits the first lines most evenly."""
    if declared := strip_sep_line(text[:16])[1]:
        return declared
    lines = [line for line in text[:_SAMPLE].splitlines() if line.strip()][:300]

    def evenly_split(separator: str) -> int:
        counted = [line for line in lines if separator != "," or not _decimal_commas_only(line)]
        widths = Counter(len(next(csv.reader([line], delimiter=separator))) for line in counted)
        return max((count for width, count in widths.items() if width > 1), default=0)

    best = max(SEPARATORS, key=evenly_split)
    return best if evenly_split(best) else ","


def _decimal_commas_only(line: str) -> bool:
    return bool(re.search(r"[\t;|]", line)) and not re.search(r"(?<!\d),|,(?!\d)", line)
