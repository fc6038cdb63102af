"""Live progress and the closing table, for a terminal of 80 columns in any encoding."""

from __future__ import annotations

import sys
import unicodedata
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from reports import summary
from reports.record import Record, Result
from reports.units import format_conditions, format_limits, format_value, margin

_STYLES = {
    "pass": "green",
    "partial": "cyan",
    "info": "blue",
    "fail": "bold red",
    "inconclusive": "bold yellow",
    "error": "bold magenta",
    "aborted": "bold magenta",
    "not_run": "dim",
}
_STAND_INS = {"Ω": "ohm", "≤": "<=", "≥": ">=", "±": "+/-", "µ": "u", "°": "", "–": "-", "−": "-"}


def plain_text(text: str, encoding: str) -> str:
    """Text that holds no escape codes, and that `encoding` can hold."""
    return "".join(_encodable(char, encoding) for char in summary.printable(text))


def _text(text: str, encoding: str, style: str = "") -> Text:
    """Never read as markup."""
    return Text(plain_text(text, encoding), style)


def _encodable(char: str, encoding: str) -> str:
    try:
        char.encode(encoding)
    except UnicodeEncodeError:
        bare = unicodedata.normalize("NFKD", char).encode("ascii", "ignore").decode()
        return _STAND_INS.get(char, bare or "?")
    return char


def progress_line(results: Sequence[Result], encoding: str = "") -> Text:
    """One line for a finished test, showing its worst result.

    `encoding` is the console's, and by default that of standard output.
    """
    encoding = encoding or getattr(sys.__stdout__, "encoding", None) or "ascii"
    if not results:
        return Text("NO RESULT", _STYLES["inconclusive"])
    result = summary.most_telling(results)
    name = f"{result.row} {result.quantity}".rstrip()
    reading = result.note if result.value is None else summary.measured(result)
    stand_in = "stand-in" if result.stand_in else ""
    count = f"worst of {len(results)}" if len(results) > 1 else ""
    context = "; ".join(filter(None, [stand_in, format_conditions(result.conditions), count]))
    line = Text.assemble(
        (f"{summary.word(result.verdict):<13}", _STYLES[result.verdict]),
        _text(f"{name:<12} {' '.join(reading.split()):<19} ", encoding),
        _text(" ".join(context.split()), encoding, "dim"),
    )
    line.rstrip()
    if line.cell_len > 79:
        line.truncate(76)
        line.append("...")
    return line


def print_summary(record: Record, console: Console) -> None:
    """The closing table, then what needs attention, with the verdict last."""

    def text(words: str, style: str = "") -> Text:
        return _text(words, console.encoding, style)

    rows = summary.summarize_rows(record)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 0, 0, 0))
    for heading in ("Row", "Worst result", "Limit", "Margin", "Verdict"):
        table.add_column(
            heading, overflow="fold", justify="right" if heading == "Margin" else "left"
        )
    for row in rows:
        if row.results or not record.partial:
            verdict = text(summary.word(row.verdict), _STYLES[row.verdict])
            table.add_row(text(row.info.id), *map(text, _cells(row)), verdict)
    console.print()
    console.print(table)
    if any(row.worst and row.worst.house and format_limits(row.worst) for row in rows):
        console.print(text("* house limit, not the datasheet's", "dim"))
    for row in rows:
        if row.worst and row.verdict in summary.TROUBLE:
            detail = summary.describe(row.worst, row.info.unit)
            console.print(text(f"{summary.result_name(row.worst)}: {detail}", _STYLES[row.verdict]))
    for reason, names in summary.unverified(rows).items():
        console.print(text(f"Not verified: {', '.join(names)} ({reason})"))
    console.print()
    for cause in (*summary.remarks(record), *summary.causes(record)):
        console.print(text(cause))
    if record.safe and record.safe_down:
        console.print(text(f"Safe-down: {record.safe_down}.", "dim"))
    for stamp in reversed(summary.stamps(record)):
        warning = f"{stamp}: {summary.MEANINGS[stamp]}"
        if stamp == summary.UNSAFE:
            console.print(Panel(text(warning), box=box.HEAVY, style="bold white on red"))
        else:
            console.print(text(warning, "dim"))
    console.print(text(summary.headline(record), f"bold reverse {_STYLES[record.verdict]}"))


def _cells(row: summary.RowSummary) -> tuple[str, str, str]:
    result, like = row.worst, row.info.unit
    if result is None:
        return "", "", ""
    limits = format_limits(result, like)
    if limits and result.house:
        limits += "*"
    elif not limits and result.typical is not None:
        limits = f"typ {format_value(result.typical, result.unit, like=like)}"
    inside = margin(result)
    if result.method == "go_no_go":  # a stimulus's uncertainty is detail, and room is short
        result = result.model_copy(update={"uncertainty": None})
    return summary.measured(result, like), limits, "" if inside is None else f"{inside:.0f}%"
