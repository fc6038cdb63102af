"""elbench import"""

import sys
from pathlib import Path
from typing import Annotated

import typer


def command(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="As CSV, TSV or xlsx.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="A new or existing datasheet.")
    ],
    update: Annotated[
        bool, typer.Option("--update", help="Replace the figures of rows that the file has.")
    ] = False,
    keep_unread: Annotated[
        bool, typer.Option("--keep-unread", help="List unreadable lines as not verified.")
    ] = False,
) -> None:
    """Turn a datasheet's table into rows of a datasheet file."""
    from bench.chips.importing.rows import import_table

    encoding = sys.stdout.encoding or "ascii"
    for line in import_table(table, output, update=update, keep_unread=keep_unread):
        typer.echo(line.encode(encoding, "replace").decode(encoding))
