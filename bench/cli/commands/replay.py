"""elbench replay"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A run's transcript.jsonl.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the reports go. Default: nowhere.")
    ] = None,
    vcd: Annotated[bool, typer.Option("--vcd", help="Write pins.vcd there too.")] = False,
    chip: Annotated[str, typer.Option(help="The folder of your own chip.")] = "",
    bench: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A bench file that names your own drivers.")
    ] = None,
) -> None:
    """Run the plans again on a transcript's answers, with no instrument."""
    from rich.console import Console

    from bench.run.recording.format import read_transcript
    from bench.run.recording.pins import write_pins
    from bench.run.unit_files import UnitFiles
    from bench.transcript.replay import replay_transcript
    from reports.errors import Refused
    from reports.unit.terminal import print_summary

    if vcd and out is None:
        raise Refused("--vcd needs a folder. Give --out DIR.")
    if out and out.resolve() == file.resolve().parent:
        raise Refused(f"{out}: holds the run itself. Give the replay a folder of its own.")
    transcript = read_transcript(file)
    record = replay_transcript(transcript, chip=chip, bench=bench)
    if out:
        files = UnitFiles(out, record, record.problems.append)
        try:
            files.write_reports()
            if vcd:
                write_pins(transcript, out)
        finally:
            files.close()
    print_summary(record, Console())
    typer.echo(
        "This is a REPLAY: no part was tested, and no bench touched. "
        f"The run itself ended as: {transcript.verdict or 'not in the transcript'}."
    )
    if out:
        typer.echo(f"Reports: {out}")
    raise typer.Exit(record.exit_status)
