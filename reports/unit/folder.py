"""The folder that holds one unit's outputs: an earlier run's are kept, and never taken for ours."""

from __future__ import annotations

import itertools
from collections.abc import Collection
from datetime import UTC, datetime
from pathlib import Path

from reports.errors import Refused
from reports.unit.journal import recover
from reports.unit.markdown import HEADING

TRANSCRIPT = "transcript.jsonl"
# The journal moves before the record: left behind alone, it would be taken for a killed run.
RUN_FILES = (
    "report.html",
    "results.csv",
    "junit.xml",
    "allure-results",
    TRANSCRIPT,
    "pins.vcd",
    "journal.jsonl",
    "record.json",
)
SUMMARY = "summary.md"  # a gate's
ALLURE_REPORT = "allure-report"


def earlier_outputs(directory: Path) -> list[Path]:
    """What earlier runs left. A user's own file may have the name of a gate's."""
    rendered = any((directory / n).exists() for n in ("allure-results", f"{ALLURE_REPORT}/widgets"))
    names = [SUMMARY] * _is_gate_summary(directory / SUMMARY) + [ALLURE_REPORT] * rendered
    return [directory / name for name in (*names, *RUN_FILES) if (directory / name).exists()]


def is_unfinished(directory: Path) -> bool:
    """Whether its run is still going, or was killed. It has told no verdict."""
    return (directory / "journal.jsonl").exists() and not (directory / "record.json").exists()


def set_aside(directory: Path, keep: Collection[Path] = ()) -> Path | None:
    """Move an earlier run's outputs but `keep` to `earlier/<stamp>/`; return that folder if any."""

    def movable() -> list[Path]:
        return [path for path in earlier_outputs(directory) if path not in keep]

    if not (earlier := movable()):
        return None
    ended = datetime.fromtimestamp(max(path.stat().st_mtime for path in earlier), UTC)
    _complete_killed_run(directory)
    moved: list[Path] = []
    try:
        target = _new_folder(directory / "earlier", f"{ended:%Y%m%dT%H%M%SZ}")
        for path in movable():
            moved.append(path.rename(target / path.name))
    except OSError as error:
        for path in moved:  # the run stays in one piece
            path.rename(directory / path.name)
        raise Refused(
            f"{error.filename}: an earlier run cannot be set aside ({error.strerror}). "
            "Close any program that has its files open, or choose another output folder."
        ) from error
    return target


def _is_gate_summary(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(HEADING)) == HEADING.encode()
    except OSError:
        return False


def _complete_killed_run(directory: Path) -> None:
    if is_unfinished(directory):
        from reports.unit.outputs import write_outputs  # heavy, and seldom needed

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
