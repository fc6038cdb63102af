"""What a unit's plans may leave behind: fixtures that were cut short, and threads."""

from __future__ import annotations

import contextlib
import sys
import threading
import time
import traceback
from collections.abc import Iterable, Iterator
from typing import Any

import pytest

from bench.plugin.blame import Origins

Fixture = pytest.FixtureDef[Any]
THREAD_PATIENCE = 2.0  # seconds for a plan's threads to end, after the unit's last test


def cache_interrupt(fixture: Fixture, request: Any, error: BaseException) -> None:
    """pytest runs the finalizers only of a fixture that has a result or an ordinary error."""
    if fixture.cached_result is None:
        fixture.cached_result = (None, fixture.cache_key(request), (error, error.__traceback__))


def tear_down_all(session: pytest.Session, begun: Iterable[Fixture]) -> list[BaseException]:
    """Run every finalizer that is left, wherever pytest was stopped. Returns what they raised."""
    errors: list[BaseException] = []
    state = session._setupstate
    for _ in range(len(state.stack)):  # an interrupt costs it one node
        try:
            state.teardown_exact(None)
        except BaseException as error:
            errors.append(error)
    for fixture in begun:
        while fixture._finalizers:
            try:
                fixture._finalizers.pop()()
            except BaseException as error:
                errors.append(error)
        fixture.cached_result = None
    return errors


class PlanThreads:
    """A thread's exception reaches no test, so it is collected here."""

    def __init__(self, origins: Origins) -> None:
        self._origins = origins
        self._older = set(threading.enumerate())
        self._problems: list[str] = []

    @contextlib.contextmanager
    def watched(self) -> Iterator[None]:
        earlier = threading.excepthook

        def note(raised: threading.ExceptHookArgs) -> None:
            if raised.thread not in self._older or self._origins.is_in_plan(raised.exc_traceback):
                self._problems.append(f"a thread of the plans raised {raised.exc_value!r}")
            earlier(raised)

        threading.excepthook = note
        try:
            yield
        finally:
            threading.excepthook = earlier

    def take_problems(self) -> list[str]:
        taken = self._problems[:]
        del self._problems[: len(taken)]
        return taken

    def wait(self) -> list[str]:
        """At the unit's end. A thread that still runs has not had its say."""
        end, running = time.monotonic() + THREAD_PATIENCE, []
        for thread in set(threading.enumerate()) - self._older:
            if isinstance(thread, threading.Timer):
                thread.cancel()  # it would fire during the next unit
            if self._runs_plan(thread):
                thread.join(max(0.0, end - time.monotonic()))
                running += [thread.name] if thread.is_alive() else []
        late = [f"the plans' thread {name!r} still runs. Let its test join it." for name in running]
        return [*self.take_problems(), *late]

    def _runs_plan(self, thread: threading.Thread) -> bool:
        frame = sys._current_frames().get(thread.ident or 0)
        return frame is not None and "plan" in self._origins.owners(traceback.walk_stack(frame))
