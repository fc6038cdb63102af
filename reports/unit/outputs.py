"""Every file of one unit, written so that they all tell the same verdict."""

from __future__ import annotations

import contextlib
import os
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path

from reports.files import save_record
from reports.frames import results_frame, write_csv
from reports.pages.plots import Drawings
from reports.record import Record
from reports.unit.allure import complete_results
from reports.unit.html import write_html
from reports.unit.junit import write_junit

_ALLURE = "allure-results"
Writers = dict[str, Callable[[Record, Path], None]]


def write_outputs(record: Record, directory: Path, *, has_record: bool = False) -> None:
    """Write the concluded record, unless the folder `has_record` already, and its reports.

    If one cannot be written, the cause joins `record.problems`, the record is concluded again,
    and every output is rewritten or removed. Read the verdict and exit status after this call.
    """
    drawings = Drawings(record)
    # The record is first, so that no report says pass before the evidence is on disk.
    writers: Writers = {
        "record.json": save_record,
        "report.html": partial(write_html, drawings=drawings),
        "results.csv": lambda record, path: write_csv(results_frame([record]), path),
        "junit.xml": write_junit,
        _ALLURE: partial(complete_results, drawings=drawings),
    }
    try:
        for name, write in list(writers.items())[1 if has_record else 0 :]:
            try:
                write(record, directory / name)
            except Exception as error:
                record.problems.append(_problem(directory / name, error))
                record.conclude(interrupted=record.verdict == "aborted")
                _rewrite(record, directory, writers)
                return
    except KeyboardInterrupt:
        record.conclude(interrupted=True)
        _rewrite(record, directory, writers)
        raise


def _problem(path: Path, error: Exception) -> str:
    if isinstance(error, OSError):
        return (
            f"{path} could not be written: {error.strerror or error}. Check that the disk has "
            "room and that no program holds the file open, then test the unit again."
        )
    return f"{path} could not be made: {error!r}. This is a fault in elbench; please report it."


def _rewrite(record: Record, directory: Path, writers: Writers) -> None:
    # Removing first takes back the old verdict at once, and makes room for the record.
    for name in writers:
        if name != _ALLURE:
            _withdraw(record, directory / name)
    for name, write in writers.items():
        try:
            write(record, directory / name)
        except Exception:
            if name == _ALLURE:
                _withdraw(record, directory / name)


def _withdraw(record: Record, path: Path) -> None:
    if path.name == _ALLURE:
        shutil.rmtree(path, ignore_errors=True)
    else:
        with contextlib.suppress(OSError):
            path.unlink()
    for stuck in [path, *path.glob("*-result.json")]:
        if os.path.isfile(stuck):  # noqa: PTH113 (never raises)
            try:
                os.truncate(stuck, 0)
            except OSError:
                record.problems.append(f"{path} is out of date and could not be removed.")
                return
