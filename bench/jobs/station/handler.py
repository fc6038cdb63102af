"""The loop without a browser: serials in, and a line of JSON out for each."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TextIO

from bench.jobs.station.line import Halted, Line
from bench.jobs.station.serials import SerialRule
from reports.errors import Refused

REFUSED, STOPPED = 2, 3
TERMINAL = Path("CONIN$" if os.name == "nt" else "/dev/tty")


def run_serials(
    line: Line, serials: Iterable[str], rule: SerialRule, lot: str, operator: str, out: TextIO
) -> int:
    """Gives the exit status of the worst unit."""

    def answer(facts: dict[str, Any]) -> None:
        print(json.dumps({**facts, "halted": line.halted}), file=out, flush=True)

    def refuse(serial: str, error: Exception) -> None:
        answer({"serial": serial, "verdict": "refused", "cause": str(error), "safe": line.safe})

    if line.session.control is None:
        line.session.hands.prompt = ask_on_terminal if _has_terminal() else None
    line.resume()
    if line.halted:
        raise Halted(line.halted)
    status = 0
    for text in serials:
        try:
            serial = rule.check(text)
        except Refused as error:  # a misread label need not stop a handler
            refuse(text, error)
            status = max(status, REFUSED)
            continue
        try:
            outcome = line.test(serial, lot, operator)
        except (Refused, Halted) as error:
            refuse(serial, error)
            raise
        answer(outcome.facts())
        status = max(status, outcome.record.exit_status)
        if not (line.safe and outcome.stored):
            raise Halted(f"the line is halted. {line.halted} {outcome.facts()['cause']}")
        if line.stopping.asked:
            return STOPPED
    return status


def ask_on_terminal(parts: list[str]) -> None:
    """Reads the terminal itself, since standard input may be carrying serials."""
    with TERMINAL.open("rb", buffering=0) as terminal:
        print(f"{instruction(parts)} Close the lid and press Enter.", file=sys.stderr, flush=True)
        if not terminal.readline():
            raise KeyboardInterrupt


def instruction(parts: list[str]) -> str:
    if parts:
        return f"Fit {', '.join(parts)}, and take out any other hand-fitted part."
    return "Take out every hand-fitted part."


def _has_terminal() -> bool:
    try:
        TERMINAL.open("rb", buffering=0).close()
    except OSError:
        return False
    return True
