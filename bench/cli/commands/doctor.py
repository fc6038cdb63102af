"""elbench doctor"""

import typer

from bench.cli import flags


def command(
    bench: flags.NeededBench,
    chip: flags.OwnChip = "",
    wait: flags.Wait = 0.0,
    as_json: flags.Json = False,
) -> None:
    """Check a bench's instruments, wiring and computer, and say how to mend each fault."""
    from bench.jobs.doctor.examination import examine
    from bench.rig.safe_down import warning

    diagnosis = examine(bench, chip, wait)
    try:
        typer.echo(diagnosis.as_json() if as_json else diagnosis.as_text())
    finally:
        if diagnosis.unconfirmed:
            typer.echo(warning(diagnosis.unconfirmed, bench), err=True)
    raise typer.Exit(0 if diagnosis.is_ok else 3)
