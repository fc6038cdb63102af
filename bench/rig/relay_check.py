"""Proves relays by measurement: the switch itself cannot see a welded or a dead contact."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence

from bench.rig.rack import Rack
from bench.rig.safe_down import Safety
from bench.wiring.graph import channel_of, instrument_of
from bench.wiring.relay_trials import Goal, Planner, Trial
from dut.datasheet import Datasheet
from instruments.errors import BenchError, Compliance
from instruments.roles import Channel

TEST_VOLTS = 0.25  # too little to turn on a junction of the unpowered part
TEST_AMPS = 0.01
MAINS_PERIOD, SHORTEST_MEAN = 20e-3, 1e-3


class FixtureFault(BenchError):
    """A probe, lead, relay or socket is not as the bench file says. No reading can be trusted."""


def read_inputs(
    rack: Rack, inputs: Iterable[str], low: float, high: float, cycles: float = 0.02
) -> dict[str, float]:
    """The mean volts at the meter and at scope channels, over so many cycles of the mains."""
    probes, inputs = rack.bench.file.probes, list(inputs)
    scope = {int(channel_of(terminal)): terminal for terminal in inputs if terminal != "meter"}
    seen = {"meter": rack.meter.voltage(cycles).value} if "meter" in inputs else {}
    if scope:
        spans = {n: Channel(low, high, probes[t].factor) for n, t in scope.items()}
        waves = rack.scope.capture(spans, max(cycles * MAINS_PERIOD, SHORTEST_MEAN), 500)
        seen |= {terminal: float(waves[n].volts.mean()) for n, terminal in scope.items()}
    return seen


class RelayCheck:
    """Works with the part unpowered, by every input or by the `inputs` that are trusted."""

    def __init__(self, safety: Safety, datasheet: Datasheet, inputs: Sequence[str] = ()) -> None:
        self._safety, self._rack, self._wiring = safety, safety.rack, safety.rack.bench.wiring
        self._storage = datasheet.storage
        self.planner = Planner(self._wiring, datasheet, inputs)

    @property
    def every_goal(self) -> list[Goal]:
        return [Goal(relay, closes) for relay in self.planner.relays for closes in (True, False)]

    def prove(self, goals: Collection[Goal] | None = None) -> bool:
        """By default, that every relay closes and opens. Returns whether any could be tried."""
        if not (trials := self.planner.plan(self.every_goal if goals is None else goals)):
            return False
        with self._safety.borrowed():
            zero = self._zero()
            for trial in trials:
                if (seen := self._try(trial, zero)) is not None:
                    self._compare(trial, seen)
        return True

    def storage_is_seen(self) -> bool:
        """False if no monitor shows a voltage that is put on the storage capacitor."""
        trials = []
        for monitor in self._wiring.monitors(self._storage):
            goals = [Goal(relay, True) for relay in self._wiring.paths(monitor, self._storage)[0]]
            if not (ways := [way for goal in goals for way in self.planner.ways(goal)]):
                return True  # wired for good, or beyond every source
            trials += ways
        if not trials:
            return True  # there is no monitor, and safe-down claims no measurement
        with self._safety.borrowed():
            zero = self._zero()
            for trial in trials:
                expected = self.planner.expected(trial.source, trial.relays)
                seen = self._try(trial, zero)
                if seen and all(seen[terminal] for terminal, lit in expected.items() if lit):
                    return True
        return False

    def prove_discharge(self) -> bool:
        """Operating its relay must take the resistor's current away. False if it was not tried."""
        rack, relay, resistor = (
            self._rack,
            self._wiring.discharge_relay,
            self._wiring.file.discharge,
        )
        if not (relay and resistor and self._wiring.reaching("smu", self._storage)):
            return False
        with self._safety.borrowed():
            self._safety.wires.operate(self._wiring.paths("smu", self._storage)[0])
            amps = []
            rack.smu.force_voltage(TEST_VOLTS, TEST_AMPS)
            for move in (rack.switch.open_relays, rack.switch.close_relays):
                move([relay])
                rack.clock.sleep(0.01)
                try:
                    amps.append(rack.smu.current(1.0).value)
                except Compliance:
                    return False  # the part shorts it
        if amps[0] - amps[1] < 0.5 * TEST_VOLTS / resistor.ohms:
            raise FixtureFault(
                f"the discharge relay {relay} is stuck, or its resistor is open. Mend it."
            )
        return True

    def _levels(self) -> dict[str, float]:
        return read_inputs(self._rack, self.planner.inputs, -4 * TEST_VOLTS, 4 * TEST_VOLTS)

    def _zero(self) -> dict[str, float]:
        """Behind a 100:1 probe, a scope's offset is as large as the test voltage."""
        self._safety.wires.operate(())
        return self._levels()

    def _try(self, trial: Trial, zero: dict[str, float]) -> dict[str, bool] | None:
        """Which inputs see the voltage. None if a short, perhaps the part's, holds it down."""
        rack = self._rack
        rack.watch.progress()
        self._safety.wires.operate(trial.relays)
        role, channel = instrument_of(trial.source), int(channel_of(trial.source) or 0)
        if role == "supply":
            rack.supply.apply(channel, TEST_VOLTS, TEST_AMPS)
        elif role == "smu":
            rack.smu.force_voltage(TEST_VOLTS, TEST_AMPS)
        else:
            rack.generator.dc(channel, TEST_VOLTS)
        rack.vouch(role)
        rack.clock.sleep(5e-3)
        seen = {name: volts - zero[name] > TEST_VOLTS / 2 for name, volts in self._levels().items()}
        expected, is_shorted = self.planner.expected(trial.source, trial.relays), False
        if any(lit and not seen[terminal] for terminal, lit in expected.items()):
            try:
                is_shorted = role == "supply" and rack.supply.is_limiting(channel)
                if role == "smu":
                    rack.smu.current(0.1)
            except Compliance:
                is_shorted = True
        rack.turn_off(role)
        rack.clock.sleep(self._safety.discharge.seconds)
        return None if is_shorted else seen

    def _compare(self, trial: Trial, seen: dict[str, bool]) -> None:
        expected = self.planner.expected(trial.source, trial.relays)
        if wrong := [terminal for terminal, lit in expected.items() if seen[terminal] != lit]:
            self._safety.check_lid()
            suspects = [
                f"relay {goal.relay} stuck {'open' if goal.closes else 'closed'}"
                for goal in sorted(self.planner.suspects(trial, seen))
            ]
            closed = ", ".join(map(str, sorted(trial.relays))) or "none"
            raise FixtureFault(
                f"with these relays closed: {closed}, {wrong[0]} "
                f"{'misses' if expected[wrong[0]] else 'sees'} a test voltage from {trial.source}. "
                f"Look for {', '.join(suspects) or 'stuck relays'}, or a loose or bridged lead."
            )
