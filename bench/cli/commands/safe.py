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
    """Turn every source off, discharge and measure the fixture, and stop the chamber."""
    from bench.rig.interrupts import Interrupts

    with Interrupts().caught():
        from bench.rig.safe_down import SAFE_VOLTS, warning
        from bench.run.options import Options
        from bench.run.session import Session, chip_of_bench

        session = Session(chip_of_bench(bench, chip), Options(bench=bench, wait=wait))
        try:
            problems = session.make_safe()
        finally:
            session.close()
    if problems:
        typer.echo(warning(problems, bench), err=True)
        raise typer.Exit(3)
    typer.echo(
        f"The {'VIRTUAL ' if session.control else ''}bench is safe: sources off, "
        f"{session.chip.datasheet.storage} measured below {SAFE_VOLTS:g} V, relays open."
    )
