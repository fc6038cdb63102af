"""elbench characterize"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bench.cli import flags

if TYPE_CHECKING:
    from bench.run.options import Options


@flags.with_options(*flags.ON_A_BENCH, "layout", "planted", "defects")
def command(
    options: "Options",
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
    serials: Annotated[
        str | None, typer.Option(metavar="S,S", help="The parts, asked for one by one.")
    ] = None,
    operator: Annotated[str, typer.Option(help="Who runs the sweep.")] = "",
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Where the sweep is kept, and resumed. Default: in elbench-results."
        ),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the sweep, show its estimated time, and stop.")
    ] = False,
    seeds: Annotated[
        str | None,
        typer.Option(metavar="N,N", help="The parts: 0,4 or 1:10.", rich_help_panel=flags.VIRTUAL),
    ] = None,
) -> None:
    """Sweep a chip's plans over supplies, temperature, load, codes and units."""
    from rich.console import Console

    from bench.chips.finding import find_chip
    from bench.jobs.characterize.job import Job
    from bench.jobs.characterize.request import read_request

    request = read_request(sweep, axes or (), rows, seeds, serials)
    job = Job(find_chip(chip), request, options, Console(), out, operator, dry_run)
    raise typer.Exit(job.run())
