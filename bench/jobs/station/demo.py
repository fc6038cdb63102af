"""The demonstration's tray of virtual parts: the same serial is always the same part."""

from __future__ import annotations

import random
from collections.abc import Iterable
from typing import Any

from bench.judging.steps import Step
from bench.run.launch import Control
from bench.run.options import Options

BAD_SHARE = 0.1
TOO_LOW, TOO_HIGH = 0.85, 1.25


class Tray:
    """With --set or --defect every part has just those faults; else a few have one of their own."""

    def __init__(self, control: Control, options: Options, steps: Iterable[Step]) -> None:
        self._control = control
        self._seed = options.seed or 0
        self._asked = {"planted": dict(options.planted), "defects": list(options.defects)}
        self._faults = [] if any(self._asked.values()) else _faults(control.ask("catalogue"), steps)

    def part(self, serial: str) -> dict[str, Any]:
        draw = random.Random(f"{self._seed}/{serial}")
        part: dict[str, Any] = {"seed": 1 + int(draw.random() * 2**30), **self._asked}
        if self._faults and draw.random() < BAD_SHARE:
            # As on a real line, a few causes account for most failures.
            part |= self._faults[int(draw.random() ** 2 * len(self._faults))]
        return part

    def insert(self, serial: str) -> None:
        self._control.ask("insert", **self.part(serial))


def _faults(catalogue: dict[str, Any], steps: Iterable[Step]) -> list[dict[str, Any]]:
    """The faults that these tests look for: a value outside a limit, or a defect."""
    rows = {row.id: (row, float(step.at["vdd"])) for step in steps for row in step.rows}
    faults: list[dict[str, Any]] = []
    for name, (row, vdd) in sorted(rows.items()):
        low, _, high = row.printed(vdd)
        if row.kind == "limit" and name in catalogue["parameters"]:
            # Low where there is a choice: too high a voltage would also overload the probes.
            if low is not None and low > 0:
                faults.append({"planted": {name: low * TOO_LOW}})
            elif high is not None and high > 0:
                faults.append({"planted": {name: high * TOO_HIGH}})
    return faults + [
        {"defects": [name]} for name, row in catalogue["defects"].items() if row in rows
    ]
