"""What the user asks to sweep, from a file and flags, and how its values are written."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from bench.loading.toml_file import TomlFile
from bench.run.options import parse_pairs, parse_rows
from reports.errors import Refused
from reports.summary import printable
from reports.tables.quantities import parse_quantity

MOST_VALUES = 1000  # of one axis
_BARE_COMMA = re.compile(r"\d+,\d+ ?[a-zA-Z]*")


class Written(NamedTuple):
    """Values as the user gave them: one text, one number, or a list of either."""

    values: Any
    where: str

    def refusal(self, message: str) -> Refused:
        return Refused(printable(f"{self.where}: {message}"))

    def pieces(self) -> list[str]:
        if isinstance(self.values, str):
            listed = self.values.split(";" if ";" in self.values else ",")
        else:
            listed = self.values if isinstance(self.values, list) else [self.values]
        if not all(isinstance(value, str | int | float) for value in listed):
            raise self.refusal('give a list such as [1.8, 3.3], or a range such as "2:5:0.5".')
        pieces = [piece for value in listed if (piece := str(value).strip())]
        if not pieces:
            raise self.refusal("gives no value. Add one, or leave it out.")
        if len(pieces) > MOST_VALUES:
            raise self.refusal(f"has more than {MOST_VALUES} values. Give fewer.")
        return pieces

    def numbers(self, unit: str) -> list[float]:
        """Ascending, without repeats. A range includes its stop where a step lands on it."""
        if unit == "V" and isinstance(self.values, str) and _BARE_COMMA.fullmatch(self.values):
            one, two = self.values.replace(",", "."), self.values.replace(",", ", ")
            raise self.refusal(f'{self.values} may be one value or two. Write {one} or "{two}".')
        found: set[float] = set()
        for piece in self.pieces():
            try:
                ends = [Decimal(repr(parse_quantity(text, unit))) for text in piece.split(":")]
            except Refused as error:
                raise self.refusal(str(error)) from None
            found.update(map(float, ends if len(ends) == 1 else self._range(piece, ends, unit)))
            if len(found) > MOST_VALUES:
                raise self.refusal(f"has more than {MOST_VALUES} values. Give fewer.")
        return sorted(value + 0.0 for value in found)  # -0.0 would name a second point

    def whole_numbers(self) -> list[int]:
        numbers = self.numbers("")
        for number in numbers:
            if not number.is_integer():
                raise self.refusal(f"takes whole numbers, not {number:g}.")
        return [int(number) for number in numbers]

    def _range(self, piece: str, ends: list[Decimal], unit: str) -> list[Decimal]:
        if len(ends) == 2 and not unit:
            ends = [*ends, Decimal(1)]
        if len(ends) != 3 or not ends[2]:
            raise self.refusal(
                f"write {piece} as start:stop:step, with decimal points and a step that is not 0."
            )
        start, stop, step = ends
        steps = abs((stop - start) / step)
        if steps >= MOST_VALUES:
            raise self.refusal(f"{piece} has more than {MOST_VALUES} values. Take a larger step.")
        return [start + count * step.copy_sign(stop - start) for count in range(int(steps) + 1)]


class _SweepFile(BaseModel):
    model_config = ConfigDict(extra="forbid")

    format: Literal[1] = 1
    rows: Any = None
    seeds: Any = None
    serials: Any = None
    axes: dict[str, Any] = Field(default_factory=dict)


@dataclass(frozen=True)
class Request:
    axes: Mapping[str, Written] = field(default_factory=dict)
    rows: frozenset[str] | None = None
    seeds: Sequence[int] = ()
    serials: Sequence[str] = ()


def read_request(
    path: Path | None = None,
    axes: Sequence[str] = (),
    rows: str | None = None,
    seeds: str | None = None,
    serials: str | None = None,
) -> Request:
    """A flag takes the place of the file's entry of the same name."""
    given, swept = _from_file(path) if path else ({}, {})
    flags = {"rows": rows, "seeds": seeds, "serials": serials}
    if seeds is not None or serials is not None:
        given = {name: value for name, value in given.items() if name == "rows"}
    given |= {name: Written(text, f"--{name}") for name, text in flags.items() if text is not None}
    for name, text in parse_pairs("--axis", axes).items():
        swept[name] = Written(text, f"--axis {name}")
    if "seeds" in given and "serials" in given:
        raise given["seeds"].refusal("give seeds for a virtual bench or serials, not both.")
    return Request(
        swept,
        parse_rows(",".join(given["rows"].pieces())) if "rows" in given else None,
        _seeds(given["seeds"]) if "seeds" in given else (),
        _serials(given["serials"]) if "serials" in given else (),
    )


def _from_file(path: Path) -> tuple[dict[str, Written], dict[str, Written]]:
    source = TomlFile.read(path)
    file = source.validate(_SweepFile)

    def written(values: object, *key: str) -> Written:
        return Written(values, f"{path} line {source.line_of(key)}: {key[-1]}")

    given: dict[str, Written] = {
        name: written(source.data[name], name)
        for name in ("rows", "seeds", "serials")
        if name in source.data
    }
    swept: dict[str, Written] = {}
    for name, values in file.axes.items():
        if name in ("rows", "seeds", "serials"):
            raise source.refusal(["axes", name], "is no axis. Move it above [axes].")
        if name.lower() in swept:
            raise source.refusal(["axes", name], "is given twice. Keep one.")
        swept[name.lower()] = written(values, "axes", name)
    return given, swept


def _seeds(written: Written) -> list[int]:
    seeds = written.whole_numbers()
    if seeds[0] < 0:
        raise written.refusal("give whole numbers from 0 up.")
    return seeds


def _serials(written: Written) -> list[str]:
    serials = written.pieces()
    for index, serial in enumerate(serials):
        if serial in serials[:index]:
            raise written.refusal(f"names {serial} twice. Keep one.")
        if not serial.isprintable():
            raise written.refusal(f"{serial!r} has a character that cannot be printed.")
    return serials
