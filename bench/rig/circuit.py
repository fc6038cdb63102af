"""The circuit as it now stands, and the checks that a stimulus passes before it enters it."""

from __future__ import annotations

from collections.abc import Collection

from bench.wiring.bench import Bench
from bench.wiring.ratings import Ratings
from bench.wiring.routing import Route
from dut.datasheet import Datasheet
from dut.driver import Fitted
from instruments.errors import Unsafe


class Circuit:
    def __init__(self, bench: Bench, datasheet: Datasheet) -> None:
        self.datasheet = datasheet
        self.ratings = Ratings(bench.wiring, datasheet)
        self.levels: dict[str, float] = {}  # volts by condition, as last set
        self.beyond: Collection[str] = ()  # the operating ranges that this test must leave
        self.refusal = ""  # why the last setup must not be powered
        self._wiring = bench.wiring
        self._route: Route | None = None

    @property
    def route(self) -> Route:
        if self.refusal:
            raise Unsafe(self.refusal)
        if self._route is None:
            raise ValueError("no Setup has been applied")
        return self._route

    @route.setter
    def route(self, route: Route) -> None:
        self._route = route

    @property
    def vdd(self) -> float:
        if self.refusal:
            raise Unsafe(self.refusal)
        return self.levels["vdd"]

    def fitted(self) -> list[Fitted]:
        return self._wiring.fitted(self.route.setup.parts)

    def check(self, net: str, volts: float, amps: float = 0.0) -> None:
        self.ratings.check(self.route, net, volts, amps, self.vdd)

    def check_operating(self, name: str, value: float | str) -> None:
        self.ratings.check_operating(name, value, self.beyond)
