"""Proves relays by measurement: the switch itself cannot see a welded or a dead contact."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from bench.rig.rig import Rig
from bench.rig.safe_down import discharge_seconds, monitors
from bench.wiring.graph import channel_of, instrument_of
from bench.wiring.relay_trials import Goal, Trial
from bench.wiring.routing import Unavailable
from bench.wiring.setups import Setup
from instruments.errors import BenchError, Compliance
from instruments.roles import Channel

TEST_VOLTS = 0.25  # too little to turn on a junction of the unpowered part
TEST_AMPS = 0.01
BUS_PINS = ("AD0", "AD1")  # they idle high, and cannot be set


class FixtureFault(BenchError):
    """A probe, lead, relay or socket is not as the bench file says. No reading can be trusted."""


def every_goal(rig: Rig) -> list[Goal]:
    return [Goal(relay, closes) for relay in rig.planner.relays for closes in (True, False)]


def unprovable_relays(rig: Rig) -> list[int]:
    """Those that no check here can show both to close and to open."""
    covered = {relay for _, _, path in _adapter_paths(rig) for relay in path}
    return sorted({g.relay for g in every_goal(rig) if not rig.planner.ways(g)} - covered)


def check_relays(rig: Rig, goals: Collection[Goal] | None = None) -> None:
    """With the part unpowered. By default, that every relay closes and opens."""
    with rig.borrowed():
        if trials := rig.planner.plan(every_goal(rig) if goals is None else goals):
            zero = _zero(rig)
            for trial in trials:
                if (seen := _try(rig, trial, zero)) is not None:
                    _compare(rig, trial, seen)


def storage_is_seen(rig: Rig) -> bool:
    """False if no monitor shows a voltage that is put on the storage capacitor."""
    wiring, storage = rig.rack.bench.wiring, rig.datasheet.storage
    trials = []
    for monitor in monitors(wiring, storage):
        goals = [Goal(relay, closes=True) for relay in wiring.paths(monitor, storage)[0]]
        if not (ways := [way for goal in goals for way in rig.planner.ways(goal)]):
            return True  # wired for good, or beyond every source
        trials += ways
    with rig.borrowed():
        zero = _zero(rig)
        for trial in trials:
            expected = rig.planner.expected(trial.source, trial.relays)
            seen = _try(rig, trial, zero)
            if seen and all(seen[terminal] for terminal, lit in expected.items() if lit):
                return True
    return False


def check_discharge_relay(rig: Rig) -> None:
    """Operating it must take the resistor's current away, and releasing it bring that back."""
    rack, discharge = rig.rack, rig.rack.bench.file.discharge
    paths = rack.bench.wiring.paths("smu", rig.datasheet.storage)
    if "smu" not in rack or not paths:
        return
    with rig.borrowed():
        _set_relays(rig, paths[0])
        smu, amps = rack.get("smu"), []
        smu.force_voltage(TEST_VOLTS, TEST_AMPS)
        for move in (rack.get("switch").open_relays, rack.get("switch").close_relays):
            move([discharge.relay])
            rig.clock.sleep(0.01)
            try:
                amps.append(smu.current(1.0).value)
            except Compliance:
                return  # the part shorts it
    if amps[0] - amps[1] < 0.5 * TEST_VOLTS / discharge.ohms:
        raise FixtureFault(
            f"the discharge relay {discharge.relay} is stuck, or its resistor is open. Mend it."
        )


def check_logic_relays(rig: Rig) -> None:
    """The adapter's translator needs power, so these are proved with the part powered."""
    sheet, follows = rig.datasheet, rig.rack.bench.file.translator.follows
    parts = tuple(sheet.contact_parts)
    for terminal, net, path in _adapter_paths(rig):
        for closed in (True, False) if path else (True,):
            rail = () if closed or follows in sheet.supplies else ((follows, "vdd"),)
            setup = Setup(parts, scope=(net,), logic=None if closed else (), supplies=rail)
            try:
                rig.apply(setup, rig.nominal)
            except Unavailable:
                break
            except Compliance:
                rig.power_down()
                return  # a shorted part cannot be powered
            if closed and rig.route.logic.get(net) != terminal:
                break
            if _follows(rig, channel_of(terminal), rig.route.scope[net]) != closed:
                relay = f"relay {min(path)}" if path else "its wire"
                raise FixtureFault(
                    f"{net} {'does not follow' if closed else 'is still driven by'} {terminal}. "
                    f"Check {relay}, the translator and its supply's relay, and the probe's relay."
                )


