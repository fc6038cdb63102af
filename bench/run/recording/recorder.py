"""Writes each exchange as it ends, so that a killed run leaves all that went before."""

from __future__ import annotations

import contextlib
import json
import sys
import threading
import time
from collections.abc import Callable, Iterator
from io import FileIO
from pathlib import Path
from typing import Any

from bench.rig.tape import Tape
from bench.run.recording import format as transcript_format
from bench.run.recording.format import FILE_NAME, Header, encode
from instruments.tap import Data, Kind, Reopening
from reports.record import Record

ENDED_EARLY = "the run ended early"  # the note of a test that pytest's --maxfail left out


class Recorder(Tape):
    """No trouble of its own ever reaches a driver: a safe-down must go on with a full disk."""

    def __init__(self, is_stopping: Callable[[], bool]) -> None:
        super().__init__()
        self._is_stopping = is_stopping
        self._lock = threading.Lock()
        self._file: FileIO | None = None
        self._on_error: Callable[[str], None] = warn
        self._path = Path(FILE_NAME)
        self._origin = time.perf_counter()
        self._size = 0
        self._has_stopped = self._has_traffic = False

    @property
    def is_fresh(self) -> bool:
        """Whether the drivers still know nothing that a replay's would not."""
        return not self._has_traffic

    @contextlib.contextmanager
    def writing(
        self, path: Path, header: Header, record: Record, on_error: Callable[[str], None]
    ) -> Iterator[None]:
        self._path, self._on_error = path, on_error
        self._own_thread, self._origin = threading.get_ident(), time.perf_counter()
        try:
            self._file = FileIO(path, "w")
        except OSError as error:
            self._fail(error)
        self._write(header.model_dump())
        try:
            yield
        finally:
            self._on_error = warn  # the record is closed by now
            unreached = [result.test for result in record.results if result.note == ENDED_EARLY]
            self._write({"end": record.verdict, "unreached": list(dict.fromkeys(unreached))})
            self._close()

    def exchange(
        self,
        name: str,
        kind: Kind,
        sent: bytes,
        perform: Callable[[], Data],
        link: Reopening | None = None,
    ) -> Data:
        self._has_traffic = True
        entry: dict[str, Any] = {"t": self._seconds(), "to": name, "kind": kind}
        if sent:
            entry["sent"] = encode(kind, sent)
        was_cut = True
        try:
            if got := perform():
                entry["got"] = encode(kind, got)
            was_cut = False
            return got
        except BaseException as error:
            entry |= {"error": type(error).__name__, "message": str(error)}
            was_cut = not isinstance(error, Exception)
            raise
        finally:
            entry["took"] = round(self._seconds() - entry["t"], 6)
            if link:
                entry["opened"] = link.times_opened
            if self._is_aside():
                entry["aside"] = True
            if (was_cut or self._is_stopping()) and not self._has_stopped:
                self._has_stopped = True
                self._write({"t": self._seconds(), "stop": True})
            if not was_cut or "error" in entry:
                self._write(entry)

    def _seconds(self) -> float:
        return round(time.perf_counter() - self._origin, 6)

    def _write(self, entry: dict[str, Any]) -> None:
        line = json.dumps(entry, separators=(",", ":")).encode() + b"\n"
        with self._lock:
            if self._file is None:
                return
            self._size += len(line)
            if self._size > transcript_format.LARGEST:
                self._close()
                warn(f"{self._path} is full, and ends here. Record fewer rows, with --rows.")
                return
            try:
                while line:
                    line = line[self._file.write(line) :]
            except OSError as error:
                self._fail(error)

    def _fail(self, error: OSError) -> None:
        self._close()
        self._on_error(
            f"{self._path} cannot be written: {error.strerror or error}. "
            "Check that the disk has room, then test the unit again."
        )

    def _close(self) -> None:
        file, self._file = self._file, None
        if file:
            with contextlib.suppress(OSError):
                file.close()


def warn(text: str) -> None:
    with contextlib.suppress(OSError):
        print(f"elbench: {text}", file=sys.stderr)
