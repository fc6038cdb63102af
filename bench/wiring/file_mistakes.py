"""Loads a bench file, and refuses one that cannot be built or would not suit the chip."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from bench.chips.finding import Chip
from bench.loading.toml_file import Key, Mistake, TomlFile
from bench.wiring.bench import Bench
from bench.wiring.bench_file import CARDS, GROUND, BenchFile, Pair
from bench.wiring.graph import SOURCES, is_terminal
from instruments import registry, roles
from instruments.links.addresses import serial_port
from reports.errors import LISTED, likely_fix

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
MAX_NAMES = 2000
# Above these, a value was surely typed in nF or µH.
LARGEST = {"capacitor": 0.01, "lamp": 1e-5, "inductor": 0.5}


def load_bench(path: Path, chip: Chip, *, rehearsed: bool = False) -> Bench:
    """One refusal lists every mistake. The addresses of a `rehearsed` file are ignored."""
    source = TomlFile.read(path)
    file, mistakes, left_out = source.salvage(BenchFile, {"chip": chip.id, "instruments": {}})
    if file is None:
        raise source.refusal_of(mistakes)
    if sum(1 for _ in _mentions(file)) > MAX_NAMES:
        raise source.refusal([], f"names more than {MAX_NAMES} connections. Check the path.")
    bench = Bench(source, file)
    for check, needs in _CHECKS.items():
        # What only follows from an entry that could not be read would mislead.
        if left_out.isdisjoint(needs) and not (rehearsed and check is _addresses):
            mistakes += check(bench, chip)
    if mistakes:
        raise source.refusal_of(mistakes)
    return bench


def _identity(bench: Bench, chip: Chip) -> Iterator[Mistake]:
    if bench.file.chip.lower() not in [each.id for each in chip.lineage]:
        # Against another chip, every pin would be one more mistake.
        raise bench.source.refusal(
            ["chip"], f"this bench is wired for {bench.file.chip}, not {chip.id}. Use its own file."
        )
    defaults = chip.datasheet.settings
    for name, value in bench.file.settings.items():
        if name not in defaults:
            yield ["settings", name], f"is not a setting. {likely_fix(name, defaults)}"
        elif isinstance(value, bool) != isinstance(defaults[name], bool):
            yield ["settings", name], f"must be a value like {str(defaults[name]).lower()}."


def _instruments(bench: Bench, chip: Chip) -> Iterator[Mistake]:
    for name, entry in bench.file.instruments.items():
        key = ["instruments", name]
        if name not in ROLES:
            yield key, f"is not a role. {likely_fix(name, ROLES)}"
        try:
            if not issubclass(bench.driver(name), ROLES.get(name, object)):
                yield [*key, "model"], f"{entry.model} cannot serve as the {name}."
            elif entry.certificate:
                for place, reason in entry.certificate.misfits(bench.driver(name).certifiable()):
                    yield [*key, "certificate", *place], f"{reason}."
        except KeyError:
            yield [*key, "model"], f"is not known. {likely_fix(entry.model, registry.models())}"
        except Exception as error:  # a user's module may raise anything
            yield [*key, "model"], f"cannot be loaded: {str(error).rstrip('.')}."
        if entry.calibrated and entry.calibration_due and entry.calibration_due < entry.calibrated:
            yield [*key, "calibration_due"], "lies before the calibration. Check both dates."


def _addresses(bench: Bench, chip: Chip) -> Iterator[Mistake]:
    written = {name: entry.resource.strip() for name, entry in bench.file.instruments.items()}
    addresses = {name: (serial_port(text) or text).lower() for name, text in written.items()}
    for name, address in addresses.items():
        if list(addresses.values()).count(address) > 1:
            yield (
                ["instruments", name, "resource"],
                "is also another instrument's. Give each its own.",
            )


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
    if file.reference is not None:
        yield ["reference"], file.reference
    if file.translator:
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


def _pins(chip: Chip) -> set[str]:
    sheet = chip.datasheet
    return {GROUND, *sheet.ratings, *sheet.switched, *sheet.other_pins, *TERMINALS}


def _names(bench: Bench, chip: Chip) -> Iterator[Mistake]:
    mentions, known = list(_mentions(bench.file)), _pins(chip)
    counts = Counter(name for _, name in mentions)
    spellings = {name.lower(): name for name in [*reversed(dict(counts.most_common())), *known]}
    for key, name in mentions:
        if (usual := spellings.get(name.strip().lower(), name)) != name and name not in known:
            yield key, f"{name!r} is spelt another way elsewhere. Did you mean {usual}?"
        elif is_terminal(name) and name not in TERMINALS:
            yield key, f"{name!r} is not a terminal. {likely_fix(name, TERMINALS)}"


def _probes(bench: Bench, chip: Chip) -> Iterator[Mistake]:
    channels = [each for each in TERMINALS if each.startswith("scope.")]
    for name in bench.file.probes:
        if name not in channels:
            yield ["probes", name], f"is not a scope channel. {likely_fix(name, channels)}"
    first_named = {name: key for key, name in reversed(list(_mentions(bench.file)))}
    for name in channels:
        if name in first_named and name not in bench.file.probes:
            yield first_named[name], f"{name} has no probe. Describe it under [probes]."


def _loose_ends(bench: Bench, chip: Chip) -> Iterator[Mistake]:
    sheet, mentions, known = chip.datasheet, list(_mentions(bench.file)), _pins(chip)
    counts = Counter(name for _, name in mentions)
    # A net that is no pin and is named only once leads nowhere, so it must be a slip.
    lonely = {name: key for key, name in mentions if counts[name] == 1 and name not in known}
    for name, key in list(lonely.items())[:LISTED]:
        others = sorted({*known, *counts} - {name}, key=lambda each: (is_terminal(each), each))
        fix = likely_fix(name, others)
        for other in lonely.keys() & {fix.removeprefix("Did you mean ").removesuffix("?")}:
            fix += f" Or correct line {bench.source.line_of(lonely[other])}."
        yield key, f"{name!r} is no pin of {sheet.name} and leads nowhere. {fix}"


def _relays(bench: Bench, chip: Chip) -> Iterator[Mistake]:
    file, reed = bench.file, bench.file.reed_relays
    if file.matrix and reed and file.matrix.slot == reed.slot:
        yield ["reed_relays", "slot"], "is also the matrix's slot. Each card needs its own."
    if file.matrix:
        for name, count in Counter(file.matrix.rows + file.matrix.columns).items():
            if count > 1:
                side = "columns" if name in file.matrix.columns else "rows"
                yield ["matrix", side], f"{name} is on two of the card's lines. Keep one."
    coils: list[tuple[Key, int]] = [(["relays", str(channel)], channel) for channel in file.relays]
    coils += [
        (["parts", n, "relay"], p.relay) for n, p in file.parts.items() if p.relay is not None
    ]
    if file.discharge and file.discharge.relay is not None:
        coils.append((["discharge", "relay"], file.discharge.relay))
    if reed is None:
        for key, _ in coils[:1]:
            yield (
                key,
                "is a relay, and no card switches it. Add [reed_relays], or wire it for good.",
            )
        return
    first = 100 * reed.slot + 1
    last = first + CARDS[reed.card].channels - 1
    taken: dict[int, Key] = {}
    for key, channel in coils:
        if not first <= channel <= last:
            yield key, f"the {reed.card} in that slot has only channels {first} to {last}."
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
            groups.append((key, wiring.joined({channel}).get(a, frozenset())))
    told: set[str] = set()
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
            if len(shorted) > 1 and not told.issuperset(shorted):
                told.update(shorted)
                yield key, f"shorts {' and '.join(shorted)}. Give each a net or relay of its own."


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
                f"can reach {volts:g} V. Fit a higher-rated probe.",
            )


def _storage(bench: Bench, chip: Chip) -> Iterator[Mistake]:
    if bench.wiring.storage_farads(storage := chip.datasheet.storage) == 0:
        yield (
            ["parts"],
            f"no capacitor is between {storage} and {GROUND}. Add the storage capacitor.",
        )


# Each check, with the sections that it must see whole.
_CHECKS: dict[Callable[[Bench, Chip], Iterator[Mistake]], tuple[str, ...]] = {
    _identity: (),
    _instruments: (),
    _addresses: (),
    _names: (),
    _probes: ("probes",),
    _loose_ends: ("reference", "wires", "translator", "matrix", "relays", "parts", "photodiode"),
    _relays: ("reed_relays",),
    _parts: (),
    _shorts: (),
    _ratings: (),
    _storage: ("parts", "wires"),
}
