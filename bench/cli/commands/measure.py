"""`elbench measure`: frequency and peak-to-peak voltage of a saved scope capture."""

from pathlib import Path
from typing import Annotated

import typer

from reports.errors import Refused


def command(
    file: Annotated[Path, typer.Argument(help="A scope's CSV or binary file, or an .xlsx.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="PNG", help="Also draw the channels to this file.")
    ] = None,
) -> None:
    """Measure the frequency and peak-to-peak voltage of each channel of a saved capture."""
    from bench.captures import display, measure_channel, read_capture

    if plot and plot.suffix.lower() != ".png":
        raise Refused(f"--plot {plot}: the plot is a PNG. Give a name that ends in .png.")
    results = [measure_channel(channel) for channel in read_capture(file)]
    if plot:
        display.save_plot(results, file.name, plot)
    typer.echo(display.as_json(results) if as_json else display.as_text(results))
