"""elbench safe"""

from pathlib import Path
from typing import Annotated

import typer

from bench.cli import flags


def command(
    bench: Annotated[Path, typer.Option(metavar="FILE", help="The bench file.")],
    chip: Annotated[
        str, typer.Option(help="The folder of your own chip. Default: the bench file's chip.")
    ] = "",
    wait: flags.Wait = 0.0,
) -> None:
    """Turn every source off, discharge the fixture, and stop the chamber."""
    from bench.jobs.make_safe import make_safe
    from bench.rig.safe_down import warning

    problems, done, is_virtual = make_safe(bench, chip, wait)
    if problems:
        typer.echo(warning(problems, bench), err=True)
        raise typer.Exit(3)
    typer.echo(f"The {'VIRTUAL ' if is_virtual else ''}bench is safe: {done}.")
