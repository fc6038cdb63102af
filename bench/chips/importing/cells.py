"""A cell's text as datasheets print it: its markup, its dashes and its footnote marks."""

from __future__ import annotations

import html
import re

from reports.tables.quantities import StoredNumber

DASHES = "-\u2013\u2014\u2212"
RAISED_DIGITS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
MINUS = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212\uff0d", "-"))
LOWERED = str.maketrans(RAISED_DIGITS + "⁻ᵃᵇᶜᵈᵉᶠ", "0123456789-abcdef")
_RAISED = str.maketrans("0123456789-", RAISED_DIGITS + "⁻")
_LONGEST = 2000
# A PDF's Symbol font is copied as private characters; East Asian text has wide brackets.
_SIGNS = str.maketrans(
    "\uf06d\uf057\uf0b1\uf0b0\uf02d\uf0b4\uf0a3\uf0b3\uf0d6\uf02b\uff08\uff09\uff0a\u2217\uff05",
    "µΩ±°-×≤≥√+()**%",
)
_MARKUP = {
    r" ?<sub>|\s?_\{([^{}]*)\}": r"\1",
    r"</?(?:sub|b|i|u|em|strong)>|\$|\\(?=[*_|\[\]<>])": "",
    r"(?<!\S)\*\*([^*\s][^*]*)\*\*": r"\1",
    r"\\mu ?": "µ",
    r"\\Omega": "Ω",
    r"\\pm ?": "±",
    r"\\times": "×",
    r"<br ?/?>|\x1b\[[\d;]*m|[\x00-\x1f\x7f-\x9f]": " ",
}
_SUPERSCRIPT = re.compile(
    r"(?i) ?<sup>([^<]*)</sup>|\^\{([^{}]*)\}|(?<!Hz)\^(-?\d+|\([^()]*\))|\[\^(\w+)\]|⁽([^⁽⁾]*)⁾"
)
_NOTHING = re.compile(r"[-\u2010-\u2015\u2212\uff0d\u30fc\u2500_ ]*|n/?a|n\.a\.", re.IGNORECASE)

_NUMBERS = r"\d{1,2}(?: ?(?:,|and|&) ?\d{1,2})*"
_NOTE = rf"(?:(?i:(?:see )?notes?\.?)|注)(?: ?{_NUMBERS}| [A-Z]\b)"
_SYMBOLS = r"[*†‡§¶#※]"
_MARK = re.compile(
    rf"[ ,]*(?P<mark>[(\[] ?(?:{_NOTE}|\*?{_NUMBERS}|[a-h]|{_SYMBOLS}+) ?[)\]]|{_NOTE}"
    rf"|[※*]\d{{1,2}}|{_SYMBOLS}+"
    rf"|(?P<raised>[{RAISED_DIGITS}ᵃᵇᶜᵈᵉᶠ]{{1,2}})[⁾)]?|(?<= )\d{{1,2}}\))$"
)
_FOOTNOTE = re.compile(
    rf"(?:(?:(?i:notes?)|注)[.:]? ?(?P<named>\d{{1,2}}|[A-Za-z](?=[.:]))?[.:)]?(?: |$|(?<=:))"
    rf"|(?P<mark>[(\[](?:\d{{1,2}}|[a-h])[)\]]|[*※]\d{{1,2}}|{_SYMBOLS}+|[{RAISED_DIGITS}]+⁾?):? ?"
    rf"|(?P<bare>\d{{1,2}})[.:)]? )(?P<text>.*)"
)


def plain(cell: str) -> str:
    """Without a web page's markup. A footnote mark must not join the number before it."""
    if isinstance(cell, StoredNumber):
        return cell
    text = re.sub(r"&#?\w+;", lambda entity: html.unescape(entity[0]), cell[:_LONGEST])
    text = text.translate(_SIGNS)
    for pattern, replacement in _MARKUP.items():
        text = re.sub(pattern, replacement, text, flags=re.IGNORECASE)
    return " ".join(_SUPERSCRIPT.sub(_superscript, text).split())


def _superscript(found: re.Match[str]) -> str:
    text = "".join(found.groups("")).strip().translate(LOWERED).translate(MINUS)
    if re.fullmatch(r"-?\d+", text) and not (found[4] or found[5]):
        return text.translate(_RAISED)
    if re.fullmatch(r"[\w, ]+\)?", text):
        return "°" if text == "o" else f"({text.removesuffix(')')})"
    return text


def is_nothing(cell: str) -> bool:
    return _NOTHING.fullmatch(cell) is not None


def split_marks(cell: str, *, raised: bool = True) -> tuple[str, list[str]]:
    """The text, and the footnote marks that end it: "5(1)(2)" gives "5", ["1", "2"]."""
    marks: list[str] = []
    while found := _MARK.search(cell, max(len(cell) - 40, 0)):
        before = cell[: found.start()]
        is_open = before.count("(") > before.count(")")
        closes_bracket = is_open and cell.endswith(")") and "(" not in found["mark"]
        if closes_bracket or (found["raised"] and (not raised or before.endswith("⁻"))):
            break
        cell, marks = before, [*_names(found["mark"]), *marks]
    return cell, marks


def marks_within(text: str) -> list[str]:
    """Those that running text refers to: "VDD = 3 V (Note 3), no load"."""
    named = [name for note in re.findall(_NOTE, text) for name in _names(note)]
    return list(dict.fromkeys(named + split_marks(text, raised=False)[1]))


def _names(mark: str) -> list[str]:
    text = re.sub(r"(?i)see|notes?|and", " ", mark.translate(LOWERED))
    return re.findall(r"\d+|[A-Za-z]", text) or [text.strip("()[] ")]


def footnote(line: str, *, below_table: bool) -> tuple[str, str] | None:
    """The mark and text of a footnote. Inside a table, "1. Outputs" is a heading."""
    found = _FOOTNOTE.fullmatch(line)
    if not found or (found["bare"] and not below_table):
        return None
    mark = found["named"] or found["mark"] or found["bare"]
    if not mark and (inner := footnote(found["text"], below_table=True)):  # "Notes: 1. Typical"
        return inner
    return _names(mark)[0] if mark else "", found["text"].strip()


def is_symbol(text: str) -> bool:
    """RPU, tSU(STA), Ilkg and V DD are symbols; "Gain" and "Supply current" are not."""
    words = split_marks(text)[0].split()
    if not 0 < len(words) <= 2 or len("".join(words)) > 14 or re.search("[=≤≥<>]", text):
        return False
    if len(words) == 2:
        return len(words[0]) == 1
    is_word = re.fullmatch(r"[A-Z]?[a-z-]*[aeiou][a-z-]*", words[0]) and len(words[0]) > 3
    return bool(re.match(r"[A-Za-z\u0391-\u03c9∆|]", text)) and not (is_word and text[0] != "V")


def is_prose(cell: str) -> bool:
    """Words or a condition, where a figure might have stood."""
    text = split_marks(cell)[0]
    words = re.search(r"[^\W\dA-Z_]{4}", text) and not re.search(r"\d|^[VT]\w+$", text)
    return bool(words or re.search(r"(?<![<>])=|^See |[a-z]{3} [a-z]{3}", text))
