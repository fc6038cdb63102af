"""What pytest's command line says of the bench and the unit."""

from __future__ import annotations

import pytest

from bench.chips.finding import Chip
from bench.run.options import Options, Unit
from bench.run.unit_files import default_folder

_SAME_NAME = ("bench", "profile", "rows", "limits", "rule", "wait", "deadline", "transcript", "vcd")
_FIELDS = {name: name for name in (*_SAME_NAME, "layout", "seed", "without")}
_FIELDS |= {"planted": "set", "defects": "defect", "models": "model"}


def options_of(config: pytest.Config) -> Options:
    return Options.from_flags({field: config.getoption(flag) for field, flag in _FIELDS.items()})


def unit_of(config: pytest.Config, chip: Chip, *, is_one_of_several: bool) -> Unit:
    option = config.option
    out = option.out or default_folder(chip.id, option.serial)
    if option.out and is_one_of_several:
        out /= chip.id
    return Unit(option.serial, option.operator, option.lot, out)
