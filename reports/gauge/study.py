"""One study for each measured figure, its analysis, and the guard band that follows from it."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

from reports.errors import Refused
from reports.record import Conditions, Record
from reports.statistics import GaugeRR, GuardBand, gauge_rr, guard_band
from reports.statistics.risk import RiskKind
from reports.tables.house_limits import HouseLimit, format_conditions


@dataclass
class Study:
    row: str = ""
    quantity: str = ""
    conditions: Conditions = field(default_factory=dict)
    unit: str = ""
    low: float | None = None
    high: float | None = None
    readings: list[tuple[str, str, float]] = field(default_factory=list)  # part, operator, value
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        parts = (self.row, self.quantity, format_conditions(self.conditions))
        return " ".join(filter(None, parts))


@dataclass(frozen=True)
class Finding:
    study: Study
    analysis: GaugeRR | None  # None where the notes say why there can be none
    band: GuardBand | None
    notes: list[str]

    @property
    def tolerance_percent(self) -> float | None:
        """Six gauge deviations against the distance between the limits."""
        low, high = self.study.low, self.study.high
        if self.analysis is None or low is None or high is None or low >= high:
            return None
        share = 600 * self.analysis.components["gauge"].deviation / (high - low)
        return share if math.isfinite(share) else None


def studies_of(records: Iterable[Record], rows: Collection[str] = ()) -> list[Study]:
    """Parts are serials and trials are attempts. Limits are the tightest that any record used."""
    studies: dict[object, Study] = {}
    kinds = set()
    for record in records:
        kinds.add((record.chip, record.virtual))
        if record.verdict in ("error", "aborted"):
            continue
        operator = " ".join(record.operator.casefold().split())
        for result in record.results:
            if result.method != "measured" or result.verdict in ("error", "not_run"):
                continue
            if result.value is None or (rows and result.row not in rows):
                continue
            key = (result.row, result.quantity, result.unit, frozenset(result.conditions.items()))
            if key not in studies:
                studies[key] = Study(result.row, result.quantity, result.conditions, result.unit)
            study = studies[key]
            study.readings.append((record.serial, operator, result.value))
            study.low = max((x for x in (study.low, result.low) if x is not None), default=None)
            study.high = min((x for x in (study.high, result.high) if x is not None), default=None)
    if len(chips := sorted({chip for chip, _ in kinds})) > 1:
        raise Refused(f"these records are of {', '.join(chips)}. Choose one with --chip.")
    if len(kinds) > 1:
        raise Refused("these records are both virtual and real. Choose --virtual or --real.")
    return list(studies.values())


def analyse(study: Study, risk: float, kind: RiskKind) -> Finding:
    try:
        analysis = gauge_rr(study.readings)
    except Refused as lack:
        return Finding(study, None, None, [*study.notes, str(lack)])
    notes = study.notes + analysis.notes
    if study.low is None and study.high is None:
        return Finding(study, analysis, None, notes)

    from scipy.stats import norm

    gauge, part, total = (analysis.components[n].deviation for n in ("gauge", "part", "total"))
    if not part:
        notes.append("The global risks take the total variation for that of the parts.")
    process = norm(analysis.mean, part or total)
    try:
        band = guard_band(process, gauge, (study.low, study.high), risk, kind)
    except Refused as reason:
        return Finding(study, analysis, None, [*notes, f"No guard band: {reason}"])
    return Finding(study, analysis, band, notes)


def proposed_limits(findings: Sequence[Finding], origin: str) -> list[HouseLimit]:
    """The guard bands as house limits. `origin` starts each one's note."""
    limits = []
    for finding in findings:
        study, band = finding.study, finding.band
        if band is None:
            continue
        note = (
            f"{origin}: guard band {band.width:.3g} {study.unit}".rstrip()
            + f"; false accept {100 * band.specific_false_accept:.2g} % on the limit, "
            f"{100 * band.false_accept:.2g} % of all parts; "
            f"false reject {100 * band.false_reject:.2g} %"
        )
        limit = HouseLimit(
            study.row, study.quantity, band.low, band.high, study.conditions, note=note
        )
        # A line also applies to results that have further conditions, and perhaps other limits.
        if any(_widens(limit, other.study) for other in findings):
            finding.notes.append("Not in the limits file: it would widen another result's limits.")
        else:
            limits.append(limit)
    return limits


def _widens(limit: HouseLimit, study: Study) -> bool:
    return limit.applies_to(study.row, study.quantity, study.conditions) and (
        (limit.low is not None and study.low is not None and limit.low < study.low)
        or (limit.high is not None and study.high is not None and limit.high > study.high)
    )
