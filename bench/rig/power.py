"""The part's supplies, from the supply's channels or from the source meter in one's place."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence

from bench.rig.circuit import Circuit
from bench.rig.rack import Rack
from bench.rig.stimuli import Signals, Smu
from bench.rig.switching_off import LOGIC_THEN_POWER, SMU_LAST
from dut.rows import Conditions
from instruments.errors import Compliance, Unsafe

DEFAULT_CURRENT_LIMIT = 0.02
SUPPLY_SETTLING = 5e-3


class Power:
    def __init__(self, rack: Rack, circuit: Circuit, smu: Smu, generator: Signals) -> None:
        self._rack, self._circuit = rack, circuit
        self._smu, self._generator = smu, generator
        self._supplies = circuit.datasheet.supplies
        self._smu_feeds_vdd = False

    def wanted(self, at: Conditions) -> dict[str, float]:
        names = [supply.condition for supply in self._supplies.values()]
        names += [feed.condition for feed in self._circuit.route.feeds]
        return {name: float(at[name]) for name in names}

    def channel(self, net: str) -> int:
        for feed in self._circuit.route.feeds:
            if net in feed.nets:
                return feed.channel
        raise ValueError(f"this test's Setup has no supply channel on {net}")

    def off_order(self) -> Sequence[str]:
        return SMU_LAST if self._smu.on and self._smu_feeds_vdd else LOGIC_THEN_POWER

    def rest(self, levels: dict[str, float]) -> None:
        """End the last test's stimuli, before the supplies go to these levels."""
        stays = self._circuit.levels == levels
        for net in self._circuit.route.generator:
            if not (stays and self._generator.idles_high(net)):
                self._generator.dc(net, 0.0)
        if self._smu_condition() is None:
            self._smu.off()

    def set(self, levels: dict[str, float], veto: Callable[[], None]) -> None:
        """`veto` sees the new levels in the circuit, and may raise before any is sent."""
        circuit, before = self._circuit, self._circuit.levels
        if levels == before:
            return
        self._check(levels)
        circuit.levels = levels
        try:
            veto()
        except Unsafe:
            circuit.levels = before
            raise
        self._send(levels, before)
        if not before:
            self.rest(levels)

    def _check(self, levels: dict[str, float]) -> None:
        circuit, route = self._circuit, self._circuit.route
        loads = [(feed.nets, feed.condition) for feed in route.feeds]
        if condition := self._smu_condition():
            loads.append(((route.setup.smu or "",), condition))
        for nets, condition in loads:
            for net in nets:
                amps = self._current_limit(nets)
                circuit.ratings.check(route, net, levels[condition], amps, levels["vdd"])
        for net, volts in self._generator.resting.items():
            volts = circuit.vdd if volts is None else volts
            circuit.ratings.check(route, net, volts, 0, levels["vdd"])

    def _send(self, levels: dict[str, float], before: dict[str, float]) -> None:
        rack, route, smu_condition = self._rack, self._circuit.route, self._smu_condition()
        feeds = [f for f in route.feeds if levels[f.condition] != before.get(f.condition)]
        smu_limit = self._current_limit([route.setup.smu or ""])
        # The translator's rail must never stand above the chip's own supply.
        self._smu_feeds_vdd = smu_condition == "vdd"
        smu_first = levels["vdd"] > before.get("vdd", 0)
        if smu_condition and smu_first:
            self._smu.force_voltage(levels[smu_condition], smu_limit)
        for feed in feeds:
            rack.supply.apply(feed.channel, levels[feed.condition], self._current_limit(feed.nets))
            rack.vouch("supply")
        if smu_condition and not smu_first:
            self._smu.force_voltage(levels[smu_condition], smu_limit)
        rack.clock.sleep(SUPPLY_SETTLING)
        for feed in feeds:
            if rack.supply.is_limiting(feed.channel):
                raise Compliance(f"the part holds {feed.nets[0]} in current limit: it is shorted")

    def _smu_condition(self) -> str | None:
        supply = self._supplies.get(self._circuit.route.setup.smu or "")
        return supply.condition if supply else None

    def _current_limit(self, nets: Collection[str]) -> float:
        limits = [self._supplies[net].current_limit for net in nets if net in self._supplies]
        return max(limits, default=DEFAULT_CURRENT_LIMIT)
