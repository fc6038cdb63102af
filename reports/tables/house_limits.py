"""House limits files: a user's own limits, one a line, as CSV or xlsx."""

from __future__ import annotations

import csv
import difflib
import io
import math
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from reports.errors import Refused, likely_fix
from reports.record import Conditions
from reports.tables.quantities import (
    base_unit,
    parse_quantity,
    split_quantity,
    unit_kind,
    unit_power,
)
from reports.tables.reader import Row, Table, name_key, read_table

MAX_BYTES = 1_000_000

Units = Mapping[tuple[str, str], str]  # (row, quantity) -> base unit

_COLUMNS = {
    "row": ("id", "row id", "parameter", "test"),
    "quantity": (),
    "min": ("minimum", "low", "lower", "lsl", "low limit", "lower limit", "min limit"),
    "max": ("maximum", "high", "upper", "usl", "high limit", "upper limit", "max limit"),
    "unit": ("units",),
    "conditions": ("condition", "where"),
    "note": ("notes", "comment", "comments", "remark"),
}
_NO_LIMIT = ("", "-", "--", "\u2013", "\u2014", "\u2212", "n/a", "none")
_CONDITION = re.compile(
    r'\s*(?P<name>[^\W\d][\w ]*?)\s*=\s*(?:"(?P<quoted>(?:[^"]|"")*)"|(?P<plain>[^=;\n]+?))'
    r"[ \t\r]*(?:[;\n]|,(?=\s*[^\W\d]\w*\s*=)|$)"
)
_COMMENT = re.compile(r"```|#(?!\d|N/A|[A-Z/0]+[!?])")  # not "#3", nor an error such as "#REF!"
_FORMULA_START = ("=", "+", "-", "@", "'")


@dataclass(frozen=True)
class HouseLimit:
    """Bounds on the value as it is judged (`Result.low` and `high`), in SI base units."""

    row: str
    quantity: str = ""
    low: float | None = None
    high: float | None = None
    where: Conditions = field(default_factory=dict, hash=False)  # empty: at every condition
    line: int = field(default=0, compare=False)
    note: str = field(default="", compare=False)

    def applies_to(self, row: str, quantity: str, conditions: Conditions) -> bool:
        present = {name.lower(): value for name, value in conditions.items()}
        return (row, quantity) == (self.row, self.quantity) and all(
            name.lower() in present and _same(value, present[name.lower()])
            for name, value in self.where.items()
        )


def read_house_limits(
    path: Path | str, units: Units, printed: Units | None = None
) -> list[HouseLimit]:
    """The limits of a file. `units` names the rows and quantities that exist.

    `printed` has their units as the datasheet prints them, which tell mVRMS from mVpp.
    """
    table = read_table(path, _COLUMNS, ["row"], MAX_BYTES)
    if table.notice:
        print(f"elbench: {table.notice}", file=sys.stderr)
    _check_header(table)
    mark = table.decimal_mark(table.columns.get("min"), table.columns.get("max"))
    limits: dict[object, HouseLimit] = {}
    for row in table.rows:
        first_cell = next(filter(None, row.cells))
        is_total = row is table.rows[-1] and name_key(first_cell) == "total"
        if _COMMENT.match(first_cell) or (is_total and all(name != "total" for name, _ in units)):
            continue
        limit = _limit(table, row, units, mark)
        if limit.low is None and limit.high is None:
            continue
        if printed:
            _check_kind(table, row, printed[limit.row, limit.quantity], mark)
        where = frozenset((name, _folded(value)) for name, value in limit.where.items())
        first = limits.setdefault((limit.row, limit.quantity, where), limit)
        if (first.low, first.high) != (limit.low, limit.high):
            raise Refused(
                f"{path} line {row.line}: {limit.row} has other limits on line {first.line} for "
                "the same conditions. Keep one line, with both min and max."
            )
    if not limits:
        raise Refused(f"{path}: holds no limit. Give a min or a max for at least one row.")
    return list(limits.values())


def write_house_limits(path: Path | str, limits: Iterable[HouseLimit]) -> None:
    """Write a .csv or .xlsx file, in SI base units, that reads back as the same limits."""
    path = Path(path)
    check_ending(path)
    lines: list[Sequence[str | float | None]] = [
        ("row", "quantity", "min", "max", "conditions", "note")
    ]
    for limit in limits:
        note = "".join(c if c.isprintable() else " " for c in limit.note)
        where = format_conditions(limit.where)
        texts = [_as_text(text) for text in (limit.row, limit.quantity, where, note)]
        lines.append((*texts[:2], limit.low, limit.high, *texts[2:]))
    data = _workbook(lines) if path.suffix.lower() == ".xlsx" else _csv(lines)
    partial = path.with_name(path.name + ".partial")
    try:
        partial.write_bytes(data)
        partial.replace(path)
    except OSError as error:
        if partial.is_file():
            partial.unlink()
        raise Refused(
            f"{path}: cannot be written ({error.strerror}). Check the folder, and close the file."
        ) from None


