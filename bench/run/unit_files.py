"""One unit's folder: held against other runs, journalled, and completed even after a kill."""

from __future__ import annotations

import contextlib
import itertools
import os
import secrets
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from pathlib import Path

from bench.run.locks import FOLDER_LOCK, Locks
from reports.errors import Refused
from reports.files import load_record, safe_name
from reports.record import Record
from reports.unit.folder import TRANSCRIPT, earlier_outputs, is_unfinished, set_aside
from reports.unit.journal import Journal, add_ending, recover

RESULTS_FOLDER = Path("elbench-results")
JOURNAL = "journal.jsonl"
HANDOVER_SECONDS = 2.0  # a killed run's guard may still be writing its reports


def default_folder(chip_id: str, serial: str) -> Path:
    stamp = f"{datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(3)}"
    return RESULTS_FOLDER / "-".join(filter(None, (chip_id, serial and safe_name(serial), stamp)))


def lock_folder(out: Path) -> Locks:
    """Make the folder, and hold it against other runs until the caller releases it."""
    lock = Locks([out / FOLDER_LOCK])
    try:
        out.mkdir(parents=True, exist_ok=True)
        is_ours = lock.take(HANDOVER_SECONDS)
    except OSError as error:
        raise Refused(
            f"{out}: cannot be used as a folder ({error.strerror}). Choose another."
        ) from error
    if not is_ours:
        raise Refused(f"{out}: another run is writing there. Give each run its own --out.")
    return lock


def no_stale_verdict(out: Path, inputs: Iterable[str | Path] = ()) -> None:
    """Set an earlier run aside. Call it first: then no refusal, crash or kill leaves its verdict.

    What the coming run reads, its `inputs`, stays where it is. So does all of a folder that
    another run holds, that a killed run's guard is yet to complete, or whose run is replayed.
    """
    if not os.path.isdir(out) or is_unfinished(out) or not (earlier := earlier_outputs(out)):  # noqa: PTH112 (never raises)
        return
    read = [Path(os.path.realpath(each)) for each in inputs]
    keep = [path for path in earlier if any(each.is_relative_to(path.resolve()) for each in read)]
    lock = Locks([out / FOLDER_LOCK])
    try:
        if out / TRANSCRIPT not in keep and lock.take():
            set_aside(out, keep)
    except OSError as error:
        raise Refused(
            f"{out}: an earlier run cannot be set aside ({error.strerror}). Choose another folder."
        ) from error
    finally:
        lock.release()


def no_stale_verdict_for(arguments: Sequence[str]) -> None:
    """The same for a command line that is not parsed yet, and may never be."""
    if "--help" not in arguments:
        words = [w for a in arguments for w in (a.split("=", 1) if a.startswith("--") else [a])]
        if outs := [value for flag, value in itertools.pairwise(words) if flag == "--out"]:
            no_stale_verdict(Path(outs[-1]), words)


class UnitFiles:
    """Building one sets an earlier run aside, or refuses with nothing changed."""

    def __init__(self, out: Path, record: Record, on_error: Callable[[str], None]) -> None:
        self._out, self._record, self._on_error = out, record, on_error
        self._journal: Journal | None = None
        self._lock = lock_folder(out)
        try:
            set_aside(out)
        except BaseException:
            self._lock.release()
            raise
        try:
            self._journal = Journal(out / JOURNAL, record)
        except OSError as error:
            self._fail(error)

    def log(self, entry: Callable[[Journal], None]) -> None:
        if self._journal:
            try:
                entry(self._journal)
            except OSError as error:
                self._fail(error)

    def write_reports(self) -> None:
        from reports.unit.outputs import write_outputs

        write_outputs(self._record, self._out)

    def close(self) -> None:
        self._close_journal()
        drop_journal(self._out)
        self._lock.release()

    def _fail(self, error: OSError) -> None:
        self._close_journal()
        self._on_error(
            f"{self._out / JOURNAL} cannot be written: {error.strerror or error}. "
            "Check that the disk has room, then test the unit again."
        )

    def _close_journal(self) -> None:
        journal, self._journal = self._journal, None
        if journal:
            with contextlib.suppress(OSError):  # it tries once more to write what did not fit
                journal.close()


def complete_killed_unit(
    out: Path, record_id: str, cause: str, unconfirmed: list[str], done: str, *, reports: bool
) -> None:
    """Turn the journal into an aborted record. A record that was finished keeps its verdict."""
    lock = Locks([out / FOLDER_LOCK])
    if not (out.is_dir() and lock.take(HANDOVER_SECONDS)):
        return
    try:
        if (record := recover(out / JOURNAL)).id != record_id:
            return
        is_finished = (out / "record.json").exists()
        if is_finished:
            record = load_record(out / "record.json")
        else:
            record.safe, record.safe_down = not unconfirmed, done
            record.problems += [cause, *unconfirmed]
            with contextlib.suppress(OSError):
                add_ending(out / JOURNAL, record)
        if reports:
            from reports.unit.outputs import write_outputs

            write_outputs(record, out, has_record=is_finished)
            drop_journal(out)
    except Refused:
        return  # no journal: the unit was finished, or never begun
    finally:
        lock.release()


def drop_journal(out: Path) -> None:
    """Only once the record is on disk."""
    with contextlib.suppress(OSError):
        if (out / "record.json").stat().st_size:
            (out / JOURNAL).unlink()
