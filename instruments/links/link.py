"""Messages to one instrument and their replies, never out of step."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Literal

from instruments.errors import LinkError
from instruments.links.addresses import visa_resource
from instruments.links.landmarks import Landmark, ScpiLandmark
from instruments.links.ports import USUAL_BAUD, Garbled, Port, open_port, transfer_seconds
from instruments.roles import Connection
from instruments.tap import Kind

Reply = Literal["none", "line", "block"]
KINDS: dict[Reply, Kind] = {"none": "write", "line": "query", "block": "block"}
LARGEST_BLOCK = 1 << 28
WRITE_GAP = 0.01
RECONNECT_PAUSES = (0.05, 0.15)


class Link:
    """Connects on first use, and afresh after any transfer that did not finish.

    A reply can outlast its connection, so a new one first catches up at a `landmark`. Only the
    first connection to a plain socket need not, unless the instrument `keeps_output`.
    `rest_after` gives the bench seconds that the instrument needs after a message.

    Nothing is sent twice: only the caller knows whether a message may be repeated.
    """

    def __init__(
        self,
        connection: Connection,
        port: int,
        termination: bytes = b"\n",
        *,
        landmark: Landmark | None = None,
        keeps_output: bool = False,
        rest_after: Callable[[bytes], float] = lambda message: 0.0,
    ) -> None:
        self.connection = connection
        self.resource = visa_resource(connection.resource, port)
        self.lock = threading.RLock()  # hold it to keep several transfers together
        self.times_opened = 0
        self._termination = termination
        self._landmark = landmark or ScpiLandmark()
        self._rest_after, self._rest = rest_after, 0.0
        # A rate given for a socket tells of a serial line behind it.
        is_serial = self.resource.upper().startswith("ASRL")
        self._baud = connection.baud or (USUAL_BAUD if is_serial else None)
        is_plain_socket = self.resource.upper().endswith("::SOCKET") and not self._baud
        self._may_lag = keeps_output or not is_plain_socket
        self._port: Port | None = None
        self._in_step = False
        self._last: Reply = "line"
        self._after_block = False
        self._paced = False

    def write(self, text: str) -> None:
        """Sent without catching up: "off" must reach an instrument that has stopped answering."""
        self.transfer(self.encode(text), "none", catch_up=False)

    def query(self, text: str, timeout: float | None = None) -> str:
        reply = self.transfer(self.encode(text), "line", timeout)
        return reply.decode("ascii", "backslashreplace").strip()

    def encode(self, text: str) -> bytes:
        if not (text.isascii() and text.isprintable()):
            raise ValueError(f"{self.connection.label}: {text!r} is not one line of ASCII")
        return text.encode("ascii")

    def transfer(
        self, message: bytes, reply: Reply, timeout: float | None = None, *, catch_up: bool = True
    ) -> bytes | bytearray:
        """Send one message and return its reply, bare of framing. Every byte passes here."""
        seconds = self.connection.timeout if timeout is None else timeout
        with self.lock:
            perform = partial(self._transfer, message, reply, seconds, catch_up)
            return self.connection.tap.exchange(KINDS[reply], message, perform, self)

    def close(self) -> None:
        with self.lock:
            port, self._port = self._port, None
            if port is not None:
                self._may_lag = True
                with suppress(Exception):  # the session may have died with its manager
                    port.close()

    def _transfer(
        self, message: bytes, reply: Reply, seconds: float, catch_up: bool
    ) -> bytes | bytearray:
        port = self._ready_port()
        follows_write = self._last == "none"
        self._in_step = False  # stays so if anything, Ctrl-C included, cuts this short
        try:
            if self._may_lag and catch_up:
                send = partial(self._send_apart, port)
                self._landmark.reach(port, send, seconds, self.connection.timeout)
                self._may_lag = False
            if self._paced and follows_write:
                time.sleep(WRITE_GAP)
            data = self._read(port, message, reply, self._send(port, message, seconds))
        except Exception as error:
            # Some instruments hang up when two messages reach them together.
            self._paced |= follows_write and isinstance(error, ConnectionError)
            self.close()
            raise self._explain(error, message, seconds) from error
        self._last, self._in_step = reply, True
        return data

    def _send(self, port: Port, message: bytes, seconds: float) -> float:
        """Returns the deadline of its reply."""
        if self._rest:
            self.connection.clock.sleep(self._rest, "traffic")
        self._rest = self._rest_after(message)
        deadline = time.monotonic() + seconds + transfer_seconds(len(message), self._baud)
        port.send(message + self._termination, deadline)
        return deadline

    def _send_apart(self, port: Port, message: bytes, seconds: float) -> float:
        time.sleep(WRITE_GAP)
        return self._send(port, message, seconds)

    def _ready_port(self) -> Port:
        # Until it has caught up, what comes unasked is no news.
        if self._port is not None and self._in_step and (self._may_lag or self._port.is_quiet()):
            return self._port
        is_unconfirmed = self._port is not None and self._in_step and self._last == "none"
        self.close()
        if is_unconfirmed:  # an answer on a new connection would vouch for a lost command
            self._paced = True
            raise LinkError(
                f"{self.connection.label}: link lost before the last command was confirmed. "
                "Check its cable and address."
            )
        # An instrument that takes one connection needs a moment to let go of the last.
        pauses = list(RECONNECT_PAUSES if self.times_opened else ())
        while self._port is None:
            try:
                library, timeout = self.connection.visa_library, self.connection.timeout
                self._port = open_port(self.resource, library, timeout, self._baud)
            except Exception as error:  # pyvisa-py raises plain Exception too
                if not (pauses and isinstance(error, ConnectionRefusedError)):
                    raise LinkError(
                        f"{self.connection.label}: cannot open {self.resource} ({error}). Check "
                        "its address and cable, and that no other program holds it; if it "
                        "answered before, switch it off and on."
                    ) from error
                time.sleep(pauses.pop(0))
        self.times_opened += 1
        self._after_block, self._last = False, "line"
        return self._port

    def _read(self, port: Port, message: bytes, reply: Reply, deadline: float) -> bytes | bytearray:
        if reply == "none":
            return b""
        # A block ends with no, one or two terminators, so they are skipped here, not awaited.
        strays, self._after_block = 2 * self._after_block, reply == "block"
        if reply == "block":
            return _read_block(port, deadline, self._baud)
        while not (line := port.line(deadline).rstrip(b"\r\n")) and strays:
            strays -= 1
        self._landmark.check(message, line.strip())
        return line

    def _explain(self, error: Exception, message: bytes, seconds: float) -> LinkError:
        sent = message[:40].decode("ascii", "backslashreplace")
        if isinstance(error, TimeoutError):
            problem = f"no answer to {sent!r} in {seconds:g} s"
        elif isinstance(error, Garbled):
            problem = f"garbled answer to {sent!r} ({error})"
        else:
            problem = f"link lost at {sent!r} ({error})"
        rate = f", and that it is set to {self._baud} baud" if self._baud else ""
        return LinkError(f"{self.connection.label}: {problem}. Check its cable and address{rate}.")


def _read_block(port: Port, deadline: float, baud: int | None) -> bytes | bytearray:
    """An IEEE 488.2 definite-length block, after a short prefix such as Siglent's "DAT2,"."""
    prefix = b""
    while (byte := bytes(port.exactly(1, deadline))) != b"#":
        prefix = (prefix + byte).lstrip(b"\r\n")
        if len(prefix) > 32 or prefix.endswith(b"\n"):
            raise Garbled(f"{prefix!r} is not a block")
    digits = bytes(port.exactly(1, deadline))
    if digits not in b"123456789":
        raise Garbled(f"block header #{digits!r} gives no length")
    length = bytes(port.exactly(int(digits), deadline))
    if not length.isdigit() or int(length) > LARGEST_BLOCK:
        raise Garbled(f"block length {length!r} is not a number up to {LARGEST_BLOCK}")
    return port.exactly(int(length), deadline + transfer_seconds(int(length), baud))
