from dataclasses import replace
from itertools import pairwise

import pytest
import usb.core
from pyftdi.i2c import I2cController

from bench.virtual.i2c import Timing
from instruments.errors import BenchError, LinkError, Nack, SettingRejected
from tests.instruments.adapters.rig import HV881, LABEL

PIN_COMMANDS = pytest.mark.parametrize("pin_command", [150e-9, 750e-9])
LAMPS = bytes([0x00, 0xFF, 0x55, 0xAA, 0x0F, 0x81, 0x7E, 0x36])


def test_identity_names_the_unit(rig):
    assert rig.open().identity() == f"FTDI,{rig.model},{rig.twin.serial},port 1"


@PIN_COMMANDS
@pytest.mark.parametrize("rate", [100e3, 400e3])
def test_a_part_at_every_max14521e_limit_is_served(make_rig, model, pin_command, rate):
    rig = make_rig(model, pin_command=pin_command)
    adapter = rig.open()
    assert adapter.set_i2c_rate(rate) == rate
    adapter.i2c_write(0x78, LAMPS)
    assert adapter.i2c_exchange(0x78, b"\x01", 4) == b"\xb2\x00\x5a\xff"
    assert adapter.i2c_read(0x78, 1) == b"\xb2"
    assert rig.part.log == ["write", *LAMPS, "stop", "write", 1, "read", "stop", "read", "stop"]
    assert min(rig.bus.periods()) == pytest.approx(1 / rate)
    assert rig.bus.fights == 0


@pytest.mark.parametrize("asked", [306, 99e3, 333e3, 385e3, 390e3, 399_999.9999, 1e6])
def test_scl_is_the_fastest_rate_not_above_the_request(make_rig, asked):
    rig = make_rig(timing=None)
    adapter = rig.open()
    rate = adapter.set_i2c_rate(asked)
    adapter.i2c_write(0x78, b"")
    assert rate <= asked < 1 / (1 / rate - 3 / 60e6)
    assert rig.bus.periods()[:8] == pytest.approx([1 / rate] * 8)


@PIN_COMMANDS
def test_timed_write_gives_hv881_500_khz_with_a_legal_hold(make_rig, model, pin_command):
    rig = make_rig(model, HV881, 0x06, pin_command)
    rig.open().i2c_write_timed(0x06, LAMPS, setup=550e-9, high=600e-9, hold=850e-9)
    assert rig.part.log == ["write", *LAMPS, "stop"]
    assert min(rig.bus.periods()) == pytest.approx(2e-6)
    assert sum(period == pytest.approx(2e-6) for period in rig.bus.periods()) > 35
    falls = rig.bus.edges("SCL", False)
    by_host = [time for time in rig.bus.edges("SDA")[1:-1] if time not in falls]
    assert min(t - fall for t in by_host for fall in falls if fall < t) >= 850e-9
    assert min(fall - t for t in by_host for fall in falls if fall > t) >= 1150e-9


@pytest.mark.parametrize(("setup", "hold"), [(5e-6, 1e-6), (1e-6, 5e-6)])
def test_each_part_of_a_timed_bit_lasts_as_long_as_asked(make_rig, model, setup, hold):
    needs = replace(HV881, data_setup=setup, data_hold=hold, high=1e-6, setup_to_falling=False)
    rig = make_rig(model, needs, pin_command=150e-9)
    rig.open().i2c_write_timed(0x78, LAMPS, setup=setup, high=1e-6, hold=hold)
    assert rig.part.log == ["write", *LAMPS, "stop"]


def test_the_even_waveform_at_500_khz_misses_the_hv881_hold(make_rig):
    adapter = make_rig("FT232H", HV881, 0x06).open()
    adapter.set_i2c_rate(500e3)
    with pytest.raises(Nack, match="its address"):
        adapter.i2c_write(0x06, LAMPS)


@pytest.mark.parametrize("timed", [False, True])
def test_a_refused_byte_ends_the_frame_and_is_not_sent_again(rig, timed):
    adapter = rig.open()
    parts = {"setup": 3e-6, "high": 3e-6, "hold": 3e-6} if timed else {}
    write = adapter.i2c_write_timed if timed else adapter.i2c_write
    with pytest.raises(Nack, match=r"0x78 did not acknowledge data byte 2 \(0xEE\)"):
        write(0x78, b"\x01\xee\x02", **parts)
    assert rig.part.log == ["write", 1, 0xEE, "stop"]
    assert len(rig.bus.edges("SCL", True)) == 3 * 9 + 1


