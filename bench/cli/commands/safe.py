"""elbench safe"""

from typing import Annotated

import typer

from bench.cli import flags


def command(
    bench: flags.NeededBench,
    chip: flags.OwnChip = "",
    wait: flags.Wait = 0.0,
    lead_mended: Annotated[
        bool,
        typer.Option("--lead-mended", help="Trust again a lead that missed the high voltage."),
    ] = False,
) -> None:
    """Turn every source off, discharge the fixture, and stop the chamber."""
    from bench.jobs.make_safe import make_safe
    from bench.rig.safe_down import warning
    from reports.errors import Refused

    try:
        found = make_safe(bench, chip, wait, lead_mended)
    except Refused:
        typer.echo(warning(["Nothing was turned off: see below."], bench), err=True)
        raise
    if found.problems:
        typer.echo(warning(found.problems, bench), err=True)
        raise typer.Exit(3)
    name = f"The {'VIRTUAL ' if found.is_virtual else ''}bench"
    if found.is_discharged:
        typer.echo(f"{name} is safe: {found.done}.")
    else:
        typer.echo(
            f"{name} has its sources off. Its storage capacitor was not measured, and the file "
            "declares no bleeder: if anything has charged it, discharge it by hand."
        )
