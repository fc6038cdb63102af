"""Loads a bench file, and refuses one that cannot be built or would not suit the chip."""

from __future__ import annotations

import inspect
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from bench.chips.finding import Chip
from bench.loading.toml_file import Key, TomlFile
from bench.wiring.bench_file import CARDS, GROUND, BenchFile, Pair
from bench.wiring.graph import Wiring, is_terminal
from bench.wiring.instrument_drivers import driver_for
from instruments import registry, roles
from reports.errors import likely_fix

ROLES: dict[str, type] = {
    "scope": roles.Scope,
    "supply": roles.Supply,
    "meter": roles.Meter,
    "smu": roles.SourceMeter,
    "generator": roles.Generator,
    "switch": roles.Switch,
    "chamber": roles.Chamber,
    "adapter": roles.Adapter,
}
TERMINALS = [
    "meter",
    "smu",
    *(f"scope.{channel}" for channel in (1, 2, 3, 4)),
    *(f"supply.{channel}" for channel in (1, 2, 3)),
    *(f"generator.{channel}" for channel in (1, 2)),
    *(f"adapter.AD{pin}" for pin in (0, 1, 3, 4, 5, 6, 7)),
    *(f"adapter.AC{pin}" for pin in range(8)),
]
SOURCES = ("supply.", "smu", "generator.", "adapter.")
MAX_NAMES = 2000
# Above these, a value was surely typed in nF or µH.
LARGEST = {"capacitor": 0.01, "lamp": 1e-5, "inductor": 0.5}
Mistake = tuple[Key, str]


@dataclass(frozen=True)
class Bench:
    """A checked bench file."""

    source: TomlFile
    file: BenchFile
    wiring: Wiring

    @cached_property
    def drivers(self) -> dict[str, type[roles.Instrument]]:
        folder, entries = self.source.path.parent, self.file.instruments
        return {name: driver_for(entry.model, folder) for name, entry in entries.items()}

    @property
    def driver_files(self) -> list[Path]:
        """The source of each driver that is not part of elbench."""
        own = [d for d in self.drivers.values() if not d.__module__.startswith("instruments.")]
        return [Path(inspect.getfile(driver)) for driver in own]


def load_bench(path: Path, chip: Chip) -> Bench:
    source = TomlFile.read(path)
    file = source.validate(BenchFile)
    if sum(1 for _ in _mentions(file)) > MAX_NAMES:
        raise source.refusal([], f"names more than {MAX_NAMES} connections. Check the path.")
    bench = Bench(source, file, Wiring(file))
    for check in (_identity, _instruments, _names, _relays, _parts, _shorts, _ratings, _safety):
        for key, message in check(bench, chip):
            raise source.refusal(key, message)
    return bench


def _identity(bench: Bench, chip: Chip) -> Iterator[Mistake]:
    if bench.file.chip.lower() not in [each.id for each in chip.lineage]:
        yield (
            ["chip"],
            f"this bench is wired for {bench.file.chip}, not {chip.id}. Use its own file.",
        )
    defaults = chip.datasheet.settings
    for name, value in bench.file.settings.items():
        if name not in defaults:
            yield ["settings", name], f"is not a setting. {likely_fix(name, defaults)}"
        elif isinstance(value, bool) != isinstance(defaults[name], bool):
            yield ["settings", name], f"must be a value like {str(defaults[name]).lower()}."


def _instruments(bench: Bench, chip: Chip) -> Iterator[Mistake]:
    resources = Counter(entry.resource.strip().lower() for entry in bench.file.instruments.values())
    for name, entry in bench.file.instruments.items():
        key = ["instruments", name]
        if name not in ROLES:
            yield key, f"is not a role. {likely_fix(name, ROLES)}"
        try:
            driver = driver_for(entry.model, bench.source.path.parent)
        except KeyError:
            yield [*key, "model"], f"is not known. {likely_fix(entry.model, registry.models())}"
        except Exception as error:  # a user's module may raise anything
            yield [*key, "model"], f"cannot be loaded: {str(error).rstrip('.')}."
        if not issubclass(driver, ROLES[name]):
            yield [*key, "model"], f"{entry.model} cannot serve as the {name}."
        if resources[entry.resource.strip().lower()] > 1:
            yield [*key, "resource"], "is also another instrument's. Give each its own."
        if entry.calibrated and entry.calibration_due and entry.calibration_due < entry.calibrated:
            yield [*key, "calibration_due"], "lies before the calibration. Check both dates."


