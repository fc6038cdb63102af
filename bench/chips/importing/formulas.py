"""Figures that are formulas: "0.7 × VCC", "(V+) - 200 mV", "VSS - 0.3", "20 + 0.1CB"."""

from __future__ import annotations

import ast
import operator
import re
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from fractions import Fraction

from bench.chips.importing.cells import MINUS
from dut.units import scale_of
from reports.errors import Refused
from reports.tables.quantities import base_unit, parse_number, split_quantity, unit_power

Figure = float | dict[str, float]

_SUPPLY = re.compile(r"[A-Z]{0,3}V(?:DD|CC)[A-Z\d]*\+?|V(?:S|SY|SUP|SUPPLY|BATT?|IO|LOGIC)?\+?")
_MAY_BE_SUPPLY = re.compile(r"V(?:IN|A|B|D|L|P|BUS|PWR|DRIVE|CORE)")
_GROUND = re.compile(r"[A-Z]?GND[A-Z\d]?|[A-Z]?VSS[A-Z\d]*|V-|VS-|VCC-")
_SAME = {"VCC": "VDD", "VCC+": "VDD", "V+": "VS", "VS+": "VS"}
_NAME = r"(?:V|VS|VCC)[-+](?= ?(?:$|[-+*/)=]))|[A-Za-z][A-Za-z\d_]*"
_SYMBOL = re.compile(r"[VTFCRItf][\w+-]+|\w*(?i:VDD|VCC|VSS|GND)\w*")
_OTHER_UNITS = re.compile("(?i:V(?:rms|pk|peak|ac)|cycles?|times)|Vp|f[AF]|FSR?")
_TOKEN = re.compile(
    rf" ?(?:(?P<number>[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?)(?P<percent> ?%(?: ?of)?)?"
    rf"|(?P<name>{_NAME}|µ[A-Za-z]+)|(?P<sign>[-+*/()]))"
)
_WITH_SHARE = re.compile(rf"(?P<whole>(?:[\d.,]+[ *]?)?(?:{_NAME})) ?(?P<share>[-+] ?[\d.,]+ ?%)")
_BELOW_GROUND = re.compile(r"V(?:SS|S?-|CC-) ?= ?-\d|\bV[A-Z]*±? ?= ?±|^VSS\b[^|]*\|.*\|-[1-9]")
_OPERATORS: dict[type, Callable[[Fraction, Fraction], Fraction]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}


class NoNumber(Refused):
    """A figure is printed clearly, but the table does not give its value."""


class Names:
    """What the names in a table's formulas stand for."""

    def __init__(self, lines: Iterable[str], supplies: Sequence[str], lets: Sequence[str]) -> None:
        """`lines` are the table's, with "|" between the cells."""
        self._chosen = {_key(name) for name in supplies}
        self._values = dict(map(_let, lets))
        self._stated: set[str] = set()  # supplies that have a row or a value
        self._tied: list[set[str]] = []
        self._has_negative_rail = False
        for line in (_joined(each).upper() for each in lines):
            self._has_negative_rail |= bool(_BELOW_GROUND.search(line))
            for chain in re.findall(r"(?<![\w+])(?:[A-Z][\w+]* ?[=≤≥<>] ?)+[A-Z]*", line):
                named = {_SAME.get(name, name) for name in re.findall(r"[\w+]+", chain)}
                self._stated |= set(filter(_is_supply, named))
                self._tied += [] if re.search("[≤≥<>]", chain) else [named]
            if re.search("SUPPLY|BATTERY", line) and "VOLTAGE" in line:
                own = [_key(cell) for cell in line.split("|")[:3]]
                self._stated |= {_SAME.get(name, name) for name in own if _is_supply(name)}

    def value(self, written: str, vdd: int, volt: Fraction) -> tuple[Fraction, str]:
        """A name's value where the supply is `vdd` volts, and what was assumed."""
        name = _key(written)
        if name in self._values:
            number = self._values[name]
            scaled = Fraction(str(number)) * (volt if name.startswith("V") else 1)
            return scaled, f"{written} is taken as {number:g}"
        if name in self._chosen or (not self._chosen and self._is_the_supply(name)):
            return vdd * volt, "" if name == "VDD" else f"{written} is taken as the supply, VDD"
        if _GROUND.fullmatch(name) and ("GND" in name or not self._has_negative_rail):
            return Fraction(0), f"{written} is taken as 0 V"
        or_supply = f", or --supply {written} if it is the one that the bench varies"
        raise NoNumber(
            f"depends on {written}. Give --let {written}=NUMBER"
            f"{or_supply if _is_supply(name) or _MAY_BE_SUPPLY.fullmatch(name) else ''}."
        )

    def _is_the_supply(self, name: str) -> bool:
        """VDD and VCC always are. Another is, unless the table shows that it has two."""
        name = _SAME.get(name, name)
        same = {name}.union(*(tied for tied in self._tied if name in tied))
        could_be = _is_supply(name) or bool(_MAY_BE_SUPPLY.fullmatch(name))
        return name == "VDD" or (could_be and ("VDD" in same or not self._stated - same))


def names_in(cell: str) -> list[str]:
    """The symbols in a figure, without its units."""
    text = re.sub("(?i)(?<=V)p-p", "", _spelled(cell))
    found = re.findall(rf"(?<![A-Za-zµ\u03bc])(?!(?<=\d)[eE][-+]?\d)(?:{_NAME})", text)
    return [name for name in found if _SYMBOL.fullmatch(name) and not _is_unit(name)]


