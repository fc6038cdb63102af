"""What pytest's command line says of the bench and the unit."""

from __future__ import annotations

from collections.abc import Collection

import pytest

from bench.chips.finding import Chip
from bench.run.options import Options, Unit
from bench.run.unit_files import default_folder, no_stale_verdict

_SAME_NAME = ("bench", "profile", "rows", "limits", "rule", "wait", "deadline", "transcript", "vcd")
_FIELDS = {name: name for name in (*_SAME_NAME, "layout", "seed", "without")}
_FIELDS |= {"planted": "set", "defects": "defect", "models": "model"}


def options_of(config: pytest.Config) -> Options:
    return Options.from_flags({field: config.getoption(flag) for field, flag in _FIELDS.items()})


def units_of(config: pytest.Config, chips: Collection[Chip]) -> dict[Chip, Unit]:
    """One for each chip. No earlier verdict stays in the folder of one that is never reached."""
    option, units = config.option, {}
    for chip in chips:
        out = option.out or default_folder(chip.id, option.serial)
        if option.out and len(chips) > 1:
            no_stale_verdict(out := out / chip.id)
        units[chip] = Unit(option.serial, option.operator, option.lot, out)
    return units
