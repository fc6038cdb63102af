"""Checks that tell a fault of the bench from a fault of the part.

Each raises FixtureFault with what to mend. bench.rig.relay_check has those of the relays.
"""

from __future__ import annotations

import contextlib
from typing import Literal

from bench.rig.measure import Measure
from bench.rig.relay_check import (
    FixtureFault,
    check_discharge_relay,
    check_logic_relays,
    check_relays,
    read_inputs,
)
from bench.rig.rig import Rig
from bench.rig.safe_down import monitors
from bench.wiring.graph import channel_of
from bench.wiring.relay_trials import Goal
from bench.wiring.routing import Unavailable
from bench.wiring.setups import Setup
from instruments.errors import BenchError, Compliance, Nack, PartFault

REFERENCE_VOLTS = 4.0
REFERENCE_AMPS = 0.01
REFERENCE_TOLERANCE = 0.15  # finds a missing probe or a wrong factor; it is no calibration
CONTACT_AMPS = 1e-9
Contact = Literal["pass", "open", "short"]


def check_fixture(rig: Rig) -> None:
    """Every probe and relay that can be proved."""
    check_probes(rig)
    if "switch" in rig.rack:
        check_relays(rig)
        check_discharge_relay(rig)
        check_logic_relays(rig)


def check_used_paths(rig: Rig) -> None:
    """What could have faked a pass: a reading that never reached the part, or was bypassed."""
    wiring, storage = rig.rack.bench.wiring, rig.datasheet.storage
    used = set(wiring.paths(monitors(wiring, storage)[0], storage)[0])
    bypasses: set[int] = set()
    for route in rig.routes.values():
        used |= route.relays
        if net := route.setup.smu:
            feeds = (path for t in wiring.terminals("supply") for path in wiring.paths(t, net))
            bypasses.update(*feeds)
    if "switch" in rig.rack:
        with rig.borrowed():
            check_probes(rig)
            check_relays(rig, [*(Goal(r, True) for r in used), *(Goal(r, False) for r in bypasses)])


def check_probes(rig: Rig) -> None:
    """Show each scope channel and the meter a known voltage, with the part disconnected."""
    rack, wiring = rig.rack, rig.rack.bench.wiring
    reference = rack.bench.file.reference
    if "supply" not in rack or "switch" not in rack:
        return
    feeds = [t for t in wiring.terminals("supply") if wiring.paths(t, reference)]
    inputs = rig.planner.inputs
    for terminal in [*inputs, *([] if feeds else ["the supply"])]:
        if not wiring.paths(terminal, reference):
            raise BenchError(
                f"{terminal} cannot reach the reference net {reference}. Wire it there."
            )
    with rig.borrowed():
        paths = {terminal: wiring.paths(terminal, reference)[0] for terminal in [feeds[0], *inputs]}
        rack.get("switch").open_all()
        rack.get("switch").close_relays(frozenset().union(*paths.values()))
        rack.get("supply").apply(int(channel_of(feeds[0])), REFERENCE_VOLTS, REFERENCE_AMPS)
        rig.clock.sleep(0.01)
        seen = read_inputs(rig, inputs, -1, 2 * REFERENCE_VOLTS)
        rack.get("supply").off()
        for terminal, volts in seen.items():
            if abs(volts / REFERENCE_VOLTS - 1) > REFERENCE_TOLERANCE:
                rig.check_lid()
                relays = "".join(f", and relay {relay}" for relay in paths[terminal])
                raise FixtureFault(
                    f"{terminal} reads {volts:.2f} V on a {REFERENCE_VOLTS:g} V reference. Check "
                    f"that its lead is plugged in, its probe factor in the bench file{relays}."
                )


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
        rig.power_down()
        return "short"
    except PartFault:
        return "pass"  # only a part can make the current restless
    if current.value - current.uncertainty > CONTACT_AMPS:
        return "pass"
    rig.check_lid()
    return "open"
