"""elbench init"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Its name becomes the chip's.")],
    like: Annotated[
        str | None, typer.Option(metavar="CHIP", help="Make a sibling of this chip.")
    ] = None,
) -> None:
    """Start a project for your own chip, from a small working example or from another chip."""
    from bench.chips.finding import find_chip
    from bench.chips.scaffold import create_project

    for path in create_project(folder, None if like is None else find_chip(like)):
        typer.echo(f"Wrote {path}")
    typer.echo("In that folder, try: elbench run .")
