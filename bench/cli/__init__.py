"""The `elbench` command: finds the subcommands, and turns errors into exit statuses."""

import contextlib
import importlib
import io
import pkgutil
import signal
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from bench.cli import commands
from bench.loading.shadows import exit_if_shadowed
from bench.rig.interrupts import STOP_SIGNALS, Interrupts
from bench.run.console import forgiving

TYPERS_INTERRUPT = 130
REFUSED = 2
BENCH_ERROR = 3
OUTLIVE_THEIR_READER = ("run", "gate", "characterize", "replay", "qualify", "safe", "doctor")
JUDGING = ("run", "gate", "replay")  # their --out holds one verdict


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"elbench {version('elbench')}")
        raise typer.Exit


def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Verify EL lamp drivers against every row of their datasheets."""


def _application(wanted: str) -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_root)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    # Loading only the command asked for keeps the others' libraries out of its start-up.
    for name in [wanted] if wanted in names else names:
        app.command(name)(importlib.import_module(f"bench.cli.commands.{name}").command)
    return app


def main(arguments: list[str] | None = None) -> None:
    is_process = arguments is None
    arguments = sys.argv[1:] if arguments is None else arguments
    wanted = arguments[0] if arguments else ""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a legacy code page has no Ω
            stream.reconfigure(errors="replace")
    # A run that is stopped while it starts up still leaves its aborted record.
    with contextlib.ExitStack() as held:
        if wanted in ("run", "gate", "safe"):
            held.enter_context(Interrupts().caught())
        if wanted in OUTLIVE_THEIR_READER:
            held.enter_context(contextlib.redirect_stdout(forgiving(sys.stdout)))
            held.enter_context(contextlib.redirect_stderr(forgiving(sys.stderr)))
            held.callback(sys.stdout.flush)
        status = _status_of(wanted, arguments)
    for number in STOP_SIGNALS if is_process else ():
        signal.signal(number, signal.SIG_IGN)  # too late to change what the record says
    sys.exit(status)


def _status_of(wanted: str, arguments: list[str]) -> int | str | None:
    exit_if_shadowed(arguments)  # before the first import that could fail for it
    from instruments.errors import BenchError
    from reports.errors import Refused

    try:
        if wanted in JUDGING:
            from bench.run.unit_files import no_stale_verdict_for

            no_stale_verdict_for(arguments[1:])
        _application(wanted)(arguments, prog_name="elbench")
    except SystemExit as ending:
        # typer and rich exit with 1, a failed unit's status, when the output's pipe has closed.
        cut_off = ending.code == 1 and isinstance(ending.__context__, OSError)
        return BENCH_ERROR if cut_off or ending.code == TYPERS_INTERRUPT else ending.code
    except (Refused, BenchError, OSError) as error:
        with contextlib.suppress(OSError):
            print(f"elbench: {error}", file=sys.stderr)
        return REFUSED if isinstance(error, Refused) else BENCH_ERROR
    except KeyboardInterrupt:
        return BENCH_ERROR
    except Exception:
        # Python's own status for a crash is 1, which scripts would read as a failed unit.
        sys.excepthook(*sys.exc_info())
        return BENCH_ERROR
    return 0
