"""A datasheet row as validated data: its figures, conditions and errata."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    StrictFloat,
    StrictInt,
    model_validator,
)

from dut.units import known_unit, scale_of, to_base

Condition = StrictInt | StrictFloat | str
Conditions = Mapping[str, Condition]
Kind = Literal["limit", "input", "typical", "behaviour", "condition", "external"]

MAX_CORNERS = 1000
ROOM_CELSIUS = 25.0


class Misplaced(ValueError):
    """A mistake that a table's check has found at one of its keys."""

    def __init__(self, key: Sequence[str | int], message: str) -> None:
        super().__init__(message)
        self.key = key


class Data(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class OfSupply(Data):
    """A figure that follows VDD."""

    times_vdd: float
    plus: float = 0.0  # in the row's unit

    def __str__(self) -> str:
        share = "VDD" if self.times_vdd == 1 else f"{self.times_vdd:g} VDD"
        return f"{share} {'+' if self.plus > 0 else '-'} {abs(self.plus):g}" if self.plus else share


Figure = StrictFloat | OfSupply | None


class Bounds(NamedTuple):
    """In SI base units."""

    low: float | None = None
    typical: float | None = None
    high: float | None = None

    def holds(self, value: float) -> bool:
        return (self.low is None or value >= self.low) and (self.high is None or value <= self.high)


class Span(Data):
    """Figures as the datasheet prints them."""

    unit: Annotated[str, AfterValidator(known_unit)] = ""
    min: Figure = None
    typ: Figure = None
    max: Figure = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        figures = {"min": self.min, "typ": self.typ, "max": self.max}
        numbers = [(name, each) for name, each in figures.items() if isinstance(each, float)]
        for (below, low), (above, high) in itertools.pairwise(numbers):
            if low > high:
                raise ValueError(f"{below} {low:g} is above {above} {high:g}. Put them in order")
        for name, figure in figures.items():
            if isinstance(figure, OfSupply) and self.base_unit != "V":
                raise Misplaced([name], 'follows VDD, so its unit must be "V" or a multiple')
        return self

    @property
    def base_unit(self) -> str:
        return scale_of(self.unit)[0]

    @cached_property
    def _in_base_units(self) -> list[Figure]:
        figures = (self.min, self.typ, self.max)
        return [to_base(f, self.unit) if isinstance(f, float) else f for f in figures]

    def printed(self, vdd: float) -> Bounds:
        def at_supply(figure: OfSupply) -> float:
            return to_base(figure.times_vdd * vdd + to_base(figure.plus, self.unit), "V")

        return Bounds(
            *(at_supply(f) if isinstance(f, OfSupply) else f for f in self._in_base_units)
        )


class Quantity(Span):
    """One judged figure of a row."""

    house: bool = False  # the bounds are our choice, not the datasheet's
    within_percent: float | None = Field(None, gt=0)  # house bounds around the typical value
    searched: Literal["min", "max", "both"] | None = None  # the bound that a host must meet
    enforces: str = ""  # the stimulus that must stay inside these bounds


class Line(Data):
    """One line of a table: its conditions in SI units, and typical values as printed."""

    at: dict[str, Condition]
    typ: dict[str, float] = Field(default_factory=dict)


class Row(Quantity):
    id: str
    kind: Kind
    symbol: str = ""
    parameter: str
    table: str
    conditions: str = ""  # as printed
    at: dict[str, Condition | list[Condition]] = Field(default_factory=dict)  # lists are corners
    lines: list[Line] = Field(default_factory=list)
    quantities: dict[str, Quantity] = Field(default_factory=dict)
    beyond: list[str] = Field(default_factory=list)  # operating ranges that this row must leave
    production: bool | None = None
    logic_high: bool = False  # its figures are the volts that the logic inputs take as high
    errata: list[str] = Field(default_factory=list)
    reason: str = ""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        bounded = [bound is not None for bound in (self.min, self.max)]
        if self.kind in ("limit", "input") and not any(bounded) and not self.quantities:
            raise ValueError(f"a row of kind {self.kind} needs a min or a max")
        if self.kind == "typical" and any(bounded) and not self.house:
            raise Misplaced(["kind"], 'has a bound. Make it a "limit", or set house = true')
        if self.kind == "input" and all(bounded) and not self.searched and not self.quantities:
            raise ValueError('say which bound is searched: "min", "max" or "both"')
        if (self.kind == "external") != bool(self.reason):
            raise ValueError("an external row, and no other, gives the reason it is not verified")
        figures: dict[str, Quantity] = {"": self, **self.quantities}
        for name, figure in figures.items():
            if figure.searched and self.kind == "input" and not figure.house:
                for end in ("min", "max") if figure.searched == "both" else (figure.searched,):
                    if getattr(figure, end) is None:
                        key = ["quantities", name] if name else []
                        raise Misplaced([*key, "searched"], f"there is no {end} to search. Add it")
        return self

    @model_validator(mode="after")
    def _testable(self) -> Self:
        lists = {name: value for name, value in self.at.items() if isinstance(value, list)}
        for name, corners in lists.items():
            if not corners or len(set(corners)) < len(corners):
                raise Misplaced(["at", name], "must list one corner or more, each once")
        if math.prod(map(len, lists.values())) * max(len(self.lines), 1) > MAX_CORNERS:
            raise Misplaced(["at"], f"makes more than {MAX_CORNERS} corners. Use a sweep for that")
        for index, line in enumerate(self.lines):
            for name in line.typ.keys() - self.judged.keys():
                raise Misplaced(["lines", index, "typ", name], "is not among the row's quantities")
        return self

    @cached_property
    def judged(self) -> dict[str, Quantity]:
        """Every figure that a run must produce. A row's own figure is named ""."""
        if self.quantities:
            return self.quantities
        if self.searched == "both":
            ends: tuple[Literal["min", "max"], ...] = ("min", "max")
            own = {"unit": self.unit, "min": self.min, "max": self.max}
            return {end: Quantity.model_validate(own | {"searched": end}) for end in ends}
        return {"": self}

    @property
    def in_production(self) -> bool:
        if self.production is None:
            return self.kind in ("limit", "input", "behaviour")
        return self.production

    def corners(self) -> list[dict[str, Condition]]:
        axes = [value if isinstance(value, list) else [value] for value in self.at.values()]
        grid = [dict(zip(self.at, point, strict=True)) for point in itertools.product(*axes)]
        return [point | line.at for point in grid for line in self.lines] if self.lines else grid

    def is_house(self, quantity: str) -> bool:
        figure = self.judged[quantity]
        return figure.house or figure.within_percent is not None

    def bounds(self, quantity: str, at: Conditions, expected: float | None = None) -> Bounds:
        """What a reading is judged against. `expected` is a typical value worked out by a plan."""
        figure = self.judged[quantity]
        low, typical, high = figure.printed(float(at["vdd"]))
        for line in self.lines:
            if quantity in line.typ and line.at.items() <= at.items():
                typical = to_base(line.typ[quantity], figure.unit)
        typical = typical if expected is None else expected
        if figure.within_percent is not None:
            if typical is None:
                raise ValueError(f"{self.id} is judged around a typical value, and has none here")
            allowed = abs(typical) * figure.within_percent / 100
            return Bounds(typical - allowed, typical, typical + allowed)
        if self.kind == "input" and not figure.house:
            # What the host must give at least, the part may need at most.
            searched = figure.searched or ("min" if low is not None else "max")
            return Bounds(high=low) if searched == "min" else Bounds(low=high)
        return Bounds(low, typical, high)
