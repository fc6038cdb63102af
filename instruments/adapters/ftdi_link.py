"""The USB side of an FTDI adapter: finding it, claiming it, and keeping its replies in step."""

from __future__ import annotations

import errno
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import usb.core
import usb.util
from pyftdi.ftdi import Ftdi

from instruments.errors import LinkError
from instruments.roles import Connection

FTDI_VENDOR = 0x0403
LATENCY_MS = 1
# A multiple of a command's three bytes, under pyftdi's own cut at 1024: an interrupt between two
# writes must not leave half a command in the adapter.
CHUNK = 1020
BAD_OPCODE = 0xFA
MARK = 0xAA  # no opcode, so it is echoed: that proves where a reply ends
ECHO = bytes([BAD_OPCODE, MARK])
TAIL = bytes([Ftdi.GET_BITS_LOW, Ftdi.GET_BITS_HIGH, MARK, Ftdi.SEND_IMMEDIATE])
URL = re.compile(
    r"ftdi://(?P<vendor>ftdi|0x[0-9a-f]{1,4})?(?::(?P<product>\w*)"
    r"(?::(?P<bus>[0-9a-f]{1,2}):(?P<address>[0-9a-f]{1,2})|:(?P<serial>[^:/?\s]*))?)?"
    r"/(?P<port>\d)",
    re.IGNORECASE,
)
NO_LIBUSB = "libusb was not found. Install libusb 1.0."
PERMISSION = (
    "Replug it. If that does not help, allow access: a udev rule for vendor 0403 on Linux, "
    "the libusb driver on Windows."
)


@dataclass(frozen=True)
class Model:
    name: str
    product: int
    release: int  # bcdDevice, which tells an FT2232H from the older FT2232D
    ports: int
    open_drain: bool

    @property
    def example(self) -> str:
        return f"ftdi://ftdi:{self.name[2:].lower()}/1"


