"""An open VISA resource, read and written against a deadline."""

from __future__ import annotations

import select
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Protocol

LONGEST_LINE = 1 << 24
SLOWEST_TRANSFER = 200e3  # bytes a second
USUAL_BAUD = 9600
_BITS_A_BYTE = 12  # with start, parity and two stop bits
_LARGEST_READ = 20 * 1024
_TERMINATOR_WAIT = 0.1
_LONGEST_WAIT = 0.25  # Windows notices Ctrl-C only between socket calls
_LOADING = threading.Lock()


class Garbled(Exception):
    """What came is no answer to what was sent."""


class Port(Protocol):
    """Deadlines are `time.monotonic` values: a skipping clock cannot hurry a wire."""

    def send(self, data: bytes, deadline: float) -> None: ...

    def line(self, deadline: float) -> bytes:
        """Up to and including the next LF, or to the end of a message."""

    def exactly(self, count: int, deadline: float) -> bytes | bytearray: ...

    def is_quiet(self) -> bool:
        """False when the peer is known to have gone, or has sent what nobody asked for."""

    def close(self) -> None: ...


def load_library(library: str) -> Any:
    """Its resource manager, which the whole process shares and so is never closed here."""
    with _LOADING:  # two threads at once would each make one, and close the other's
        import pyvisa

        return pyvisa.ResourceManager(library)


def transfer_seconds(size: int, baud: int | None) -> float:
    """What so many bytes get on top of a timeout."""
    return size / (baud / _BITS_A_BYTE if baud else SLOWEST_TRANSFER)


def open_port(resource: str, library: str, timeout: float, baud: int | None) -> Port:
    manager = load_library(library)
    session: Any = manager.open_resource(resource, open_timeout=max(1, round(timeout * 1000)))
    inner = getattr(session.visalib, "sessions", {}).get(session.session)
    interface = getattr(inner, "interface", None)
    try:
        if isinstance(interface, socket.socket):
            return SocketPort(session, interface)
        if resource.upper().startswith("ASRL"):
            return SerialPort(session, baud or USUAL_BAUD)
        if session.resource_class == "SOCKET":
            return StreamPort(session)
        return MessagePort(session, inner)
    except BaseException:
        session.close()
        raise


def _remaining(deadline: float) -> float:
    seconds = deadline - time.monotonic()
    if seconds <= 0:
        raise TimeoutError
    return seconds


def _refuse_endless(line: bytearray) -> None:
    if len(line) > LONGEST_LINE:
        raise Garbled(f"a reply of over {LONGEST_LINE} bytes has no end")


class SocketPort:
    """A pyvisa-py SOCKET session, used through its socket.

    The session's own reads have no deadline, take a closed link for a timeout, and crawl through
    blocks 4 kB or one LF at a time; its TCP_NODELAY attribute cannot be set.
    """

    def __init__(self, session: Any, interface: socket.socket) -> None:
        self._session, self._socket = session, interface
        self._pending = bytearray()
        # pyvisa-py opens a refused port without complaint.
        if code := interface.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise ConnectionRefusedError(code, "the connection was refused")
        interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        interface.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        self._scratch = memoryview(bytearray(4096))

    def send(self, data: bytes, deadline: float) -> None:
        self._socket.settimeout(_remaining(deadline))
        self._socket.sendall(data)

    def line(self, deadline: float) -> bytes:
        searched = 0
        while (end := self._pending.find(b"\n", searched)) < 0:
            searched = len(self._pending)
            _refuse_endless(self._pending)
            self._pending += self._scratch[: self._receive(self._scratch, deadline)]
        line = bytes(self._pending[: end + 1])
        del self._pending[: end + 1]
        return line

    def exactly(self, count: int, deadline: float) -> bytearray:
        while len(self._pending) < count <= len(self._scratch):
            self._pending += self._scratch[: self._receive(self._scratch, deadline)]
        data = bytearray(count)
        filled = min(count, len(self._pending))
        data[:filled] = self._pending[:filled]
        del self._pending[:filled]
        with memoryview(data) as view:
            while filled < count:
                filled += self._receive(view[filled:], deadline)
        return data

    def is_quiet(self) -> bool:
        try:
            self._socket.settimeout(0)
            while received := self._socket.recv(4096):
                self._pending += received
                if self._pending.strip(b"\r\n"):
                    break
        except BlockingIOError:
            unasked = self._pending.strip(b"\r\n")
            self._pending.clear()
            return not unasked
        except OSError:
            pass
        return False

    def close(self) -> None:
        self._session.close()

    def _receive(self, into: memoryview, deadline: float) -> int:
        while True:
            self._socket.settimeout(min(_remaining(deadline), _LONGEST_WAIT))
            try:
                count = self._socket.recv_into(into)
            except TimeoutError:
                continue
            if not count:
                raise ConnectionResetError("the instrument closed the connection")
            return count


