"""`elbench station`: unit after unit into a store, from an operator's page or a list of serials."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from bench.cli import flags
from reports.errors import Refused

if TYPE_CHECKING:
    from bench.run.options import Options
PAGE = "Page"
GUARDS_WAIT = 15.0  # a killed station's guard may still be discharging


@flags.with_options(
    *flags.ON_A_BENCH, *flags.PART, "layout", profile="production", wait=GUARDS_WAIT
)
def command(
    options: "Options",
    chip: flags.ChipName,
    lot: Annotated[str, Option(help="The lot to begin with.")],
    store: Annotated[str, Option(help="A SQLite file, or a postgresql:// URL.")],
    demo: Annotated[
        bool,
        Option("--demo", help="A virtual bench, with a part for each serial from the tray --seed."),
    ] = False,
    serials: Annotated[
        str | None,
        Option(metavar="FILE", help="No page: test these, or those on standard input for -."),
    ] = None,
    operator: Annotated[str, Option(help="Who tests.")] = "",
    serial_pattern: Annotated[
        str | None, Option(metavar="REGEX", help="What a whole serial must match.")
    ] = None,
    stop_on_fail: Annotated[
        bool, Option("--stop-on-fail", help="End a unit at its first failed test.")
    ] = False,
    halt_after: Annotated[
        int, Option(min=0, metavar="N", help="Halt when N units in a row do not pass; 0 is never.")
    ] = 5,
    host: Annotated[
        str, Option(help="Any address but loopback needs a token.", rich_help_panel=PAGE)
    ] = "127.0.0.1",
    port: Annotated[
        int, Option(min=0, max=65535, help="0 takes any free one.", rich_help_panel=PAGE)
    ] = 8470,
    token: Annotated[
        str | None,
        Option(envvar="ELBENCH_TOKEN", help="What a browser must bring.", rich_help_panel=PAGE),
    ] = None,
) -> None:
    """Run a production station: test unit after unit, and commit each to the store."""
    from bench.chips.finding import find_chip
    from bench.jobs.station.serials import SerialRule, label, lot_name, read_serials, stream_serials
    from bench.jobs.station.shift import Shift

    if demo == (options.bench is not None):
        raise Refused("give either --bench FILE, or --demo for a virtual bench.")
    shift = Shift(
        chip=find_chip(chip),
        options=options,
        store=store,
        lot=lot_name(lot),
        operator=label("operator's name", operator),
        rule=SerialRule(serial_pattern),
        halt_after=halt_after,
        stop_on_fail=stop_on_fail,
    )
    if serials is None:
        raise typer.Exit(shift.run_page(host, port, token))
    if serials == "-":
        raise typer.Exit(shift.run_serials(stream_serials(iter(lambda: os.read(0, 4096), b""))))
    raise typer.Exit(shift.run_serials(read_serials(Path(serials), shift.rule)))
