"""elbench characterize"""

from pathlib import Path
from typing import Annotated

import typer

from bench.cli import flags
from bench.rig.interrupts import DEADLINE


def command(
    chip: flags.ChipName,
    sweep: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A TOML sweep file. Flags override it.")
    ] = None,
    axes: Annotated[
        list[str] | None,
        typer.Option(
            "--axis",
            metavar="NAME=VALUES",
            help="A condition to sweep: vdd=2:6:0.5, temperature=-40,25,85, load=none,lamps.",
        ),
    ] = None,
    rows: flags.Rows = None,
    bench: flags.BenchPath = None,
    serials: Annotated[
        str | None, typer.Option(metavar="S,S", help="The parts, asked for one by one.")
    ] = None,
    operator: Annotated[str, typer.Option(help="Who runs the sweep.")] = "",
    limits: flags.Limits = None,
    rule: flags.Rule = "guarded",
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Where the sweep is kept, and resumed. Default: in elbench-results."
        ),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the sweep, show its estimated time, and stop.")
    ] = False,
    wait: flags.Wait = 0.0,
    deadline: flags.Deadline = DEADLINE,
    seeds: Annotated[
        str | None,
        typer.Option(metavar="N,N", help="The parts: 0,4 or 1:10.", rich_help_panel=flags.VIRTUAL),
    ] = None,
    planted: flags.Planted = None,
    defects: flags.Defects = None,
) -> None:
    """Sweep a chip's plans over supplies, temperature, load, codes and units."""
    from rich.console import Console

    from bench.chips.finding import find_chip
    from bench.jobs.characterize.job import Job
    from bench.jobs.characterize.request import read_request
    from bench.run.options import Options, parse_virtual

    request = read_request(sweep, axes or (), rows, seeds, serials)
    options = Options(
        bench=bench,
        limits=limits,
        rule=rule,
        wait=wait,
        deadline=deadline,
        **parse_virtual(planted=planted, defects=defects),
    )
    job = Job(find_chip(chip), request, options, Console(), out, operator, dry_run)
    raise typer.Exit(job.run())
