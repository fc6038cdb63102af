"""What every output says about a record, worked out once so that they cannot disagree."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from reports.record import WORST_FIRST, Record, Result, RowInfo, Verdict, worst
from reports.units import deviation, format_conditions, format_limits, format_value, margin

VIRTUAL = "VIRTUAL"
PARTIAL = "PARTIAL RUN"
UNSAFE = "BENCH NOT CONFIRMED SAFE"
MEANINGS = {
    UNSAFE: "High voltage may be present. Do not touch the fixture: run `elbench safe` first.",
    VIRTUAL: "A modelled part on a modelled bench. No hardware was measured.",
    PARTIAL: "Only some rows or tests ran. This is no verdict on the whole part.",
}
RowVerdict = Verdict | Literal["partial"]  # good so far, but the bench left some of it out
TROUBLE: tuple[Verdict, ...] = ("error", "fail", "inconclusive")
# Control characters, direction overrides, and what XML or UTF-8 cannot hold.
_UNPRINTABLE = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


@dataclass(frozen=True)
class RowSummary:
    info: RowInfo
    results: list[Result]
    verdict: RowVerdict
    unverified: str  # why the row is not verified, or not wholly; empty if it is

    @property
    def worst(self) -> Result | None:
        return most_telling(self.results) if self.results else None


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", text.replace("\r\n", "\n"))


def word(verdict: str) -> str:
    return verdict.replace("_", " ").upper()


def severity(result: Result) -> tuple[int, float, float, bool]:
    """Sorts the worst first: by verdict, then least margin, then furthest from typical."""
    inside = margin(result)
    return (
        WORST_FIRST.index(result.verdict),
        math.inf if inside is None else inside,
        -abs(deviation(result) or 0),
        result.value is None,
    )


def most_telling(results: Iterable[Result]) -> Result:
    """The worst, of those that the bench did not leave out if there are any."""
    return min(results, key=lambda result: (result.left_out, severity(result)))


def summarize_rows(record: Record) -> list[RowSummary]:
    """Every row in datasheet order, then any that only a result names."""
    by_row: defaultdict[str, list[Result]] = defaultdict(list)
    for result in record.results:
        by_row[result.row].append(result)
    infos = {info.id: info for info in record.rows}
    for row in by_row:
        infos.setdefault(row, RowInfo(id=row, kind="behaviour", parameter=row))
    return [
        RowSummary(
            info,
            by_row[row],
            _row_verdict(by_row[row]),
            _why_unverified(record, info, by_row[row]),
        )
        for row, info in infos.items()
    ]


def _row_verdict(results: list[Result]) -> RowVerdict:
    reached = worst(result.verdict for result in results if not result.left_out)
    is_cut = reached in ("pass", "info") and any(result.left_out for result in results)
    return "partial" if is_cut else reached


def _why_unverified(record: Record, info: RowInfo, results: list[Result]) -> str:
    if results:
        gaps = [result for result in results if result.verdict in ("not_run", "error")]
        reasons = dict.fromkeys(
            reason or info.reason or "no reason recorded"
            for gap in gaps
            for reason in (gap.note.split("; ") if gap.left_out else [gap.note])
        )
        share = f"{len(gaps)} of {len(results)} results: " if 0 < len(gaps) < len(results) else ""
        return share + _some(reasons, "; ", most=3)
    if info.kind == "external":
        return info.reason or "beyond this bench"
    if record.partial:
        return "not selected for this run"
    if not info.required:
        return f"not required by the {record.profile} profile"
    return "no result was recorded"


def unverified(rows: Iterable[RowSummary]) -> dict[str, list[str]]:
    """The ids of the rows that are not verified, by reason."""
    by_reason: dict[str, list[str]] = {}
    for row in rows:
        if row.unverified:
            by_reason.setdefault(row.unverified, []).append(row.info.id)
    return by_reason


def stamps(record: Record) -> list[str]:
    """The warnings that every output carries, most urgent first. See `MEANINGS`."""
    applies = {UNSAFE: not record.safe, VIRTUAL: record.virtual, PARTIAL: record.is_partial}
    return [stamp for stamp, shown in applies.items() if shown]


def headline(record: Record) -> str:
    """One line: "hv856 A1: PASS [VIRTUAL]"."""
    marks = "".join(f" [{stamp}]" for stamp in stamps(record))
    return f"{record.chip} {record.serial}: {word(record.verdict)}{marks}"


def causes(record: Record) -> list[str]:
    """Why the unit did not pass, also when no single result shows it."""
    rows = [row for row in summarize_rows(record) if row.info.kind != "external"]
    found = ["The run was interrupted."] if record.verdict == "aborted" else []
    if not record.safe:
        found.append("Safe-down after the unit was not confirmed.")
    if record.contact == "open":
        found.append("The contact check found the socket open.")
    if record.contact == "short":
        found.append("The contact check found a short.")
    found += record.problems
    phrases = {
        "error": "Bench error in",
        "fail": "Failed",
        "inconclusive": "Too close to a limit, or not resolved",
        "not_run": "Required but not run",
    }
    for verdict, phrase in phrases.items():
        named = [row.info.id for row in rows if verdict in _verdicts_held(record, row)]
        if named:
            found.append(f"{phrase}: {_some(named, ', ', most=12)}.")
    if all(result.left_out for row in rows for result in row.results):
        found.append("Nothing was measured.")
    return found


def remarks(record: Record) -> list[str]:
    """What a reader must know beside the verdict."""
    found = list(record.warnings)
    if rows := dict.fromkeys(result.row for result in record.results if result.stand_in):
        found.append(f"Read at a stand-in VDD, not at their own: {_some(rows, ', ', most=12)}.")
    for chip, count in Counter(row.inherited_from for row in record.rows).items():
        if chip:
            found.append(f"{count} of the {len(record.rows)} rows are {chip}'s, taken unchanged.")
    return found


def _verdicts_held(record: Record, row: RowSummary) -> set[str]:
    if not row.results and row.info.required and not record.partial:
        return {"not_run"}
    return {result.verdict for result in row.results if not record.excuses(result)}


def _some(items: Iterable[str], separator: str, most: int) -> str:
    names = list(items)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return separator.join(names[:most]) + rest


def explanation(record: Record) -> str:
    """The verdict, its warnings, its causes and the rows not verified, as plain lines."""
    gaps = unverified(summarize_rows(record))
    return "\n".join(
        [
            headline(record),
            *(f"{stamp}: {MEANINGS[stamp]}" for stamp in stamps(record)),
            *causes(record),
            *remarks(record),
            *(f"Not verified: {', '.join(rows)} ({reason})" for reason, rows in gaps.items()),
        ]
    )


def tally(verdicts: Iterable[RowVerdict]) -> dict[RowVerdict, int]:
    counts = Counter(verdicts)
    order: list[RowVerdict] = [*WORST_FIRST, "partial"]
    return {verdict: counts[verdict] for verdict in order if counts[verdict]}


def result_name(result: Result) -> str:
    """What identifies a result from unit to unit: "linearity inl (lamp EL1)"."""
    conditions = f" ({format_conditions(result.conditions)})" if result.conditions else ""
    return f"{result.row} {result.quantity}".rstrip() + conditions


def measured(result: Result, like: str = "") -> str:
    """The value, worded so that a stimulus or a count is not taken for a measurement."""
    text = format_value(result.value, result.unit, result.uncertainty, like)
    if result.value is None or result.method == "measured":
        return text
    if result.method == "go_no_go":
        return f"tried at {text}"
    return f"{text} mismatch" + ("" if result.value == 1 else "es")


def describe(result: Result, like: str = "") -> str:
    """One line: "FAIL: 118.0 ± 1.3 V, limit 95 to 115 V, typical 105 V"."""
    parts = [] if result.value is None else [measured(result, like)]
    if limits := format_limits(result, like):
        parts.append(f"{'house limit' if result.house else 'limit'} {limits}")
    if result.typical is not None:
        parts.append(f"typical {format_value(result.typical, result.unit, like=like)}")
    if result.note:
        parts.append(result.note)
    return word(result.verdict) + (": " + ", ".join(parts) if parts else "")


def facts(record: Record) -> dict[str, str]:
    """The facts of the run that have a value, by label."""
    found = {
        "Chip": record.chip,
        "Serial": record.serial,
        "Lot": record.lot,
        "Operator": record.operator,
        "Station": record.station,
        "Bench": VIRTUAL if record.virtual else "real",
        "Profile": record.profile,
        "Decision rule": f"{record.decision_rule} acceptance",
        "Contact check": record.contact,
        "Fixture checks": "" if record.checked is None else ", ".join(record.checked) or "none",
        "Safe-down": "confirmed" if record.safe else "NOT CONFIRMED",
        "Safe-down steps": record.safe_down,
        "Started": record.started.isoformat(" ", "seconds"),
        "Finished": record.finished.isoformat(" ", "seconds") if record.finished else "",
        "Seed": "" if record.seed is None else str(record.seed),
        "Planted": ", ".join(f"{row} = {value}" for row, value in record.planted.items()),
        "Software": record.software,
        "Record": record.id,
    }
    return {label: text for label, text in found.items() if text}
