"""elbench rows"""

import json

import typer

from bench.cli import flags


def command(chip: flags.ChipName, as_json: flags.Json = False) -> None:
    """List every datasheet row and the tests that cover it. Exits 1 if one is uncovered."""
    from rich.console import Console

    from bench.chips.finding import find_chip
    from bench.plugin.coverage import coverage, coverage_table

    found = find_chip(chip)
    rows = coverage(found)
    uncovered = [row["id"] for row in rows if not row["tests"] and row["kind"] != "external"]
    if as_json:
        typer.echo(json.dumps(rows, indent=1))
    else:
        Console().print(coverage_table(found, rows))
        external = sum(row["kind"] == "external" for row in rows)
        tested = len(rows) - external - len(uncovered)
        typer.echo(
            f"{len(rows)} rows: {tested} tested, {external} external, {len(uncovered)} with no plan"
        )
    raise typer.Exit(bool(uncovered))
