"""One run a bench, and one run an output folder."""

from __future__ import annotations

import contextlib
import getpass
import hashlib
import json
import os
import re
import socket
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from bench.wiring.bench_file import BenchFile
from instruments.errors import BenchError, Unsafe
from instruments.links.addresses import serial_port, visa_resource
from reports.storage import write_whole

POLL_SECONDS = 0.05
GUARD_SECONDS = 30.0  # a dead run's guard is waited for unasked: it is about to finish
FOLDER_LOCK = ".elbench.lock"
NOT_CONFIRMED = "its run ended without confirming safe-down"
# One instrument answers on several of these. On any other port a gateway may serve several.
_USUAL_PORTS = ("4880", "5024", "5025", "5555", "57732")


def lock_folder() -> Path:
    """The same for every user and job of a computer, whatever their temporary folders are."""
    shared = Path(os.environ.get("PROGRAMDATA", "/var/tmp"))
    parent = shared if os.access(shared, os.W_OK) else Path(tempfile.gettempdir())
    folder = Path(os.environ.get("ELBENCH_LOCKS") or parent / "elbench-locks")
    with contextlib.suppress(FileExistsError):
        folder.mkdir(parents=True)
        folder.chmod(0o777)
    return folder


def instrument_key(resource: str) -> str:
    """Equal for the usual spellings of one instrument's address."""
    if port := serial_port(resource):
        # A link such as /dev/serial/by-id/... is its port, and macOS has two names for each.
        path = os.path.realpath(port) if port.startswith("/") else port
        return "asrl" + path.replace("/dev/cu.", "/dev/tty.").lower()
    text = visa_resource(resource, 5025).lower()
    if not (network := re.match(r"tcpip\d*::(\[.*\]|[^:]+)(?:::([^:]+))?", text)):
        return re.sub(r"^(usb|gpib)0?::", r"\1::", text).removesuffix("::instr")
    host, _, vxi11_port = network[1].partition(",")
    detail = network[2] or ""
    detail = detail if "gpib" in detail else vxi11_port or detail
    with contextlib.suppress(OSError, UnicodeError):
        host = socket.gethostbyname(host)
    own = "gpib" in detail or (detail.isdigit() and detail not in _USUAL_PORTS)
    return f"{host}:{detail}" if own else host


def instrument_keys(file: BenchFile) -> list[str]:
    # Every virtual bench has a USB bus of its own, and may get an ended one's ports.
    prefix = f"virtual {file.virtual.control} " if file.virtual else ""
    return sorted({prefix + instrument_key(entry.resource) for entry in file.instruments.values()})


class Locks:
    """Files that are held all together or not at all. The system frees them if we die."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._locks = [FileLock(path, mode=0o666, thread_local=False) for path in paths]

    def take(self, seconds: float = 0.0, waiting: Callable[[], object] = lambda: None) -> bool:
        end = time.monotonic() + seconds
        while True:
            try:
                for lock in self._locks:
                    lock.acquire(timeout=0)
                return True
            except Timeout:
                self.release()
            if time.monotonic() >= end:
                return False
            waiting()
            time.sleep(POLL_SECONDS)

    def release(self) -> None:
        for lock in self._locks:
            if lock.is_locked:
                with contextlib.suppress(OSError):  # Windows keeps a file that is open
                    Path(lock.lock_file).unlink()
                lock.release()


class BenchLock:
    """Each instrument has a lock for the run, one for its guard, and a note of who has it.

    The note goes only when the bench is left confirmed safe, so one that is found is a warning.
    """

    def __init__(self, keys: Sequence[str], bench: Path) -> None:
        self.keys = list(keys)
        self.doubt = ""  # why the bench may not be safe
        self._bench = bench
        folder = lock_folder() if keys else Path()
        stems = [folder / hashlib.sha256(key.encode()).hexdigest()[:20] for key in keys]
        self.guard = Locks(stem.with_suffix(".guard") for stem in stems)
        self._run = Locks(stem.with_suffix(".run") for stem in stems)
        self._notes = [stem.with_suffix(".json") for stem in stems]

    def acquire(self, seconds: float, waiting: Callable[[], object] = lambda: None) -> None:
        """Raises BenchError, with nothing touched, if the bench stays in use."""
        if not self._run.take(seconds, waiting):
            raise BenchError(
                f"the bench is in use by {self.holder()}. Give --wait SECONDS, or end that "
                "process: its guard then makes the bench safe."
            )
        try:
            if not self.guard.take(max(seconds, GUARD_SECONDS), waiting):
                raise BenchError(
                    f"the bench is in use by the guard of {self.holder()}, which is still "
                    "making it safe. Do not touch the fixture, and try again."
                )
            self.guard.release()
            self._heed_notes()
            self.note(self.doubt or NOT_CONFIRMED)
        except BaseException:
            self._run.release()
            raise

    def holder(self) -> str:
        return next((str(note.get("holder")) for note in self._read_notes()), "another run")

    def note(self, doubt: str) -> None:
        """Leave word for the next run. With no doubt, leave none."""
        holder = f"process {os.getpid()} of {_user()} since {datetime.now():%Y-%m-%d %H:%M:%S}"
        bench = str(self._bench.absolute())
        note = {"holder": f"{holder}, with {bench}", "bench": bench, "keys": self.keys}
        for path in self._notes:
            with contextlib.suppress(OSError):
                if doubt:
                    write_whole(path, json.dumps({**note, "doubt": doubt}).encode())
                else:
                    path.unlink()

    def release(self) -> None:
        if self.guard.take():  # which removes the files of a guard that was dismissed
            self.guard.release()
        self._run.release()

    def _heed_notes(self) -> None:
        for note in self._read_notes():
            self.doubt = str(note.get("doubt"))
            # The same file with other addresses is how an instrument gets replaced.
            if note.get("bench") != str(self._bench.absolute()) and not self._covers(note):
                raise Unsafe(
                    f"the bench is NOT CONFIRMED SAFE ({self.doubt}), and this file lacks some of "
                    f"its instruments. Run `elbench safe --bench {note.get('bench')}` first."
                )

    def _covers(self, note: dict[str, Any]) -> bool:
        return set(note.get("keys", ())) <= set(self.keys) or not Path(note["bench"]).exists()

    def _read_notes(self) -> list[dict[str, Any]]:
        notes = []
        for path in self._notes:
            with contextlib.suppress(OSError, ValueError):
                notes.append(json.loads(path.read_bytes()))
        return notes


def _user() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return "an unknown user"
