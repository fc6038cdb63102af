"""An adapter twin wired to pull-ups and one I2C part, with a record of every edge."""

import threading
from itertools import pairwise

from bench.virtual.i2c import I2cTarget, Timing
from bench.virtual.twins import ftdi as twins
from bench.virtual.usb_backend import RemoteBackend
from instruments import ftdi
from instruments.roles import Connection

LABEL = "adapter (bench.toml line 3)"
MAX14521E = Timing(
    period=2.5e-6,
    low=1.3e-6,
    high=0.6e-6,
    bus_free=1.3e-6,
    start_setup=0.6e-6,
    start_hold=0.6e-6,
    stop_setup=0.6e-6,
    data_setup=100e-9,
    longest_hold=900e-9,
    spike=50e-9,
)
HV881 = Timing(period=2e-6, data_setup=300e-9, data_hold=850e-9, setup_to_falling=True)


class Part:
    """Logs what it is told, refuses the byte 0xEE, and answers with a fixed sequence."""

    def __init__(self, address=0x78):
        self.address, self.log = address, []

    def start(self, address, read):
        if address == self.address:
            self.log.append("read" if read else "write")
            self.answers = iter(b"\xb2\x00\x5a\xff" * 4)
        return address == self.address

    def write(self, byte):
        self.log.append(byte)
        return byte != 0xEE

    def read(self):
        return next(self.answers)

    def stop(self):
        self.log.append("stop")


class Bus:
    """The part of `Wires` that an adapter uses."""

    def __init__(self, target):
        self.lock = threading.RLock()
        self.target, self.time, self.powered, self.fights = target, 0.0, True, 0
        self.pins, self.lines, self.changes = {}, {"SCL": True, "SDA": True}, []

    def spend(self, seconds, reason):
        assert reason == "traffic"
        self.time += seconds
        self.target.advance(self.time)

    def set_pins(self, levels):
        for terminal, level in levels.items():
            pin = terminal.removeprefix("adapter.")
            assert self.pins.get(pin) is not level, "only changes are sent"
            self.pins[pin] = level
            if pin not in ("AD0", "AD1", "AD2"):
                self.changes.append((self.time, pin, level))
        self._move("SCL", self.pins.get("AD0") is not False, self.target.scl)
        released = self.pins.get("AD1") is not False and not self.target.pulls_low
        self._move("SDA", released, self.target.sda)
        self.fights += self.pins.get("AD1") is True and self.target.pulls_low

    def read_pin(self, terminal):
        return self.powered and self.lines["SCL" if terminal.endswith("AD0") else "SDA"]

    def edges(self, pin, level=None):
        return [t for t, name, to in self.changes if name == pin and level in (None, to)]

    def periods(self):
        return [later - earlier for earlier, later in pairwise(self.edges("SCL", True))]

    def _move(self, line, level, listener):
        if level != self.lines[line]:
            self.lines[line] = level
            self.changes.append((self.time, line, level))
            listener(self.time, level)


class Rig:
    def __init__(self, model="FT232H", timing=MAX14521E, address=0x78, pin_command=None):
        self.model, self.part = model, Part(address)
        self.bus = Bus(I2cTarget(self.part, timing))
        self.twin = getattr(twins, model)("adapter", self.bus, 1, pin_command)
        self.backend = RemoteBackend(self.twin.port)
        self.opened = []

    def open(self, resource=None, model=None):
        connection = Connection(
            LABEL, resource or self.twin.resource, timeout=0.05, usb_backend=self.backend
        )
        self.opened.append(getattr(ftdi, model or self.model)(connection))
        return self.opened[-1]

    def close(self):
        for adapter in self.opened:
            adapter.close()
        self.twin.close()
