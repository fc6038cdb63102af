"""Ctrl-C and its kin between units. During a unit they are the bench's to handle."""

from __future__ import annotations

import signal
from collections.abc import Iterator
from contextlib import contextmanager

from bench.rig.interrupts import heeded_signals


class Stopping:
    def __init__(self) -> None:
        self.asked = False
        self._deferring = 0

    @contextmanager
    def listening(self) -> Iterator[None]:
        earlier = {number: signal.signal(number, self._on_signal) for number in heeded_signals()}
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, handler)

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """Lets a commit or a safe-down finish. The loop then finds `asked` set."""
        self._deferring += 1
        try:
            yield
        finally:
            self._deferring -= 1

    def _on_signal(self, *_: object) -> None:
        self.asked = True
        if not self._deferring:
            raise KeyboardInterrupt