def read_inputs(rig: Rig, inputs: Iterable[str], low: float, high: float) -> dict[str, float]:
    """The DC volts at the meter and at scope channels."""
    probes, inputs = rig.rack.bench.file.probes, list(inputs)
    scope = {int(channel_of(terminal)): terminal for terminal in inputs if terminal != "meter"}
    seen = {"meter": rig.rack.get("meter").voltage(0.02).value} if "meter" in inputs else {}
    if scope:
        spans = {n: Channel(low, high, probes[t].factor) for n, t in scope.items()}
        waves = rig.rack.get("scope").capture(spans, 1e-3, 500)
        seen |= {terminal: float(waves[n].volts.mean()) for n, terminal in scope.items()}
    return seen


def _adapter_paths(rig: Rig) -> list[tuple[str, str, frozenset[int]]]:
    wiring = rig.rack.bench.wiring
    if "adapter" not in rig.rack or "scope" not in rig.rack:
        return []
    return [
        (terminal, net, paths[0])
        for net in rig.datasheet.logic
        for terminal in wiring.terminals("adapter")
        if (paths := wiring.paths(terminal, net))
        and any(wiring.paths(probe, net) for probe in wiring.terminals("scope"))
    ]


def _follows(rig: Rig, pin: str, probe: str) -> bool:
    def level(high: bool) -> float:
        if pin not in BUS_PINS:
            rig.rack.get("adapter").set_pins({pin: high})
        return read_inputs(rig, [probe], -1, rig.vdd + 1)[probe]

    return level(True) - (0 if pin in BUS_PINS else level(False)) > rig.vdd / 2


def _set_relays(rig: Rig, relays: frozenset[int]) -> None:
    switch = rig.rack.get("switch")
    closed = switch.closed_relays()
    switch.open_relays(closed - relays)
    switch.close_relays(relays - closed)


def _levels(rig: Rig) -> dict[str, float]:
    return read_inputs(rig, rig.planner.inputs, -4 * TEST_VOLTS, 4 * TEST_VOLTS)


def _zero(rig: Rig) -> dict[str, float]:
    """Behind a 100:1 probe, a scope's offset is as large as the test voltage."""
    _set_relays(rig, frozenset())
    return _levels(rig)


def _try(rig: Rig, trial: Trial, zero: dict[str, float]) -> dict[str, bool] | None:
    """Which inputs see the voltage. None if a short, perhaps the part's, holds it down."""
    rig.rack.watch.progress()
    _set_relays(rig, trial.relays)
    role, channel = instrument_of(trial.source), int(channel_of(trial.source) or 0)
    source, is_shorted = rig.rack.get(role), False
    if role == "supply":
        source.apply(channel, TEST_VOLTS, TEST_AMPS)
    elif role == "smu":
        source.force_voltage(TEST_VOLTS, TEST_AMPS)
    else:
        source.dc(channel, TEST_VOLTS)
    rig.clock.sleep(5e-3)
    seen = {name: volts - zero[name] > TEST_VOLTS / 2 for name, volts in _levels(rig).items()}
    expected = rig.planner.expected(trial.source, trial.relays)
    if any(lit and not seen[terminal] for terminal, lit in expected.items()):
        try:
            is_shorted = role == "supply" and source.is_limiting(channel)
            if role == "smu":
                source.current(0.1)
        except Compliance:
            is_shorted = True
    source.off()
    rig.clock.sleep(discharge_seconds(rig.rack, rig.datasheet))
    return None if is_shorted else seen


def _compare(rig: Rig, trial: Trial, seen: dict[str, bool]) -> None:
    expected = rig.planner.expected(trial.source, trial.relays)
    if wrong := [terminal for terminal, lit in expected.items() if seen[terminal] != lit]:
        rig.check_lid()
        suspects = [
            f"relay {goal.relay} stuck {'open' if goal.closes else 'closed'}"
            for goal in sorted(rig.planner.suspects(trial, seen))
        ]
        closed = ", ".join(map(str, sorted(trial.relays))) or "none"
        raise FixtureFault(
            f"with these relays closed: {closed}, {wrong[0]} "
            f"{'misses' if expected[wrong[0]] else 'sees'} a test voltage from {trial.source}. "
            f"Look for {', '.join(suspects) or 'stuck relays'}, or a loose or bridged lead."
        )