def _mentions(file: BenchFile) -> Iterator[tuple[Key, str]]:
    lists: list[tuple[Key, Sequence[str]]] = [
        (["wires", net], ends) for net, ends in file.wires.items()
    ]
    yield from ((["wires", net], net) for net in file.wires)
    if file.matrix:
        lists += [
            (["matrix", "rows"], file.matrix.rows),
            (["matrix", "columns"], file.matrix.columns),
        ]
    for key, names in [*lists, *_joins(file), *_betweens(file)]:
        yield from (([*key, index], name) for index, name in enumerate(names))
    yield ["reference"], file.reference
    yield ["translator", "follows"], file.translator.follows
    if file.photodiode:
        yield ["photodiode", "net"], file.photodiode.net
        yield ["photodiode", "sees"], file.photodiode.sees


def _joins(file: BenchFile) -> Iterator[tuple[Key, Pair]]:
    for channel, relay in file.relays.items():
        for index, pair in enumerate(relay.joins):
            yield ["relays", str(channel), "joins", index], pair


def _betweens(file: BenchFile) -> Iterator[tuple[Key, Pair]]:
    for label, part in file.parts.items():
        for index, pair in enumerate(part.between):
            yield ["parts", label, "between", index], pair


def _names(bench: Bench, chip: Chip) -> Iterator[Mistake]:
    sheet, mentions = chip.datasheet, list(_mentions(bench.file))
    counts = Counter(name for _, name in mentions)
    known = {GROUND, *sheet.ratings, *sheet.switched, *TERMINALS}
    spellings = {name.lower(): name for name in [*reversed(dict(counts.most_common())), *known]}
    for name in bench.file.probes:
        if name not in TERMINALS or not name.startswith("scope."):
            channels = [each for each in TERMINALS if each.startswith("scope.")]
            yield ["probes", name], f"is not a scope channel. {likely_fix(name, channels)}"
    for key, name in mentions:
        if (usual := spellings.get(name.strip().lower(), name)) != name and name not in known:
            yield key, f"{name!r} is spelt another way elsewhere. Did you mean {usual}?"
        if is_terminal(name) and name not in TERMINALS:
            yield key, f"{name!r} is not a terminal. {likely_fix(name, TERMINALS)}"
        if name.startswith("scope.") and name not in bench.file.probes:
            yield key, f"{name} has no probe. Describe it under [probes]."
    # A net that is no pin and is named only once leads nowhere, so it must be a slip.
    lonely = {name: key for key, name in mentions if counts[name] == 1 and name not in known}
    for name, key in lonely.items():
        others = sorted({*known, *counts} - {name}, key=lambda each: (is_terminal(each), each))
        fix = likely_fix(name, others)
        for other in lonely.keys() & {fix.removeprefix("Did you mean ").removesuffix("?")}:
            fix += f" Or correct line {bench.source.line_of(lonely[other])}."
        yield key, f"{name!r} is no pin of {sheet.name} and leads nowhere. {fix}"


