"""`elbench export`: a store's units as STDF, a table or the lot report."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    store: Annotated[str, typer.Option(help="A SQLite file, or a postgresql:// URL.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="Ends in .stdf, .csv, .xlsx, .parquet or .html.")
    ],
    lot: Annotated[str | None, typer.Option(help="Only this lot.")] = None,
    serial: Annotated[str | None, typer.Option(help="Only this unit.")] = None,
    chip: Annotated[str | None, typer.Option(help="Only this chip.")] = None,
    virtual: Annotated[
        bool | None, typer.Option("--virtual/--real", help="Only virtual, or only real units.")
    ] = None,
) -> None:
    """Export every attempt of the selected units. One file holds one chip, virtual or real."""
    from reports.export import export
    from reports.store import open_store

    with open_store(store, create=False) as opened:
        attempts = export(
            opened, output, lot=lot, serial=serial, chip=chip and chip.lower(), virtual=virtual
        )
    stamp = "VIRTUAL attempts" if attempts[0].virtual else "Attempts"
    typer.echo(f"{stamp} written to {typer.format_filename(output)}: {len(attempts)}")
