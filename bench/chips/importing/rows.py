"""Puts a table's lines into a datasheet file, keeping all that the file already says."""

from __future__ import annotations

import re
import shutil
import unicodedata
from collections import Counter
from pathlib import Path
from typing import Any

import tomlkit

from bench.chips.finding import inherited_rows
from bench.chips.importing.entry import NOT_IMPORTED, Entry
from bench.chips.importing.table import Choices, read_entries
from bench.chips.siblings import FIGURES
from bench.loading.toml_file import TomlFile
from reports.errors import Refused
from reports.tables.reader import name_key

NEW_FILE = """\
# Imported rows. A run also needs `name`, `source`, and either `based_on` another chip or the
# driver, supplies and ratings: `elbench init` makes a file with those, to import into.
format = 1
"""
TO_CHECK = """\
Check each new row. "limit" is assumed for one with a bound, but a demand on the host is an
"input", and an operating range a "condition". Conditions stay text: give corners under `at`."""
MOST_SHOWN = 20
Rows = dict[str, dict[str, Any]]


def import_table(
    table: Path,
    target: Path,
    choices: Choices | None = None,
    *,
    update: bool = False,
    keep_unread: bool = False,
) -> list[str]:
    """Writes all of the table or nothing. Returns what was done and assumed, line by line."""
    if target.suffix.lower() != ".toml":
        raise Refused(f"{target}: is no datasheet file. Give a name that ends in .toml.")
    entries, report = read_entries(table, choices or Choices())
    if not keep_unread:
        unread = [f"line {entry.line}: {entry.unread}" for entry in entries if entry.is_faulty]
        _refuse(table, unread, "Correct them, or give --keep-unread to list them as not verified.")
    file = _Datasheet(target)
    symbols = Counter(_symbol(entry.keys) for entry in entries)
    conflicts, counts = [], Counter[str]()
    for entry in entries:
        try:
            name, done = file.take(entry, symbols[_symbol(entry.keys)] > 1, update, table.stem)
        except Refused as error:
            conflicts.append(f"line {entry.line}: {error}")
            continue
        counts.update([done, *file.list_open_bounds(name, entry)])
        report += [f"line {entry.line}: {name}: {note}" for note in entry.notes]
    _refuse(table, conflicts, f"{target} is as it was.")
    if counts["added"] or counts["updated"]:
        file.write()
    totals = ", ".join(f"{counts[done]} {done}" for done in ("added", "updated", "unchanged"))
    return [*report, *([TO_CHECK] if counts["added"] else []), f"Rows of {target}: {totals}"]


