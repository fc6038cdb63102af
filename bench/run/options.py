"""What a user chooses for a bench session, and for one unit."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypedDict

from bench.judging.verdicts import DecisionRule
from bench.rig.interrupts import DEADLINE
from bench.rig.tape import Playback
from reports.errors import Refused
from reports.record import Profile, Result

SHORTEST_DEADLINE = 1.0
LONGEST_DEADLINE = 7 * 86400.0


@dataclass(frozen=True)
class Options:
    """With no `bench` file a virtual bench is started; the fields from `seed` on are its own."""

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
    seed: int | None = None
    planted: Mapping[str, float] = field(default_factory=dict)
    defects: Sequence[str] = ()
    models: Mapping[str, str] = field(default_factory=dict)
    without: Sequence[str] = ()

    def __post_init__(self) -> None:
        virtual = (self.seed is not None, self.planted, self.defects, self.models, self.without)
        if self.bench and any(virtual):
            raise Refused(
                "--seed, --set, --defect, --model and --without shape a virtual bench that the run "
                "starts itself. Drop --bench, or give them to `elbench virtual`."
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


class VirtualOptions(TypedDict):
    seed: int | None
    planted: Mapping[str, float]
    defects: Sequence[str]
    models: Mapping[str, str]
    without: Sequence[str]


def parse_virtual(
    seed: int | None = None,
    planted: Sequence[str] | None = None,
    defects: Sequence[str] | None = None,
    models: Sequence[str] | None = None,
    without: Sequence[str] | None = None,
) -> VirtualOptions:
    """The virtual bench's flags, as fields of `Options`."""
    return VirtualOptions(
        seed=seed,
        planted=parse_planted(planted or ()),
        defects=defects or (),
        models=parse_pairs("--model", models or ()),
        without=without or (),
    )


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


def parse_rows(text: str | None) -> frozenset[str] | None:
    if text is None:
        return None
    if rows := frozenset(text.lower().replace(",", " ").split()):
        return rows
    raise Refused("--rows names no row. Give ids such as vcs,fel, or leave it out.")
