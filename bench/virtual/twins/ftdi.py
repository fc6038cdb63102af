"""FT232H and FT2232H as USB devices, served to `bench.virtual.usb_backend`."""

from __future__ import annotations

import errno
import json
import math
import random
import socket
import threading
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar

from bench.virtual.twins.background import catch_up
from bench.virtual.twins.mpsse import PIN_NAMES, Mpsse, PinFaults
from bench.virtual.wires import Wires

MICROFRAME = 125e-6  # what one high-speed USB transfer costs
STATUS = b"\x32\x60"
PACKET = 512
DEFAULT_LATENCY_MS = 16
CLAIM_GRACE = 0.1  # wall seconds in which a dead holder's connection is noticed
PLAIN_FAULTS = {"no_langid", "no_permission", "no_serial", "silent"}


@dataclass(eq=False)
class _Client:
    address: int | None = None  # of the device when it was opened; a replug gives it a new one


class _Ftdi:
    """Only port 1 is wired. `pin_command` is the length of command 0x80; by default by seed."""

    model: ClassVar[str]
    product: ClassVar[int]
    release: ClassVar[int]
    ports: ClassVar[int]

    def __init__(
        self, name: str, wires: Wires, seed: int, pin_command: float | None = None
    ) -> None:
        unit = random.Random(f"{self.model} {seed}")
        self.serial = f"VT{unit.randrange(16**6):06X}"
        self.resource = f"ftdi://ftdi:{self.model[2:].lower()}:{self.serial}/1"
        self._wires = wires
        self._engines = [
            Mpsse(name, None if port else wires, self.model == "FT232H")
            for port in range(self.ports)
        ]
        self._engines[0].pin_command = pin_command or unit.uniform(150e-9, 750e-9)
        self._latency = [DEFAULT_LATENCY_MS] * self.ports
        self._address, self._plugged = 2, True
        self._faults: set[str] = set()
        self._countdown: tuple[str, int] | None = None
        self._holders: dict[int, _Client] = {}
        self._claims = threading.Condition()
        self._links: set[socket.socket] = set()
        self._closing = False
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port: int = self._listener.getsockname()[1]
        self._acceptor = threading.Thread(target=self._accept, name=name, daemon=True)
        self._acceptor.start()

    def sources_on(self) -> list[str]:
        engine = self._engines[0]
        return [engine.terminals[pin] for pin in range(3, 16) if engine.high >> pin & 1]

    def misbehave(self, fault: str, **options: Any) -> None:
        """The faults and their options are listed in docs/adapter.md."""
        engine = self._engines[0]
        with self._wires.lock:
            if fault == "none":
                engine.faults, self._countdown, self._plugged = PinFaults(), None, True
                self._faults.clear()
            elif fault in ("unplug", "replug", "stuck_sda") and options.get("after"):
                self._countdown = fault, options["after"]
            elif fault in ("unplug", "replug"):
                self._lose_power()
                self._plugged = fault == "replug"
            elif fault in PLAIN_FAULTS:
                self._faults.add(fault)
            elif fault == "stuck_sda":
                engine.faults.sda_stuck_for = options.get("clocks", math.inf)
            elif fault == "shorted_pin":
                engine.faults.shorted[PIN_NAMES.index(options["pin"])] = options.get("level", False)
            elif fault == "long_cable":
                engine.faults.rise_time = options.get("rise_time", 1e-6)
            elif fault == "bad_opcode":
                engine.faults.refused = frozenset({options.get("opcode", 0x8C)})
            elif fault == "lost_divisor":
                engine.faults.loses_first_divisor = True
            elif fault == "high_in_reset":
                engine.faults.high_in_reset = True
            elif fault == "stale_reply":
                engine.replies += options.get("data", b"\x00")
            else:
                raise ValueError(f"an {self.model} has no fault {fault!r}")
            engine.update_pins()

    def close(self) -> None:
        if self._closing:
            return
        self._closing = True
        # Closing a listener does not wake its accept on every system; a connection does.
        with suppress(OSError):
            socket.create_connection(("127.0.0.1", self.port), 1).close()
        self._acceptor.join(1)
        self._listener.close()
        for link in list(self._links):
            with suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)

    def _lose_power(self) -> None:
        self._address = self._address % 127 + 1
        self._latency = [DEFAULT_LATENCY_MS] * self.ports
        for engine in self._engines:
            engine.replies.clear()
            engine.set_mode(False)

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                link, _ = self._listener.accept()
                if self._closing:
                    link.close()
                    return
                self._links.add(link)
                threading.Thread(target=self._serve, args=(link,), daemon=True).start()

    def _serve(self, link: socket.socket) -> None:
        client = _Client()
        try:
            with suppress(OSError), link, link.makefile("rb") as lines:
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                for line in lines:
                    sequence, _, request = line.strip().partition(b" ")
                    try:
                        code, data = 0, self._answer(client, *request.decode().split(" "))
                    except OSError as error:
                        code, data = error.errno or errno.EIO, b""
                    link.sendall(b"%s %d %s\n" % (sequence, code, data.hex().encode()))
        finally:
            self._links.discard(link)
            self._release(client, *range(self.ports))

    def _answer(self, client: _Client, verb: str, *words: str) -> bytes:
        if verb == "list":
            return json.dumps([self._description()] if self._plugged else []).encode()
        if verb == "open":
            if "no_permission" in self._faults:
                raise OSError(errno.EACCES, "denied")
            client.address = int(words[0])
        self._require_present(client)
        if verb == "claim":
            self._claim(client, int(words[0]))
        elif verb == "release":
            self._release(client, int(words[0]))
        elif verb == "configure" and not all(self._is_free(n) for n in range(self.ports)):
            raise OSError(errno.EBUSY, "claimed")
        elif verb in ("control", "write", "read"):
            with self._wires.lock:
                self._count_down()
                self._require_present(client)
                self._wires.spend(MICROFRAME, "traffic")
                catch_up(self._wires)
                if verb == "control":
                    return self._control(*map(int, words))
                if verb == "read":
                    return self._read(*map(int, words))
                self._engines[int(words[0])].feed(bytes.fromhex("".join(words[1:])))
        return b""

    def _description(self) -> dict[str, int]:
        return {
            "product": self.product,
            "release": self.release,
            "ports": self.ports,
            "address": self._address,
            "has_serial": "no_serial" not in self._faults,
        }

    def _require_present(self, client: _Client) -> None:
        if not self._plugged or client.address != self._address:
            raise OSError(errno.ENODEV, "gone")

    def _count_down(self) -> None:
        if self._countdown:
            fault, left = self._countdown
            self._countdown = (fault, left - 1) if left else None
            if left:
                return
            if fault == "stuck_sda":
                self._engines[0].faults.sda_stuck_for = math.inf
                self._engines[0].update_pins()
            else:
                self._lose_power()
                self._plugged = fault == "replug"

    def _is_free(self, port: int) -> bool:
        holder = self._holders.get(port)
        return holder is None or holder.address != self._address

    def _claim(self, client: _Client, port: int) -> None:
        with self._claims:
            ours = self._holders.get(port) is client
            if not ours and not self._claims.wait_for(lambda: self._is_free(port), CLAIM_GRACE):
                raise OSError(errno.EBUSY, "claimed")
            self._holders[port] = client

    def _release(self, client: _Client, *ports: int) -> None:
        with self._claims:
            for port in ports:
                if self._holders.get(port) is client:
                    del self._holders[port]
            self._claims.notify_all()

    def _control(self, kind: int, request: int, value: int, index: int) -> bytes:
        """Like the real ones, these need no claim: a second program can reset the pins."""
        if (kind, request, value >> 8) == (0x80, 6, 3) and "no_langid" not in self._faults:
            text = ["\u0409", "FTDI", self.model, self.serial][value & 3].encode("utf-16-le")
            return bytes([len(text) + 2, 3]) + text
        port = max(index & 0xFF, 1) - 1
        if kind != 0x40 or request not in (0x00, 0x06, 0x07, 0x09, 0x0B) or port >= self.ports:
            raise OSError(errno.EPIPE, "stalled")
        engine = self._engines[port]
        if request == 0x00:
            if value in (0, 1):
                engine.replies.clear()
            if value in (0, 2):
                engine.purge_commands()
        elif request == 0x09:
            self._latency[port] = value & 0xFF
        elif request == 0x0B:
            engine.set_mode(value >> 8 == 2)
        return b""

    def _read(self, port: int, size: int) -> bytes:
        engine = self._engines[port]
        count = 0 if "silent" in self._faults else min(size, PACKET) - len(STATUS)
        data = bytes(engine.replies[:count])
        del engine.replies[:count]
        if not (data and engine.flushed) and len(data) < PACKET - len(STATUS):
            self._wires.spend(self._latency[port] / 1000, "traffic")
        engine.flushed = engine.flushed and bool(engine.replies)
        return STATUS + data


class FT232H(_Ftdi):
    model, product, release, ports = "FT232H", 0x6014, 0x0900, 1


class FT2232H(_Ftdi):
    model, product, release, ports = "FT2232H", 0x6010, 0x0700, 2
