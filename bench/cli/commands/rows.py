"""elbench rows"""

import json
from typing import TYPE_CHECKING

import typer

from bench.cli import flags

if TYPE_CHECKING:
    from bench.run.options import Options


@flags.with_options("layout")
def command(options: "Options", chip: flags.ChipName, as_json: flags.Json = False) -> None:
    """List every datasheet row and the tests that cover it. Exits 1 if one is uncovered.

    With --layout, also which rows that bench reaches, and what added to it would unlock most.
    """
    from rich.console import Console

    from bench.chips.finding import find_chip
    from bench.plugin.coverage import Coverage

    coverage = Coverage(find_chip(chip), options)
    if as_json:
        typer.echo(json.dumps(coverage.rows, indent=1))
    else:
        Console().print(coverage.table())
        typer.echo("\n".join(coverage.summary()))
    raise typer.Exit(bool(coverage.uncovered))
