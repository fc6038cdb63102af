"""Ctrl-C and its kin between units. During a unit they are the bench's to handle."""

from __future__ import annotations

import signal
from collections.abc import Iterator
from contextlib import contextmanager

from bench.rig.interrupts import STOP_SIGNALS


class Stopping:
    def __init__(self) -> None:
        self.asked = False
        self._deferring = 0

    @contextmanager
    def listening(self) -> Iterator[None]:
        under_nohup = {n for n in STOP_SIGNALS if signal.getsignal(n) == signal.SIG_IGN}
        wanted = [n for n in STOP_SIGNALS if n.name != "SIGHUP" or n not in under_nohup]
        earlier = {number: signal.signal(number, self._on_signal) for number in wanted}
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