def _relays(bench: Bench, chip: Chip) -> Iterator[Mistake]:
    file = bench.file
    if file.matrix and file.matrix.slot == file.reed_relays.slot:
        yield ["reed_relays", "slot"], "is also the matrix's slot. Each card needs its own."
    if file.matrix:
        for name, count in Counter(file.matrix.rows + file.matrix.columns).items():
            if count > 1:
                side = "columns" if name in file.matrix.columns else "rows"
                yield ["matrix", side], f"{name} is on two of the card's lines. Keep one."
    first = 100 * file.reed_relays.slot + 1
    last = first + CARDS[file.reed_relays.card].channels - 1
    coils: list[tuple[Key, int]] = [(["relays", str(channel)], channel) for channel in file.relays]
    coils += [
        (["parts", n, "relay"], p.relay) for n, p in file.parts.items() if p.relay is not None
    ]
    coils.append((["discharge", "relay"], file.discharge.relay))
    taken: dict[int, Key] = {}
    for key, channel in coils:
        if not first <= channel <= last:
            yield (
                key,
                f"the {file.reed_relays.card} in that slot has only channels {first} to {last}.",
            )
        if taken.setdefault(channel, key) != key:
            yield (
                key,
                f"{channel} is taken by {'.'.join(map(str, taken[channel]))}. Use a free one.",
            )


def _parts(bench: Bench, chip: Chip) -> Iterator[Mistake]:
    for label, part in bench.file.parts.items():
        if part.value > LARGEST.get(part.kind, math.inf):
            yield (
                ["parts", label, "value"],
                f"is too large for a {part.kind}. Use SI units: 3.3 nF is 3.3e-9.",
            )
    for key, (a, b) in [*_joins(bench.file), *_betweens(bench.file)]:
        if b in bench.wiring.wired(a):
            yield key, f"has both ends on {a}. Correct one of them."


def _shorts(bench: Bench, chip: Chip) -> Iterator[Mistake]:
    sheet, wiring = chip.datasheet, bench.wiring
    groups: list[tuple[Key, frozenset[str]]] = [
        (["wires", net], wiring.wired(net)) for net in bench.file.wires
    ]
    for key, (a, _) in _joins(bench.file):
        if not bench.file.relays[channel := int(key[1])].ohms:
            groups.append((key, wiring.joined({channel})[a]))
    for key, group in groups:
        sources = sorted(end for end in group if end.startswith(SOURCES))
        high = sorted(group & {sheet.storage, *sheet.switched})
        logic = [end for end in sources if end.startswith("adapter.")]
        held = [*sources, *(group & {GROUND})]
        for shorted in (
            held,
            [*high, *(group & {GROUND})] if key[0] == "wires" else [],
            [*logic, *high] if logic else [],
        ):
            if len(shorted) > 1:
                yield key, f"shorts {' and '.join(shorted)}. Give each a relay of its own."


def _ratings(bench: Bench, chip: Chip) -> Iterator[Mistake]:
    sheet, wiring, probes = chip.datasheet, bench.wiring, bench.file.probes
    volts = max(sheet.ratings[sheet.storage].printed(0).high or 0, sheet.storage_volts)
    high = {end for net in (sheet.storage, *sheet.switched) for end in wiring.wired(net)}
    reached = set(high)
    for contact in wiring.contacts:
        if high & {contact.a, contact.b}:
            reached |= wiring.wired(contact.a) | wiring.wired(contact.b)
            if contact.max_volts < volts:
                yield (
                    ["matrix", "card"] if contact.on_matrix else ["reed_relays", "max_volts"],
                    f"its {contact.max_volts:g} V is below the {volts:g} V of {sheet.storage}. "
                    "Switch that net with higher-rated reed relays.",
                )
    for name, probe in probes.items():
        if name in reached and probe.max_volts < volts:
            yield (
                ["probes", name, "max_volts"],
                f"can be switched to {volts:g} V. Fit a higher-rated probe.",
            )


def _safety(bench: Bench, chip: Chip) -> Iterator[Mistake]:
    wiring, storage = bench.wiring, chip.datasheet.storage
    if wiring.storage_farads(storage) == 0:
        yield (
            ["parts"],
            f"no capacitor is between {storage} and {GROUND}. Add the storage capacitor.",
        )
    if wiring.monitor(storage) is None:
        yield (
            ["instruments"],
            f"no meter or scope reaches {storage}, so it cannot be shown safe. Wire one to it.",
        )
