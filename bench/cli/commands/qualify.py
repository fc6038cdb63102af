"""elbench qualify"""

import json
import sys
from typing import TYPE_CHECKING, Annotated, TextIO

import typer

from bench.cli import flags

if TYPE_CHECKING:
    from bench.run.options import Options


@flags.with_options("rows", "profile", "limits", "seed", "layout", "models")
def command(
    options: "Options",
    chip: flags.ChipName,
    quick: Annotated[
        bool, typer.Option("--quick", help="A few rows, limits and defects only.")
    ] = False,
    jobs: Annotated[int, typer.Option(metavar="N", help="Virtual benches to use at once.")] = 1,
    as_json: flags.Json = False,
) -> None:
    """Test the tests: plant bad and barely good parts, and see what the plans make of them."""
    from bench.jobs.qualify import output
    from bench.jobs.qualify.campaign import qualify
    from bench.jobs.qualify.findings import RowFindings

    stream, heading = sys.stderr if as_json else sys.stdout, [output.HEADING]

    def show(row: RowFindings) -> None:
        _write(stream, *heading, output.row_line(row))
        heading.clear()

    found = qualify(chip, options, quick=quick, jobs=jobs, progress=show)
    _write(stream, "", *output.summary_lines(found))
    if as_json:
        print(json.dumps(output.as_json(found), indent=2))
    raise typer.Exit(0 if found.qualified else 1)


def _write(stream: TextIO, *lines: str) -> None:
    from reports.unit.terminal import plain_text

    for line in lines:
        print(plain_text(line, stream.encoding or "ascii"), file=stream, flush=True)
