"""The folder that holds one unit's outputs: an earlier run's are kept, and never taken for ours."""

from __future__ import annotations

import itertools
from datetime import UTC, datetime
from pathlib import Path

from reports.errors import Refused
from reports.unit.journal import recover

# The journal moves before the record: left behind alone, it would be taken for a killed run.
RUN_FILES = (
    "report.html",
    "results.csv",
    "junit.xml",
    "allure-results",
    "transcript.jsonl",
    "pins.vcd",
    "journal.jsonl",
    "record.json",
)


def set_aside(directory: Path) -> Path | None:
    """Move an earlier run's outputs to `earlier/<stamp>/`, and return that folder, if any."""
    earlier = [directory / name for name in RUN_FILES if (directory / name).exists()]
    if not earlier:
        return None
    ended = datetime.fromtimestamp(max(path.stat().st_mtime for path in earlier), UTC)
    _complete_killed_run(directory)
    moved: list[Path] = []
    try:
        target = _new_folder(directory / "earlier", f"{ended:%Y%m%dT%H%M%SZ}")
        for name in RUN_FILES:
            if (directory / name).exists():
                moved.append((directory / name).rename(target / name))
    except OSError as error:
        for path in moved:  # the run stays in one piece
            path.rename(directory / path.name)
        raise Refused(
            f"{error.filename}: an earlier run cannot be set aside ({error.strerror}). "
            "Close any program that has its files open, or choose another output folder."
        ) from error
    return target


def _complete_killed_run(directory: Path) -> None:
    from reports.unit.outputs import write_outputs  # heavy, and seldom needed

    if (directory / "journal.jsonl").exists() and not (directory / "record.json").exists():
        try:
            record = recover(directory / "journal.jsonl")
        except Refused:
            return  # killed before its first line; the file is kept as it is
        write_outputs(record, directory)


def _new_folder(parent: Path, name: str) -> Path:
    attempts = itertools.count(2)
    folder = parent / name
    while folder.exists():
        folder = parent / f"{name}-{next(attempts)}"
    folder.mkdir(parents=True)
    return folder
