"""elbench virtual"""

import contextlib
import signal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bench.cli import flags

if TYPE_CHECKING:
    from bench.run.options import Options


@flags.with_options(*flags.PART, *flags.WIRING)
def command(
    options: "Options",
    chip: flags.ChipName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For bench.toml and state.json.")],
    realtime: Annotated[
        bool, typer.Option("--realtime", help="Take as long as the instruments would.")
    ] = False,
) -> None:
    """Serve a virtual bench until stopped."""
    from bench.chips.finding import find_chip
    from bench.run.launch import start_virtual
    from instruments.errors import BenchError

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    process = start_virtual(find_chip(chip), options, out, realtime=realtime)
    with contextlib.closing(process), contextlib.suppress(KeyboardInterrupt):
        typer.echo(
            f"Serving a VIRTUAL bench. Use it with --bench {process.bench_file}; Ctrl-C stops."
        )
        while not process.wait(1.0):
            pass
        raise BenchError("the virtual bench has ended by itself.")