def read_formula(cell: str, unit: str, mark: str | None, names: Names) -> tuple[Figure, list[str]]:
    """The figure in `unit`, and what was assumed."""
    base, power = scale_of(unit)
    source, numbers, symbols = _expression(cell, unit, mark)
    volt, notes = Fraction(10) ** -power if base == "V" else Fraction(1), {}

    def at(vdd: int) -> Fraction:
        values = dict(numbers)
        for key, written in symbols.items():
            values[key], notes[written] = names.value(written, vdd, volt)
        return _evaluate(ast.parse(source, mode="eval").body, values)

    try:
        one, two, three = at(101), at(102), at(103)
    except NoNumber as error:
        raise NoNumber(f"{cell!r} {error}") from None
    except ZeroDivisionError:
        raise Refused(f"{cell!r} divides by zero. Correct it.") from None
    except (SyntaxError, KeyError):
        raise _not_a_formula(cell) from None
    slope, assumed = two - one, [note for note in notes.values() if note]
    plus = one - 101 * slope
    if max(abs(slope), abs(plus)) > 1e30:
        raise _not_a_formula(cell)
    if not slope and three == one:
        return float(plus), assumed
    if base != "V" or three - two != slope:
        raise NoNumber(f"{cell!r} is not a voltage in step with the supply. Work it out by hand.")
    if slope < 0 and not source.startswith("-"):
        raise Refused(f"{cell!r} may be a range. Give its ends as min and max.")
    if power and 0 < abs(plus) < 5 and not re.search(r"\d ?[mµu]?V(?![A-Za-z])", cell):
        raise Refused(f"{cell!r} may be in V or in {unit}. Write the unit after the number.")
    return {"times_vdd": float(slope / volt)} | ({"plus": float(plus)} if plus else {}), assumed


def _expression(
    cell: str, unit: str, mark: str | None
) -> tuple[str, dict[str, Fraction], dict[str, str]]:
    """The cell as arithmetic on placeholders, and the numbers and symbols that they stand for."""
    text, position = _spelled(cell), 0
    if share := _WITH_SHARE.fullmatch(text):
        text = f"{share['whole']}*(1{share['share']})"
    elif re.search(r"[-+] ?[\d.,]+ ?%(?! ?[*A-Za-z(])", text):
        raise Refused(f"{cell!r} does not say what the percentage is of. Write it like 0.9 VDD.")
    base, power = scale_of(unit)
    parts: list[str] = []
    numbers: dict[str, Fraction] = {}
    symbols: dict[str, str] = {}
    while position < len(text):
        if len(text) > 100 or not (token := _TOKEN.match(text, position)):
            raise _not_a_formula(cell)
        position, key, last = token.end(), f"x{len(parts)}", parts[-1] if parts else "("
        if token["number"]:
            number = Decimal(str(parse_number(token["number"], mark)))
            numbers[key] = Fraction(number) / (100 if token["percent"] else 1)
        elif token["name"] and last in numbers and _is_unit(token["name"]):
            numbers[last] *= Fraction(10) ** (unit_power(token["name"], base) - power)
            continue
        elif token["name"] and _SYMBOL.fullmatch(token["name"]):
            symbols[key] = token["name"]
        elif token["name"]:
            raise _not_a_formula(cell)
        if (last in numbers or last == ")") and (key in symbols or token["sign"] == "("):
            parts.append("*")
        parts.append(token["sign"] or key)
    return " ".join(parts), numbers, symbols


def _evaluate(node: ast.expr, values: dict[str, Fraction]) -> Fraction:
    match node:
        case ast.Name(id=key):
            return values[key]
        case ast.UnaryOp(op=sign, operand=operand):
            return _evaluate(operand, values) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left=left, op=sign, right=right):
            return _OPERATORS[type(sign)](_evaluate(left, values), _evaluate(right, values))
    raise SyntaxError


def _spelled(cell: str) -> str:
    times = r" ?[×·•\u22c5\u2219] ?|(?<=[\d)%]) ?[xX] ?(?=[\w(.])| [xX] |(?<=[A-Z])x(?=[\d.])"
    return re.sub(times, "*", _joined(cell)).replace("\u03bc", "µ")


def _joined(text: str) -> str:
    """A copy leaves a gap before a subscript: "V DD"."""
    return re.sub(r"(?<![A-Za-z])V[ _](?=DD|CC|SS)", "V", text.translate(MINUS))


def _key(name: str) -> str:
    return re.sub(r"[\s_]", "", name.translate(MINUS)).upper()


def _is_supply(name: str) -> bool:
    return name != "V" and bool(_SUPPLY.fullmatch(name))


def _is_unit(name: str) -> bool:
    return base_unit(name) is not None or bool(_OTHER_UNITS.fullmatch(name))


def _let(written: str) -> tuple[str, float]:
    name, _, value = written.partition("=")
    try:
        number, unit = split_quantity(value)
        if name.strip() and unit in ("", "V"):
            return _key(name), parse_number(str(number))
    except Refused:
        pass
    raise Refused(f"--let {written}: write it like CB=400, or VREF=2.5 in volts.")


def _not_a_formula(cell: str) -> Refused:
    return Refused(f"{cell!r:.60} is not a number. Write it like 0.15, 0.7 VDD or VDD - 0.4.")