class Link:
    """One claimed MPSSE port. It is of no further use after a LinkError."""

    def __init__(self, connection: Connection, model: Model, outputs: int) -> None:
        """Open the port with the pins of `outputs` driven low and the others released."""
        self._connection, self._model = connection, model
        self._ftdi = Ftdi()
        self._in_step = False
        self._device: Any = None
        url = self._parse()
        self.port = int(url["port"])
        serial = connection.tap.exchange("usb-open", b"", lambda: self._open(url, outputs))
        self.serial = serial.decode(errors="replace")

    def transfer(self, commands: bytes, replies: int = 0) -> tuple[bytes, int]:
        """Run commands, and return their replies with the 16 pin levels that follow them."""
        tap = self._connection.tap
        reply = tap.exchange("usb", commands, lambda: self._transfer(commands, replies))
        return bytes(reply[:replies]), int.from_bytes(reply[replies:], "little")

    def close(self) -> None:
        """Let go of the port. pyftdi's own close would reset it, and every pin would go high."""
        if self._device is not None:
            with suppress(OSError):
                usb.util.dispose_resources(self._device)

    def _open(self, url: re.Match[str], outputs: int) -> bytes:
        with self._explained():
            self._device = self._find(url)
        try:
            with self._explained():
                serial: str = self._device.serial_number or ""
                self._claim()
                self._ftdi.open_mpsse_from_device(
                    self._device, self.port, direction=outputs, initial=0, latency=LATENCY_MS
                )
                self._ftdi.timeouts = (math.ceil(1000 * self._connection.timeout),) * 2
        except BaseException:
            self.close()
            raise
        return serial.encode()

    def _transfer(self, commands: bytes, replies: int) -> bytes:
        with self._explained():
            if not self._in_step:
                self._resynchronise()
            self._in_step = False
            data = commands + TAIL
            for start in range(0, len(data), CHUNK):
                self._ftdi.write_data(data[start : start + CHUNK])
            reply = self._read(replies + 4)
            # A late or extra byte shifts the echo. A refused opcode adds two bytes before it.
            if not reply.endswith(ECHO):
                raise self._error(self._garbled(reply))
            self._in_step = True
        return reply[:-2]

    def _resynchronise(self) -> None:
        """Discard whatever an interrupted transfer left, without touching a pin."""
        mark = MARK + 1
        self._ftdi.purge_rx_buffer()
        self._ftdi.write_data(bytes([mark, Ftdi.SEND_IMMEDIATE]))
        seen = self._read(2)
        while not seen.endswith(bytes([BAD_OPCODE, mark])):
            if len(seen) > 4096:
                raise self._error("its replies make no sense. Replug it.")
            seen += self._read(1)

    def _read(self, count: int) -> bytes:
        # Each empty read lasts one period of the latency timer.
        attempts = math.ceil(1000 * self._connection.timeout / LATENCY_MS)
        reply = bytes(self._ftdi.read_data_bytes(count, attempts))
        if len(reply) < count:
            raise self._error(f"no answer in {self._connection.timeout:g} s. Replug it.")
        return reply

    def _garbled(self, reply: bytes) -> str:
        if BAD_OPCODE in reply[:-1] and (opcode := reply[reply.index(BAD_OPCODE) + 1]) != MARK:
            return f"refused opcode 0x{opcode:02X}. Check that it is a genuine {self._model.name}."
        return "a reply was out of step. Use a short USB cable and no hub."

    def _parse(self) -> re.Match[str]:
        resource, model = self._connection.resource, self._model
        url = URL.fullmatch(resource.strip())
        if url is None:
            raise self._error(
                f"{resource!r} does not name one adapter. Write {model.example}, "
                "with :SERIAL before the last slash if there are several."
            )
        if not 1 <= int(url["port"]) <= model.ports:
            raise self._error(f"an {model.name} has no port {url['port']}. Write {model.example}.")
        name = (url["product"] or model.name).lower()
        known = Ftdi.PRODUCT_IDS[FTDI_VENDOR].get(name)
        if known != model.product and not re.fullmatch("0x[0-9a-f]{1,4}", name):
            raise self._error(f"{name!r} is not an {model.name}. Change the model or the URL.")
        return url

    def _find(self, url: re.Match[str]) -> Any:
        """Enumerate afresh each time: pyftdi's URL route caches devices beyond a replug."""
        model = self._model
        devices = list(
            usb.core.find(
                find_all=True,
                backend=self._connection.usb_backend,
                idVendor=_hex_or(url["vendor"], FTDI_VENDOR),
                idProduct=_hex_or(url["product"], model.product),
            )
        )
        if url["bus"]:
            place = int(url["bus"], 16), int(url["address"], 16)
            devices = [device for device in devices if (device.bus, device.address) == place]
        elif url["serial"]:
            devices = self._with_serial(devices, url["serial"])
        if not devices:
            raise self._error(f"no {model.name} at {url[0]}. Check its USB cable and the URL.")
        if len(devices) > 1:
            raise self._error(
                f"{len(devices)} adapters match {url[0]}. Add :SERIAL before the last slash."
            )
        if devices[0].bcdDevice != model.release:
            raise self._error(f"the device at {url[0]} is not an {model.name}. Check the model.")
        return devices[0]

    def _with_serial(self, devices: list[Any], serial: str) -> list[Any]:
        found, unreadable = [], False
        for device in devices:
            try:
                if device.serial_number == serial:
                    found.append(device)
            except (OSError, ValueError, NotImplementedError):
                unreadable = True  # perhaps another bench's adapter, which must not stop ours
            finally:
                usb.util.dispose_resources(device)
        if unreadable and not found:
            raise self._error(f"an adapter's serial number cannot be read. {PERMISSION}")
        return found

    def _claim(self) -> None:
        """Claim first: pyftdi resets the pins before it learns that another run holds them."""
        with suppress(NotImplementedError, usb.core.USBError):
            if self._device.is_kernel_driver_active(self.port - 1):
                self._device.detach_kernel_driver(self.port - 1)
        usb.util.claim_interface(self._device, self.port - 1)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except usb.core.NoBackendError as error:
            raise self._error(NO_LIBUSB) from error
        except (ValueError, NotImplementedError) as error:  # "no langid"; no libusb driver bound
            raise self._error(f"cannot be opened ({error}). {PERMISSION}") from error
        except OSError as error:
            if error.errno == errno.EBUSY:
                advice = "in use by another program. Close that program, or wait for its run."
            elif error.errno == errno.EACCES:
                advice = f"access denied. {PERMISSION}"
            else:
                advice = f"USB failed ({error}). Check its cable and plug, then run again."
            raise self._error(advice) from error

    def _error(self, text: str) -> LinkError:
        return LinkError(f"{self._connection.label}: {text}")


def _hex_or(text: str | None, default: int) -> int:
    return int(text, 16) if text and text.lower().startswith("0x") else default
