"""Where the page and the loop meet. All that a page shows is here, so a reload loses nothing."""

from __future__ import annotations

import queue
import secrets
import threading
from dataclasses import dataclass, field
from typing import Any

from bench.jobs.station.line import sentence
from bench.jobs.station.serials import SerialRule, label, lot_name
from reports.errors import Refused

WAIT_SECONDS = 0.1


class NotNow(Exception):
    """A sound request that the station's present state does not allow."""


@dataclass(frozen=True)
class Start:
    serial: str
    lot: str
    operator: str
    abort: threading.Event = field(default_factory=threading.Event)


class Resume:
    pass


class Refresh:
    pass


class Desk:
    """The phase is "checking", "ready", "testing" or "prompt".

    Every change of phase issues a new ticket, and a request that can power the fixture must
    bring the present one. So a double click, a late request or a stale tab acts at most once.
    """

    def __init__(self, rule: SerialRule, lot: str, operator: str, untested: object = None) -> None:
        self._untested = untested  # the rows as they are shown before a test
        self.jobs: queue.SimpleQueue[Start | Resume | Refresh] = queue.SimpleQueue()
        self._rule = rule
        self._lock = threading.RLock()
        self._abort = threading.Event()
        self._confirmed = threading.Event()
        self._state: dict[str, Any] = {
            "boot": secrets.token_hex(8),
            "version": 0,
            "lot": lot,
            "operator": operator,
            "pattern": rule.pattern,
            **dict.fromkeys(("serial", "halted", "unfit", "refused", "prompt", "safe_down"), ""),
            **dict.fromkeys(("unit", "yield", "backlog")),
            "forwarding_problem": "",
            "progress": untested,
            "safe": False,
            "aborting": False,
            "notices": [],
            "recent": [],
        }
        self.show(phase="checking")

    def state(self) -> dict[str, Any]:
        with self._lock:
            return dict(self._state)

    def show(self, **changes: Any) -> None:
        with self._lock:
            if "phase" in changes:
                changes["ticket"] = secrets.token_hex(8)
            if any(self._state.get(name) != value for name, value in changes.items()):
                self._state |= {**changes, "version": self._state["version"] + 1}

    def start(self, ticket: str, serial: str) -> None:
        with self._lock:
            state = self._state
            self._require("ready", ticket)
            # The last verdict must go even if this scan is refused: another part is in the socket.
            cleared = {"unit": None, "serial": "", "progress": self._untested, "notices": []}
            try:
                if state["halted"] or state["unfit"]:
                    raise NotNow("The line is halted, so this scan was not taken.")
                job = Start(self._rule.check(serial), state["lot"], state["operator"])
            except (Refused, NotNow) as error:
                self.show(**cleared, refused=sentence(str(error)))
                raise
            self._abort = job.abort
            self.show(**cleared | {"serial": job.serial}, refused="", phase="testing", safe=False)
            self.jobs.put(job)

    def abort(self) -> None:
        with self._lock:
            if self._state["phase"] not in ("testing", "prompt"):
                raise NotNow("No unit is in test.")
            self._abort.set()
            self.show(aborting=True)

    def confirm(self, ticket: str) -> None:
        with self._lock:
            self._require("prompt", ticket)
            self.show(phase="testing", prompt="", safe=False)
            self._confirmed.set()

    def resume(self, ticket: str) -> None:
        with self._lock:
            self._require("ready", ticket)
            if not self._state["halted"]:
                raise NotNow("The line is not halted.")
            self.show(phase="checking", safe=False, refused="")
            self.jobs.put(Resume())

    def set_shift(self, lot: str, operator: str) -> None:
        lot, operator = lot_name(lot), label("operator's name", operator)
        with self._lock:
            if self._state["phase"] in ("testing", "prompt"):
                raise Refused("lot and operator cannot change during a test. Wait for the verdict.")
            if lot != self._state["lot"]:  # Retest must not carry a unit into another lot
                self.show(
                    **{"yield": None}, unit=None, progress=self._untested, serial="", recent=[]
                )
            self.show(lot=lot, operator=operator)
            self.jobs.put(Refresh())

    def ask(self, instruction: str) -> None:
        """Wait for the operator. The rig asks only after a confirmed safe-down."""
        self._confirmed.clear()
        self.show(phase="prompt", prompt=instruction, safe=True)
        while not (self._confirmed.wait(WAIT_SECONDS) or self._abort.is_set()):
            pass
        if self._abort.is_set():
            self.show(phase="testing", prompt="", safe=False)
            raise KeyboardInterrupt

    def _require(self, phase: str, ticket: str) -> None:
        if phase == "ready" and self._state["phase"] != phase:
            raise NotNow("The station is busy. Wait for it, then try again.")
        if (phase, ticket) != (self._state["phase"], self._state["ticket"]):
            raise NotNow("The station had moved on. Look at the page, then try again.")
