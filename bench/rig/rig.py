"""The powered fixture: brings it from one setup to the next, switching relays only when cold."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any

from bench.chips.finding import Chip
from bench.rig.climate import Climate
from bench.rig.port import RigPort
from bench.rig.rack import Rack
from bench.rig.safe_down import LOGIC_THEN_POWER, SMU_LAST, safe_down
from bench.rig.stimuli import Signals, Smu
from bench.wiring.ratings import Ratings
from bench.wiring.relay_trials import Planner
from bench.wiring.routing import Feed, Route, Router, Unavailable
from bench.wiring.setups import Setup
from dut.rows import ROOM_CELSIUS, Conditions
from instruments.errors import Compliance, InterlockOpen, Unsafe
from instruments.reading import Reading, expanded

DEFAULT_CURRENT_LIMIT = 0.02
SUPPLY_SETTLING = 5e-3
Prompt = Callable[[list[str]], None]  # returns once exactly these hand-fitted parts are in place


class Rig:
    def __init__(self, rack: Rack, chip: Chip, prompt: Prompt | None = None) -> None:
        self.rack = rack
        self.clock = rack.clock
        self.datasheet = chip.datasheet
        self.ratings = Ratings(rack.bench.wiring, chip.datasheet)
        self.climate = Climate(rack)
        self.smu = Smu(self)
        self.generator = Signals(self)
        self.prompt = prompt
        self.levels: dict[str, float] = {}  # volts by condition, as last set
        self.memory: dict[object, Any] = {}  # what plans share within one unit
        self.routes: dict[frozenset[int], Route] = {}  # those that this unit has used
        self.planner = Planner(rack.bench.wiring, chip.datasheet)
        self._router = Router(rack.bench.wiring, chip.datasheet)
        self._port = RigPort(self)
        self.chip = chip.driver(self._port)
        self._route: Route | None = None
        self._powered = self._smu_feeds_vdd = self._is_borrowed = False
        self._at: Conditions = {}
        self._beyond: Collection[str] = ()
        self._refusal = ""  # why the last setup must not be powered
        has_by_hand = any(part.by_hand for part in rack.bench.file.parts.values())
        self._by_hand: frozenset[str] | None = None if has_by_hand else frozenset()  # None: unknown

    @property
    def route(self) -> Route:
        if self._refusal:
            raise Unsafe(self._refusal)
        if self._route is None:
            raise ValueError("no Setup has been applied")
        return self._route

    @property
    def vdd(self) -> float:
        if self._refusal:
            raise Unsafe(self._refusal)
        return self.levels["vdd"]

    @property
    def nominal(self) -> Conditions:
        """The datasheet's nominal conditions, at the temperature that the part has now."""
        celsius = self.climate.celsius
        return {
            **self.datasheet.nominal,
            "temperature": ROOM_CELSIUS if celsius is None else celsius,
        }

    @property
    def may_be_live(self) -> bool:
        return self.rack.was_used

    @property
    def state(self) -> tuple[object, ...]:
        """Equal for two tests that see the part in the same circuit and conditions."""
        return (self.route.setup, tuple(self.levels.items()), self.climate.celsius)

    def plan(self, setup: Setup, at: Conditions) -> Route:
        """Touches nothing. Raises Unavailable if this bench cannot do it."""
        self.climate.require(float(at["temperature"]))
        route = self._router.route(setup)
        if route.by_hand and self.prompt is None:
            raise Unavailable(f"no operator is here to fit {', '.join(sorted(route.by_hand))}")
        return route

    def apply(self, setup: Setup, at: Conditions, beyond: Collection[str] | None = None) -> None:
        """Connect and power the part. It keeps its state if no relay has to move."""
        route, celsius = self.plan(setup, at), float(at["temperature"])
        self._at, self._refusal = at, ""
        self._beyond = self._beyond if beyond is None else beyond
        try:
            self._apply(route, at, celsius)
        except Unsafe as error:
            self._refusal = "" if self.levels else str(error)
            raise

    def _apply(self, route: Route, at: Conditions, celsius: float) -> None:
        for name, value in at.items():
            self.check_operating(name, value)
        same = bool(self._powered and self.levels) and (
            route.relays,
            route.by_hand,
            route.feeds,
            celsius,
        ) == (
            self.route.relays,
            self.route.by_hand,
            self.route.feeds,
            self.climate.celsius,
        )
        if same:
            self._route = route
            self._rest()
        else:
            self.power_down()
            self._connect(route, celsius)
        self._power(self._wanted_levels())

    def power_cycle(self) -> None:
        """Take the power away until the storage capacitor is empty, and bring it back."""
        self.power_down()
        self.apply(self.route.setup, self._at, self._beyond)

    def power_down(self) -> None:
        if self._powered and (problems := self.safe_down(open_relays=False, every_monitor=False)):
            raise Unsafe(" ".join(problems))

    @contextmanager
    def borrowed(self) -> Iterator[None]:
        """For a check that works the relays and sources itself, with the part unpowered.

        Checks within one borrowing share its power-down, so each must leave its source off.
        """
        if self._is_borrowed:
            yield
            return
        self.power_down()
        self.check_lid()
        self.rack.watch.powering()
        self._powered = self._is_borrowed = True
        try:
            yield
        finally:
            self._is_borrowed = False
            self.power_down()

    def safe_down(self, *, open_relays: bool = True, every_monitor: bool = True) -> list[str]:
        """Returns what could not be confirmed. No stop request cuts it short."""
        watch = self.rack.watch
        with watch.shielded():
            watch.switching_off()
            problems = safe_down(
                self.rack,
                self.datasheet,
                lambda: watch.is_stopping,
                open_relays=open_relays,
                every_monitor=every_monitor,
                order=SMU_LAST if self.smu.on and self._smu_feeds_vdd else LOGIC_THEN_POWER,
            )
        self._powered = bool(problems)
        self.levels = {}
        self.chip.forget()
        self.smu.on, self.generator.resting = False, {}
        return problems

    def set_supply(self, condition: str, volts: float) -> None:
        """Move one supply, "vdd" say, for the rest of this test."""
        self.check_operating(condition, volts)
        self._power({**self.levels, condition: volts})

    def supply_current(self, net: str) -> Reading:
        """The whole current of the supply channel that powers a net."""
        reading: Reading = self.rack.get("supply").current(self._feed(net).channel)
        return reading

    def supply_voltage(self, net: str) -> Reading:
        reading: Reading = self.rack.get("supply").voltage(self._feed(net).channel)
        return reading

    def part(self, name: str) -> Reading:
        """A fixture component's value, with its tolerance as the uncertainty."""
        part = self.rack.bench.file.parts[name]
        return Reading(part.value, expanded(part.value * part.tolerance_percent / 100))

    def check(self, net: str, volts: float, amps: float = 0.0) -> None:
        self.ratings.check(self.route, net, volts, amps, self.vdd)

    def check_operating(self, name: str, value: float | str) -> None:
        self.ratings.check_operating(name, value, self._beyond)

    def check_lid(self) -> None:
        if "smu" in self.rack and not self.rack.get("smu").interlock_closed():
            raise InterlockOpen(
                "the lid's interlock is open. Close the lid and test the unit again."
            )

    def _feed(self, net: str) -> Feed:
        return next(feed for feed in self.route.feeds if net in feed.nets)

    def _smu_condition(self) -> str | None:
        supply = self.datasheet.supplies.get(self.route.setup.smu or "")
        return supply.condition if supply else None

    def _wanted_levels(self) -> dict[str, float]:
        names = [supply.condition for supply in self.datasheet.supplies.values()]
        names += [feed.condition for feed in self.route.feeds]
        return {name: float(self._at[name]) for name in names}

    def _rest(self) -> None:
        stays = self.levels == self._wanted_levels()
        for net in self.route.generator:
            if not (stays and self.generator.idles_high(net)):
                self.generator.dc(net, 0.0)
        if self._smu_condition() is None:
            self.smu.off()

    def _connect(self, route: Route, celsius: float) -> None:
        self._route = route
        for part in self._port.fitted():
            self.check_operating(part.kind, part.value)
        if self.prompt and route.by_hand != self._by_hand:
            if problems := self.safe_down():  # a hand is about to go in
                raise Unsafe(" ".join(problems))
            self._by_hand = None
            self.rack.watch.check()
            with self.rack.watch.paused():
                self.prompt(sorted(route.by_hand))
            self._by_hand = route.by_hand
        if celsius != self.climate.celsius:
            self.climate.reach(celsius)
        self.check_lid()
        switch = self.rack.get("switch")
        self.rack.watch.powering()
        self._powered = True
        self.routes[route.relays] = route
        closed = switch.closed_relays()
        if closed - route.relays:
            switch.open_relays(closed - route.relays)
        switch.close_relays(route.relays - closed)

    def _current_limit(self, nets: Collection[str]) -> float:
        supplies = self.datasheet.supplies
        limits = [supplies[net].current_limit for net in nets if net in supplies]
        return max(limits, default=DEFAULT_CURRENT_LIMIT)

    def _power(self, levels: dict[str, float]) -> None:
        before, route = self.levels, self.route
        if levels == before:
            return
        feeds = [
            feed for feed in route.feeds if levels[feed.condition] != before.get(feed.condition)
        ]
        smu_net, smu_condition = route.setup.smu or "", self._smu_condition()
        loads = [(feed.nets, feed.condition) for feed in feeds]
        for nets, condition in [*loads, *([((smu_net,), smu_condition)] if smu_condition else [])]:
            for net in nets:
                self.ratings.check(
                    route, net, levels[condition], self._current_limit(nets), levels["vdd"]
                )
        for net, volts in self.generator.resting.items():
            self.ratings.check(route, net, self.vdd if volts is None else volts, 0, levels["vdd"])
        self.levels = levels
        try:
            self.chip.check_supplies()
        except Unsafe:
            self.levels = before
            raise
        # The translator's rail must never stand above the chip's own supply.
        self._smu_feeds_vdd = smu_condition == "vdd"
        smu_first = levels["vdd"] > before.get("vdd", 0)
        if smu_condition and smu_first:
            self.smu.force_voltage(levels[smu_condition], self._current_limit([smu_net]))
        supply = self.rack.get("supply")
        for feed in feeds:
            supply.apply(feed.channel, levels[feed.condition], self._current_limit(feed.nets))
        if smu_condition and not smu_first:
            self.smu.force_voltage(levels[smu_condition], self._current_limit([smu_net]))
        self.clock.sleep(SUPPLY_SETTLING)
        for feed in feeds:
            if supply.is_limiting(feed.channel):
                raise Compliance(f"the part holds {feed.nets[0]} in current limit: it is shorted")
        if not before:
            self._rest()
