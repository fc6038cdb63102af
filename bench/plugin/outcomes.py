"""Makes pytest's own outcomes, and so its terminal and --junitxml, follow the record."""

from __future__ import annotations

import pytest
from rich.console import Console

from reports.record import Record
from reports.summary import explanation, printable
from reports.unit.terminal import print_summary


def undo_xfail(report: pytest.TestReport, call: pytest.CallInfo[None]) -> None:
    """A limit holds whatever a plan expects, so an xfail mark changes no outcome."""
    if call.excinfo is None:
        report.outcome, report.longrepr = "passed", None
    elif call.excinfo.errisinstance((pytest.skip.Exception, pytest.xfail.Exception)):
        return
    else:
        report.outcome = "failed"
    vars(report).pop("wasxfail", None)


def report_unit(config: pytest.Config, record: Record) -> None:
    """Add a failure for a unit that missed its pass with no failed test to show for it."""
    if record.exit_status == 0 or (record.verdict == "fail" and record.contact != "short"):
        return
    report_failure(config, record.chip, explanation(record))


def report_failure(config: pytest.Config, unit: str, problem: str) -> None:
    """Add a failed test that stands for a unit, so that pytest's count and --junitxml show it."""
    name = f"unit verdict[{unit}]"
    for when in ("call", "teardown"):
        config.hook.pytest_runtest_logreport(
            report=pytest.TestReport(
                nodeid=f"elbench::{name}",
                location=("elbench", None, name),
                keywords={},
                outcome="failed" if when == "call" else "passed",
                longrepr=problem if when == "call" else None,
                when=when,
            )
        )


def write_summary(terminal: pytest.TerminalReporter, record: Record, out: object) -> None:
    console = Console()
    with console.capture() as captured:
        print_summary(record, console)
    terminal.write(f"\n{captured.get()}Reports: {printable(str(out))}\n")
