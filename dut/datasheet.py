"""A whole datasheet: rows, absolute ratings, supplies and the readings that we take of it."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from dut.rows import Condition, Data, Misplaced, Quantity, Row, Span

# Both end up in file names, on command lines and in other tools' formats.
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,39}")
_ROW_ID = re.compile(r"[a-z][a-z0-9_]{0,59}")
_Key = list[str | int]


class Supply(Data):
    condition: str  # the condition that gives its voltage
    current_limit: float = Field(gt=0)


class Rating(Span):
    """The voltages that a pin survives."""

    unit: Literal["V"] = "V"
    max_amps: float | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.max is None:
            raise ValueError("needs a max, or nothing would protect the pin")
        return self


class Datasheet(Data):
    format: Literal[1] = 1
    name: str
    source: str
    based_on: str = ""  # another chip, whose datasheet gives all that this one does not
    drop: list[str] = Field(default_factory=list)  # its rows, figures and tests that do not apply
    driver: str  # a class in driver.py beside the file
    storage: str = "CS"  # the high-voltage capacitor's net
    storage_volts: float = Field(gt=0)  # the most that a part within its limits makes
    switched: list[str] = Field(default_factory=list)  # the other nets that reach that voltage
    logic: list[str]  # the inputs that the adapter drives
    other_pins: list[str] = Field(default_factory=list)  # with no rating, for components only
    contact_parts: list[str] = Field(default_factory=list)  # needed to wake the part at all
    nominal: dict[str, Condition]  # conditions of a row that does not name them
    settings: dict[str, bool | float] = Field(
        default_factory=dict
    )  # where the text leaves a choice
    supplies: dict[str, Supply]
    ratings: dict[str, Rating]
    absolute_celsius: tuple[float, float] | None = None  # where wider than the operating range
    rows: dict[str, Row] = Field(min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _name_rows(cls, data: dict[str, Any]) -> dict[str, Any]:
        rows = data.get("rows")
        if not isinstance(rows, dict):
            return data
        named = {
            key: {**row, "id": key} if isinstance(row, dict) else row for key, row in rows.items()
        }
        return {**data, "rows": named}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not _NAME.fullmatch(self.name):
            raise Misplaced(["name"], "must be a part number: letters, digits, '-', '_' and '.'")
        needed = {"vdd", "temperature"} | {supply.condition for supply in self.supplies.values()}
        for name in sorted(needed - self.nominal.keys()):
            raise Misplaced(["nominal", name], "is missing. Add it")
        for net in sorted({"VDD", self.storage, *self.supplies, *self.logic} - self.ratings.keys()):
            raise Misplaced(["ratings", net], "is missing. Every driven pin needs its rating")
        for key, name, value in self._conditions():
            if isinstance(value, str) and (name in needed or name in self.operating):
                raise Misplaced(key, f"must be a number in SI base units. It is {value!r}")
            # A misspelt supply would leave the row at the nominal one, without a word.
            meant = difflib.get_close_matches(name.lower(), needed, n=1, cutoff=0.8)
            if meant and name not in self.nominal:
                raise Misplaced(
                    key, f"would not set {meant[0]}. Write that, or give it a [nominal] value"
                )
        for row in self.rows.values():
            self._check_row(row)
        return self

    def _conditions(self) -> Iterator[tuple[_Key, str, Condition]]:
        for name, value in self.nominal.items():
            yield ["nominal", name], name, value
        for row in self.rows.values():
            for name, given in row.at.items():
                for value in given if isinstance(given, list) else [given]:
                    yield ["rows", row.id, "at", name], name, value
            for index, line in enumerate(row.lines):
                for name, value in line.at.items():
                    yield ["rows", row.id, "lines", index, "at", name], name, value

    def _check_row(self, row: Row) -> None:
        key: _Key = ["rows", row.id]
        if not _ROW_ID.fullmatch(row.id):
            raise Misplaced(key, "an id has small letters, digits and '_' only. Rename it")
        for corner in row.corners():
            at = self.nominal | corner
            vdd = float(at["vdd"])
            for name in (at.keys() & self.operating.keys()) - set(row.beyond):
                if row.kind != "external" and not self.operating[name].printed(0).holds(
                    float(at[name])
                ):
                    raise Misplaced(
                        [*key, "at", name] if name in corner else ["nominal", name],
                        f"{at[name]} is outside the operating range. Give it in SI base units, "
                        f"or list {name} under the row's `beyond`",
                    )
            for figure in (row, *row.quantities.values()):
                low, _, high = figure.printed(vdd)
                if low is not None and high is not None and low > high:
                    raise Misplaced(key, f"at VDD = {vdd:g} V its min is above its max")

    @cached_property
    def operating(self) -> dict[str, Quantity]:
        """The operating ranges, by the stimulus that each one bounds."""
        figures = [f for row in self.rows.values() for f in (row, *row.quantities.values())]
        return {figure.enforces: figure for figure in figures if figure.enforces}
