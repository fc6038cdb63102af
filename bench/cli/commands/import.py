"""elbench import"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    table: Annotated[
        Path, typer.Argument(metavar="TABLE", help="As CSV, TSV, xlsx, or pasted text.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="A new or existing datasheet.")
    ],
    update: Annotated[
        bool, typer.Option("--update", help="Replace the figures of rows that the file has.")
    ] = False,
    keep_unread: Annotated[
        bool, typer.Option("--keep-unread", help="List unreadable lines as not verified.")
    ] = False,
    grade: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Which grade's columns to take. May be repeated."),
    ] = None,
    supply: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="The table's name for VDD, where it has several."),
    ] = None,
    let: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=NUMBER", help="The value of a name in a formula: CB=400."),
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of a file that is not UTF-8: gbk, cp932.")
    ] = None,
) -> None:
    """Turn a datasheet's table into rows of a datasheet file."""
    from bench.chips.importing.rows import import_table
    from bench.chips.importing.table import Choices

    choices = Choices(grade or (), supply or (), let or (), encoding)
    for line in import_table(table, output, choices, update=update, keep_unread=keep_unread):
        typer.echo(line)
