"""elbench wiring"""

import typer

from bench.cli import flags


def command(chip: flags.ChipName) -> None:
    """Print a chip's reference bench file, to save and fill in for your own bench."""
    from bench.chips.finding import find_chip
    from bench.loading.toml_file import TomlFile

    typer.echo(TomlFile.read(find_chip(chip).wiring).text.encode(), nl=False)
