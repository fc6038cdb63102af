"""An open VISA resource, read and written against a deadline."""

from __future__ import annotations

import socket
import threading
import time
from contextlib import suppress
from typing import Any, Protocol

LONGEST_LINE = 1 << 24
_LONGEST_WAIT = 0.25  # Windows notices Ctrl-C only between socket calls
_LOADING = threading.Lock()


class Port(Protocol):
    """Deadlines are `time.monotonic` values: a skipping clock cannot hurry a wire."""

    def send(self, data: bytes, deadline: float) -> None: ...

    def line(self, deadline: float) -> bytes:
        """Up to and including the next LF."""

    def exactly(self, count: int, deadline: float) -> bytes | bytearray: ...

    def is_quiet(self) -> bool:
        """False when the peer is known to have gone, or has sent what nobody asked for."""

    def close(self) -> None: ...


def load_library(library: str) -> Any:
    """Its resource manager, which the whole process shares and so is never closed here."""
    with _LOADING:  # two threads at once would each make one, and close the other's
        import pyvisa

        return pyvisa.ResourceManager(library)


def open_port(resource: str, library: str, timeout: float) -> Port:
    manager = load_library(library)
    session: Any = manager.open_resource(resource, open_timeout=max(1, round(timeout * 1000)))
    inner = getattr(session.visalib, "sessions", {}).get(session.session)
    interface = getattr(inner, "interface", None)
    try:
        if isinstance(interface, socket.socket):
            return SocketPort(session, interface)
        return VisaPort(session)
    except BaseException:
        session.close()
        raise


def _remaining(deadline: float) -> float:
    seconds = deadline - time.monotonic()
    if seconds <= 0:
        raise TimeoutError
    return seconds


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
            if searched > LONGEST_LINE:
                raise ValueError(f"a reply of over {LONGEST_LINE} bytes has no end")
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


class VisaPort:
    """Any other session: VXI-11, HiSLIP, USB, GPIB, serial, or a vendor library's socket."""

    _CHUNK = 1 << 20

    def __init__(self, session: Any) -> None:
        from pyvisa import constants

        self._session = session
        is_serial = session.interface_type == constants.InterfaceType.asrl
        is_socket = session.resource_class == "SOCKET"
        self._marks_end = not (is_socket or is_serial)
        self._message = bytearray()
        session.read_termination = None if self._marks_end else "\n"
        with suppress(Exception):  # not every backend can do either
            if is_socket:
                session.set_visa_attribute(constants.ResourceAttribute.tcpip_nodelay, True)
            else:
                session.clear()  # these buses keep an unread reply across sessions

    def send(self, data: bytes, deadline: float) -> None:
        self._message.clear()
        self._limit(deadline)
        self._session.write_raw(data)

    def line(self, deadline: float) -> bytes:
        self._limit(deadline)
        return bytes(self._session.read_raw())

    def exactly(self, count: int, deadline: float) -> bytes | bytearray:
        if self._marks_end:
            while len(self._message) < count:
                self._limit(deadline)
                self._message += self._session.read_raw(self._CHUNK)
            data = self._message[:count]
            del self._message[:count]
            return data
        data = bytearray()
        self._session.read_termination = None
        while len(data) < count:
            self._limit(deadline)
            size = min(count - len(data), self._CHUNK)
            data += self._session.read_bytes(size, chunk_size=size)
        self._session.read_termination = "\n"
        return data

    def is_quiet(self) -> bool:
        return True

    def close(self) -> None:
        self._session.close()

    def _limit(self, deadline: float) -> None:
        self._session.timeout = max(1, round(_remaining(deadline) * 1000))
