"""Bytes to text to cells: the encoding and the separator of a user's text file."""

from __future__ import annotations

import codecs
import csv
import re
from collections import Counter

from reports.errors import Refused
from reports.tables.code_pages import likeliest_code_page

SEPARATORS = "\t;,|"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ENCODING_LINE = re.compile(
    r'^"?# ?(?:en)?coding ?[:=] ?([\w-]+)"?[ \t;,]*(?=[\r\n])', re.IGNORECASE | re.MULTILINE
)
_SEP_LINE = re.compile(r'"?sep=(.)"?[ \t;,]*(?=[\r\n]|$)', re.IGNORECASE)
_SAMPLE = 65536


def decode(data: bytes, name: object = "the file") -> str:
    """The text of a file, without its byte-order mark. `name` goes into messages."""
    return decode_with_notice(data, name)[0]


def decode_with_notice(data: bytes, name: object, encoding: str | None = None) -> tuple[str, str]:
    """The text, and what to tell the user if its encoding had to be guessed."""
    encoding = next((marked for mark, marked in _MARKS if data.startswith(mark)), encoding)
    head, notice = data[:4096], ""
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = _decoded(data, encoding, name) if encoding else data.decode("utf-8")
    except UnicodeDecodeError as error:
        if declared := _ENCODING_LINE.search(head[:100].decode("latin-1")):
            text = _decoded(data, declared[1], name)
        elif _mostly_utf8(data):
            line = data.count(b"\n", 0, error.start) + 1
            raise Refused(
                f"{name} line {line}: not UTF-8, unlike the rest of the file. Type the line again, "
                "or name the file's encoding in a first line such as '# encoding: gbk'."
            ) from None
        else:
            page = likeliest_code_page(data)
            text = data.decode(page)
            notice = (
                f"{name}: not UTF-8, so its encoding was guessed: {page}. If that is wrong, save "
                "it as UTF-8, or name the encoding in a first line such as '# encoding: gbk'."
            )
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise Refused(f"{name}: not a text file. Save it as CSV or xlsx.")
    return _ENCODING_LINE.sub("", text[:100], 1) + text[100:], notice


def _decoded(data: bytes, encoding: str, name: object) -> str:
    try:
        text = data.decode(encoding)
        text.encode("utf-8")  # some codecs let half a character through
    except LookupError:
        raise Refused(
            f"{name}: {encoding!r} is not an encoding. Name one like gbk, cp932, cp949 or cp1251."
        ) from None
    except ValueError as error:
        raise Refused(
            f"{name}: byte {getattr(error, 'start', 0)} is not valid {encoding}. "
            "Save it again as CSV UTF-8."
        ) from None
    return text


def _mostly_utf8(data: bytes) -> bool:
    signs = re.findall(r"[^\x00-\x7f]", data[: 4 * _SAMPLE].decode("utf-8", "replace"))
    return 2 * signs.count("\ufffd") < len(signs)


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