def test_pins_keep_their_levels_through_i2c(rig):
    adapter = rig.open()
    assert not adapter.is_on()
    adapter.set_pins({"AD4": True, "AC7": True})
    adapter.i2c_exchange(0x78, b"\x01", 1)
    assert adapter.is_on()
    assert rig.twin.sources_on() == ["adapter.AD4", "adapter.AC7"]
    assert len(rig.bus.edges("AD4")) == len(rig.bus.edges("AC7")) == 2
    adapter.off()
    assert not adapter.is_on()
    assert rig.twin.sources_on() == []


def test_played_steps_last_a_microsecond_across_usb_writes(make_rig):
    rig = make_rig(pin_command=150e-9)
    adapter = rig.open()
    rig.bus.changes.clear()
    adapter.play([{"AC0" if n % 2 else "AD3": n % 4 < 2} for n in range(200)])
    times = [time for time, _, _ in rig.bus.changes]
    assert len(times) == 200
    assert min(later - earlier for earlier, later in pairwise(times)) >= 1e-6


def test_an_unpowered_fixture_stops_only_i2c(rig):
    rig.bus.powered = False
    adapter = rig.open()
    adapter.reset()
    adapter.set_pins({"AD3": True})
    adapter.off()
    with pytest.raises(BenchError, match="Power the fixture"):
        adapter.i2c_write(0x78, b"\x01")
    assert rig.bus.edges("SCL") == []


@pytest.mark.parametrize(
    "call",
    [
        lambda adapter: adapter.play([{"AD3": True}, {"AD0": True}]),
        lambda adapter: adapter.set_i2c_rate(300),
        lambda adapter: adapter.set_i2c_rate(float("nan")),
        lambda adapter: adapter.i2c_write(0xF0, b""),
        lambda adapter: adapter.i2c_read(0x78, 0),
        lambda adapter: adapter.i2c_write_timed(0x78, b"", setup=300, high=600, hold=850),
    ],
)
def test_a_bad_request_moves_no_pin(make_rig, call):
    rig = make_rig()
    adapter = rig.open()
    rig.bus.changes.clear()
    with pytest.raises(SettingRejected, match="line 3"):
        call(adapter)
    assert rig.bus.changes == []


@pytest.mark.parametrize(
    "url", ["ftdi:///1", "ftdi://ftdi:232h/1", "ftdi://0x403:0x6014/1", "ftdi://::1:2/1"]
)
def test_each_form_of_url_opens(make_rig, url):
    assert "FT232H" in make_rig().open(url).identity()


@pytest.mark.parametrize(
    ("url", "advice"),
    [
        ("ftdi:///?", "Write ftdi://ftdi:232h/1"),
        ("COM3", "Write ftdi://ftdi:232h/1"),
        ("ftdi://ftdi:232h/2", "no port 2"),
        ("ftdi://ftdi:2232h/1", "Change the model"),
        ("ftdi://ftdi:232h:OTHER/1", "Check its USB cable"),
        ("ftdi://ftdi:232h:1:9/1", "Check its USB cable"),
    ],
)
def test_a_wrong_url_is_explained(make_rig, url, advice):
    with pytest.raises(LinkError, match=advice) as caught:
        make_rig().open(url)
    assert str(caught.value).startswith(LABEL)


def test_the_second_port_is_independent(make_rig):
    rig = make_rig("FT2232H")
    rig.open().set_pins({"AD3": True})
    rig.open("ftdi://ftdi:2232h/2").set_pins({"AD4": True})
    assert rig.twin.sources_on() == ["adapter.AD3"]


def test_pyftdis_own_controller_reads_the_same_from_the_twin(rig):
    controller = I2cController()
    device = usb.core.find(backend=rig.backend)
    controller.configure(device, frequency=100e3)
    before = rig.bus.time
    assert controller.exchange(0x78, b"\x01", 3) == b"\xb2\x00\x5a"
    assert rig.bus.time - before > 16e-3  # its read after STOP waits for the latency timer
    assert min(rig.bus.periods()) == pytest.approx(10e-6)
    controller.close()
    usb.util.dispose_resources(device)
    assert rig.open().i2c_exchange(0x78, b"\x01", 3) == b"\xb2\x00\x5a"
    assert rig.part.log == ["write", 1, "read", "stop"] * 2


@pytest.mark.parametrize(
    ("need", "delivered"),
    [("period", 2.5e-6), ("low", 5e-6 / 3), ("high", 2.5e-6 / 3), ("data_setup", 2.5e-6 / 3)],
)
def test_a_part_that_needs_a_nanosecond_more_than_400_khz_gives_fails(make_rig, need, delivered):
    rig = make_rig(timing=Timing(**{need: delivered}))
    adapter = rig.open()
    adapter.set_i2c_rate(400e3)
    adapter.i2c_write(0x78, LAMPS)
    rig.bus.target.timing = Timing(**{need: delivered + 1e-9})
    with pytest.raises(Nack):
        adapter.i2c_write(0x78, LAMPS)
    assert rig.part.log == ["write", *LAMPS, "stop"]
