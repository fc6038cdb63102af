"""`elbench find`: every attempt at one serial number."""

import json
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from reports.errors import Refused
from reports.lot.yields import Attempt
from reports.record import Record


def command(
    serial: Annotated[str, typer.Argument(help="The serial number, exactly as scanned.")],
    store: Annotated[str, typer.Option(help="A SQLite file, or a postgresql:// URL.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON list.")] = False,
    out: Annotated[
        Path | None, typer.Option(help="Write each attempt's reports to a folder in this one.")
    ] = None,
) -> None:
    """List every attempt at a unit, in the order of testing."""
    from reports.store import open_store

    with open_store(store, create=False) as opened:
        attempts = opened.attempts(serial=serial)
        if not attempts:
            raise Refused(f"{opened.name} holds no serial {serial!r}. Check it, and its case.")
        numbered = enumerate(opened.records(attempts), start=1)
        folders = [_write_reports(record, nth, out) for nth, record in numbered] if out else []
    if as_json:
        entries = [{**a._asdict(), "started": a.started.isoformat()} for a in attempts]
        for entry, folder in zip(entries, folders, strict=False):
            entry["folder"] = str(folder)
        typer.echo(json.dumps(entries, indent=2))
        return
    for before, attempt in zip([attempts[0], *attempts], attempts, strict=False):
        note = "  (tested later, though its clock says earlier)"
        typer.echo(_line(attempt) + (note if attempt.started < before.started else ""))
    for folder in folders:
        typer.echo(typer.format_filename(folder / "report.html"))


def _line(attempt: Attempt) -> str:
    text = (
        f"{attempt.started:%Y-%m-%d %H:%M:%S} UTC  {attempt.verdict.upper():<12}  "
        f"{'VIRTUAL ' if attempt.virtual else ''}{attempt.chip}  "
        f"bin {attempt.hard_bin}/{attempt.soft_bin} {attempt.bin_name}"
    )
    for label in ("lot", "station", "operator"):
        text += f"  {label} {value}" if (value := getattr(attempt, label)) else ""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def _write_reports(record: Record, nth: int, out: Path) -> Path:
    from reports.files import safe_name
    from reports.unit.outputs import write_outputs

    name = f"{record.started:%Y%m%dT%H%M%S}-{safe_name(record.id)}"
    folder = out / f"{nth:03}-{name}"
    try:
        # An attempt that arrived late has moved the others up.
        for earlier in [*out.glob(name), *out.glob(f"[0-9]*-{name}")]:
            if not folder.exists():
                earlier.rename(folder)
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise Refused(f"{folder} cannot be made: {error.strerror}. Choose another --out.") from None
    # A failure to write turns the reports into those of a bench error, which this unit never had.
    with TemporaryDirectory(dir=out) as draft:
        known = len(record.problems)
        write_outputs(record, Path(draft))
        if len(record.problems) > known:
            raise OSError(f"{folder}: the reports could not be written. Check the disk.")
        shutil.rmtree(folder / "allure-results", ignore_errors=True)
        for path in Path(draft).iterdir():
            (shutil.copytree if path.is_dir() else shutil.copyfile)(path, folder / path.name)
    return folder
