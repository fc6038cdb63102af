"""What is connected for good and would falsify a test, or leave it with no way to be made safe."""

from __future__ import annotations

from collections.abc import Iterator

from bench.wiring.graph import Wiring
from bench.wiring.lacks import Lack
from bench.wiring.setups import Setup
from dut.datasheet import Datasheet

SAFE_VOLTS = 10.0
LIGHTEST_LOAD_OHMS = 1e6  # a bleeder below this takes as much power as a lamp


def ruled_out(setup: Setup, wiring: Wiring, datasheet: Datasheet) -> Iterator[Lack]:
    storage, connected = datasheet.storage, wiring.connected(setup.parts)
    bare = {end for net in setup.unloaded for end in wiring.wired(net)}
    for name, part in connected.items():
        is_load = not bare.isdisjoint(net for pair in part.between for net in pair)
        if name not in setup.parts and (is_load or part.kind in setup.absent):
            yield _in_the_way(f"the part {name!r}")
    is_bled = wiring.bleeder_ohms(storage, idle=False) < LIGHTEST_LOAD_OHMS
    if is_bled and not bare.isdisjoint(datasheet.switched):
        yield _in_the_way(f"the bleeder on {storage}")
    if not wiring.can_make_safe(storage) and _may_charge(setup, wiring, datasheet):
        yield Lack(
            f"nothing measures {storage} and no bleeder drains it, so it is never charged",
            f"a meter or a scope channel on {storage}, or a bleeder",
        )


def _in_the_way(what: str) -> Lack:
    return Lack(f"{what} cannot be taken off", f"a way to take {what} off")


def _may_charge(setup: Setup, wiring: Wiring, datasheet: Datasheet) -> bool:
    """Only an inductor that is known, and taken out, shows that the converter cannot run."""
    forced = {setup.smu, *(net for net, _ in setup.supplies)}
    inductors = {name for name, part in wiring.file.parts.items() if part.kind == "inductor"}
    return datasheet.storage_volts > SAFE_VOLTS and (
        not inductors
        or not inductors.isdisjoint(wiring.connected(setup.parts))
        or not forced.isdisjoint({datasheet.storage, *datasheet.switched})
    )
