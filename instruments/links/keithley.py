"""Connecting to a Keithley 2450 or DAQ6510: its one LAN session, and its command sets."""

from __future__ import annotations

import re
import socket
import time
from typing import ClassVar

from instruments.errors import BenchError, LinkError
from instruments.links.addresses import visa_resource
from instruments.links.scpi import ScpiInstrument
from instruments.roles import Connection

_LETTING_GO = 0.1  # wall seconds


class KeithleyInstrument(ScpiInstrument):
    # Opening and closing it ends every LAN session. Reference: `lan` in Tektronix's tm_devices.
    dead_socket_port: ClassVar[int] = 5030

    def __init__(self, connection: Connection) -> None:
        try:
            super().__init__(connection)
        except LinkError:  # a computer that crashed may still hold the port
            if not self._end_other_sessions():
                raise
            super().__init__(connection)
        try:
            if (language := self.scpi.query("*LANG?")) != "SCPI":
                raise BenchError(
                    f"{connection.label}: its command set is {language[:20]!r}. "
                    "Choose SCPI under Menu, System Settings, and restart it."
                )
        except BaseException:
            self.close()
            raise

    def _end_other_sessions(self) -> bool:
        """Only at the model's own port: any other is forwarded, by a host that is not ours."""
        resource = visa_resource(self.connection.resource, self.port)
        direct = re.fullmatch(rf"TCPIP\d*::(.+)::{self.port}::SOCKET", resource, re.IGNORECASE)
        if direct is None:
            return False

        def knock() -> bytes:
            address = (direct[1], self.dead_socket_port)
            try:
                socket.create_connection(address, self.connection.timeout).close()
            except (OSError, UnicodeError):
                return b"0"
            time.sleep(_LETTING_GO)
            return b"1"

        return self.connection.tap.exchange("query", b"(end other sessions)", knock) == b"1"
