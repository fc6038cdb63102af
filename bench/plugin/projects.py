"""Collection in a user's folder: its own imports, and the plans that a sibling chip inherits."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest

from bench.chips.finding import BUILT_IN, DATASHEET, Chip, chip_of_plan, find_chip, python_files
from bench.chips.siblings import TEST_PREFIX
from bench.loading.user_code import use_folder
from reports.errors import Refused

REFUSED = 2


def chip_of(node: pytest.Item) -> Chip | None:
    """An inherited plan tests the heir, not the chip in whose folder it lies."""
    inherited = node.getparent(InheritedPlan)
    return inherited.chip if inherited else chip_of_plan(node.path)


class Project(pytest.File):
    """A datasheet.toml, which pytest meets before the plans beside it."""

    def collect(self) -> Iterator[pytest.Collector]:
        try:
            chip = find_chip(str(self.path.parent))
        except Refused as error:
            pytest.exit(str(error), REFUSED)
        _use_imports_of(chip)
        for depth, owner in enumerate(chip.lineage[1:], start=1):
            for path in python_files(owner.plans):
                if path.name.startswith(TEST_PREFIX):
                    name = f"{self.nodeid.removesuffix(DATASHEET)}{owner.id}/{path.name}"
                    yield InheritedPlan.from_parent(
                        self, path=path, nodeid=name, lineage=chip.lineage[: depth + 1]
                    )


class InheritedPlan(pytest.Module):
    def __init__(self, *, lineage: list[Chip], **arguments: Any) -> None:
        super().__init__(**arguments)
        self.chip, self._owner = lineage[0], lineage[-1]
        self._dropped = {name for heir in lineage[:-1] for name in heir.datasheet.drop}

    def collect(self) -> list[pytest.Item | pytest.Collector]:
        _use_imports_of(self._owner)
        try:
            return list(super().collect())
        finally:
            _use_imports_of(self.chip)

    def istestfunction(self, obj: object, name: str) -> bool:
        if name in self._dropped or not super().istestfunction(obj, name):
            return False
        marks = getattr(obj, "pytestmark", ())
        rows = {row for mark in marks if mark.name == "row" for row in mark.args}
        gone = (rows & self._dropped) - self.chip.datasheet.rows.keys()
        if gone and gone != rows:
            pytest.exit(
                f"{self.chip.datasheet_path}: drop: {name} judges {', '.join(sorted(gone))} "
                f"together with {', '.join(sorted(rows - gone))}. Drop those too, or drop {name} "
                "and write your own plan for them.",
                REFUSED,
            )
        return not gone


def collect_project(path: Path, parent: pytest.Collector) -> Project | None:
    """Only for a file that is evidently ours: the plugin is loaded in other projects too."""
    text = path.read_bytes().replace(b"\0", b"")
    is_ours = b"based_on" in text or b"storage_volts" in text
    if is_ours and path.resolve().parent.parent != BUILT_IN:
        return Project.from_parent(parent, path=path)
    return None


def _use_imports_of(chip: Chip) -> None:
    if not chip.is_built_in:
        use_folder(chip.plans)
