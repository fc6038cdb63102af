"""Attempts, and the yield that they add up to."""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from reports.errors import Refused
from reports.record import UnitVerdict

JUDGED = ("pass", "fail", "inconclusive")  # any other ending says nothing about the part


class Attempt(NamedTuple):
    """What a store knows of a record without unpacking it."""

    id: str
    chip: str
    serial: str
    lot: str
    virtual: bool
    verdict: UnitVerdict
    started: datetime  # UTC
    station: str
    operator: str
    profile: str
    hard_bin: int
    soft_bin: int
    bin_name: str
    result_count: int

    @property
    def unit(self) -> tuple[str, ...]:
        """Attempts are retests of one unit when lot and serial agree."""
        return (self.lot, self.serial) if self.serial else (self.id,)


@dataclass(frozen=True)
class Summary:
    attempts: dict[UnitVerdict, int]  # every attempt, by how it ended
    units: int  # with at least one judged attempt
    first_passed: int
    final_passed: int
    failures: list[tuple[str, int]]  # soft bin name and the units that ever fell in it, most first

    @property
    def first_pass_yield(self) -> float | None:
        """In percent; None until a unit is judged."""
        return 100 * self.first_passed / self.units if self.units else None

    @property
    def final_yield(self) -> float | None:
        return 100 * self.final_passed / self.units if self.units else None


def refuse_mixed(kinds: Collection[tuple[str, bool]]) -> None:
    """Refuse unless all pairs of chip and `virtual` are the same."""
    chips = sorted({chip for chip, _ in kinds})
    faults = []
    if len({virtual for _, virtual in kinds}) > 1:
        faults.append("both virtual and real units: choose with --virtual or --real")
    if len(chips) > 1:
        faults.append(f"several chips ({', '.join(map(repr, chips))}): choose one with --chip")
    if faults:
        raise Refused(f"the selection holds {'; and '.join(faults)}.")


def final_attempts(attempts: Sequence[Attempt]) -> list[Attempt]:
    """Each unit's last judged attempt, from attempts given in order."""
    return list({a.unit: a for a in attempts if a.verdict in JUDGED}.values())


def attempt_numbers(attempts: Iterable[Attempt]) -> Iterator[int]:
    """Which attempt at its unit each one is, from 1."""
    counts: Counter[tuple[str, ...]] = Counter()
    for attempt in attempts:
        counts[attempt.unit] += 1
        yield counts[attempt.unit]


def summarize(attempts: Sequence[Attempt]) -> Summary:
    """The yield of attempts given in order."""
    refuse_mixed({(a.chip, a.virtual) for a in attempts})
    return tally((a.unit, a.verdict, a.bin_name) for a in attempts)


def tally(outcomes: Iterable[tuple[Hashable, UnitVerdict, str]]) -> Summary:
    """The yield from each attempt's unit, verdict and bin name, in order."""
    verdicts: list[UnitVerdict] = []
    first: dict[Hashable, bool] = {}
    last: dict[Hashable, bool] = {}
    failed = set()
    for unit, verdict, bin_name in outcomes:
        verdicts.append(verdict)
        if verdict in JUDGED:
            last[unit] = passed = verdict == "pass"
            first.setdefault(unit, passed)
            if not passed:
                failed.add((unit, bin_name))
    failures = Counter(name for _, name in failed)
    return Summary(
        attempts=dict(Counter(verdicts)),
        units=len(first),
        first_passed=sum(first.values()),
        final_passed=sum(last.values()),
        failures=sorted(failures.items(), key=lambda item: (-item[1], item[0])),
    )
