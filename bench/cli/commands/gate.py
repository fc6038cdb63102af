"""elbench gate"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bench.cli import flags

if TYPE_CHECKING:
    from bench.run.options import Options


@flags.with_options(*flags.ON_A_BENCH, *flags.PART, *flags.WIRING, "rows", "profile")
def command(
    options: "Options",
    chip: flags.ChipName,
    baseline: Annotated[
        Path, typer.Option(metavar="FILE", help="The record of a passing run of the same unit.")
    ],
    serial: Annotated[str, typer.Option(help="The golden unit's serial number.")] = "",
    update: Annotated[
        bool, typer.Option("--update", help="If the run passes, make it the baseline.")
    ] = False,
    out: flags.Out = None,
    history: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Render the Allure report, and keep its history here."),
    ] = None,
) -> None:
    """For CI: check the bench, test a golden unit, and fail if it drifted from its baseline."""
    from rich.console import Console

    from bench.chips.finding import find_chip
    from bench.jobs.gate.job import Gate
    from bench.run.options import Unit
    from bench.run.unit_files import default_folder
    from reports.unit.terminal import plain_text, print_summary, progress_line

    found, console = find_chip(chip), Console()
    unit = Unit(
        serial,
        out=out or default_folder(found.id, serial),
        on_test=lambda results: console.print(progress_line(results, console.encoding)),
    )
    gate = Gate(found, options, unit, baseline, update=update, history=history)
    record = gate.run()
    print_summary(record, console)
    for line in [*gate.notes, f"Reports: {unit.out}"]:
        console.out(plain_text(line, console.encoding), highlight=False)
    raise typer.Exit(record.exit_status)
