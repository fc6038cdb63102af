"""elbench wiring"""

from typing import TYPE_CHECKING

import typer

from bench.cli import flags

if TYPE_CHECKING:
    from bench.run.options import Options


@flags.with_options("layout")
def command(options: "Options", chip: flags.ChipName) -> None:
    """Print a layout's bench file, to save and fill in for your own bench."""
    from bench.chips.finding import find_chip

    typer.echo(options.load_bench(find_chip(chip)).source.text.encode(), nl=False)
