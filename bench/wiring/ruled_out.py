"""What is connected for good and would falsify a test, or leave it with no way to be made safe."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from bench.wiring.bench_file import Part
from bench.wiring.graph import Wiring
from bench.wiring.lacks import Lack
from bench.wiring.setups import Setup
from dut.datasheet import Datasheet

SAFE_VOLTS = 10.0
LOAD_TOLERANCE = 0.25
LIGHTEST_LOAD_OHMS = 1e6  # a bleeder below this takes as much power as a lamp


def ruled_out(setup: Setup, wiring: Wiring, datasheet: Datasheet) -> Iterator[Lack]:
    storage, connected = datasheet.storage, wiring.connected(setup.parts)
    for name in in_the_way(setup, wiring, connected):
        yield _stuck(f"the part {name!r}")
    yield from _wrong_loads(setup, wiring, connected)
    is_bled = wiring.bleeder_ohms(storage, idle=False) < LIGHTEST_LOAD_OHMS
    if is_bled and not _bare(setup, wiring).isdisjoint(datasheet.switched):
        yield _stuck(f"the bleeder on {storage}")
    if not wiring.can_make_safe(storage) and _may_charge(setup, wiring, datasheet):
        yield Lack(
            f"nothing measures {storage} and no bleeder drains it, so it is never charged",
            f"a meter or a scope channel on {storage}, or a bleeder",
        )


def in_the_way(setup: Setup, wiring: Wiring, parts: Mapping[str, Part]) -> list[str]:
    """Those of these parts that the setup rules out."""
    bare = _bare(setup, wiring)
    return [
        name
        for name, part in parts.items()
        if name not in setup.parts
        and (part.kind in setup.absent or any(not bare.isdisjoint(pair) for pair in part.between))
    ]


def _bare(setup: Setup, wiring: Wiring) -> set[str]:
    return {end for net in setup.unloaded for end in wiring.wired(net)}


def _wrong_loads(setup: Setup, wiring: Wiring, connected: Mapping[str, Part]) -> Iterator[Lack]:
    loads = [part for part in connected.values() if part.kind in ("lamp", "capacitor")]
    for net, farads in setup.loaded if set(setup.parts) <= connected.keys() else ():
        near = wiring.wired(net)
        found = sum(p.value for p in loads for pair in p.between if not near.isdisjoint(pair))
        if abs(found / farads - 1) > LOAD_TOLERANCE:
            reason = f"{net} carries {found * 1e9:.3g} nF, and the row asks for {farads * 1e9:g} nF"
            yield Lack(reason, "the datasheet's own load")
            return


def _stuck(what: str) -> Lack:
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
