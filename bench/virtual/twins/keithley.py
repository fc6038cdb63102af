"""What the Keithley twins share: two command sets, and a LAN port that a dead session can hold."""

from __future__ import annotations

import socket
import threading
from contextlib import suppress
from typing import Any, ClassVar

from bench.virtual.twins.scpi import Call, ScpiTwin, command

_LONGEST_WAIT = 60.0  # real seconds for which the dead socket port is served


class KeithleyTwin(ScpiTwin):
    """With the fault "tsp" it is set to its other command set, and knows only common commands.

    With "dead_session" it takes no connection until its `dead_socket_port` is opened and closed.
    """

    no_error = '0,"No error;0;0 0"'
    error_format = '{code},"{text};1;0 0"'
    faults: ClassVar[frozenset[str]] = frozenset({"tsp", "dead_session"})
    latency = 1e-3

    def misbehave(self, fault: str, **options: Any) -> None:
        super().misbehave("refuse_connections" if fault == "dead_session" else fault, **options)
        if fault == "dead_session":
            listener = socket.create_server(("127.0.0.1", 0))
            self.dead_socket_port: int = listener.getsockname()[1]
            threading.Thread(target=self._await_knock, args=(listener,), daemon=True).start()

    def _await_knock(self, listener: socket.socket) -> None:
        listener.settimeout(_LONGEST_WAIT)
        with suppress(OSError), listener, listener.accept()[0] as peer:
            peer.recv(1)
            self.hang_up()
            self._shown.pop("refuse_connections", None)

    def respond(self, message: bytes) -> bytes | None:
        is_common = all(part.startswith(b"*") for part in message.split(b";"))
        return super().respond(message) if is_common or self.fault("tsp") is None else None

    @command("*LANG?")
    def _language(self, call: Call) -> str:
        return "SCPI" if self.fault("tsp") is None else "TSP"
