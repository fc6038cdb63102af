"""Checks that tell a fault of the bench from a fault of the part, as far as this bench allows.

Each raises FixtureFault with what to mend, and returns what it was able to check.
"""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import Literal

from bench.rig.measure import Measure
from bench.rig.relay_check import FixtureFault, RelayCheck, read_inputs
from bench.rig.rig import Rig
from bench.wiring.graph import channel_of
from bench.wiring.lacks import Unavailable
from bench.wiring.relay_trials import Goal
from bench.wiring.setups import Setup
from instruments.errors import Compliance, Nack, PartFault

REFERENCE_VOLTS = 4.0
REFERENCE_AMPS = 0.01
REFERENCE_TOLERANCE = 0.15  # finds a missing probe or a wrong factor; it is no calibration
CONTACT_AMPS = 1e-9
BUS_PINS = ("AD0", "AD1")  # they idle high, and cannot be set
Contact = Literal["pass", "open", "short"]


def check_fixture(rig: Rig, relays: RelayCheck) -> list[str]:
    """Every probe and relay that can be proved."""
    probes = check_probes(rig, relays.planner.inputs)
    done = {
        "relays": relays.prove(),
        "discharge relay": relays.prove_discharge(),
        "logic lines": check_logic(rig),
    }
    return [*probes, *(name for name, was_done in done.items() if was_done)]


def check_used_paths(rig: Rig, relays: RelayCheck) -> list[str]:
    """What could have faked a pass: a reading that never reached the part, or was bypassed."""
    wiring, storage, inputs = rig.rack.bench.wiring, rig.datasheet.storage, relays.planner.inputs
    used = {
        r for monitor in wiring.monitors(storage)[:1] for r in wiring.paths(monitor, storage)[0]
    }
    bypasses: set[int] = set()
    for route in rig.routes.values():
        used |= route.relays
        if net := route.setup.smu:
            feeds = (path for t in wiring.terminals("supply") for path in wiring.paths(t, net))
            bypasses.update(*feeds)
    goals = [*(Goal(r, True) for r in used), *(Goal(r, False) for r in bypasses)]
    with rig.safety.borrowed() if goals else contextlib.nullcontext():
        return [*check_probes(rig, inputs), *(["relays used"] if relays.prove(goals) else [])]


def _reference_paths(rig: Rig, inputs: Sequence[str]) -> dict[str, frozenset[int]]:
    """The relays to the reference net: from a supply channel, then from each input that has any."""
    wiring, reference = rig.rack.bench.wiring, rig.rack.bench.file.reference
    if reference is None or not (feeds := wiring.reaching("supply", reference)):
        return {}
    ratings = [r for pin, r in rig.datasheet.ratings.items() if pin in wiring.wired(reference)]
    if not all(rating.printed(0).holds(REFERENCE_VOLTS) for rating in ratings):
        return {}
    return {t: paths[0] for t in (feeds[0], *inputs) if (paths := wiring.paths(t, reference))}


def check_probes(rig: Rig, inputs: Sequence[str]) -> list[str]:
    """Show a known voltage to each of these inputs that can reach the reference net."""
    rack, paths = rig.rack, _reference_paths(rig, inputs)
    if len(paths) < 2:
        return []
    feed, *reached = paths
    with rig.safety.borrowed():
        rig.safety.wires.operate(frozenset().union(*paths.values()))
        rack.supply.apply(int(channel_of(feed)), REFERENCE_VOLTS, REFERENCE_AMPS)
        rack.vouch("supply")
        rig.clock.sleep(0.01)
        seen = read_inputs(rack, reached, -1, 2 * REFERENCE_VOLTS)
        rack.turn_off("supply")
        for terminal, volts in seen.items():
            if abs(volts / REFERENCE_VOLTS - 1) > REFERENCE_TOLERANCE:
                rig.safety.check_lid()
                relays = "".join(f", and relay {relay}" for relay in paths[terminal])
                raise FixtureFault(
                    f"{terminal} reads {volts:.2f} V on a {REFERENCE_VOLTS:g} V reference. Check "
                    f"that its lead is plugged in, its probe factor in the bench file{relays}."
                )
    return reached


def check_logic(rig: Rig) -> bool:
    """The adapter's translator needs power, so its lines are proved with the part powered."""
    sheet, translator, was_tried = rig.datasheet, rig.rack.bench.file.translator, False
    parts = tuple(sheet.contact_parts)
    has_rail = translator and translator.follows not in sheet.supplies
    rail = ((translator.follows, "vdd"),) if translator and has_rail else ()
    for terminal, net, path in _adapter_paths(rig):
        for closed in (True, False) if path else (True,):
            setup = (
                Setup(parts, (net,)) if closed else Setup(parts, (net,), supplies=rail, logic=())
            )
            try:
                rig.apply(setup, rig.nominal)
            except Unavailable:
                break
            except Compliance:
                rig.safety.power_down()
                return False  # a shorted part cannot be powered
            if closed and rig.route.logic.get(net) != terminal:
                break
            if _follows(rig, channel_of(terminal), rig.route.scope[net]) != closed:
                relay = f"relay {min(path)}" if path else "its wire"
                raise FixtureFault(
                    f"{net} {'does not follow' if closed else 'is still driven by'} {terminal}. "
                    f"Check {relay}, any translator and its supply, and the probe's connection."
                )
            was_tried = True
    return was_tried


def unprovable_relays(rig: Rig, relays: RelayCheck) -> list[int]:
    """Those that no check here can show both to close and to open."""
    covered = {relay for _, _, path in _adapter_paths(rig) for relay in path}
    return sorted({g.relay for g in relays.every_goal if not relays.planner.ways(g)} - covered)


def check_contact(rig: Rig) -> Contact | None:
    """Whether a part draws current from VDD. None where the bench cannot tell."""
    try:
        rig.apply(Setup(parts=tuple(rig.datasheet.contact_parts), smu="VDD"), rig.nominal)
        with contextlib.suppress(Nack):
            rig.chip.wake()
        current = Measure(rig).settled(lambda: rig.smu.current(0.1))
    except Unavailable:
        return None
    except Compliance:
        rig.safety.power_down()
        return "short"
    except PartFault:
        return "pass"  # only a part can make the current restless
    if current.value - current.uncertainty > CONTACT_AMPS:
        return "pass"
    rig.safety.check_lid()
    return "open"


def _adapter_paths(rig: Rig) -> list[tuple[str, str, frozenset[int]]]:
    wiring = rig.rack.bench.wiring
    return [
        (terminal, net, wiring.paths(terminal, net)[0])
        for net in rig.datasheet.logic
        if wiring.reaching("scope", net)
        for terminal in wiring.reaching("adapter", net)
    ]


def _follows(rig: Rig, pin: str, probe: str) -> bool:
    def level(high: bool) -> float:
        if pin not in BUS_PINS:
            rig.rack.adapter.set_pins({pin: high})
        return read_inputs(rig.rack, [probe], -1, rig.vdd + 1)[probe]

    return level(True) - (0 if pin in BUS_PINS else level(False)) > rig.vdd / 2
