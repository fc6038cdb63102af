"""A sweep on disk: JSON lines that are only ever appended, each synced before the next point.

The first line is the header. It holds no unit's verdict, and neither does any other.
"""

from __future__ import annotations

import json
import os
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, TypeAdapter

from reports.errors import Refused
from reports.record import InstrumentInfo, Result, RowInfo, Stored
from reports.storage import read_whole, to_json

LOG = "sweep.jsonl"
LARGEST_LOG = 1_000_000_000  # bytes
MOST_ATTEMPTS = 2  # a point that always stops the bench must not block those behind it
Value = int | float | str


class Header(Stored):
    """What must stay the same for points to belong together."""

    entry: Literal["sweep"] = "sweep"
    format: Literal[1] = 1
    chip: str
    virtual: bool
    software: str
    decision_rule: str
    hashes: dict[str, str]
    planted: dict[str, float | str]
    nominal: dict[str, Value]
    rows: list[RowInfo]


class Scope(Stored):
    """What was asked for. A later one includes every earlier one."""

    entry: Literal["scope"] = "scope"
    axes: dict[str, list[Value]]
    units: list[str]
    points: int  # of each unit
    left_out: dict[str, list[str]]  # rows, by the reason that some of their points cannot run


class Point(Stored):
    """One test at one set of conditions, on one unit."""

    entry: Literal["point"] = "point"
    serial: str
    key: str
    run: str
    time: datetime
    seconds: float  # of bench time, without the chamber's; modelled on a virtual bench
    outside: list[str]  # the axes that leave the row's datasheet conditions
    beyond: list[str]  # those that leave the operating range
    results: list[Result]


class Run(Stored):
    """The end of an unbroken stretch of one unit's points. A killed run has none."""

    entry: Literal["run"] = "run"
    id: str
    serial: str
    operator: str
    safe: bool
    checked: bool  # the bench's closing checks ran; an interrupt skips them
    problems: list[str]
    instruments: list[InstrumentInfo]
    bench_seconds: dict[str, float]
    doubted: list[str]  # keys of the points whose results those checks withdrew


Entry = Header | Scope | Point | Run
_ENTRY: TypeAdapter[Entry] = TypeAdapter(Annotated[Entry, Field(discriminator="entry")])


@dataclass
class Sweep:
    header: Header
    scopes: list[Scope] = field(default_factory=list)
    runs: list[Run] = field(default_factory=list)
    points: dict[tuple[str, str], Point] = field(default_factory=dict)  # by serial and key
    errors: Counter[tuple[str, str]] = field(default_factory=Counter)
    last: Entry | None = None
    size: int = 0  # of the file's whole lines when it was read

    def add(self, entry: Entry) -> None:
        if isinstance(entry, Scope):
            self.scopes.append(entry)
            return
        if isinstance(entry, Point):
            self.points[entry.serial, entry.key] = entry
            if any(result.verdict == "error" for result in entry.results):
                self.errors[entry.serial, entry.key] += 1
        elif isinstance(entry, Run):
            self.runs.append(entry)
            for key in entry.doubted:
                self.points.pop((entry.serial, key), None)
        self.last = entry

    def is_finished(self, serial: str, key: str) -> bool:
        point = self.points.get((serial, key))
        if point is None:
            return False
        clean = all(result.verdict != "error" for result in point.results)
        return clean or self.errors[serial, key] >= MOST_ATTEMPTS

    @property
    def total(self) -> int:
        return self.scopes[-1].points * len(self.scopes[-1].units) if self.scopes else 0

    @property
    def finished(self) -> int:
        return sum(self.is_finished(*name) for name in self.points)

    @property
    def safe(self) -> bool:
        """Whether safe-down was confirmed after the last point."""
        return self.last.safe if isinstance(self.last, Run) else self.last is None


def read_sweep(folder: Path) -> Sweep | None:
    """None where no sweep has begun. A last line that was cut short is left out."""
    path = folder / LOG
    if not os.path.lexists(path):
        return None
    content = read_whole(path, LARGEST_LOG)
    *lines, torn = content.split(b"\n")
    if not lines and b'{"entry":"sweep"'.startswith(torn[:16]):
        return None
    sweep = Sweep(_header(path, lines[0] if lines else torn), size=len(content) - len(torn))
    for number, line in enumerate(lines[1:], start=2):
        try:
            entry = _ENTRY.validate_json(line)
        except ValueError:
            entry = None
        if entry is None or isinstance(entry, Header):
            raise Refused(
                f"{path} line {number}: is damaged. Restore the file from a copy, or delete "
                "that line to have its point measured again."
            )
        sweep.add(entry)
    return sweep


def _header(path: Path, line: bytes) -> Header:
    try:
        data = json.loads(line)
        if data["format"] <= 1:
            return Header.model_validate(data)
    except (ValueError, TypeError, KeyError, RecursionError):
        raise Refused(f"{path}: is not an elbench sweep. Choose another folder.") from None
    raise Refused(
        f"{path}: a sweep of format {data['format']}, and this elbench reads format 1. "
        "Upgrade elbench."
    )


class SweepLog:
    """Appends to a folder's sweep. The caller holds the folder's lock."""

    def __init__(self, folder: Path, sweep: Sweep) -> None:
        self.sweep = sweep
        self._file = (folder / LOG).open("ab", buffering=0)
        self._file.truncate(sweep.size)
        if not sweep.size:
            self._write(sweep.header)

    def add(self, entry: Scope | Point | Run) -> None:
        self._write(entry)
        self.sweep.add(entry)

    def close(self) -> None:
        self._file.close()

    def _write(self, entry: Entry) -> None:
        line = to_json(entry) + b"\n"
        # Whatever an interrupt or a full disk left of the last line must not run into this one.
        self._file.truncate(self.sweep.size)
        if self._file.write(line) != len(line):
            raise OSError(f"{self._file.name}: the disk is full")
        os.fsync(self._file.fileno())
        self.sweep.size += len(line)
