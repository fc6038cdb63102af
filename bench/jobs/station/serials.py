"""Serial numbers: the rule that they must meet, and lists of them in a file or a stream."""

from __future__ import annotations

import codecs
import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from reports.errors import Refused
from reports.tables.reader import HEADER_WITHIN, Row, detect_separator, name_key, read_rows

LONGEST = 64  # characters of a serial, a lot or an operator's name
LONGEST_LINE = 1000
_ANY_SERIAL = r"[^\s,;]+"
_HEADINGS = {
    *("serial", "serials", "serialnumber", "serialnumbers", "serialno", "serialnr", "sn"),
    *("barcode", "barcodes"),
}
_TOTALS = ("total", "grandtotal", "sum", "count")
_ROUNDED = re.compile(r"\d[.,]\d+E\+\d\d")


def label(what: str, text: str) -> str:
    """A serial, lot or name without the space around it."""
    text = text.strip()
    if len(text) > LONGEST:
        raise Refused(f"the {what} has more than {LONGEST} characters. Shorten it.")
    if not text.replace("\xa0", " ").replace("\u3000", " ").isprintable() or "\ufffd" in text:
        raise Refused(f"the {what} {text!a} holds a character that cannot be shown. Type it again.")
    return text


def lot_name(text: str) -> str:
    if lot := label("lot", text):
        return lot
    raise Refused("the lot is empty. Give the lot's name.")


class SerialRule:
    def __init__(self, pattern: str | None = None) -> None:
        self.pattern = pattern
        try:
            self._whole = re.compile(_ANY_SERIAL if pattern is None else pattern)
        except re.error as error:
            raise Refused(
                f"--serial-pattern {pattern}: {error}. Write a regular expression, as SN[0-9]{{6}}."
            ) from None

    def check(self, text: str) -> str:
        serial = label("serial", text)
        if not serial:
            raise Refused("the serial is empty. Scan or type one.")
        if not self._whole.fullmatch(serial):
            fault = "holds a space, comma or semicolon"
            if self.pattern is not None:
                fault = f"does not match the pattern {self.pattern}"
            raise Refused(f"the serial {serial!r} {fault}. Check the label, or --serial-pattern.")
        return serial


def read_serials(path: Path, rule: SerialRule) -> list[str]:
    """Every serial of a list, or none: a bad line is found before the first unit is tested."""
    rows = [row for row in read_rows(path) if not _is_aside(row.cells)]
    if rows and name_key(rows[-1].cell(0)) in _TOTALS:
        rows.pop()
    column, rows = _below_heading(path, rows)
    guessed = not all(row.cell(column).isascii() for row in rows) and _in_code_page(path)
    serials = []
    for row in rows:
        text = row.cell(column)
        try:
            if _ROUNDED.fullmatch(text):
                raise Refused(f"a spreadsheet has rounded {text}. Format the column as text.")
            if guessed and not text.isascii():
                raise Refused("the file does not name its encoding. Save it as CSV UTF-8.")
            serials.append(rule.check(text))
        except Refused as error:
            raise Refused(f"{path} line {row.line}: {error}") from None
    if not serials:
        raise Refused(f"{path}: holds no serial. Put one on each line.")
    return serials


def _in_code_page(path: Path) -> bool:
    content = path.read_bytes() if path.is_file() else b""
    # UTF-16 and workbooks hold zero bytes.
    return b"\0" not in content and content.decode(errors="ignore").encode() != content


def _below_heading(path: Path, rows: list[Row]) -> tuple[int, list[Row]]:
    headed = [row for row in rows[:HEADER_WITHIN] if _columns(row.cells)]
    if headed:
        heading = max(headed, key=lambda row: sum(map(bool, row.cells)))  # not a title above it
        column, *others = _columns(heading.cells)
        if others:
            raise Refused(f"{path} line {heading.line}: two columns name serials. Rename one.")
        above = [row.cell(column) for row in rows if row.line < heading.line]
        if any(re.fullmatch(r"\S*\d\S*", text) for text in above):
            raise Refused(
                f"{path} line {heading.line}: what stands above this heading may be a serial. "
                "Put the heading first."
            )
        below = [row for row in rows if row.line > heading.line and row.cells != heading.cells]
        for row in below:
            if any(row.cells[len(heading.cells) :]):
                raise Refused(f"{path} line {row.line}: more cells than the heading. Add quotes.")
        return column, below
    for row in rows:
        if any(row.cells[1:]):
            raise Refused(f"{path} line {row.line}: several columns. Head the right one 'serial'.")
    numbered = [any(map(str.isdigit, row.cell(0))) for row in rows]
    if len(rows) > 2 and not numbered[0] and all(numbered[1:]):
        raise Refused(
            f"{path} line {rows[0].line}: {rows[0].cell(0)!r} may be a heading or a serial. "
            "Head the list 'serial'."
        )
    return 0, rows


def _columns(cells: Sequence[str]) -> list[int]:
    return [index for index, cell in enumerate(cells) if name_key(cell) in _HEADINGS]


def _is_aside(cells: Sequence[str]) -> bool:
    """A comment, or a rule of dashes. "#12" is a serial, and a lone "#" may head a column."""
    text = " ".join(cells).strip()
    is_comment = bool(re.match(r"#+(\s|$)", text)) and not (cells[0] == "#" and _columns(cells))
    return is_comment or not text.strip("-=` ")


def stream_serials(chunks: Iterable[bytes]) -> Iterator[str]:
    """Each line's serial as soon as the line ends, unchecked. Only the first may be a heading."""
    column, separator, first = 0, "\x1f", True
    for line in filter(None, (line.strip() for line in _lines(chunks))):
        if _is_aside([line]):
            continue
        if first:
            first, likeliest = False, detect_separator(line)
            if columns := _columns(_cells(line, likeliest)):
                column = columns[0]
                separator = likeliest if likeliest in line else separator
                continue
        cells = _cells(line, separator)
        if any(cells):
            yield cells[column] if column < len(cells) else ""


def _cells(line: str, separator: str) -> list[str]:
    # A lone quote is part of the serial, or a handler could not match our answer to its question.
    if line.count('"') % 2:
        return [cell.strip() for cell in line.split(separator)]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator))]


def _lines(chunks: Iterable[bytes]) -> Iterator[str]:
    decoder, opening, pending = None, b"", ""
    for chunk in chunks:
        if decoder is None:
            chunk = opening = opening + chunk
            if len(opening) < 2:
                continue
            decoder = codecs.getincrementaldecoder(_encoding(opening))("replace")
        text = decoder.decode(chunk).replace("\ufeff", "").replace("\x1a", "")
        *lines, pending = (line[:LONGEST_LINE] for line in re.split("[\r\n]", pending + text))
        yield from lines
    yield pending + decoder.decode(b"", True) if decoder else opening.decode(errors="replace")


def _encoding(opening: bytes) -> str:
    if opening.startswith(codecs.BOM_UTF16_LE) or opening[1] == 0:
        return "utf-16-le"
    return "utf-16-be" if opening.startswith((codecs.BOM_UTF16_BE, b"\0")) else "utf-8"