class _Datasheet:
    def __init__(self, path: Path) -> None:
        self._path = path
        source = TomlFile.read(path) if path.exists() and path.stat().st_size else None
        self._document: Any = tomlkit.parse(source.text if source else NEW_FILE)
        self._known: Rows = inherited_rows(source) if source else {}
        self._own: Rows = source.data.get("rows", {}) if source else {}
        self._taken: set[str] = set()

    def take(self, entry: Entry, repeated: bool, update: bool, title: str) -> tuple[str, str]:
        name = entry.id or self._match(entry, repeated) or self._new_id(entry, repeated)
        if name in self._taken or not re.fullmatch(r"[a-z][a-z0-9_]{0,59}", name):
            raise Refused(f"the id {name!r} is used twice, or is not a plain word. Change it.")
        self._taken.add(name)
        if name not in self._known:
            self._add(name, entry, title)
            return name, "added"
        if self._stands_in(name) and not entry.unread:
            self._add(name, entry, title)
            return name, "updated"
        old, new = _figures(self._known[name]), _figures(entry.keys)
        for side in entry.open_bounds.keys() & old.keys():  # the user has worked it out
            if old["unit"] == new["unit"]:
                new[side] = old[side]
                del entry.open_bounds[side]
        if entry.unread:
            entry.notes.append("not read, so the file's row stands")
        if entry.unread or old == new:
            return name, "unchanged"
        change = f"{_shown(old)} in the file, {_shown(new)} in the table"
        if not update and _figures(self._own.get(name, {})) != {"unit": ""}:
            raise Refused(f"{name} has {change}. Give --update to take the table's.")
        entry.notes.append(f"updated: it was {change}")
        self._update(name, old, new)
        return name, "updated"

    def list_open_bounds(self, name: str, entry: Entry) -> list[str]:
        """A bound that is no number gets an external row, so that no report hides the gap."""
        done = []
        for side in ("min", "max"):
            own, why = f"{name}_{side}", entry.open_bounds.get(side)
            if why:
                entry.notes.append(f"its {side} is listed as not verified, in {own}: {why}")
            if why and own not in self._known and own not in self._taken:
                self._rows()[own] = {
                    "kind": "external",
                    "table": (self._known.get(name) or self._rows()[name]).get("table", ""),
                    "parameter": f"{entry.keys['parameter']}, {side}",
                    "reason": f"{NOT_IMPORTED}{why}",
                }
                self._taken.add(own)
                done.append("added")
            elif why and not self._stands_in(own):
                raise Refused(
                    f"{self._path}: the id {own!r} is needed for a bound. Rename that row."
                )
            elif not why and not entry.unread and self._stands_in(own):
                del self._rows()[own]
                entry.notes.append(f"{own} is removed, as its {side} is now known")
                done.append("updated")
        return done

    def _stands_in(self, name: str) -> bool:
        """Whether an earlier import wrote this row for something that it could not read."""
        return str(self._own.get(name, {}).get("reason", "")).startswith(NOT_IMPORTED)

    def _match(self, entry: Entry, repeated: bool) -> str | None:
        """The row of the file that this line is, if any."""
        keys = entry.keys
        same = [name for name, row in self._known.items() if _symbol(row) == _symbol(keys)]
        if len(same) == 1 and not repeated:
            return same[0]
        free = {name: self._known[name] for name in same if name not in self._taken}
        worded = [n for n, row in free.items() if _conditions(row) == _conditions(keys)]
        equal = [n for n, row in free.items() if _figures(row) == _figures(keys)]
        if both := [name for name in worded if name in equal]:
            return both[0]
        for found in (worded, equal):
            if len(found) == 1:
                return found[0]
        if free:
            raise Refused(f"it may be {' or '.join(free)}, or a new row. Name it in an Id column.")
        return None

    def _new_id(self, entry: Entry, repeated: bool) -> str:
        words = entry.keys.get("symbol") or entry.keys.get("parameter", "")
        letters = re.sub("^(.)_", r"\1", unicodedata.normalize("NFKD", words).lower())
        stem = re.sub(r"[^a-z0-9]+", "_", letters).strip("_")[:50]
        stem = stem if stem[:1].isalpha() else f"row_{stem}".rstrip("_")
        name, number = stem, 1
        while name in self._known or name in self._taken:
            number += 1
            name = f"{stem}_{number}"
        if name != stem:
            entry.notes.append(f"numbered, as {stem} is another row")
        return name

    def _add(self, name: str, entry: Entry, title: str) -> None:
        keys = entry.keys
        bounded = "min" in keys or "max" in keys
        assumed = "external" if entry.unread else "limit" if bounded else "typical"
        row = tomlkit.table()
        for key, value in {"kind": assumed, "table": title, "parameter": name, **keys}.items():
            row[key] = _value(value)
        if assumed == "limit" and "kind" not in keys:
            row["kind"].comment('assumed: or "input", or "condition"')
        elif keys.get("kind") == "input" and "min" in keys and "max" in keys:
            row["searched"] = "both"
            entry.notes.append("both of its bounds are taken as searched")
        entry.notes += [f"listed as not verified: {entry.unread}"] if entry.unread else []
        for note in entry.notes:
            row.add(tomlkit.comment(note))
        self._rows()[name] = row

    def _update(self, name: str, old: dict[str, Any], new: dict[str, Any]) -> None:
        if name not in self._rows():
            self._rows()[name] = tomlkit.table()
        row = self._rows()[name]
        for key, value in new.items():
            if value != old.get(key) or old["unit"] != new["unit"]:
                row[key] = _value(value)
        for key in old.keys() - new.keys():
            row.pop(key, None)
        if "based_on" in self._document:
            source = TomlFile(self._path, "", {"based_on": self._document["based_on"]})
            for key in inherited_rows(source).get(name, {}).keys() & set(FIGURES) - new.keys():
                dropped = self._document.setdefault("drop", [])
                if f"{name}.{key}" not in dropped:
                    dropped.append(f"{name}.{key}")

    def _rows(self) -> Any:
        if "rows" not in self._document:
            self._document["rows"] = tomlkit.table(is_super_table=True)
        return self._document["rows"]

    def write(self) -> None:
        path = self._path.resolve()
        draft = path.with_name(f".{path.name}.draft")
        try:
            draft.write_text(tomlkit.dumps(self._document), encoding="utf-8")
            TomlFile.read(draft)
            if path.exists():
                shutil.copymode(path, draft)
            draft.replace(path)
        except OSError as error:
            raise Refused(f"{self._path}: cannot be written ({error.strerror}).") from None
        finally:
            draft.unlink(missing_ok=True)


def _refuse(table: Path, problems: list[str], advice: str) -> None:
    if problems:
        more = [f"and {len(problems) - MOST_SHOWN} more"] if len(problems) > MOST_SHOWN else []
        lines = "".join(f"\n  {line}" for line in [*problems[:MOST_SHOWN], *more])
        raise Refused(f"{table}: nothing was imported.{lines}\n{advice}")


def _symbol(row: dict[str, Any]) -> str:
    return re.sub(r"[\W_]", "", str(row.get("symbol") or row.get("parameter", ""))).lower()


def _conditions(row: dict[str, Any]) -> str:
    return name_key(str(row.get("conditions", "")) + ".")


def _figures(row: dict[str, Any]) -> dict[str, Any]:
    return {key: row[key] for key in FIGURES if key in row} | {"unit": row.get("unit", "")}


def _shown(figures: dict[str, Any]) -> str:
    given = (tomlkit.item(_value(figures[k])).as_string() if k in figures else "-" for k in FIGURES)
    return f"{' / '.join(given)} {figures['unit']}".strip()


def _value(value: Any) -> Any:
    if isinstance(value, dict):
        inline = tomlkit.inline_table()
        inline.update({key: _value(each) for key, each in value.items()})
        return inline
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e9
    return int(value) if whole else value