def check_ending(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise Refused(f"{path}: house limits are written as .csv or .xlsx. Change the ending.")


def format_conditions(where: Conditions) -> str:
    """As a conditions cell has them. Text that would read as something else gets quotes."""

    def written(value: float | str) -> str:
        if isinstance(value, str) and not re.fullmatch(r"[^\W\d][\w/+-]*", value):
            return '"' + value.replace('"', '""') + '"'
        return str(value)

    return "; ".join(f"{name}={written(value)}" for name, value in where.items())


def _check_header(table: Table) -> None:
    """A misspelt heading must not make a limit or a condition vanish."""
    absent = [name for name in _COLUMNS if name not in table.columns]
    with table.at(table.header):
        if "min" in absent and "max" in absent:
            raise Refused("found no column named min or max. Add one or both.")
        for index, heading in enumerate(table.header.cells):
            if index in table.columns.values():
                continue
            key = name_key(heading)
            words = [word for word in re.split(r"[\W_]+", heading.lower()) if word in absent]
            likely = words or difflib.get_close_matches(key, absent, cutoff=0.75)
            bounds: list[str] = [name for name in ("min", "max") if name in absent]
            if bounds and not key.startswith("typ") and _holds_numbers(table, index):
                likely = likely or bounds
            if likely:
                raise Refused(
                    f"the column {heading!r} is not known. Name it {likely[0]!r}, "
                    f"or add a {likely[0]!r} column if it is something else."
                )


def _holds_numbers(table: Table, index: int) -> bool:
    return any(re.match(r"[-+\u2212.]?\d", row.cell(index)) for row in table.rows)


def _limit(table: Table, row: Row, units: Units, mark: str | None) -> HouseLimit:
    with table.at(row):
        name = _known(table.text(row, "row"), {name for name, _ in units}, "row")
        quantities = {quantity for other, quantity in units if other == name}
        quantity = _known(table.text(row, "quantity"), quantities, f"quantity of {name}")
    low, high = (_bound(table, row, side, units[name, quantity], mark) for side in ("min", "max"))
    with table.at(row):
        if low is not None and high is not None and low > high:
            raise Refused(f"min {low:g} is above max {high:g}. Check their order and units.")
    with table.at(row, "conditions"):
        where = _conditions(table.text(row, "conditions"))
    note = table.text(row, "note").removeprefix("'")
    return HouseLimit(name, quantity, low, high, where, row.line, note)


def _known(written: str, names: set[str], what: str) -> str:
    by_key = {name_key(name): name for name in sorted(names)}
    if written in names:
        return written
    if name_key(written) in by_key:
        return by_key[name_key(written)]
    fix = likely_fix(written, sorted(names))
    raise Refused(f"{written!r} is not a {what}. {fix}" if written else f"no {what}. {fix}")


def _bound(table: Table, row: Row, side: str, unit: str, mark: str | None) -> float | None:
    text, beside = table.text(row, side), table.text(row, "unit")
    if text.lower() in _NO_LIMIT:
        return None
    above = table.header_unit(table.columns[side])
    beside = "" if beside.lower() in _NO_LIMIT else beside
    with table.at(row, side):
        if len({unit_power(given, unit) for given in (above, beside) if given}) > 1:
            raise Refused(f"the heading says {above!r} and the line says {beside!r}. Keep one.")
        return parse_quantity(text, unit, mark, beside or above)


def _check_kind(table: Table, row: Row, printed: str, mark: str | None) -> None:
    """A row in plain volts may well be peak to peak, but one that is RMS says so."""
    wanted = unit_kind(printed)
    for side in ("min", "max"):
        if (text := table.text(row, side)).lower() in _NO_LIMIT:
            continue
        own, above = split_quantity(text, mark)[1], table.header_unit(table.columns[side])
        written = own or table.text(row, "unit") or above
        kind = unit_kind(written)
        if kind and kind != wanted and (wanted or kind == "rms"):
            with table.at(row, side):
                raise Refused(f"{written!r} is not the row's unit. Give the value in {printed}.")


def _conditions(text: str) -> Conditions:
    where: Conditions = {}
    rest = "" if text.lower() in _NO_LIMIT else text
    while rest.strip():
        found = _CONDITION.match(rest) if len(text) < 1000 else None
        if not found:
            raise Refused(f"cannot read {rest[:40]!r}. Write it like vdd=3.0 V; lamp=EL1.")
        name = found["name"].lower().replace(" ", "_")
        if name in where:
            raise Refused(f"{name} is given twice. Use one line for each value.")
        plain = found["plain"]
        where[name] = _value(plain.strip()) if plain else found["quoted"].replace('""', '"')
        rest = rest[found.end() :]
    return where


def _value(text: str) -> int | float | str:
    if re.fullmatch(r"[+-]?\d+", text):
        return text if re.match(r"0\d", text) else int(text)  # 01000 is a code
    if not re.match(r"[-+\u2212\u2013]?[.,]?\d", text):
        return text
    written = split_quantity(text)[1]
    unit = base_unit(written)
    if unit is None and written not in ("", *"pnuµ\u03bcmkKM"):
        return text  # 0x80, 1/7
    return parse_quantity(text, unit or "")


def _folded(value: float | str) -> float | str:
    return value.casefold() if isinstance(value, str) else value


def _same(wanted: float | str, actual: float | str) -> bool:
    if isinstance(wanted, str) or isinstance(actual, str):
        return str(wanted).casefold() == str(actual).casefold()
    return math.isclose(wanted, actual, rel_tol=1e-9)


def _as_text(text: str) -> str:
    """Spreadsheets run a cell that starts like a formula."""
    return "'" + text if text.lstrip().startswith(_FORMULA_START) else text


def _csv(lines: list[Sequence[str | float | None]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(lines)
    return text.getvalue().encode("utf-8-sig")  # Excel needs the mark to read UTF-8


def _workbook(lines: list[Sequence[str | float | None]]) -> bytes:
    import openpyxl

    book = openpyxl.Workbook()
    sheet = book.worksheets[0]
    sheet.title = "House limits"
    for line in lines:
        # A number cell keeps 16 digits, and a float can need 17.
        sheet.append(
            [str(c) if isinstance(c, float) and float(f"{c:.16g}") != c else c for c in line]
        )
    for column, width in zip("ABCDEF", (20, 14, 14, 14, 36, 60), strict=True):
        sheet.column_dimensions[column].width = width
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()
