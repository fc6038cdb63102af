"""Faults that users have reported against pyftdi, and the bench's own."""

import subprocess
import sys

import pytest
import usb.core
from pyftdi.ftdi import Ftdi
from pyftdi.usbtools import UsbTools

from bench.virtual import usb_backend
from instruments.errors import BenchError, LinkError, Nack, SettingRejected

ANSWER = b"\xb2\x00"
TRANSFERS = 12  # of `read`: a write and a read for the idle check and for each of five bytes


def read(adapter):
    return adapter.i2c_exchange(0x78, b"\x01", 2)


def test_after_a_replug_one_call_fails_and_the_next_works(rig):
    adapter = rig.open()
    adapter.set_i2c_rate(400e3)
    adapter.set_pins({"AD3": True})
    rig.twin.misbehave("replug")
    with pytest.raises(LinkError, match="Check its cable"):
        read(adapter)
    assert read(adapter) == ANSWER
    assert min(rig.bus.periods()) == pytest.approx(2.5e-6)
    assert rig.twin.sources_on() == []
    assert not UsbTools.Devices


def test_off_alone_gets_past_a_replug(rig):
    adapter = rig.open()
    rig.twin.misbehave("high_in_reset")
    rig.twin.misbehave("replug")
    assert rig.twin.sources_on()
    adapter.off()
    assert rig.twin.sources_on() == []


def test_off_does_not_claim_success_without_an_adapter(rig):
    adapter = rig.open()
    rig.twin.misbehave("unplug")
    with pytest.raises(LinkError, match="Check its USB cable"):
        adapter.off()


def test_a_plug_shaken_at_any_moment_is_a_link_error(make_rig):
    rig = make_rig()
    outcomes = []
    for after in range(1, 60):
        rig.twin.misbehave("none")
        rig.twin.misbehave("unplug", after=after)
        try:
            outcomes.append(read(rig.open()))
        except LinkError:
            outcomes.append(None)
        if rig.opened:
            rig.opened.pop().close()
    failures = outcomes.count(None)
    assert 2 * TRANSFERS < failures < len(outcomes)
    assert outcomes[failures:] == [ANSWER] * (len(outcomes) - failures)


@pytest.mark.parametrize("fault", ["no_langid", "no_permission"])
@pytest.mark.parametrize("url", [None, "ftdi:///1"])
def test_an_unreadable_adapter_is_explained_and_not_remembered(make_rig, fault, url):
    rig = make_rig()
    rig.twin.misbehave(fault)
    with pytest.raises(LinkError, match="udev rule"):
        rig.open(url)
    rig.twin.misbehave("none")
    assert read(rig.open(url)) == ANSWER


def test_a_board_without_a_serial_number_opens(rig):
    rig.twin.misbehave("no_serial")
    assert "no serial number" in rig.open("ftdi:///1").identity()


def test_a_clock_setting_lost_at_opening_does_not_reach_the_bus(rig):
    rig.twin.misbehave("lost_divisor")
    assert read(rig.open()) == ANSWER
    assert min(rig.bus.periods()) == pytest.approx(10e-6)


def test_every_pin_is_an_output_from_the_start_and_none_comes_up_high(rig):
    adapter = rig.open()
    assert [level for _, _, level in rig.bus.changes] == [False] * 13
    for pin in [pin for _, pin, _ in rig.bus.changes]:
        adapter.set_pins({pin: True})
        assert rig.twin.sources_on() == [f"adapter.{pin}"]
        adapter.set_pins({pin: False})


def test_closing_does_not_let_the_pins_go_high(rig):
    rig.twin.misbehave("high_in_reset")
    adapter = rig.open()
    rig.bus.changes.clear()
    adapter.reset()
    adapter.close()
    assert rig.bus.changes == []
    assert rig.twin.sources_on() == []
    with pytest.raises(LinkError, match="after closing"):
        adapter.off()


def test_nothing_like_a_start_follows_a_stop(rig):
    adapter = rig.open()
    adapter.i2c_write(0x78, b"\x01")
    adapter.off()
    assert [change[1:] for change in rig.bus.changes[-2:]] == [("SCL", True), ("SDA", True)]


def test_a_long_cable_is_named_and_a_slower_clock_gets_through(rig):
    adapter = rig.open()
    rig.twin.misbehave("long_cable")
    adapter.set_i2c_rate(400e3)
    with pytest.raises(Nack, match="shorten the I2C wires"):
        read(adapter)
    adapter.set_i2c_rate(100e3)
    assert read(adapter) == ANSWER


def test_a_reply_left_by_an_earlier_run_is_not_taken_for_an_ack(rig):
    for _ in range(3):
        rig.twin.misbehave("stale_reply", data=b"\x01")
        adapter = rig.open()
        assert read(adapter) == ANSWER
        adapter.close()


