"""`elbench forward`: send what a station still holds to the central store."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    store: Annotated[str, typer.Option(help="The central store: a postgresql:// URL or a path.")],
    local: Annotated[
        Path | None,
        typer.Option(help="The station's file, if not the one kept for that URL."),
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Also what was forwarded before, as after a restore.")
    ] = False,
) -> None:
    """Forward a station's backlog to the central store. Nothing arrives twice."""
    from reports.store import default_local_path, forward

    new = forward(local or default_local_path(store), store, everything=everything)
    typer.echo(f"Attempts forwarded: {new}. None is left waiting.")
