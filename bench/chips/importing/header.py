"""A table's header, over one line or several, and the columns that it names."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from bench.chips.importing.cells import MINUS, split_marks
from bench.chips.siblings import FIGURES
from reports.errors import Refused
from reports.tables.quantities import base_unit
from reports.tables.reader import Row, name_key

SIDES = (*FIGURES, "value")  # a value's line says which of the three it is
_SPELLINGS = {
    "symbol": "sym, symb, symbols, 符号, 符號, 記号, 기호, Обозначение",
    "parameter": "parameters, param, characteristic, characteristics, description, item, items, "
    "parameter description, parameter name, specification, "
    "参数, 參數, 項目, 项目, 항목, Параметр",
    "min": "minimum, min value, min limit, lower limit, low, lsl, 最小, 最小值, 最小値, 최소, Мин",
    "typ": "typical, typ value, nom, nominal, \u0422\u0443\u0440, 典型, 典型值, 標準, 표준, Тип",
    "max": "maximum, max value, max limit, upper limit, high, usl, "
    "最大, 最大值, 最大値, 최대, Макс",
    "value": "values, limit, limits, rating, ratings",
    "unit": "units, uom, 单位, 單位, 単位, 단위, Ед изм",
    "conditions": "condition, test condition, test conditions, cond, conditions/comments, "
    "test conditions/comments, note/test condition, note or test condition, details/conditions, "
    "条件, 测试条件, 測試條件, 測定条件, 조건, Условия",
    "id": "row",
    "kind": "kind",
}
NAMES = {
    name_key(word): name for name, words in _SPELLINGS.items() for word in (name, *words.split(","))
}
_SIDE_WITHIN = re.compile(r"(?i)\b(min|typ|max|minimum|typical|maximum|limit)\b\.?")
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")
_CONDITION = re.compile(r"(?i)V(?:DD|CC)\w?|T_?[AJ]|Temp(?:erature|\.)?")
_REMARK = re.compile(
    r"(?:param(?:eter)?|item|spec|pin|test)?(?:no|nr|number|id)|notes?|pins?|fig.*"
)
_ONLY_CONDITIONS = re.compile(r"(?:[TV]\w* ?=|to|[-+\d.,~ ()]|[°º]C|℃|V\b|[kM]Hz)+")
PLAIN_NUMBER = re.compile(r"[-+±\u2212\u2013]?[.,]?\d[\d.,]*")


@dataclass(frozen=True)
class Grade:
    """One set of min, typ and max."""

    label: str
    columns: dict[str, int]


@dataclass(frozen=True)
class Header:
    rows: range  # among the file's
    line: int
    width: int
    headings: list[str]
    columns: dict[str, list[int]]  # all but the figures; a heading may stand over several
    grades: list[Grade]
    units: dict[int, str]  # of the columns whose heading has one
    marks: dict[int, list[str]]

    @property
    def figure_columns(self) -> list[int]:
        return sorted({index for grade in self.grades for index in grade.columns.values()})

    @property
    def other_columns(self) -> list[int]:
        known = set(self.figure_columns).union(*self.columns.values())
        return [index for index in range(self.width) if index not in known]

    def is_like(self, other: Header) -> bool:
        return (self.headings, self.grades) == (other.headings, other.grades)

    def condition(self, index: int, cell: str) -> str:
        """Under a heading such as VCC, "4.5 V" is "VCC = 4.5 V"."""
        name = self.headings[index].split()[-1:]
        return f"{name[0]} = {cell}" if name and _CONDITION.fullmatch(name[0]) else cell

    def choose(self, wanted: Sequence[str]) -> list[Grade]:
        """Columns that differ only in temperature or supply all apply to one part."""
        labels = [grade.label for grade in self.grades]
        conditions = (
            _ONLY_CONDITIONS.fullmatch(each.translate(MINUS)) and not each.isdigit()
            for each in labels
        )
        if len(labels) == 1 or (not wanted and all(conditions)):
            return self.grades
        listed = ", ".join(f"{number} {label!r}" for number, label in enumerate(labels, 1))
        advice = f"Choose with --grade, by name or number: {listed}."
        if not wanted:
            raise Refused(f"line {self.line}: has figures for {len(labels)} grades. {advice}")
        chosen = []
        for name in wanted:
            word = re.compile(rf"(?i)(?<!\w){re.escape(name)}(?!\w)")
            found = [n for n, label in enumerate(labels) if name.casefold() == label.casefold()]
            found = found or [n for n in range(len(labels)) if name == str(n + 1)]
            found = found or [n for n, label in enumerate(labels) if word.search(label)]
            if len(found) != 1:
                raise Refused(f"line {self.line}: {name!r} does not name one grade. {advice}")
            chosen += found
        return [self.grades[number] for number in sorted(set(chosen))]

    def check(self, lines: Sequence[Row]) -> None:
        """A column of figures under a heading that is not known must not pass for a remark."""
        absent = [name for name in FIGURES if any(name not in g.columns for g in self.grades)]
        for index in self.other_columns if absent else ():
            heading = self.headings[index]
            is_remark = heading == "#" or _REMARK.fullmatch(name_key(heading))
            cells = (split_marks(row.cell(index))[0] for row in lines)
            if not is_remark and any(map(PLAIN_NUMBER.fullmatch, cells)):
                raise Refused(
                    f"line {self.line}: the column {heading!r} holds numbers, but its heading is "
                    f"not known. Retype it as {' or '.join(absent)}, or remove it."
                )


def name_of(heading: str) -> str | None:
    return NAMES.get(name_key(split_marks(heading)[0])) if len(heading) < 60 else None


def header_at(rows: Sequence[Row], start: int, *, is_first: bool = True) -> Header | None:
    """The header whose Parameter or Symbol is in this row, if there is one."""
    names = [name_of(cell) for cell in rows[start].cells]
    named = [index for index, name in enumerate(names) if name in ("parameter", "symbol")]
    if not named:
        return None
    first, end = start, start + 1
    while end < min(len(rows), start + 4) and _continues(rows[end], rows[start], named):
        end += 1
    counts = Counter(name_of(cell) for row in rows[start:end] for cell in row.cells)
    if max(counts[side] for side in FIGURES) != 1:  # the grades, or the sides, may stand above
        # Above a later header, a line without a name may be the last of the table before.
        while first > max(0, start - 2) and not any(rows[first - 1].cells[: max(named) + 1]):
            if not is_first and not all(map(_is_label, filter(None, rows[first - 1].cells))):
                break
            first -= 1
    width = max(len(row.cells) for row in rows[start:end])
    stacks = [[row.cell(index) for row in rows[first:end]] for index in range(width)]
    marks = {
        i: [m for cell in stack for m in split_marks(cell)[1]] for i, stack in enumerate(stacks)
    }
    stacks = [[split_marks(cell)[0] for cell in stack] for stack in stacks]
    headings = [" ".join(dict.fromkeys(filter(None, stack))) for stack in stacks]
    columns: dict[str, list[int]] = {}
    sides: dict[int, str] = {}
    name = None
    for index, stack in enumerate(stacks):
        name = _column(stack, start - first, name)
        if name in SIDES:
            sides[index] = name
        elif name:
            columns.setdefault(name, []).append(index)
    if not sides or not columns.keys() & {"parameter", "symbol"}:
        return None
    units, labels = _units_and_labels(stacks, sides)
    grades = _grades(sides, labels)
    return Header(
        range(first, end), rows[start].line, width, headings, columns, grades, units, marks
    )


def _continues(row: Row, top: Row, named: list[int]) -> bool:
    filled = {index: cell for index, cell in enumerate(row.cells) if cell.strip("-")}
    sides = sum(name_of(cell) in FIGURES for cell in filled.values())
    top_sides = [index for index, cell in enumerate(top.cells) if name_of(cell) in FIGURES]
    if any(filled.get(index) not in (None, top.cell(index)) for index in named):
        return sides > 1 and not top_sides
    under = [cell for index, cell in filled.items() if index >= min(top_sides, default=0)]
    if sides or all(base_unit(cell) or _BRACKETED.fullmatch(cell) for cell in filled.values()):
        return True
    return len(filled) > 1 and all(_is_label(cell) and not base_unit(cell) for cell in under)


def _is_label(cell: str) -> bool:
    """Of a column: "B Grade", "SN74HC00" or "25 °C", but no figure."""
    return bool(re.search(r"=|°C|℃", cell)) or not re.match(r"\W*(?:\d|\w?V|GND)|\W*$", cell)


def _column(stack: list[str], top: int, left: str | None) -> str | None:
    """What a column holds. `top` is the header's main line, and `left` the column before."""
    cells = [cell for cell in stack if cell]
    whole = name_key(" ".join(cells))
    if not cells:
        return left if left in ("parameter", "conditions") else None
    if _REMARK.fullmatch(whole) and whole != "id":
        return None
    names = [name for cell in cells[::-1] if (name := name_of(cell))]
    if exact := next((name for name in names if name in FIGURES), NAMES.get(whole)):
        return exact
    if names and names[0] != "value":
        return names[0]
    if _CONDITION.fullmatch(cells[-1]) or "condition" in whole:
        return "conditions"
    if within := [word for cell in cells for word in _SIDE_WITHIN.findall(cell)]:
        return NAMES[within[-1].lower()] if len(within) == 1 else None
    if left in SIDES and not stack[top] and stack[-1] and top < len(stack) - 1:
        return left  # Max over 25 °C and 85 °C
    return "value" if names or re.search("(?i)grade|version", whole) else None


