"""FTDI FT232H and FT2232H: I2C on AD0 to AD2, and GPIO on the other pins."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import ClassVar

from pyftdi.ftdi import Ftdi

from instruments.adapters.ftdi_link import Link, Model
from instruments.adapters.ftdi_waveform import (
    GPIO,
    MOST_TICKS,
    SCL,
    SDA_IN,
    SDA_OUT,
    BitTiming,
    Burst,
    gpio_step,
    ticks_for,
)
from instruments.errors import BenchError, LinkError, Nack, SettingRejected
from instruments.roles import Adapter, Connection

PINS = {f"AD{n}": 1 << n for n in range(3, 8)} | {f"AC{n}": 0x100 << n for n in range(8)}
STEP = 1e-6
LONGEST_PART = 1e-3
STANDARD = BitTiming(ticks_for(1 / 100e3 / 3))


class _Mpsse(Adapter):
    """Opening resets the port, so it cannot keep earlier levels: every GPIO pin starts low."""

    model: ClassVar[Model]

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._timing = STANDARD
        self._levels = 0
        self._closed = False
        self._link: Link | None = None
        self._transfer(b"")

    def identity(self) -> str:
        self._transfer(b"")
        link = self._connected()
        return f"FTDI,{self.model.name},{link.serial or 'no serial number'},port {link.port}"

    def reset(self) -> None:
        self.off()
        self._timing = STANDARD

    def close(self) -> None:
        self._closed = True
        self._disconnect()

    def off(self) -> None:
        try:
            self._drive([0])
        except LinkError:
            self._drive([0])  # on a fresh link, which finds an adapter that was replugged

    def is_on(self) -> bool:
        return bool(self._transfer(b"")[1] & GPIO)

    def set_pins(self, levels: Mapping[str, bool]) -> None:
        self.play([levels])

    def play(self, steps: Sequence[Mapping[str, bool]]) -> None:
        states = [self._levels]
        for step in steps:
            state = states[-1]
            for pin, high in step.items():
                if pin not in PINS:
                    raise self._rejected(f"{pin!r} is no GPIO pin. Use AD3 to AD7 or AC0 to AC7.")
                state = state | PINS[pin] if high else state & ~PINS[pin]
            states.append(state)
        if steps:
            self._drive(states[1:])

    def set_i2c_rate(self, hertz: float) -> float:
        slowest = BitTiming(MOST_TICKS).rate
        if not hertz >= slowest:
            raise self._rejected(f"cannot clock at {hertz:g} Hz. Ask for {slowest:.1f} Hz or more.")
        ticks = ticks_for(1 / hertz / 3)
        self._timing = BitTiming(ticks if BitTiming(ticks).rate <= hertz else ticks + 1)
        return self._timing.rate

    def i2c_write(self, address: int, data: bytes) -> None:
        self._frame(self._timing, address, data, 0)

    def i2c_read(self, address: int, count: int) -> bytes:
        return self._frame(self._timing, address, None, self._some(count))

    def i2c_exchange(self, address: int, data: bytes, count: int) -> bytes:
        return self._frame(self._timing, address, data, self._some(count))

    def i2c_write_timed(
        self, address: int, data: bytes, *, setup: float, high: float, hold: float
    ) -> None:
        """SCL runs at exactly the sum of the parts while SDA rests, if `high` is at most a third.

        Only a change of SDA has a setup and a hold, so only there is the low time padded.
        """
        if not all(0 <= part <= LONGEST_PART for part in (setup, high, hold)):
            raise self._rejected("setup, high and hold must each be 0 to 0.001 s. Give seconds.")
        ticks = ticks_for(max(high, (setup + high + hold) / 3))
        self._frame(BitTiming(ticks, setup, hold), address, data, 0)

    def _frame(self, timing: BitTiming, address: int, data: bytes | None, count: int) -> bytes:
        """One transfer a byte, so that nothing follows a byte that was refused."""
        if not 0 <= address <= 0x7F:
            raise self._rejected(f"{address:#x} is no 7-bit address. Leave out the R/W bit.")
        # The clock is set for every frame: a port has been seen to lose it after an interrupt.
        self._free_bus(self._transfer(timing.commands() + gpio_step(self._levels, 2 * STEP))[1])
        if data is not None:
            self._send(timing, bytes([address << 1, *data]), repeated=False, stop=not count)
        if not count:
            return b""
        self._send(timing, bytes([address << 1 | 1]), repeated=data is not None, stop=False)
        return bytes(self._receive(timing, address, n == count - 1) for n in range(count))

    def _send(self, timing: BitTiming, frame: bytes, *, repeated: bool, stop: bool) -> None:
        for index, byte in enumerate(frame):
            bits = [bool(byte >> place & 1) for place in reversed(range(8))]
            last = stop and index == len(frame) - 1
            burst = self._burst(timing) if index else self._burst(timing).start(repeated)
            burst.shift([*bits, True])
            seen, pins = self._run(burst.stop() if last else burst)
            refused = seen != [*bits, False]
            if refused and not last:
                pins = self._run(self._burst(timing).stop())[1]
            if refused or last:
                self._free_bus(pins)
            if refused:
                what = f"data byte {index} (0x{byte:02X})" if index else "its address"
                how = "did not acknowledge" if seen[:8] == bits else "pulled SDA low during"
                raise self._nack(frame[0] >> 1, f"{how} {what}")

    def _receive(self, timing: BitTiming, address: int, last: bool) -> int:
        burst = self._burst(timing).shift([True] * 8 + [last])
        seen, pins = self._run(burst.stop() if last else burst)
        if last:
            self._free_bus(pins)
            if not seen[8]:
                raise self._nack(address, "held SDA low past the end of a read")
        return sum(bit << (7 - place) for place, bit in enumerate(seen[:8]))

    def _free_bus(self, pins: int) -> None:
        """Clock a target out of an abandoned byte. One clock too many could write it a byte."""
        for _ in range(9):
            if pins & SDA_IN or not pins & SCL:
                break
            pins = self._run(self._burst(STANDARD).pulse())[1]
        if not pins & SCL:
            raise BenchError(
                f"{self.connection.label}: SCL is low on an idle bus. Power the fixture, "
                "and check the pull-ups and the wire on AD0."
            )
        if not pins & SDA_IN:
            raise BenchError(
                f"{self.connection.label}: SDA is stuck low. Check its pull-up, that AD1 and AD2 "
                "are both on SDA, and the socket for a short."
            )

    def _drive(self, states: Sequence[int]) -> None:
        self._connected()
        self._levels = states[-1]
        pins = self._transfer(b"".join(gpio_step(state, STEP) for state in states))[1]
        if wrong := [pin for pin, mask in PINS.items() if (pins ^ states[-1]) & mask]:
            raise self._rejected(
                f"{', '.join(wrong)} did not follow the level driven. Look for a short."
            )

    def _burst(self, timing: BitTiming) -> Burst:
        return Burst(timing, self._levels, self.model.open_drain)

    def _run(self, burst: Burst) -> tuple[list[bool], int]:
        reply, pins = self._transfer(bytes(burst.commands), len(burst.widths))
        return burst.levels(reply), pins

    def _transfer(self, commands: bytes, replies: int = 0) -> tuple[bytes, int]:
        try:
            return self._connected().transfer(commands, replies)
        except LinkError:
            self._disconnect()
            raise

    def _connected(self) -> Link:
        if self._closed:
            raise LinkError(f"{self.connection.label}: used after closing. Open it again.")
        if self._link is None:
            link = Link(self.connection, self.model, GPIO)
            try:
                if self.model.open_drain:
                    link.transfer(bytes([Ftdi.DRIVE_ZERO, SCL | SDA_OUT | SDA_IN, 0]))
            except BaseException:
                link.close()
                raise
            self._link = link
        return self._link

    def _disconnect(self) -> None:
        link, self._link, self._levels = self._link, None, 0
        if link is not None:
            link.close()

    def _some(self, count: int) -> int:
        if count < 1:
            raise self._rejected(f"cannot read {count} bytes. Ask for one or more.")
        return count

    def _nack(self, address: int, text: str) -> Nack:
        return Nack(
            f"{self.connection.label}: the part at 0x{address:02X} {text}. Check that it is "
            "seated and powered; if good parts do this too, shorten the I2C wires."
        )

    def _rejected(self, text: str) -> SettingRejected:
        return SettingRejected(f"{self.connection.label}: {text}")


class FT232H(_Mpsse):
    model = Model("FT232H", product=0x6014, release=0x0900, ports=1, open_drain=True)


class FT2232H(_Mpsse):
    """It has no open-drain outputs, so SDA is released by direction, which costs a little time."""

    model = Model("FT2232H", product=0x6010, release=0x0700, ports=2, open_drain=False)
