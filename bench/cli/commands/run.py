"""elbench run"""

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from bench.cli import flags
from bench.rig.interrupts import DEADLINE


def command(
    chip: flags.ChipName,
    bench: flags.BenchPath = None,
    serial: Annotated[str, typer.Option(help="The unit's serial number.")] = "",
    lot: Annotated[str, typer.Option(help="Its lot.")] = "",
    operator: Annotated[str, typer.Option(help="Who tests it.")] = "",
    rows: flags.Rows = None,
    profile: flags.Profile = "full",
    limits: flags.Limits = None,
    rule: flags.Rule = "guarded",
    stop_on_fail: Annotated[
        bool, typer.Option("--stop-on-fail", help="End at the first failed test.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where the reports go. Default: under elbench-results."),
    ] = None,
    transcript: Annotated[
        bool, typer.Option("--transcript", help="Keep the instruments' traffic, for a replay.")
    ] = False,
    vcd: Annotated[
        bool, typer.Option("--vcd", help="Keep the transcript, and the adapter's pins as VCD.")
    ] = False,
    wait: flags.Wait = 0.0,
    deadline: flags.Deadline = DEADLINE,
    seed: flags.Seed = None,
    planted: flags.Planted = None,
    defects: flags.Defects = None,
    models: flags.Models = None,
    without: flags.Without = None,
) -> None:
    """Test one unit against its datasheet, and write the record and reports."""
    from rich.console import Console

    from bench.chips.finding import find_chip
    from bench.plugin.tester import with_tester
    from bench.run.options import Options, Unit, parse_rows, parse_virtual
    from bench.run.unit_files import default_folder
    from reports.unit.terminal import print_summary, progress_line

    found = find_chip(chip)
    options = Options(
        bench=bench,
        profile=profile,
        rows=parse_rows(rows),
        limits=limits,
        rule=rule,
        wait=wait,
        deadline=deadline,
        transcript=transcript,
        vcd=vcd,
        **parse_virtual(seed, planted, defects, models, without),
    )
    console = Console()
    unit = Unit(
        serial,
        operator,
        lot,
        out or default_folder(found.id, serial),
        stop_on_fail=stop_on_fail,
        on_test=lambda results: console.print(progress_line(results, console.encoding)),
    )
    record = with_tester(found, options, lambda tester: tester.test(unit))
    with contextlib.suppress(OSError, SystemExit):  # a closed terminal changes no verdict
        print_summary(record, console)
        console.print(f"Reports: {unit.out}", markup=False, highlight=False, soft_wrap=True)
    raise typer.Exit(record.exit_status)
