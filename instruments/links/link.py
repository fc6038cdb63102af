"""Messages to one instrument and their replies, never out of step."""

from __future__ import annotations

import threading
import time
from contextlib import suppress
from typing import Literal

from instruments.errors import LinkError
from instruments.links.ports import Port, open_port
from instruments.roles import Connection
from instruments.tap import Kind

Reply = Literal["none", "line", "block"]
KINDS: dict[Reply, Kind] = {"none": "write", "line": "query", "block": "block"}
LARGEST_BLOCK = 1 << 28
SLOWEST_TRANSFER = 200e3  # bytes a second; a block gets this long on top of the timeout
WRITE_GAP = 0.01
RECONNECT_PAUSES = (0.05, 0.15)


def visa_resource(address: str, port: int) -> str:
    """A VISA resource as it is; "host" or "host:port" as a socket."""
    address = address.strip()
    if "::" in address or address.upper().startswith(("ASRL", "/DEV/")):
        return address
    if address.upper().startswith("COM") and address[3:].isdigit():
        return address
    host, _, given = address.partition(":")
    return f"TCPIP::{host}::{given or port}::SOCKET"


class Link:
    """Connects on first use, and afresh after any transfer that did not finish.

    Nothing is sent twice: only the caller knows whether a message may be repeated.
    """

    def __init__(self, connection: Connection, port: int, termination: bytes = b"\n") -> None:
        self.connection = connection
        self.resource = visa_resource(connection.resource, port)
        self.lock = threading.RLock()  # hold it to keep several transfers together
        self.times_opened = 0
        self._termination = termination
        self._port: Port | None = None
        self._in_step = False
        self._last: Reply = "line"
        self._after_block = False
        self._paced = False

    def write(self, text: str) -> None:
        self.transfer(self.encode(text), "none")

    def query(self, text: str, timeout: float | None = None) -> str:
        reply = self.transfer(self.encode(text), "line", timeout)
        return reply.decode("ascii", "backslashreplace").strip()

    def encode(self, text: str) -> bytes:
        if not (text.isascii() and text.isprintable()):
            raise ValueError(f"{self.connection.label}: {text!r} is not one line of ASCII")
        return text.encode("ascii")

    def transfer(
        self, message: bytes, reply: Reply, timeout: float | None = None
    ) -> bytes | bytearray:
        """Send one message and return its reply, bare of framing. Every byte passes here."""
        with self.lock:
            return self.connection.tap.exchange(
                KINDS[reply], message, lambda: self._transfer(message, reply, timeout), self
            )

    def _transfer(self, message: bytes, reply: Reply, timeout: float | None) -> bytes | bytearray:
        seconds = self.connection.timeout if timeout is None else timeout
        port = self._ready_port()
        follows_write = self._last == "none"
        self._in_step = False  # stays so if anything, Ctrl-C included, cuts this short
        try:
            if self._paced and follows_write:
                time.sleep(WRITE_GAP)
            deadline = time.monotonic() + seconds + len(message) / SLOWEST_TRANSFER
            port.send(message + self._termination, deadline)
            data = self._read(port, reply, deadline)
        except Exception as error:
            # Some instruments hang up when two messages reach them together.
            self._paced |= follows_write and isinstance(error, ConnectionError)
            self.close()
            raise self._explain(error, message, seconds) from error
        self._last, self._in_step = reply, True
        return data

    def close(self) -> None:
        with self.lock:
            port, self._port = self._port, None
            if port is not None:
                with suppress(Exception):  # the session may have died with its manager
                    port.close()

    def _ready_port(self) -> Port:
        if self._port is not None and self._in_step and self._port.is_quiet():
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
                self._port = open_port(
                    self.resource, self.connection.visa_library, self.connection.timeout
                )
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

    def _read(self, port: Port, reply: Reply, deadline: float) -> bytes | bytearray:
        if reply == "none":
            return b""
        # A block ends with no, one or two terminators, so they are skipped here, not awaited.
        strays, self._after_block = 2 * self._after_block, reply == "block"
        if reply == "block":
            return _read_block(port, deadline)
        while not (line := port.line(deadline).rstrip(b"\r\n")) and strays:
            strays -= 1
        return line

    def _explain(self, error: Exception, message: bytes, seconds: float) -> LinkError:
        sent = message[:40].decode("ascii", "backslashreplace")
        if isinstance(error, TimeoutError) or "VI_ERROR_TMO" in str(error):
            problem = f"no answer to {sent!r} in {seconds:g} s"
        elif isinstance(error, ValueError):
            problem = f"garbled answer to {sent!r} ({error})"
        else:
            problem = f"link lost at {sent!r} ({error})"
        return LinkError(f"{self.connection.label}: {problem}. Check its cable and address.")


def _read_block(port: Port, deadline: float) -> bytes | bytearray:
    """An IEEE 488.2 definite-length block, after a short prefix such as Siglent's "DAT2,"."""
    prefix = b""
    while (byte := bytes(port.exactly(1, deadline))) != b"#":
        prefix = (prefix + byte).lstrip(b"\r\n")
        if len(prefix) > 32 or prefix.endswith(b"\n"):
            raise ValueError(f"{prefix!r} is not a block")
    digits = bytes(port.exactly(1, deadline))
    if digits not in b"123456789":
        raise ValueError(f"block header #{digits!r} gives no length")
    length = bytes(port.exactly(int(digits), deadline))
    if not length.isdigit() or int(length) > LARGEST_BLOCK:
        raise ValueError(f"block length {length!r} is not a number up to {LARGEST_BLOCK}")
    return port.exactly(int(length), deadline + int(length) / SLOWEST_TRANSFER)
