"""elbench gate"""

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from bench.cli import flags
from bench.rig.interrupts import DEADLINE, Interrupts


def command(
    chip: flags.ChipName,
    baseline: Annotated[
        Path, typer.Option(metavar="FILE", help="The record of a passing run of the same unit.")
    ],
    bench: flags.BenchPath = None,
    serial: Annotated[str, typer.Option(help="The golden unit's serial number.")] = "",
    update: Annotated[
        bool, typer.Option("--update", help="If the run passes, make it the baseline.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where the reports go. Default: under elbench-results."),
    ] = None,
    history: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Render the Allure report, and keep its history here."),
    ] = None,
    rows: flags.Rows = None,
    profile: flags.Profile = "full",
    limits: flags.Limits = None,
    rule: flags.Rule = "guarded",
    wait: flags.Wait = 0.0,
    deadline: flags.Deadline = DEADLINE,
    seed: flags.Seed = None,
    planted: flags.Planted = None,
    defects: flags.Defects = None,
    models: flags.Models = None,
    without: flags.Without = None,
) -> None:
    """For CI: check the bench, test a golden unit, and fail if it drifted from its baseline."""
    with Interrupts().caught():
        from rich.console import Console

        from bench.chips.finding import find_chip
        from bench.jobs.gate.job import Gate
        from bench.run.options import (
            Options,
            Unit,
            parse_rows,
            parse_virtual,
        )
        from bench.run.unit_files import default_folder
        from reports.summary import printable
        from reports.unit.terminal import print_summary, progress_line

        found = find_chip(chip)
        options = Options(
            bench=bench,
            profile=profile,
            rows=parse_rows(rows),
            limits=limits,
            rule=rule,
            wait=wait,
            deadline=deadline,
            **parse_virtual(seed, planted, defects, models, without),
        )
        console = Console()
        unit = Unit(
            serial,
            out=out or default_folder(found.id, serial),
            on_test=lambda results: console.print(progress_line(results, console.encoding)),
        )
        gate = Gate(found, options, unit, baseline, update=update, history=history)
        record = gate.run()
        # A closed terminal changes no verdict.
        with contextlib.suppress(OSError, SystemExit, UnicodeError):
            print_summary(record, console)
            for line in [*gate.notes, f"Reports: {unit.out}"]:
                console.out(printable(line), highlight=False)
    raise typer.Exit(record.exit_status)
