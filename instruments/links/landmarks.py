"""Catching up with an instrument that may still owe replies, to us or to an earlier program.

It answers in order, so all that comes before the answer to a known question is stale.
"""

from __future__ import annotations

import itertools
import re
import secrets
import time
from collections.abc import Callable

from instruments.links.ports import Garbled, Port

Send = Callable[[bytes, float], float]  # a message and its timeout; gives the reply's deadline
_TAIL = 120  # bytes of a line; a block that was cut short may come before them
# Rigol keeps bits 1 and 6 at zero. Bit 7 sets these apart from small counts and flags.
_MASKS = tuple(mask for mask in range(128, 256) if not mask & 0b0100_0010)
# Words, IEEE 488.2's four fields after a short name such as HP, or all in one: KORADKA3005PV2.0.
_IDENTITY = rb"(?i)(?:[A-Z]{3}[ -\xff]*[, ]|^[A-Z](?:[^,]*,){3}|^[A-Z]{3,}\d)[ -\xff]+\0*$"


class Landmark:
    """A question whose answer never changes, and looks like no reading."""

    def __init__(self, question: bytes, answer: bytes, rest: float = 0.0) -> None:
        self._question, self._answer, self._rest = question, re.compile(answer), rest
        self._known: bytes | None = None

    def reach(self, port: Port, send: Send, seconds: float, patience: float) -> None:
        """Discard what is stale. The first answer gets `seconds`, any further one `patience`."""
        self._ask(port, send, seconds)
        time.sleep(self._rest)

    def check(self, message: bytes, reply: bytes) -> None:
        """The answer that was reached may have been an earlier one's, with ours still to come."""
        if message == self._question and self._fits(reply):
            self._known = reply
        elif self._is_answer(reply) and self._question not in message.upper():
            raise Garbled("it belongs to an earlier question")

    def _is_answer(self, reply: bytes) -> bool:
        """Reopening a serial port drops what had come so far, so either may lack its start."""
        short, long = sorted((reply, self._known or b""), key=len)
        return long.endswith(short) and 2 * len(short) > len(long)

    def _ask(self, port: Port, send: Send, seconds: float) -> list[bytes]:
        """Returns the lines that came before the answer."""
        stale, deadline = [], send(self._question, seconds)
        while not self._fits(line := port.line(deadline).strip()):
            stale.append(line[-_TAIL:])
        self._known = line
        return stale

    def _fits(self, line: bytes) -> bool:
        return self._answer.search(line[-_TAIL:]) is not None


class ScpiLandmark(Landmark):
    """The identity, and after it two numbers of our choosing, unlike any earlier replies.

    They go through the event mask of IEEE 488.2, which acts on nothing but a status bit.
    """

    def __init__(self) -> None:
        super().__init__(b"*IDN?", _IDENTITY)
        self._masks = itertools.cycle(secrets.SystemRandom().sample(_MASKS, len(_MASKS)))
        self._has_mask = self._is_unproven = False

    def reach(self, port: Port, send: Send, seconds: float, patience: float) -> None:
        self._ask(port, send, seconds)
        heard = [self._known or b""]
        try:
            for _ in range(2):
                send(b"*ESE %d" % (mask := next(self._masks)), patience)
                deadline = send(b"*ESE?", patience)
                while _mask_in(heard[-1]) != mask:
                    heard.append(port.line(deadline).strip()[-_TAIL:])
        except TimeoutError:
            # If it has no mask, the wait has let it send all that it owed. If it is only slow,
            # a mask turns up: now, or as the next reply.
            if self._has_mask or any(map(_mask_in, heard + self._ask(port, send, patience))):
                raise
            self._is_unproven = True
        else:
            self._known = next(filter(self._fits, reversed(heard)))
            self._has_mask, self._is_unproven = True, False

    def check(self, message: bytes, reply: bytes) -> None:
        super().check(message, reply)
        was_unproven, self._is_unproven = self._is_unproven, False
        if was_unproven and _mask_in(reply):
            raise Garbled("it belongs to an earlier question")


def _mask_in(line: bytes) -> int | None:
    return int(line) if re.fullmatch(rb"\+?\d{3}", line) and int(line) in _MASKS else None
