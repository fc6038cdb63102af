"""Answers the drivers from a transcript, for as long as they ask what was asked then."""

from __future__ import annotations

import threading
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import replace

from bench.rig.tape import Playback
from bench.run.recording.format import ERRORS, Event, Transcript, show
from instruments.clock import Clock, Reason
from instruments.errors import LinkError
from instruments.roles import Connection
from instruments.tap import Data, Kind, Reopening

NO_MORE = "the transcript has no answer to this"
LEFT = "the run has left the transcript."
OWN_THREAD = ""


class Player(Playback):
    """At a divergence, or at the end of a broken-off transcript, it aborts the unit."""

    def __init__(self, transcript: Transcript, own_drivers: frozenset[str]) -> None:
        super().__init__(transcript.header.doubt, transcript.header.attended)
        self.ended = threading.Event()
        self.is_whole = transcript.verdict is not None and transcript.stopped_at is None
        self._own_drivers = own_drivers
        self._divergence = ""
        self._lock = threading.Lock()
        self._waiting: defaultdict[str, deque[Event]] = defaultdict(deque)
        for event in transcript.events:
            if transcript.stopped_at is None or event.line < transcript.stopped_at:
                self._waiting[event.name if event.is_aside else OWN_THREAD].append(event)

    def divergence(self) -> str:
        """After the run: where it left the transcript, if it did."""
        left = [events[0] for events in self._waiting.values() if events]
        if left and not self.ended.is_set():
            return _difference(min(left), "nothing more")
        return self._divergence

    def connection(self, name: str, connection: Connection) -> Connection:
        # A user's driver may have a link of its own, which must find no instrument.
        resource = "" if name in self._own_drivers else connection.resource
        return replace(super().connection(name, connection), resource=resource)

    def sleep(self, clock: Clock, seconds: float, reason: Reason) -> None:
        self.watch.check()

    def exchange(
        self,
        name: str,
        kind: Kind,
        sent: bytes,
        perform: Callable[[], Data],
        link: Reopening | None = None,
    ) -> Data:
        event = self._next(name, kind, sent)
        if event is None:
            self.watch.check()
            if kind in ("now", "spent"):
                return b""
            raise LinkError(f"{name}: {NO_MORE}.")
        if link and event.opened is not None:
            link.times_opened = event.opened
        if event.error:
            raise ERRORS.get(event.error[0], RuntimeError)(event.error[1])
        return event.got

    def _next(self, name: str, kind: Kind, sent: bytes) -> Event | None:
        with self._lock:
            if self.ended.is_set():
                return None
            events = self._waiting[name if self._is_aside() else OWN_THREAD]
            if events and (events[0].name, events[0].kind, events[0].sent) == (name, kind, sent):
                return events.popleft()
            # Where the run was to go on in other threads, it is their line that was expected.
            others = [each[0] for each in self._waiting.values() if each and not self._is_aside()]
            expected = min([*others, events[0]]) if events else None
            if expected or self.is_whole:
                self._divergence = _difference(expected, show(name, kind, sent), sent)
            self.ended.set()
            return None


def _difference(expected: Event | None, shown: str, sent: bytes = b"") -> str:
    if expected is None:
        return f"at its end: {LEFT}\n  expected: nothing more\n  sent:     {shown}"
    wanted = show(expected.name, expected.kind, expected.sent)
    if wanted == shown:
        pairs = enumerate(zip(expected.sent, sent, strict=False))
        first = next((n for n, (a, b) in pairs if a != b), min(len(sent), len(expected.sent)))
        shown += f", which differs from byte {first} on"
    return f"line {expected.line}: {LEFT}\n  expected: {wanted}\n  sent:     {shown}"
