"""The guard process: makes the bench safe, and completes the record, when a run dies or hangs.

Its standard input carries JSON lines from bench.rig.heartbeat, with a signal's number as a bare
byte between them. It imports the rest of elbench only when it needs to.
"""

from __future__ import annotations

import contextlib
import json
import os
import signal
import sys
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bench.rig.interrupts import STOP_SIGNALS

if TYPE_CHECKING:
    from bench.guard.rescue import Rescue

GRACE_SECONDS = 0.4  # for a run that was told to stop, to begin its own safe-down
POLL_SECONDS = 0.25
BENCH_ERROR = 3


class Runner:
    """What is known of the run that started us."""

    def __init__(self) -> None:
        self.settings: dict[str, Any] = {}
        self.unit: dict[str, Any] | None = None
        self.has_begun = self.is_done = self.is_gone = False
        self._live = False
        self._due: float | None = None
        self._kill_at: float | None = None
        self._cause = "The run's process was killed, or crashed."
        self._changed = threading.Condition()
        threading.Thread(target=self._listen, daemon=True).start()
        with self._changed:
            self._changed.wait_for(lambda: self.settings or self.is_gone)

    def await_end(self) -> str:
        """Returns how the run ended, once it can send no further command."""
        with self._changed:
            while not (self.is_gone or self.is_done or self._is_orphaned()):
                moment = self._kill_at or self._due
                left = POLL_SECONDS if moment is None else moment - time.monotonic()
                if left > 0 and (self._kill_at or not self._is_suspended()):
                    self._changed.wait(min(left, POLL_SECONDS))
                elif self._kill_at or sys.platform == "win32":
                    self._signal(getattr(signal, "SIGKILL", BENCH_ERROR))
                    self._changed.wait_for(lambda: self.is_gone, POLL_SECONDS)
                    return "The run hung, and its guard ended it."
                else:
                    self._cause = "The run hung, and its guard ended it."
                    self._kill_at = time.monotonic() + GRACE_SECONDS
                    self._signal(signal.SIGTERM)
                    self._signal(signal.SIGCONT)
        return self._cause

    def _is_orphaned(self) -> bool:
        """A child that a plan has forked keeps the pipe open after the run's death."""
        return sys.platform != "win32" and os.getppid() != int(self.settings["pid"])

    def _is_suspended(self) -> bool:
        """With the sources on, by a signal that no process can catch. Only Linux tells."""
        try:
            status = Path(f"/proc/{self.settings['pid']}/stat").read_bytes() if self._live else b""
        except OSError:
            return False
        return status.rpartition(b")")[2].split()[:1] == [b"T"]

    def _signal(self, number: int) -> None:
        with contextlib.suppress(OSError):
            os.kill(self.settings["pid"], number)

    def _listen(self) -> None:
        pending = b""
        with contextlib.suppress(OSError):
            while received := os.read(sys.stdin.fileno(), 1 << 16):
                with self._changed:
                    pending = self._take(pending + received)
                    self._changed.notify_all()
        with self._changed:
            self.is_gone = True
            self._changed.notify_all()

    def _take(self, pending: bytes) -> bytes:
        """Act on each whole message, and return the rest."""
        while pending:
            if pending.startswith(b"{"):
                line, newline, rest = pending.partition(b"\n")
                if not newline:
                    break
                self._hear(json.loads(line))
            else:
                rest = pending[1:]
                if pending[0] in STOP_SIGNALS and self._live:
                    self._kill_at = self._kill_at or time.monotonic() + GRACE_SECONDS
            pending = rest
        return pending

    def _hear(self, message: dict[str, Any]) -> None:
        if "live" in message:
            self.has_begun, self._live, seconds = True, message["live"], message["seconds"]
            self._due = None if seconds is None else time.monotonic() + seconds
            self._kill_at = self._kill_at if self._live else None
        elif "unit" in message:
            self.unit = message["unit"]
        elif "done" in message:
            self.is_done = True
        else:
            self.settings = message


def _load(runner: Runner) -> Rescue:
    from bench.guard.rescue import Rescue

    return Rescue(runner.settings, lambda: runner.is_gone)


def main() -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    runner, rescue = Runner(), None
    if not runner.settings:
        return
    if not runner.settings["lazy"]:
        rescue = _load(runner)
        if not (rescue.holds_bench or runner.is_gone):
            return
        with contextlib.suppress(OSError):
            os.write(sys.stdout.fileno(), b"ready\n")
    cause = runner.await_end()
    if not runner.is_done and (rescue or runner.has_begun or runner.unit):
        (rescue or _load(runner)).carry_out(cause, runner.unit)


if __name__ == "__main__":
    main()
