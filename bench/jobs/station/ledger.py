"""Sees to it that every unit begun reaches the store once, also when its station is killed."""

from __future__ import annotations

import contextlib
import itertools
import shutil
import uuid
from datetime import datetime
from pathlib import Path

from filelock import FileLock, Timeout

from reports.errors import Refused
from reports.lot.yields import Attempt
from reports.record import Record
from reports.store import StationStore
from reports.store.order import NEVER
from reports.unit.journal import recover

JOURNAL = "journal.jsonl"
PLACE = "place.txt"  # where the store's order ended before the journal's unit began


class Ledger:
    """Each running station locks one numbered folder beside the local store, for its journal.

    The operating system frees a dead station's lock, which is how its journal is told from that
    of a neighbour who shares the store.
    """

    def __init__(self, store: StationStore) -> None:
        self.store = store
        self._root = Path(f"{store.local.name}.journals")
        self._root.mkdir(exist_ok=True)
        for number in itertools.count(1):
            self._own = self._root / str(number)
            if lock := _claim(self._own):
                self._lock = lock
                break
        # A new name at each start, so that a killed station's guard cannot write in our journal.
        self.folder = self._own / uuid.uuid4().hex[:12]

    def close(self) -> None:
        with contextlib.suppress(OSError):
            if not any(self._own.glob(f"*/{JOURNAL}")):
                _remove(self._own)
        self._lock.release()

    def commit(self, record: Record) -> None:
        """A record whose id is there already is left as it was first stored."""
        if not any(attempt.id == record.id for attempt in self.attempts_at(record)):
            self.store.add(record)

    def attempts_at(self, record: Record) -> list[Attempt]:
        return self.store.local.attempts(
            lot=record.lot, serial=record.serial, chip=record.chip, virtual=record.virtual
        )

    def drop_journal(self) -> None:
        _remove(self._own)
        with contextlib.suppress(OSError, Refused):  # without it, the clock places a killed unit
            self.folder.mkdir(parents=True)
            (self.folder / PLACE).write_text(self.store.local.latest_place().isoformat(), "ascii")

    def recover(self) -> list[str]:
        """Store the units that dead stations left as aborted. Gives what to tell the operator."""
        notices = self._recover(self._own)
        for folder in sorted(self._root.iterdir()):
            if folder.is_dir() and folder != self._own and (lock := _claim(folder)):
                try:
                    notices += self._recover(folder)
                finally:
                    lock.release()
        return notices

    def _recover(self, folder: Path) -> list[str]:
        notices = [self._store_journal(path) for path in sorted(folder.glob(f"*/{JOURNAL}"))]
        _remove(folder)
        return notices

    def _store_journal(self, path: Path) -> str:
        try:
            record = recover(path)
        except Refused:
            kept = path.replace(self._root / "unreadable.jsonl")
            return f"A unit's journal cannot be read, and is kept as {kept}."
        for attempt in self.attempts_at(record):
            if attempt.id == record.id:  # killed between the commit and the journal's removal
                return f"{record.serial} was stored as {attempt.verdict} before a station stopped."
        # Not simply last: a neighbour may have retested the unit since.
        self.store.local.add(record, after=_place_before(path))
        return (
            f"{record.serial} was in test when a station stopped. "
            "It is stored as aborted: test it again."
        )


def _place_before(journal: Path) -> datetime:
    try:
        return datetime.fromisoformat(journal.with_name(PLACE).read_text("ascii"))
    except (OSError, ValueError):
        return NEVER


def _claim(folder: Path) -> FileLock | None:
    lock = FileLock(folder.with_name(f"{folder.name}.lock"))
    try:
        lock.acquire(timeout=0)
    except Timeout:
        return None
    return lock


def _remove(folder: Path) -> None:
    if folder.exists():
        shutil.rmtree(folder)
