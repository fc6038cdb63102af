"""The record of one unit: the only thing that reports are made from.

Numbers are in SI base units, percentages in percent, temperatures in Celsius, and always finite.
"""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

Kind = Literal["limit", "input", "typical", "behaviour", "condition", "external"]
Verdict = Literal["pass", "fail", "inconclusive", "info", "error", "not_run"]
UnitVerdict = Literal["pass", "partial", "fail", "inconclusive", "error", "aborted"]
Profile = Literal["full", "production", "available"]
Conditions = dict[str, int | float | str]

EXIT_STATUS: dict[UnitVerdict, int] = {
    "pass": 0,
    "partial": 0,
    "fail": 1,
    "inconclusive": 1,
    "error": 3,
    "aborted": 3,
}
WORST_FIRST: tuple[Verdict, ...] = ("error", "fail", "inconclusive", "not_run", "pass", "info")


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    return min(verdicts, key=WORST_FIRST.index, default="not_run")


class Stored(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, extra="forbid")


class Result(Stored):
    """One judged reading. `row`, `quantity` and `conditions` identify it from unit to unit.

    `low` and `high` bound the value as it was judged. For an input row the value is the part's
    real threshold, so a datasheet minimum appears as `high` and a maximum as `low`.
    """

    row: str
    quantity: str = ""  # which of a row's several figures: "inl", "luminance"
    conditions: Conditions = Field(default_factory=dict)
    value: float | None = None
    unit: str = ""
    uncertainty: float | None = None  # expanded, k = 2
    low: float | None = None
    high: float | None = None
    typical: float | None = None
    verdict: Verdict
    house: bool = False  # the limits are ours, not the datasheet's
    # A go/no-go value is the stimulus that was delivered, not a property of the part.
    # A count is a number of mismatches. Statistics use measured values only.
    method: Literal["measured", "go_no_go", "count"] = "measured"
    left_out: bool = False  # not run, for want of something on this bench
    stand_in: bool = False  # read at a VDD that is not the row's own
    note: str = ""
    test: str = ""  # the pytest node, empty where none ran


class RowInfo(Stored):
    """A datasheet row as printed, so that a record can be read without the limits file."""

    id: str
    kind: Kind
    symbol: str = ""
    parameter: str
    table: str = ""
    conditions: str = ""
    min: str = ""  # as printed, in `unit`: "0.15", "0.8 VDD"
    typ: str = ""
    max: str = ""
    unit: str = ""  # as printed: "mA"
    errata: list[str] = Field(default_factory=list)
    reason: str = ""  # why an external row is not verified
    required: bool = True  # by the record's profile
    inherited_from: str = ""  # the other chip whose datasheet gives this row, unchanged


class Series(Stored):
    name: str
    x: list[float]
    y: list[float]
    style: Literal["line", "points"] = "line"


class Plot(Stored):
    row: str
    test: str = ""
    title: str
    x_label: str
    x_unit: str = ""
    y_label: str
    y_unit: str = ""
    series: list[Series]


class AccuracyInfo(Stored):
    """Where some of an instrument's accuracy figures come from."""

    figures: str
    basis: Literal["vendor", "certificate", "unverified"]
    source: str = ""  # the document's title, or the certificate's id


class InstrumentInfo(Stored):
    name: str
    model: str
    identity: str
    calibrated: str | None = None  # ISO dates
    calibration_due: str | None = None
    accuracy: list[AccuracyInfo] | None = None  # empty where it has no figures; None: not recorded


class Record(Stored):
    format: Literal[1] = 1
    id: str  # unique to this attempt
    chip: str
    serial: str
    virtual: bool
    verdict: UnitVerdict = "aborted"  # until `conclude` has seen the evidence
    partial: bool = False  # only selected rows or tests ran
    safe: bool = False  # safe-down after the unit was confirmed
    safe_down: str = ""  # what it did, in words
    problems: list[str] = Field(default_factory=list)  # bench errors that belong to no row
    warnings: list[str] = Field(default_factory=list)  # what was seen, and changes no verdict
    started: datetime
    finished: datetime | None = None
    operator: str = ""
    lot: str = ""
    station: str = ""
    profile: Profile = "full"
    decision_rule: Literal["guarded", "simple"] = "guarded"
    software: str = ""
    hashes: dict[str, str] = Field(default_factory=dict)  # "plans", "limits", "bench"
    instruments: list[InstrumentInfo] = Field(default_factory=list)
    seed: int | None = None
    planted: dict[str, float | str] = Field(default_factory=dict)
    bench_seconds: dict[str, float] = Field(default_factory=dict)  # "total", and by reason
    contact: Literal["pass", "open", "short"] | None = None  # None where it was not checked
    checked: list[str] | None = None  # what of the fixture was proved after the tests
    rows: list[RowInfo] = Field(default_factory=list)
    results: list[Result] = Field(default_factory=list)
    plots: list[Plot] = Field(default_factory=list)

    @property
    def exit_status(self) -> int:
        return EXIT_STATUS[self.verdict]

    @property
    def is_partial(self) -> bool:
        """Only some tests ran, by the user's selection or by this bench's reach."""
        return self.partial or any(map(self.excuses, self.results))

    def excuses(self, result: Result) -> bool:
        return self.profile == "available" and result.left_out and result.verdict == "not_run"

    def conclude(self, *, interrupted: bool = False) -> None:
        """Set the unit's verdict from its evidence. Nothing else may set it."""
        external = {row.id for row in self.rows if row.kind == "external"}
        judged = [result for result in self.results if result.row not in external]
        verdicts = {result.verdict for result in judged if not self.excuses(result)}
        missing = {row.id for row in self.rows if row.required} - {r.row for r in judged}
        if interrupted:
            self.verdict = "aborted"
        elif self.problems or not self.safe or "error" in verdicts or self.contact == "open":
            self.verdict = "error"
        elif "fail" in verdicts or self.contact == "short":
            self.verdict = "fail"
        elif not verdicts or verdicts - {"pass", "info"} or (missing and not self.partial):
            self.verdict = "inconclusive"
        else:
            self.verdict = "partial" if self.is_partial else "pass"
