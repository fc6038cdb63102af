"""What a qualification found. Its fields are the JSON output."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from reports.record import Result

Side = Literal["low", "high"]
Plant = Literal["outside by U", "outside by 3 U", "inside by 3 U", "defect"]
Outcome = Literal["ok", "escape", "false reject", "missed defect", "bench error", "impossible"]
FAULTS: tuple[Outcome, ...] = ("escape", "false reject", "missed defect", "bench error")


@dataclass(frozen=True)
class Case:
    """One planted part. `name` is a defect's, or a parameter's as `--set` takes it."""

    name: str
    plant: Plant
    outcome: Outcome
    note: str = ""
    value: float | None = None
    limit: float | None = None
    unit: str = ""


@dataclass(frozen=True)
class Ratio:
    """Tolerance over uncertainty, at one limit."""

    name: str
    limit: float
    uncertainty: float
    unit: str
    ratio: float


@dataclass
class RowFindings:
    row: str
    kind: str
    cases: list[Case] = field(default_factory=list)
    ratios: list[Ratio] = field(default_factory=list)
    unqualified: list[str] = field(default_factory=list)  # why
    not_planted: list[str] = field(default_factory=list)  # what the verdict does not cover

    @property
    def qualified(self) -> bool:
        return not self.unqualified and not any(case.outcome in FAULTS for case in self.cases)

    @property
    def smallest_ratio(self) -> Ratio | None:
        return min(self.ratios, key=lambda each: each.ratio, default=None)


@dataclass(frozen=True)
class Qualification:
    chip: str
    profile: str
    seed: int
    partial: bool  # only some rows or cases were tried
    rows: list[RowFindings]
    left_out: list[str] = field(default_factory=list)  # of the profile, and of the model's defects

    @property
    def qualified(self) -> bool:
        return bool(self.rows) and all(row.qualified for row in self.rows)

    def cases(self, *outcomes: Outcome) -> list[Case]:
        return [case for row in self.rows for case in row.cases if case.outcome in outcomes]


def parameter_name(row: str, quantity: str) -> str:
    return f"{row}.{quantity}" if quantity else row


def tolerance(result: Result) -> float | None:
    """Half the window, or a single limit's distance from zero.

    A single limit of zero has no such distance: the typical value's is used, or else the reading's.
    """
    if result.low is not None and result.high is not None:
        return (result.high - result.low) / 2
    limit = result.high if result.low is None else result.low
    if limit is None or result.value is None:
        return None
    return abs(limit or result.typical or result.value)
