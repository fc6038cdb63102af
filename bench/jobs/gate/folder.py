"""A gate's output folder, in which no file may tell another verdict than the rest."""

from __future__ import annotations

import contextlib
import os
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

from bench.run.unit_files import drop_journal, lock_folder
from reports.errors import Refused
from reports.record import Record
from reports.storage import write_whole
from reports.unit.folder import ALLURE_REPORT, RUN_FILES, SUMMARY, set_aside
from reports.unit.markdown import gate_summary
from reports.unit.outputs import write_outputs


def require_outside(out: Path, flag: str, path: Path) -> None:
    for name in (*RUN_FILES, SUMMARY, ALLURE_REPORT):
        if path.resolve().is_relative_to((out / name).resolve()):
            raise Refused(f"{flag} {path}: each run replaces {out / name}. Keep it elsewhere.")


@contextlib.contextmanager
def held(out: Path) -> Iterator[None]:
    lock = lock_folder(out)
    try:
        yield
    finally:
        lock.release()


def clear(out: Path) -> None:
    """Set an earlier run aside, so that a job that is killed cannot show that run's pass."""
    set_aside(out)
    for path in (out / SUMMARY, out / ALLURE_REPORT):
        if path.exists():
            raise Refused(f"{path}: it belongs to no run, and would be replaced. Move it away.")


def write_reports(record: Record, out: Path) -> None:
    """This may turn the verdict into `error`. Whatever was made of an earlier verdict goes."""
    shutil.rmtree(out / ALLURE_REPORT, ignore_errors=True)
    with contextlib.suppress(OSError):
        (out / SUMMARY).unlink()
    write_outputs(record, out)
    drop_journal(out)


def write_summary(record: Record, out: Path, notes: Sequence[str]) -> None:
    text = gate_summary(record, notes).encode()
    write_whole(out / SUMMARY, text)
    if page := os.environ.get("GITHUB_STEP_SUMMARY"):
        with Path(page).open("ab") as file:
            file.write(b"\n" + text)
