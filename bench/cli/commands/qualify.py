"""elbench qualify"""

import json
import sys
from typing import Annotated, TextIO

import typer

from bench.cli import flags


def command(
    chip: flags.ChipName,
    rows: flags.Rows = None,
    profile: flags.Profile = "full",
    quick: Annotated[
        bool, typer.Option("--quick", help="A few rows, limits and defects only.")
    ] = False,
    limits: flags.Limits = None,
    jobs: Annotated[int, typer.Option(metavar="N", help="Virtual benches to use at once.")] = 1,
    as_json: flags.Json = False,
    seed: flags.Seed = None,
    models: flags.Models = None,
) -> None:
    """Test the tests: plant bad and barely good parts, and see what the plans make of them."""
    from bench.jobs.qualify import output
    from bench.jobs.qualify.campaign import qualify
    from bench.jobs.qualify.findings import RowFindings
    from bench.run.options import Options, parse_rows, parse_virtual

    options = Options(
        profile=profile,
        rows=parse_rows(rows),
        limits=limits,
        **parse_virtual(seed, models=models),
    )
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
