"""Ctrl-C and its kin, held back until a run can act on them."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

DEADLINE = 60.0  # seconds without a result, after which the guard stops a run, by default
STOP_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK", "SIGTSTP")  # a suspended run stays live
    if hasattr(signal, name)
]


def heeded_signals() -> list[signal.Signals]:
    """The stop signals, less SIGHUP under nohup."""
    return [n for n in STOP_SIGNALS if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]


class Interrupts:
    """While entered in the main thread, it notes each stop signal and calls `on_signal`."""

    def __init__(self, on_signal: Callable[[], object] = lambda: None) -> None:
        self.received: set[int] = set()
        self._on_signal = on_signal
        self._earlier: dict[int, Any] = {}

    def __call__(self, number: int, frame: FrameType | None) -> None:
        self.received.add(number)
        if callable(earlier := self._earlier.get(number)):
            with contextlib.suppress(KeyboardInterrupt, SystemExit):
                earlier(number, frame)  # a program around us must learn of it too
        self._on_signal()

    @contextlib.contextmanager
    def caught(self) -> Iterator[bool]:
        """Yields whether signals can be caught here."""
        is_main = threading.current_thread() is threading.main_thread()
        try:
            for number in heeded_signals() if is_main else ():
                earlier = signal.getsignal(number)
                if earlier is not None:
                    self._earlier[number] = earlier
                    signal.signal(number, self)
                if isinstance(earlier, Interrupts):
                    self.received |= earlier.received
            yield is_main
        finally:
            while self._earlier:
                signal.signal(*self._earlier.popitem())


def raise_if_held_back() -> None:
    """For a wait that may be left at any moment."""
    handler = signal.getsignal(signal.SIGINT)
    if isinstance(handler, Interrupts) and handler.received:
        raise KeyboardInterrupt
