"""elbench run"""

from typing import TYPE_CHECKING, Annotated

import typer

from bench.cli import flags

if TYPE_CHECKING:
    from bench.run.options import Options


@flags.with_options(
    *flags.ON_A_BENCH, *flags.PART, *flags.WIRING, "rows", "profile", "transcript", "vcd"
)
def command(
    options: "Options",
    chip: flags.ChipName,
    serial: Annotated[str, typer.Option(help="The unit's serial number.")] = "",
    lot: Annotated[str, typer.Option(help="Its lot.")] = "",
    operator: Annotated[str, typer.Option(help="Who tests it.")] = "",
    stop_on_fail: Annotated[
        bool, typer.Option("--stop-on-fail", help="End at the first failed test.")
    ] = False,
    out: flags.Out = None,
) -> None:
    """Test one unit against its datasheet, and write the record and reports."""
    from rich.console import Console

    from bench.chips.finding import find_chip
    from bench.plugin.tester import with_tester
    from bench.run.options import Unit
    from bench.run.unit_files import default_folder
    from reports.unit.terminal import print_summary, progress_line

    found = find_chip(chip)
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
    print_summary(record, console)
    console.print(f"Reports: {unit.out}", markup=False, highlight=False, soft_wrap=True)
    raise typer.Exit(record.exit_status)