def _unit_in(cell: str) -> str:
    found = _BRACKETED.search(cell)
    unit = found[1].strip() if found else cell if base_unit(cell) else ""
    return "" if re.search(r"^[-+\u2212\d]|=", unit) else unit


def _units_and_labels(
    stacks: list[list[str]], sides: dict[int, str]
) -> tuple[dict[int, str], dict[int, str]]:
    """What the figures' headings say beside Min, Typ and Max."""
    units = {index: next(filter(None, map(_unit_in, stacks[index][::-1])), "") for index in sides}
    per_side = Counter(side for side, _ in {(sides[index], units[index]) for index in sides})
    if max(per_side.values()) > 1:  # "Max (A)" beside "Max (B)" is no current
        units = dict.fromkeys(sides, "")
    labels = {}
    for index, unit in units.items():
        cells = [
            _BRACKETED.sub("", cell) if unit else cell for cell in stacks[index] if cell != unit
        ]
        words = (_SIDE_WITHIN.sub("", cell).strip(" ,:") for cell in cells)
        kept = [word for word in words if word and (word[0] in "([" or not name_of(word))]
        labels[index] = " ".join(dict.fromkeys(_BRACKETED.sub(r"\1", word) for word in kept))
    return {index: unit for index, unit in units.items() if unit}, labels


def _grades(sides: dict[int, str], labels: dict[int, str]) -> list[Grade]:
    counts = Counter(sides.values())
    repeated = [index for index, side in sides.items() if counts[side] > 1]
    if not repeated:
        return [Grade("", {side: index for index, side in sides.items()})]
    outside = (index for index in sides if not repeated[0] <= index <= repeated[-1])
    shared = {sides[index]: index for index in outside if not labels[index]}
    groups: list[dict[str, int]] = []
    for index, side in sides.items():
        if side in shared:
            continue
        last = groups[-1] if groups else {}
        named = {labels[each] for each in last.values()} - {""}
        if not groups or side in last or (labels[index] and named - {labels[index]}):
            groups.append({})
        groups[-1][side] = index
    return [
        Grade(next(filter(None, map(labels.get, group.values())), str(number)), shared | group)
        for number, group in enumerate(groups, 1)
    ]
