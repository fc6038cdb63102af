"""The run's side of the guard: where it may be stopped, and proof that it is not hung."""

from __future__ import annotations

import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from typing import IO, Any

from bench.rig.interrupts import DEADLINE, Interrupts
from instruments.clock import Clock, Reason
from instruments.errors import Unsafe

SLICE_SECONDS = 0.2
HEARTBEAT_SECONDS = 0.02  # the guard is not woken to put off a deadline by less


class Guard:
    """Starts bench.guard, which acts when our end of its pipe closes without a farewell.

    It holds `lifeline`, if given, until it has finished, and is then not waited for at the start.
    """

    def __init__(self, settings: dict[str, Any], lifeline: IO[bytes] | None = None) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "bench.guard"],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=lifeline or subprocess.PIPE,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            # Whatever ends our group, terminal or console must spare it.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
            | getattr(subprocess, "DETACHED_PROCESS", 0),
        )
        assert self._process.stdin
        self._pipe = self._process.stdin
        self._is_ready = lifeline is not None
        self.tell(**settings, pid=os.getpid(), lazy=self._is_ready)

    def tell(self, **message: Any) -> None:
        with contextlib.suppress(OSError, ValueError):  # `require` finds a guard that has gone
            self._pipe.write(json.dumps(message).encode() + b"\n")

    def require(self) -> None:
        if not self._is_ready and self._process.stdout:
            self._is_ready = bool(self._process.stdout.readline())
        if not self._is_ready or self._process.poll() is not None:
            raise Unsafe("the guard process has ended, so nothing is powered. Start elbench again.")

    @contextlib.contextmanager
    def hearing_signals(self) -> Iterator[None]:
        """Python runs no handler during a long C call, but does write the signal to this pipe."""
        if sys.platform == "win32":
            yield
            return
        os.set_blocking(self._pipe.fileno(), False)
        earlier = signal.set_wakeup_fd(self._pipe.fileno(), warn_on_full_buffer=False)
        try:
            yield
        finally:
            signal.set_wakeup_fd(earlier)

    def dismiss(self) -> None:
        self._process.kill()
        self.tell(done=True)  # on Windows, what was killed may be only its launcher
        self._process.communicate()


class Watch:
    """Within a unit, a stop request is raised only inside `interruptible`, and kept otherwise."""

    def __init__(self, deadline: float = DEADLINE, guard: Guard | None = None) -> None:
        self.deadline = deadline
        self.guard = guard
        self.was_hung = False
        self._interrupts = Interrupts(self._on_signal)
        self._abort: threading.Event | None = None
        self._open_in: int | None = None  # the thread that may be interrupted now
        self._thrown = self._live = self._in_unit = False
        self._due: float | None = None
        self._told_live = False

    @property
    def signalled(self) -> bool:
        return bool(self._interrupts.received)

    @property
    def is_stopping(self) -> bool:
        return self.signalled or bool(self._abort and self._abort.is_set())

    @contextlib.contextmanager
    def unit(self, abort: threading.Event | None) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            if stack.enter_context(self._interrupts.caught()) and self.guard:
                stack.enter_context(self.guard.hearing_signals())
            self._abort, self._in_unit, self.was_hung = abort, True, False
            try:
                yield
            finally:
                self._abort, self._in_unit, self._open_in = None, False, None
                self._interrupts.received.discard(signal.SIGINT)  # the others end the session
                self.progress()

    @contextlib.contextmanager
    def interruptible(self, *, at_once: bool = True) -> Iterator[None]:
        earlier = self._open_in
        try:
            self._open_in, self._thrown = threading.get_ident(), False
            self.progress()
            if at_once:
                self.check()
            yield
        finally:
            self._open_in = earlier

    @contextlib.contextmanager
    def shielded(self) -> Iterator[None]:
        earlier, self._open_in = self._open_in, None
        try:
            yield
        finally:
            self._open_in = earlier

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """For a wait of any length with the sources off."""
        self._set_due(None)
        try:
            yield
        finally:
            self.progress()

    def check(self) -> None:
        if self._open_in == threading.get_ident() and self.is_stopping:
            self._thrown = True
            raise KeyboardInterrupt

    def progress(self, allowance: float = 0.0) -> None:
        self._set_due(self.deadline + allowance if self._in_unit or self._live else None)

    def powering(self) -> None:
        """Call before any source goes on."""
        self.require_guard()
        self._live = True
        self.progress()
        self.check()

    def switching_off(self) -> None:
        self._live = False
        self.progress()

    def require_guard(self) -> None:
        if self.guard:
            with self.paused():  # it may still be starting
                self.guard.require()

    def tell(self, **message: Any) -> None:
        if self.guard:
            self.guard.tell(**message)

    def _set_due(self, seconds: float | None) -> None:
        due = None if seconds is None else time.monotonic() + seconds
        is_near = due and self._due and 0 <= due - self._due < HEARTBEAT_SECONDS
        if not is_near or self._live != self._told_live:
            self.tell(live=self._live, seconds=seconds)
            self._due, self._told_live = due, self._live

    def _on_signal(self) -> None:
        self.was_hung |= self._due is not None and time.monotonic() > self._due
        if not self._thrown:  # a second signal must not cut short the way to safe-down
            self.check()


class WatchedClock(Clock):
    """Its waits can be stopped, and a soak does not count towards the deadline."""

    def __init__(self, clock: Clock, watch: Watch) -> None:
        self._clock = clock
        self._watch = watch

    def now(self) -> float:
        return self._clock.now()

    def spent(self) -> dict[str, float]:
        return self._clock.spent()

    def sleep(self, seconds: float, reason: Reason = "settling") -> None:
        piece = SLICE_SECONDS
        while True:
            self._watch.check()
            if reason == "soak":
                self._watch.progress(SLICE_SECONDS)
            started = time.monotonic()
            self._clock.sleep(min(piece, seconds), reason)
            if (seconds := seconds - piece) <= 0:
                return
            if time.monotonic() - started < SLICE_SECONDS / 8:  # a clock that skips ahead
                piece *= 8