@pytest.mark.parametrize(
    ("fault", "message"),
    [("stale_reply", "out of step"), ("bad_opcode", "opcode 0x8C"), ("silent", "no answer")],
)
def test_a_wrong_reply_is_an_error_and_never_data(rig, fault, message):
    adapter = rig.open()
    rig.twin.misbehave(fault)
    with pytest.raises(LinkError, match=message):
        read(adapter)
    assert rig.part.log == []
    rig.twin.misbehave("none")
    assert read(adapter) == ANSWER


def test_no_transaction_waits_for_the_latency_timer(rig):
    adapter = rig.open()
    before = rig.bus.time
    read(adapter)
    bits, usb_time = 5 * 9 * 10e-6, TRANSFERS * 125e-6
    assert bits + usb_time < rig.bus.time - before < bits + usb_time + 0.5e-3


@pytest.mark.parametrize("after", range(0, TRANSFERS - 1, 2))
def test_sda_stuck_at_any_moment_is_the_benchs_fault(rig, after):
    adapter = rig.open()
    rig.twin.misbehave("stuck_sda", after=after)
    with pytest.raises(BenchError, match="SDA is stuck low"):
        read(adapter)
    adapter.off()


def test_a_target_that_holds_sda_is_clocked_free(rig):
    adapter = rig.open()
    rig.twin.misbehave("stuck_sda", clocks=5)
    adapter.i2c_write(0x78, b"\x01")
    assert rig.part.log == ["write", 1, "stop"]
    assert len(rig.bus.edges("SCL", True)) == 5 + 2 * 9 + 1


def test_a_pin_shorted_high_fails_off(rig):
    adapter = rig.open()
    rig.twin.misbehave("shorted_pin", pin="AC2", level=True)
    with pytest.raises(SettingRejected, match="AC2 did not follow"):
        adapter.off()
    assert adapter.is_on()


@pytest.mark.parametrize("moment", range(TRANSFERS))
def test_an_interrupt_in_mid_transfer_leaves_the_adapter_usable(rig, monkeypatch, moment):
    adapter = rig.open()
    adapter.set_pins({"AD5": True})
    receive, waits = usb_backend._Handle._line, iter(range(1000))

    def interrupted(handle):
        if next(waits) == moment:
            raise KeyboardInterrupt
        return receive(handle)

    monkeypatch.setattr(usb_backend._Handle, "_line", interrupted)
    with pytest.raises(KeyboardInterrupt):
        read(adapter)
    assert adapter.is_on()
    adapter.off()
    assert [level for _, pin, level in rig.bus.changes if pin == "AD5"] == [False, True, False]
    assert read(adapter) == ANSWER
    assert {entry for entry in rig.part.log if isinstance(entry, int)} == {1}


HOLDER = """
import sys
from bench.virtual.usb_backend import RemoteBackend
assert "numpy" not in sys.modules
from instruments.ftdi import FT232H
from instruments.roles import Connection
adapter = FT232H(Connection("adapter", "ftdi:///1", usb_backend=RemoteBackend(int(sys.argv[1]))))
adapter.set_pins({"AD3": True})
print("holding", flush=True)
sys.stdin.read()
"""


def test_the_port_is_exclusive_until_its_holder_dies(make_rig):
    rig = make_rig()
    command = [sys.executable, "-c", HOLDER, str(rig.twin.port)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline().strip() == b"holding"
        with pytest.raises(LinkError, match="in use by another program"):
            rig.open()
        holder.kill()
    assert rig.twin.sources_on() == ["adapter.AD3"]
    rig.open().off()
    assert rig.twin.sources_on() == []


def test_a_bench_that_has_gone_is_a_link_error(rig):
    adapter = rig.open()
    rig.twin.close()
    with pytest.raises(LinkError):
        adapter.is_on()


def test_the_twin_refuses_an_unknown_fault(rig):
    with pytest.raises(ValueError, match="gremlins"):
        rig.twin.misbehave("gremlins")


def test_the_twin_joins_a_split_command_and_knows_its_own_opcodes(rig):
    port, device = Ftdi(), usb.core.find(backend=rig.backend)
    port.open_mpsse_from_device(device)
    port.write_data(b"\x80\x08")
    assert rig.twin.sources_on() == []
    port.write_data(b"\x08\x84\x31\x01\x00\x12\x34\x9e")
    assert rig.twin.sources_on() == ["adapter.AD3"]
    assert port.read_data(4) == b"\x12\x34" + (b"\xfa\x9e" if rig.model == "FT2232H" else b"")
    usb.util.dispose_resources(device)
