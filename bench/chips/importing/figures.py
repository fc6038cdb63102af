"""A line's min, typ and max, from cells such as "±1", "2.7 to 5.5", "100K" or "0.8VDD"."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping
from decimal import Decimal

from bench.chips.importing.cells import LOWERED, MINUS, RAISED_DIGITS, is_prose, split_marks
from bench.chips.importing.formulas import Figure, Names, NoNumber, names_in, read_formula
from bench.chips.importing.units import SIDE, read_unit
from bench.chips.siblings import FIGURES
from dut.units import scale_of
from reports.errors import Refused
from reports.tables.quantities import split_quantity, unit_power

PLUS_MINUS = re.compile(r"(?:±|\u2213|(?<!V)\+ ?/? ?[-\u2212\u2013]) ?")
_RANGE = re.compile(r" to |(?<=[\w)]) ?(?:[~\uff5e\u301c…]|\.\.\.?) ?")
_EACH_WAY = re.compile(r"(-[\d.,]+) ?/ ?(\+[\d.,]+)|(\+[\d.,]+) ?/ ?(-[\d.,]+)")
_IN_THOUSANDS = re.compile(r"[1-9]\d{0,2} 0\d\d(?: 0\d\d)*")  # no second figure starts so
_COMPARED = re.compile(r"(?:(?P<max>[<≤\u2266]=?)|(?P<min>[>≥\u2267]=?)) ?")
_TEN_TO_THE = re.compile(rf"(?:(?<=\d) ?[x×*·] ?|^(?=10⁻))10(⁻?[{RAISED_DIGITS}]+)")
_MAY_BE_POWER = re.compile(rf"(?<![\d.,])(?:10(?!¹$)[{RAISED_DIGITS}]+|2(?:[⁶⁷⁸⁹]|[¹²³].))$")
_FRACTIONS = {"1/2": "0.5", "1/4": "0.25", "3/4": "0.75", "½": "0.5", "¼": "0.25", "¾": "0.75"}
_PREFIX = re.compile("[pnuµ\u03bcmkKMG]")


def split_figure(cell: str, footnotes: Mapping[str, str]) -> tuple[str, list[str]]:
    """A figure and its marks. What looks like a power is a mark only if it has a footnote."""
    if re.match("[^A-Za-z]*; ", cell):
        raise Refused(f"{cell!r} may be two figures or more. Give each its own line.")
    if _TEN_TO_THE.search(cell):
        cell = _TEN_TO_THE.sub(
            lambda f: f"{'' if f.start() else 1}e{f[1].translate(LOWERED)}", cell
        )
    text, marks = split_marks(cell)
    if re.fullmatch("0x[0-9A-Fa-f]{1,12}", text):
        text = str(int(text, 16))
    elif ends := _EACH_WAY.fullmatch(text.translate(MINUS)):
        text = f"{ends[1] or ends[4]} to {ends[2] or ends[3]}"
    power = _MAY_BE_POWER.search(split_marks(cell, raised=False)[0])
    if power and marks[0] not in footnotes:
        raise Refused(f"{cell!r} may be a power or have a footnote. Write it like 1e6, or 10(6).")
    if (starred := re.search(r"(?<=[A-Za-z)]) ?\*(\d+)$", cell)) and names_in(cell):
        if starred[1] in footnotes or cell[0].isdigit():
            raise Refused(f"{cell!r} may be a product or have a footnote. Use × or brackets.")
        return cell, []
    return text, marks


def unit_within(cells: Mapping[str, str]) -> str | None:
    """The unit written after a figure, as in "150 nA"."""
    for cell in (SIDE.sub("", each) for each in cells.values()):
        if any("V" in name.upper() for name in names_in(cell)):
            return "V"
        last = PLUS_MINUS.split(_RANGE.split(cell)[-1])
        for part in last if cell.endswith("%") and len(last) == 2 and last[0] else last[::-1]:
            found = re.fullmatch(r"[^\w]*[\d.,]+(?:[eE][-+]?\d+)?+ ?([^\d.,].*)", part)
            if found and not _PREFIX.fullmatch(found[1]) and not names_in(part):
                return found[1]
    return None


class Figures:
    """Reads one line's cells, in `unit`."""

    def __init__(self, unit: str, mark: str | None, names: Names) -> None:
        self._unit, self._mark, self._names = unit, mark, names
        self.notes: list[str] = []
        self.open: dict[str, str] = {}  # the sides that have no number, and why

    def read(self, printed: Mapping[str, str], side: str = "") -> dict[str, Figure]:
        """`side` is where a cell named "value" belongs, if the line says so."""
        cells = self._placed(dict(printed), side)
        if list(cells) == ["typ"] and (ends := self._tolerance(cells["typ"])):
            return ends
        signed = {name for name, cell in cells.items() if PLUS_MINUS.match(cell)}
        figures = {}
        for name, cell in cells.items():
            try:
                figures[name] = self._figure(
                    PLUS_MINUS.sub("", cell, 1) if name in signed else cell
                )
            except NoNumber as error:
                self.open[name] = str(error)
        if "max" in signed and "min" not in cells:
            if "max" in figures:
                self.notes.append(f"{cells['max']} is taken as both min and max")
                return {"min": _negated(figures["max"]), **figures}
        elif signed == cells.keys() != set() or signed == {"typ"}:
            self.notes.append("figures with ± are taken as magnitudes")
        elif signed:
            raise Refused(
                "± stands on only some figures. Write min and max each with its own sign."
            )
        return self._by_sign(figures)

    def _placed(self, cells: dict[str, str], side: str) -> dict[str, str]:
        """Each cell under min, typ or max, without the words and signs that say which."""
        bounds = [name for name in cells if name != "typ" or len(cells) == 1]
        if len(bounds) == 1 and len(ends := _RANGE.split(cells[bounds[0]])) == 2:
            self.notes.append(f"{cells.pop(bounds[0])} is taken as min and max")
            cells |= {"min": ends[0], "max": ends[1]}
        placed: dict[str, str] = {}
        for column, cell in cells.items():
            word, sign = SIDE.search(cell), _COMPARED.match(cell)
            said = word[1].lower() if word else sign.lastgroup if sign else None
            name = column
            if column == "value":
                name = said or side or ("typ" if PLUS_MINUS.search(cell, 1) else "")
            if not name:
                self.open["max"] = f"{cell!r} may be a min, typ or max. Write that after it."
                continue
            if name == "typ" and sign:
                self.notes.append(f"{cell} is taken as the typical value")
            elif name in placed or said not in (None, name):
                raise Refused(f"{cell!r} does not belong under {column}. Move it.")
            placed[name] = SIDE.sub("", cell[sign.end() :] if sign else cell) if said else cell
        return {name: placed[name] for name in FIGURES if name in placed}

    def _tolerance(self, cell: str) -> dict[str, Figure]:
        """5 ± 10%"""
        halves = PLUS_MINUS.split(cell)
        if len(halves) != 2 or not halves[0] or names_in(cell):
            return {}
        centre = self._number(halves[0])
        if halves[1].endswith("%") and scale_of(self._unit)[0] != "%":
            width = abs(centre) * split_quantity(halves[1], self._mark)[0] / 100
        else:
            width = self._number(halves[1])
        self.notes.append(f"{cell} is taken as min and max")
        return {"min": float(centre - width), "typ": float(centre), "max": float(centre + width)}

    def _figure(self, cell: str) -> Figure:
        if cell.upper() == "DC" and scale_of(self._unit)[0] == "Hz":
            return 0.0
        is_word = cell.upper() in ("DC", "TBD", "∞") or (is_prose(cell) and "=" not in cell)
        if is_word or not split_marks(cell)[0]:
            raise NoNumber(f"{cell!r} stands in place of a figure.")
        if re.search(r"\d \d", cell) and not _IN_THOUSANDS.fullmatch(cell):
            raise Refused(f"{cell!r} may be two figures. Give each its own line, with no spaces.")
        if not names_in(cell):
            return float(self._number(cell))
        figure, notes = read_formula(cell, self._unit, self._mark, self._names)
        self.notes += notes
        return figure

    def _number(self, cell: str) -> Decimal:
        base, power = scale_of(self._unit)
        cell = cell if cell.isascii() else cell.translate(MINUS)
        if base == "LSB" and (fraction := cell.lstrip("+-")) in _FRACTIONS:
            cell = cell.replace(fraction, _FRACTIONS[fraction])
        number, written = split_quantity(cell, self._mark)
        if not written:
            return number
        if power and _PREFIX.fullmatch(written):
            raise Refused(f"{cell!r} has a prefix on top of {self._unit}. Write the whole unit.")
        if written[0].isalpha() and not _PREFIX.fullmatch(written):
            written = read_unit(written)[0] or written
        return number.scaleb(unit_power(written, base) - power)

    def _by_sign(self, figures: dict[str, Figure]) -> dict[str, Figure]:
        """Older tables order negative currents by their size: min -20, max -100."""
        numbers = [each for each in figures.values() if isinstance(each, float) and each < 0]
        bounds = figures.keys() - {"typ"}
        if len(numbers) == len(figures) == len(bounds) == 1 and scale_of(self._unit)[0] == "A":
            self.notes.append(
                f"its negative {bounds.pop()} is taken with its sign. If the table bounds the "
                "current's size, exchange min and max"
            )
        falling = all(one > two for one, two in itertools.pairwise(numbers))
        if len(figures) < 2 or len(numbers) < len(figures) or not falling or self.open:
            return figures
        self.notes.append("its negative figures are ordered by size, so min and max are exchanged")
        opposite = zip(FIGURES, FIGURES[::-1], strict=True)
        return {name: figures[other] for name, other in opposite if other in figures}


def _negated(figure: Figure) -> Figure:
    return {key: -each for key, each in figure.items()} if isinstance(figure, dict) else -figure
