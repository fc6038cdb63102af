"""`elbench station`: unit after unit into a store, from an operator's page or a list of serials."""

import os
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from bench.cli import flags
from bench.rig.interrupts import DEADLINE
from bench.run.options import Options, parse_virtual
from reports.errors import Refused

PAGE = "Page"


def command(
    chip: flags.ChipName,
    lot: Annotated[str, Option(help="The lot to begin with.")],
    store: Annotated[str, Option(help="A SQLite file, or a postgresql:// URL.")],
    bench: Annotated[Path | None, Option(metavar="FILE", help="The bench file.")] = None,
    demo: Annotated[
        bool, Option("--demo", help="A virtual bench, with another part for each serial.")
    ] = False,
    serials: Annotated[
        str | None,
        Option(metavar="FILE", help="No page: test these, or those on standard input for -."),
    ] = None,
    operator: Annotated[str, Option(help="Who tests.")] = "",
    serial_pattern: Annotated[
        str | None, Option(metavar="REGEX", help="What a whole serial must match.")
    ] = None,
    profile: flags.Profile = "production",
    limits: flags.Limits = None,
    rule: flags.Rule = "guarded",
    stop_on_fail: Annotated[
        bool, Option("--stop-on-fail", help="End a unit at its first failed test.")
    ] = False,
    halt_after: Annotated[
        int, Option(min=0, metavar="N", help="Halt when N units in a row do not pass; 0 is never.")
    ] = 5,
    wait: flags.Wait = 15.0,  # a killed station's guard may still be discharging
    deadline: flags.Deadline = DEADLINE,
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
    seed: Annotated[
        int | None, Option(help="Which tray of parts.", rich_help_panel=flags.VIRTUAL)
    ] = None,
    planted: flags.Planted = None,
    defects: flags.Defects = None,
) -> None:
    """Run a production station: test unit after unit, and commit each to the store."""
    from bench.chips.finding import find_chip
    from bench.jobs.station.serials import SerialRule, label, lot_name, read_serials, stream_serials
    from bench.jobs.station.shift import Shift

    if demo == (bench is not None):
        raise Refused("give either --bench FILE, or --demo for a virtual bench.")
    shift = Shift(
        chip=find_chip(chip),
        options=Options(
            bench=bench,
            profile=profile,
            limits=limits,
            rule=rule,
            wait=wait,
            deadline=deadline,
            **parse_virtual(seed, planted, defects),
        ),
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
