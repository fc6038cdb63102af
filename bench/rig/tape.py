"""What a recorder and a player share: both stand between the drivers and the outside world."""

from __future__ import annotations

import json
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace

from bench.rig.heartbeat import Watch
from instruments.clock import Clock, Reason
from instruments.roles import Connection
from instruments.tap import Data, Kind, Reopening, Tap


class Tape(ABC):
    """The run's own thread has one order. Other threads have one for each instrument."""

    def __init__(self) -> None:
        self._own_thread = threading.get_ident()

    @abstractmethod
    def exchange(
        self,
        name: str,
        kind: Kind,
        sent: bytes,
        perform: Callable[[], Data],
        link: Reopening | None = None,
    ) -> Data: ...

    def sleep(self, clock: Clock, seconds: float, reason: Reason) -> None:
        clock.sleep(seconds, reason)

    def connection(self, name: str, connection: Connection) -> Connection:
        return replace(connection, tap=_NamedTap(self, name))

    def clock(self, name: str, clock: Clock) -> Clock:
        return _TapedClock(self, name, clock)

    def _is_aside(self) -> bool:
        return threading.get_ident() != self._own_thread


class Playback(Tape):
    """Answers in the instruments' place, and tells what the recorded run began with."""

    def __init__(self, doubt: str, attended: bool) -> None:
        super().__init__()
        self.watch = Watch()
        self.doubt = doubt
        self.attended = attended


class _NamedTap(Tap):
    def __init__(self, tape: Tape, name: str) -> None:
        self._tape, self._name = tape, name

    def exchange(
        self, kind: Kind, sent: bytes, perform: Callable[[], Data], link: Reopening | None = None
    ) -> Data:
        return self._tape.exchange(self._name, kind, sent, perform, link)


class _TapedClock(Clock):
    def __init__(self, tape: Tape, name: str, clock: Clock) -> None:
        self._tape, self._name, self._clock = tape, name, clock

    def now(self) -> float:
        return float(self._read("now", self._clock.now) or 0)

    def spent(self) -> dict[str, float]:
        return dict(json.loads(self._read("spent", self._clock.spent) or "{}"))

    def sleep(self, seconds: float, reason: Reason = "settling") -> None:
        self._tape.sleep(self._clock, seconds, reason)

    def _read(self, kind: Kind, read: Callable[[], object]) -> Data:
        """Empty once a replay has ended: the way out of a run must not fail for want of a time."""
        return self._tape.exchange(self._name, kind, b"", lambda: json.dumps(read()).encode())
