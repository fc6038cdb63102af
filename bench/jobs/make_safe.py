"""Makes a bench safe from its file alone: no plan, driver of a chip or mistake may prevent it."""

from __future__ import annotations

import contextlib
from pathlib import Path
from typing import NamedTuple

from bench.chips.finding import chips_near, find_datasheet
from bench.loading.toml_file import TomlFile
from bench.rig.switching_off import LOGIC_THEN_POWER
from bench.run.holding import HeldBench
from bench.run.options import Options
from bench.wiring.bench import Bench
from bench.wiring.bench_file import GROUND
from bench.wiring.file_mistakes import ROLES
from dut.datasheet import Datasheet
from instruments.roles import Source
from reports.errors import Refused

USUAL_STORAGE = "CS"


class Outcome(NamedTuple):
    problems: list[str]
    done: str
    is_virtual: bool
    is_discharged: bool  # False where the file has neither a monitor nor a bleeder


def make_safe(path: Path, chip: str = "", wait: float = 0.0, lead_mended: bool = False) -> Outcome:
    bench = Bench.salvaged(TomlFile.read(path))
    datasheet = _datasheet(bench, chip)
    held = HeldBench(bench, datasheet, Options(bench=path, wait=wait))
    try:
        strangers = [name for name in bench.file.instruments if name not in ROLES]
        sources = [name for name in strangers if _is_source(bench, name)]
        held.safety.order = lambda: (*LOGIC_THEN_POWER, *sources)
        if lead_mended:
            held.safety.discharge.blind.clear()
        problems = held.make_safe()
        unread = {*bench.left_out, *(["instruments"] if strangers else [])}
        if unread := unread & {"instruments", "wires", "probes", "parts", "discharge"}:
            problems.append(
                f"Not confirmed: what stands under {' and '.join(sorted(unread))} in {path.name}, "
                "which has a mistake there. `elbench doctor` names it."
            )
            held.doubt = " ".join(problems)
    finally:
        held.close()
    is_discharged = bench.wiring.can_make_safe(datasheet.storage)
    return Outcome(problems, held.safety.done, held.control is not None, is_discharged)


def _is_source(bench: Bench, name: str) -> bool:
    try:
        return issubclass(bench.driver(name), Source)
    except Exception:  # a user's module may raise anything
        return False


def _datasheet(bench: Bench, named: str) -> Datasheet:
    """The chip's, if it can be read; else one that knows only which net is the storage."""
    for name in [named] if named else chips_near(bench.source.path, bench.file.chip):
        with contextlib.suppress(Refused):
            if bench.wiring.storage_farads((sheet := find_datasheet(name)).storage):
                return sheet
    wiring = bench.wiring
    ends = (net for part in bench.file.parts.values() for pair in part.between for net in pair)
    storage = min(
        (net for net in ends if net != GROUND and wiring.storage_farads(net)),
        key=lambda net: (
            net != USUAL_STORAGE,
            bool(wiring.wired(net) & {*wiring.terminals("supply")}),
            not wiring.monitors(net),
            wiring.storage_farads(net),  # a supply's bulk capacitor is larger
        ),
        default=USUAL_STORAGE,
    )
    return Datasheet.model_construct(
        name="", source="", driver="", storage=storage, storage_volts=0.0,
        logic=[], nominal={}, supplies={}, ratings={}, rows={},
    )  # fmt: skip
