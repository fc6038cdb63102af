"""The settings that a scope writes above or beside its samples."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from itertools import takewhile
from typing import NamedTuple

from bench.captures.units import plain, seconds_in, split_heading
from reports.errors import Refused
from reports.tables.quantities import parse_quantity, split_quantity
from reports.tables.reader import Row, name_key

VOLT_UNITS = {"verticalunit", "verticalunits", "yunit", "yunits", "vunit", "unit", "units"}
VOLT_UNITS |= {
    "voltageunit",
    "voltageunits",
    "yaxisunit",
    "amplitudeunit",
    "dataunit",
    "yunitlabel",
}
TIME_UNITS = {"horizontalunit", "horizontalunits", "xunit", "xunits", "hunit", "xaxisunit"}
TIME_UNITS |= {"timeunit", "timeunits"}
INTERVALS = {"sampleinterval", "samplinginterval", "timeinterval", "interval", "dt", "deltat"}
INTERVALS |= {"sampleperiod", "samplingperiod", "timestep", "xincrement", "tinc", "hresolution"}
INTERVALS |= {"deltax"}
RATES = {"samplerate", "samplingrate", "samplefrequency", "samplingfrequency", "fs"}
KNOWN = VOLT_UNITS | TIME_UNITS | INTERVALS | RATES
_IN_ONE_CELL = re.compile(r"([^=:]+)[=:]\s*(\S.*)")


class Setting(NamedTuple):
    key: str
    unit: str  # in its name, as in "Sample rate (kHz)"
    column: int
    values: tuple[str, ...]


class Settings:
    """Each is a name with its values in the cells to its right, or "name = value" in one cell."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self._all = []
        for row in rows:
            for column, cell in enumerate(map(plain, row.cells[:32])):
                if not cell[:1].isalpha() and not cell.startswith(("#", "%")):
                    continue
                found = _IN_ONE_CELL.fullmatch(cell[:80])
                name, unit = split_heading((found[1] if found else cell[:80]).rstrip("=: "))
                values = (found[2],) if found else tuple(takewhile(bool, row.cells[column + 1 :]))
                if values:
                    self._all.append(Setting(name_key(name), unit, column, values))

    def first(self, *keys: str) -> str:
        return next((each.values[0] for each in self._all if each.key in keys), "")

    def of_channel(
        self, keys: Collection[str], name: str, column: int, place: int, count: int
    ) -> str:
        """The value for the channel in `column`, which is number `place` of `count`, from 0."""
        if name and (own := self.first(*(name_key(name) + key for key in keys))):  # CH1 Unit,mV
            return own
        nearest = [each for each in self._all if each.key in keys and each.column <= column]
        if not nearest:
            return ""
        values = nearest[-1].values
        values = tuple(re.findall(r"\w+: *(\S+)", " ".join(values))) or values  # CH1:V CH2:A
        return (values[place] if len(values) == count else values[0]).strip("()[]")

    def interval(self, mark: str) -> float | None:
        """The seconds between samples. One that cannot be read counts as not stated."""
        for each in self._all:
            text = re.sub(r"[()\[\]]", "", each.values[0])
            try:
                if each.key in INTERVALS:
                    number, unit = split_quantity(text, mark)
                    return float(number) * seconds_in(unit or each.unit)
                if each.key in RATES:
                    rate, unit = (
                        re.sub(r"Sa?/s|[Ss][Pp]?[Ss]$", "Hz", x) for x in (text, each.unit)
                    )
                    return 1 / parse_quantity(rate, "Hz", mark, unit)
            except (Refused, ZeroDivisionError):
                continue
        return None


def is_setting(row: Row) -> bool:
    name = row.cell(0)
    return name.endswith(("=", ":")) or name_key(name) in KNOWN
