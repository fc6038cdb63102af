"""What a user chooses for a bench session, and for one unit."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bench.chips.finding import Chip
from bench.judging.verdicts import DecisionRule
from bench.rig.interrupts import DEADLINE
from bench.rig.tape import Playback
from bench.wiring.bench import Bench
from bench.wiring.file_mistakes import load_bench
from reports.errors import Refused
from reports.record import Profile, Result

RACK = "rack"
SHORTEST_DEADLINE = 1.0
LONGEST_DEADLINE = 7 * 86400.0


@dataclass(frozen=True)
class Options:
    """With no `bench` file a virtual bench is started; the fields from `layout` on are its own."""

    bench: Path | None = None
    profile: Profile = "full"
    rows: frozenset[str] | None = None
    limits: Path | None = None
    rule: DecisionRule = "guarded"
    wait: float = 0.0  # seconds, for a bench that is in use
    deadline: float = DEADLINE  # seconds without a result, after which a test is hung
    transcript: bool = False  # of the session's one unit, in its folder
    vcd: bool = False  # made from the transcript, so it keeps that too
    player: Playback | None = None  # answers in the instruments' place: see bench.transcript.replay
    layout: str | None = None  # the wiring to build it from: a name, or a bench file to rehearse
    seed: int | None = None
    planted: Mapping[str, float] = field(default_factory=dict)
    defects: Sequence[str] = ()
    models: Mapping[str, str] = field(default_factory=dict)
    without: Sequence[str] = ()

    def __post_init__(self) -> None:
        named = self.layout is not None or self.seed is not None
        if self.bench and any((named, self.planted, self.defects, self.models, self.without)):
            raise Refused(
                "--layout, --seed, --set, --defect, --model and --without shape a virtual bench "
                "that the run starts itself. Drop --bench, or give them to `elbench virtual`."
            )
        if not self.wait >= 0:
            raise Refused(f"--wait {self.wait:g}: give seconds from 0 up.")
        if not SHORTEST_DEADLINE <= self.deadline <= LONGEST_DEADLINE:
            raise Refused(
                f"--deadline {self.deadline:g}: give {SHORTEST_DEADLINE:g} to "
                f"{LONGEST_DEADLINE:g} seconds."
            )
        if self.seed is not None and self.seed < 0:
            raise Refused(f"--seed {self.seed}: give a whole number from 0 up.")

    @classmethod
    def from_flags(cls, flags: Mapping[str, Any]) -> Options:
        """From values as typed, by field. One that is None keeps its default."""
        given = {name: value for name, value in flags.items() if value is not None}
        parsed = {name: _PARSERS[name](given[name]) for name in _PARSERS if name in given}
        return cls(**given | parsed)

    def wiring_file(self, chip: Chip) -> Path:
        """The bench file, or the one that the virtual bench is built from."""
        if self.bench or self.layout is None or self.layout.lower() == RACK:
            return self.bench or chip.wiring
        if not os.path.lexists(self.layout):
            raise Refused(
                f"--layout {self.layout}: is neither a layout of {chip.id} nor a file. "
                f"Give {RACK}, or the path of a bench file."
            )
        return Path(self.layout)

    def load_bench(self, chip: Chip) -> Bench:
        return load_bench(self.wiring_file(chip), chip, rehearsed=self.bench is None)


@dataclass(frozen=True)
class Unit:
    serial: str = ""
    operator: str = ""
    lot: str = ""
    out: Path | None = None  # None keeps no files: the caller stores the record
    reports: bool = True  # False keeps only the journal in `out`, for the caller to remove
    abort: threading.Event | None = None  # set from another thread
    rows: frozenset[str] | None = None  # fewer than the session collected
    stop_on_fail: bool = False
    plots: bool = True
    on_test: Callable[[Sequence[Result]], None] | None = None  # after each test
    recheck_fixture: bool = True  # False: a failure does not set off the check of every relay


def parse_pairs(flag: str, texts: Iterable[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        name, equals, value = (piece.strip() for piece in text.partition("="))
        if not (name and equals and value):
            raise Refused(f"{flag} {text}: write it as NAME=VALUE.")
        if pairs.setdefault(name.lower(), value) != value:
            raise Refused(f"{flag} gives {name} two values. Keep one.")
    return pairs


def parse_planted(texts: Iterable[str]) -> dict[str, float]:
    planted = {}
    for name, value in parse_pairs("--set", texts).items():
        try:
            planted[name] = float(value)
        except ValueError:
            raise Refused(
                f"--set {name}={value}: give a plain number in SI base units, such as 2e-7."
            ) from None
    return planted


def parse_rows(text: str) -> frozenset[str]:
    if rows := frozenset(text.lower().replace(",", " ").split()):
        return rows
    raise Refused("--rows names no row. Give ids such as vcs,fel, or leave it out.")


_PARSERS: dict[str, Callable[[Any], Any]] = {
    "rows": parse_rows,
    "planted": parse_planted,
    "models": lambda texts: parse_pairs("--model", texts),
}
