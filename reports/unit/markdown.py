"""A gate's summary, in the Markdown that GitHub and GitLab show."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from reports import summary
from reports.record import Record, Result
from reports.unit.drift import is_drift

HEADING = "## Gate: "
MOST_LINES = 40  # of a table: GitHub drops a summary of over 1 MiB
LONGEST_TEXT = 600
CLOSEST = 5


def gate_summary(record: Record, notes: Sequence[str] = ()) -> str:
    changes = [result for result in record.results if is_drift(result.row)]
    compared = [change for change in changes if change.value is not None]
    trouble = [result for result in record.results if result.verdict in summary.TROUBLE]
    steady = sorted((each for each in compared if each.verdict == "pass"), key=summary.severity)
    gaps = summary.unverified(summary.summarize_rows(record))
    marks = "".join(f" · {stamp}" for stamp in summary.stamps(record))
    blocks = [
        f"{HEADING}{summary.word(record.verdict)}{marks}",
        *(f"> **{stamp}**: {summary.MEANINGS[stamp]}" for stamp in summary.stamps(record)),
        f"{_code(record.chip)}, unit {_code(record.serial)}, {record.profile} profile: "
        f"{len(record.results) - len(changes)} results, {len(compared)} compared with the "
        f"baseline, {len(compared) - len(steady)} drifted.",
        "\n".join(f"- {_code(line)}" for line in [*summary.causes(record), *notes][:MOST_LINES]),
        _results("Not passed", sorted(trouble, key=summary.severity), record),
        _results("For information", [each for each in changes if each.verdict == "info"], record),
        _results("Closest to an alarm", steady[:CLOSEST], record),
        _table("Not verified", ("Rows", "Why"), [(", ".join(r), why) for why, r in gaps.items()]),
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _results(title: str, results: Iterable[Result], record: Record) -> str:
    units = {row.id: row.unit for row in record.rows}
    lines = [(summary.result_name(r), summary.describe(r, units.get(r.row, ""))) for r in results]
    return _table(title, ("Result", "Finding"), lines)


def _table(title: str, headings: tuple[str, str], lines: Sequence[tuple[str, str]]) -> str:
    if not lines:
        return ""
    cells = [[_code(cell).replace("|", r"\|") for cell in line] for line in lines[:MOST_LINES]]
    body = "\n".join(f"| {left} | {right} |" for left, right in [headings, ("---", "---"), *cells])
    rest = len(lines) - MOST_LINES
    return f"### {title}\n\n{body}" + (f"\n\n{rest} more are in report.html." if rest > 0 else "")


def _code(text: str) -> str:
    """Only in a code span does a CI server make no link, mention or emoji of a text."""
    line = " ".join(summary.printable(text).split())
    line = line if len(line) <= LONGEST_TEXT else f"{line[:LONGEST_TEXT]}…"
    fence = "`" * (1 + max(map(len, re.findall("`+", line)), default=0))
    return f"{fence} {line} {fence}" if "`" in line or not line else f"`{line}`"
