"""SCPI on a link: checked commands, settings that are read back, numbers and blocks."""

from __future__ import annotations

import math
import re
from typing import ClassVar

from instruments.errors import BenchError, LinkError, Overload, SettingRejected
from instruments.links.link import Link
from instruments.roles import Connection, Instrument

NO_VALUE = 9.9e37  # from here up, either sign: overload, infinity or not-a-number
_LONGEST_QUEUE = 100
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(E[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_BOOLEANS = {"1": True, "+1": True, "ON": True, "0": False, "+0": False, "OFF": False}

Value = bool | int | float | str


def quote(text: str) -> str:
    """Text as a SCPI string."""
    return '"' + text.replace('"', '""') + '"'


def spell(value: Value) -> str:
    """A value as a SCPI parameter."""
    if isinstance(value, str):
        return value
    if not math.isfinite(value):
        raise ValueError(f"{value} cannot be sent to an instrument")
    return f"{value:.12g}"


def block(data: bytes) -> bytes:
    """Data as a definite-length block."""
    length = str(len(data))
    return f"#{len(length)}{length}".encode("ascii") + data


class Scpi:
    """Safe to share between threads. Hold `link.lock` to keep several calls together."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self.label = link.connection.label
        self._queue_is_clean = False

    def write(self, command: str, timeout: float | None = None) -> None:
        """Send a command, and raise SettingRejected if it queued an error."""
        self._checked(self.link.encode(command), command, timeout)

    def write_block(self, command: str, data: bytes, timeout: float | None = None) -> None:
        """`write` with a block at the end; `command` brings its own space or comma."""
        self._checked(self.link.encode(command) + block(data), command, timeout)

    def send(self, command: str) -> None:
        """Send with no check; follow it with a query or `check`."""
        with self.link.lock:
            self._queue_is_clean = False
            self.link.write(command)

    def query(self, command: str, timeout: float | None = None) -> str:
        with self.link.lock:
            was_clean, self._queue_is_clean = self._queue_is_clean, False
            reply = self.link.query(command, timeout)
            self._queue_is_clean = was_clean
            return reply

    def query_block(self, command: str, timeout: float | None = None) -> bytes | bytearray:
        with self.link.lock:
            was_clean, self._queue_is_clean = self._queue_is_clean, False
            data = self.link.transfer(self.link.encode(command), "block", timeout)
            self._queue_is_clean = was_clean
            return data

    def number(self, command: str, timeout: float | None = None) -> float:
        """Raises Overload for 9.9E37 and its kin."""
        value = self.parse(self.query(command, timeout), command)
        if abs(value) >= NO_VALUE:
            raise Overload(f"{self.label}: {command} gave overload or no result. Check the range.")
        return value

    def integer(self, command: str, timeout: float | None = None) -> int:
        return round(self.number(command, timeout))

    def boolean(self, command: str, timeout: float | None = None) -> bool:
        reply = self.query(command, timeout)
        if reply.upper() not in _BOOLEANS:
            raise self.garbled(command, reply)
        return _BOOLEANS[reply.upper()]

    def parse(self, reply: str, command: str) -> float:
        """One number, with 9.9E37 left as it is."""
        if not _NUMBER.fullmatch(reply.strip()):
            raise self.garbled(command, reply)
        return float(reply)

    def set(
        self,
        header: str,
        value: Value,
        *,
        channels: str = "",
        query: str | None = None,
        expect: Value | None = None,
        rel_tol: float = 1e-6,
        abs_tol: float = 1e-12,
    ) -> None:
        """Send "HEADER value[,channels]", then read "HEADER?[ channels]" back.

        `query` and `expect` replace the question and its right answer. Words match in short or
        long form, with or without quotes.
        """
        command = f"{header} {spell(value)}" + (f",{channels}" if channels else "")
        question = query or f"{header}? {channels}".rstrip()
        wanted = value if expect is None else expect
        with self.link.lock:
            self.write(command)
            reply = self.query(question)
        if isinstance(wanted, bool):
            kept = _BOOLEANS.get(reply.upper()) is wanted
        elif isinstance(wanted, str):
            kept = _same_word(wanted, reply)
        else:
            actual = self.parse(reply, question)
            kept = math.isclose(actual, wanted, rel_tol=rel_tol, abs_tol=abs_tol)
        if not kept:
            raise SettingRejected(
                f"{self.label}: after {command!r} it reports {reply[:60]!r}. "
                "Check that this model has that setting, and that nothing else controls it."
            )

    def errors(self, timeout: float | None = None) -> list[tuple[int, str]]:
        """Empty the error queue, and return each code with its whole entry."""
        found: list[tuple[int, str]] = []
        with self.link.lock:
            while len(found) < _LONGEST_QUEUE:
                entry = self.query("SYST:ERR?", timeout)
                code = re.match(r"[+-]?\d{1,9}(?=\s*,|$)", entry)
                if code is None:
                    raise self.garbled("SYST:ERR?", entry)
                if int(code[0]) == 0:
                    self._queue_is_clean = True
                    break
                found.append((int(code[0]), entry))
        return found

    def check(self, command: str, timeout: float | None = None) -> None:
        """Raise SettingRejected, blaming `command`, if the error queue holds anything."""
        if found := self.errors(timeout):
            entries = "; ".join(entry for _, entry in found[:3])
            raise SettingRejected(f"{self.label}: {command!r} was refused: {entries}")

    def wait(self, timeout: float | None = None) -> None:
        """Return when pending operations are complete."""
        if not self.boolean("*OPC?", timeout):
            raise BenchError(f"{self.label}: still busy after *OPC?. Try again.")

    def garbled(self, command: str, reply: str) -> LinkError:
        """The error for a senseless reply. It may be another's, so the link starts afresh."""
        self.link.close()
        self._queue_is_clean = False
        return LinkError(
            f"{self.label}: {command} gave {reply[:60]!r}, which makes no sense. "
            "Check the model and port in the bench file."
        )

    def _checked(self, message: bytes, command: str, timeout: float | None) -> None:
        with self.link.lock:
            # What an earlier program or a broken transfer left must not be blamed on this one.
            if not self._queue_is_clean:
                self.link.transfer(b"*CLS", "none")
            self._queue_is_clean = False
            self.link.transfer(message, "none")
            self.check(command, timeout)


def _same_word(wanted: str, reply: str) -> bool:
    ours, theirs = (word.strip("\"'").upper() for word in (wanted, reply))
    short, long = sorted((ours, theirs), key=len)
    return short == long or (
        len(short) >= 3 and long.startswith(short) and long[len(short) :].isalpha()
    )


class ScpiInstrument(Instrument):
    """Base of a SCPI driver, named before its role: `class DP832(ScpiInstrument, Supply)`."""

    port: ClassVar[int] = 5025
    identity_pattern: ClassVar[str]  # searched for in the answer to *IDN?, in any case
    keeps_output: ClassVar[bool] = False  # gives one socket what an earlier one left unread

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self.scpi = Scpi(
            Link(connection, self.port, keeps_output=self.keeps_output, rest_after=self._rest_after)
        )
        try:
            self._identity = self.scpi.query("*IDN?")
            if not re.search(self.identity_pattern, self._identity, re.IGNORECASE):
                raise BenchError(
                    f"{connection.label}: {connection.resource} is {self._identity[:80]!r}, which "
                    f"the {type(self).__name__} driver does not serve. Correct model or address."
                )
        except BaseException:
            self.close()
            raise

    def identity(self) -> str:
        return self._identity

    def reset(self) -> None:
        self.scpi.write("*RST", timeout=5 * self.connection.timeout)

    def close(self) -> None:
        self.scpi.link.close()

    def _rest_after(self, message: bytes) -> float:
        """The seconds that must pass before the next message."""
        return 0.0