class _VisaPort:
    def __init__(self, session: Any) -> None:
        self._session = session

    def send(self, data: bytes, deadline: float) -> None:
        with self._until(deadline):
            self._session.write_raw(data)

    def close(self) -> None:
        self._session.close()

    def _read(self, most: int, deadline: float) -> bytes:
        """One read of the library's. Its own loops give each one the whole timeout again."""
        with self._until(deadline):
            return bytes(self._session.read_bytes(most, most, break_on_termchar=True))

    @contextmanager
    def _until(self, deadline: float) -> Iterator[None]:
        self._session.timeout = max(1, round(_remaining(deadline) * 1000))
        try:
            yield
        except Exception as error:
            if "VI_ERROR_TMO" in str(error):
                raise TimeoutError from error
            raise


class StreamPort(_VisaPort):
    """Bytes with no mark at the end of a reply, such as a vendor library's socket."""

    def __init__(self, session: Any) -> None:
        from pyvisa.constants import ResourceAttribute

        super().__init__(session)
        session.read_termination = "\n"
        with suppress(Exception):  # not every session has it
            session.set_visa_attribute(ResourceAttribute.tcpip_nodelay, True)

    def line(self, deadline: float) -> bytes:
        line = bytearray()
        while not line.endswith(b"\n"):
            _refuse_endless(line)
            line += self._read(_LARGEST_READ, deadline)
        return bytes(line)

    def exactly(self, count: int, deadline: float) -> bytes | bytearray:
        data = bytearray()
        self._session.read_termination = None
        while len(data) < count:
            data += self._read(min(count - len(data), _LARGEST_READ), deadline)
        self._session.read_termination = "\n"
        return data

    def is_quiet(self) -> bool:
        return True


class SerialPort(StreamPort):
    def __init__(self, session: Any, baud: int) -> None:
        super().__init__(session)
        session.baud_rate = baud

    def is_quiet(self) -> bool:
        try:
            waiting = self._session.bytes_in_buffer
            return not (waiting and self.exactly(waiting, time.monotonic() + 1).strip(b"\r\n"))
        except Exception:  # the adapter has been unplugged
            return False


class MessagePort(_VisaPort):
    """VXI-11, HiSLIP, USB or GPIB. A read stops at the end of a message.

    Reads are short, so that a block's length is known, and buys it time, before it has all come.
    """

    def __init__(self, session: Any, inner: Any) -> None:
        super().__init__(session)
        # Where pyvisa-py 0.8 splits a VXI-11 read, it takes all the time spent so far off the
        # timeout again for each piece. One piece a read leaves it nothing to split.
        self._size = min(getattr(inner, "max_recv_size", 0) or _LARGEST_READ, _LARGEST_READ)
        self._socket = getattr(getattr(inner, "interface", None), "sock", None)
        self._pending = bytearray()
        self._may_go_on = False  # a full read does not tell whether the message has ended
        session.read_termination = None
        with suppress(Exception):  # pyvisa-py has none for USB
            session.clear()

    def line(self, deadline: float) -> bytes:
        searched = 0
        while (end := self._pending.find(b"\n", searched) + 1) == 0:
            searched = len(self._pending)
            _refuse_endless(self._pending)
            self._receive(deadline)
            if not self._may_go_on and self._pending.find(b"\n", searched) < 0:
                self._pending += b"\n"
        self._may_go_on = False
        return bytes(self._take(end))

    def exactly(self, count: int, deadline: float) -> bytearray:
        while len(self._pending) < count:
            self._receive(deadline)
        return self._take(count)

    def is_quiet(self) -> bool:
        if self._has_hung_up():
            return False
        try:
            # A command that finds a block's terminator unread is an error, "query interrupted".
            with suppress(TimeoutError):
                if self._may_go_on and not self._pending:
                    self._receive(time.monotonic() + _TERMINATOR_WAIT)
        except Exception:
            return False
        self._may_go_on = False
        return not self._take(len(self._pending)).strip(b"\r\n")

    def close(self) -> None:
        if self._socket and self._has_hung_up():
            with suppress(OSError):  # else pyvisa-py awaits an answer to its farewell for 5 s
                self._socket.shutdown(socket.SHUT_RDWR)
        super().close()

    def _has_hung_up(self) -> bool:
        """A VXI-11 server sends nothing unasked."""
        try:
            return bool(self._socket and select.select([self._socket], [], [], 0)[0])
        except (OSError, ValueError):
            return True

    def _receive(self, deadline: float) -> None:
        data = self._read(self._size, deadline)
        self._pending += data
        self._may_go_on = len(data) >= self._size

    def _take(self, count: int) -> bytearray:
        data = self._pending[:count]
        del self._pending[:count]
        return data
