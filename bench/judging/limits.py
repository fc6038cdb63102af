"""The limits in force: the datasheet's, tightened by a house limits file."""

from __future__ import annotations

from pathlib import Path

from dut.datasheet import Datasheet
from dut.rows import Bounds, Row
from reports.errors import Refused
from reports.record import Conditions
from reports.tables.house_limits import HouseLimit, read_house_limits
from reports.units import format_conditions, format_value


class Limits:
    def __init__(self, datasheet: Datasheet, house_file: Path | None = None) -> None:
        self._datasheet = datasheet
        self._path = house_file
        self.house: list[HouseLimit] = []
        if house_file:
            figures = {
                (row.id, name): figure
                for row in datasheet.rows.values()
                for name, figure in row.judged.items()
            }
            units = {key: figure.base_unit for key, figure in figures.items()}
            printed = {key: figure.unit for key, figure in figures.items()}
            self.house = read_house_limits(house_file, units, printed)
            for limit in self.house:
                self._refuse_if_wider(limit)

    def bounds(
        self, row: Row, quantity: str, conditions: Conditions, expected: float | None = None
    ) -> tuple[Bounds, bool]:
        """The bounds of one reading, and whether they are the house's."""
        printed = low, typical, high = row.bounds(quantity, conditions, expected)
        for limit in self.house:
            if limit.applies_to(row.id, quantity, conditions):
                low = max((b for b in (low, limit.low) if b is not None), default=None)
                high = min((b for b in (high, limit.high) if b is not None), default=None)
        bounds = Bounds(low, typical, high)
        return bounds, bounds != printed or row.is_house(quantity)

    def where(self, limit: HouseLimit) -> str:
        return f"{self._path} line {limit.line}"

    def _corners_of(self, limit: HouseLimit) -> list[Conditions]:
        """Where a limit applies. What a plan adds, such as the lamp, is not known yet."""
        row = self._datasheet.rows[limit.row]
        every = [{**self._datasheet.nominal, **corner} for corner in row.corners()]
        own = [at for at in every if limit.applies_to(row.id, limit.quantity, limit.where | at)]
        if not own:
            named = {name.lower() for name in limit.where}
            tested = dict.fromkeys(
                format_conditions({name: at[name] for name in at if name.lower() in named})
                for at in every
            )
            raise Refused(
                f"{self.where(limit)}: {row.id} is never tested at those conditions, only at "
                f"{'; '.join(tested)}. Correct them, or leave them empty."
            )
        return own

    def _refuse_if_wider(self, limit: HouseLimit) -> None:
        row = self._datasheet.rows[limit.row]
        figure = row.judged[limit.quantity]
        if row.kind == "external":
            raise Refused(
                f"{self.where(limit)}: {row.id} is not measured on this bench. Remove it."
            )
        for at in self._corners_of(limit):
            try:
                allowed = row.bounds(limit.quantity, at)
            except ValueError:  # its typical value comes from the plan; `bounds` never widens
                continue
            for side, bound in (("min", limit.low), ("max", limit.high)):
                if bound is not None and not allowed.holds(bound):
                    low, value, high = (
                        "no limit"
                        if each is None
                        else format_value(each, figure.base_unit, like=figure.unit)
                        for each in (allowed.low, bound, allowed.high)
                    )
                    raise Refused(
                        f"{self.where(limit)}: {row.id} {side} {value} is wider than the datasheet "
                        f"allows ({low} to {high}). A house limit can only tighten."
                    )
