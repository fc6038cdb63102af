"""A twin's loopback server, and the faults that any link can show."""

from __future__ import annotations

import select
import socket
import threading
import time
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np

from bench.virtual.twins.background import catch_up
from bench.virtual.wires import Wires

LINK_FAULTS = frozenset(
    {"late_reply", "no_reply", "drop_link", "trickle", "non_ascii", "merged_commands"}
    | {"refuse_connections", "single_connection", "kept_output"}
)
_HANDOVER = 0.25  # real seconds that a new connection waits for a closed one to be worked off


class Server:
    """Subclasses give `respond`, and name their own faults in `faults`.

    Every fault takes `match` (only messages that hold this text, in any case), `after` (spare so
    many first) and `times` (then mend itself).
    """

    faults: ClassVar[frozenset[str]] = frozenset()
    termination: ClassVar[bytes] = b"\n"
    latency: ClassVar[float] = 0.5e-3  # bench seconds a message
    bytes_per_second: ClassVar[float] = 1e6
    single_connection: ClassVar[bool] = False
    keeps_output: ClassVar[bool] = False  # a reply that one connection left goes to the next
    catches_up: ClassVar[bool] = True  # with other instruments' background work, at each message

    def __init__(self, name: str, wires: Wires, seed: int) -> None:
        self.name, self.wires, self.seed = name, wires, seed
        self.random = np.random.default_rng([seed % 2**63, *name.encode("utf-8")])
        self._shown: dict[str, dict[str, Any]] = {}
        self._peers: dict[socket.socket, threading.Thread] = {}
        self._unread = b""
        self._closed = threading.Event()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port: int = self._listener.getsockname()[1]
        self.resource = f"TCPIP::127.0.0.1::{self.port}::SOCKET"
        self._acceptor = threading.Thread(target=self._accept, name=name, daemon=True)
        self._acceptor.start()

    def respond(self, message: bytes) -> bytes | None:
        """The reply, with its termination. Runs with the wires locked."""
        raise NotImplementedError

    def message_end(self, buffer: bytearray) -> int:
        """The index of the LF that ends the first message, or -1."""
        return buffer.find(b"\n")

    def awaits_next(self, message: bytes) -> bool:
        """Whether to hold a command until another follows.

        A client's pause between the two reaches the bench's clock by another way. Running the
        command after it, always, keeps a seed's results the same.
        """
        return False

    def sources_on(self) -> list[str]:
        return []

    def known_faults(self) -> frozenset[str]:
        return LINK_FAULTS | self.faults

    def misbehave(self, fault: str, **options: Any) -> None:
        if fault == "none":
            self._shown.clear()
        elif fault in self.known_faults():
            self._shown[fault] = options
        else:
            known = ", ".join(sorted(self.known_faults()))
            raise ValueError(f"{self.name} has no fault {fault!r}; choose from none, {known}")

    def fault(self, fault: str, message: bytes = b"") -> dict[str, Any] | None:
        """The options of a fault that strikes now, else None. Each call counts as one chance."""
        options = self._shown.get(fault)
        if options is None or options.get("match", "").upper().encode() not in message.upper():
            return None
        if options.get("after", 0) > 0:
            options["after"] -= 1
            return None
        if "times" in options:
            if options["times"] <= 0:
                return None
            options["times"] -= 1
        return options

    def hang_up(self) -> None:
        """Drop every connection now, as a pulled cable or a restart would."""
        for peer in list(self._peers):
            with suppress(OSError):
                peer.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        if self._closed.is_set():
            return
        self._closed.set()
        with suppress(OSError):  # closing a listener does not wake its thread everywhere
            socket.create_connection(("127.0.0.1", self.port), timeout=1).close()
        self._acceptor.join(1)
        self._listener.close()
        self.hang_up()

    def _accept(self) -> None:
        while True:
            try:
                peer, _ = self._listener.accept()
            except OSError:
                return
            self._finish_closed_peers()
            single = self.single_connection or self.fault("single_connection") is not None
            refused = self.fault("refuse_connections") is not None or (single and self._peers)
            if self._closed.is_set():
                peer.close()
                return
            if refused:
                peer.close()
                continue
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            thread = threading.Thread(target=self._serve, args=(peer,), daemon=True)
            self._peers[peer] = thread
            thread.start()

    def _finish_closed_peers(self) -> None:
        """An instrument has one parser, so what a closed connection sent runs first."""
        deadline = time.monotonic() + _HANDOVER
        for peer, thread in list(self._peers.items()):
            with suppress(OSError, ValueError):
                while time.monotonic() < deadline and select.select([peer], [], [], 0)[0]:
                    thread.join(0.005)

    def _serve(self, peer: socket.socket) -> None:
        buffer = bytearray()
        try:
            while received := peer.recv(1 << 16):
                buffer += received
                while (end := self.message_end(buffer)) >= 0:
                    message = bytes(buffer[:end])
                    del buffer[: end + 1]
                    if buffer and self.fault("merged_commands", message) is not None:
                        return
                    if self.fault("drop_link", message) is not None:
                        return
                    if not buffer and self.awaits_next(message):
                        select.select([peer], [], [], _HANDOVER)
                    if reply := self._run(message):
                        self._send(peer, message, reply)
        except OSError:
            pass
        finally:
            del self._peers[peer]
            peer.close()

    def _run(self, message: bytes) -> bytes | None:
        with self.wires.lock:
            self.wires.spend(self.latency + len(message) / self.bytes_per_second, "traffic")
            if self.catches_up:
                catch_up(self.wires)
            reply = self.respond(message)
            if reply and len(reply) > 256:
                self.wires.spend(len(reply) / self.bytes_per_second, "traffic")
            return reply

    def _send(self, peer: socket.socket, message: bytes, reply: bytes) -> None:
        if self.fault("no_reply", message) is not None:
            return
        if self.fault("non_ascii", message) is not None:
            reply = b"\xb5\xff" + reply
        if self.keeps_output or self.fault("kept_output") is not None:
            reply = self._unread = self._unread + reply
        if (late := self.fault("late_reply", message)) is not None:
            self._delay(peer, late.get("seconds", 3.0))
        self._unread = b""
        if (trickle := self.fault("trickle", message)) is not None:
            for index in range(len(reply)):
                peer.sendall(reply[index : index + 1])
                self._delay(peer, trickle.get("seconds", 0.1))
        else:
            peer.sendall(reply)

    def _delay(self, peer: socket.socket, seconds: float) -> None:
        """Wait in real time, as the client's timeout does, unless the client leaves."""
        deadline = time.monotonic() + seconds
        if select.select([peer], [], [], seconds)[0]:
            if not peer.recv(1, socket.MSG_PEEK):
                raise ConnectionResetError
            self._closed.wait(max(0.0, deadline - time.monotonic()))
