"""Serial ports, VXI-11 and USB: addresses, long blocks, and replies that outlast a connection."""

import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing, suppress
from types import SimpleNamespace

import numpy as np
import pytest
import pyvisa
from hypothesis import given
from hypothesis import strategies as st

from bench.run.locks import instrument_key
from bench.virtual.twins import start_twin
from bench.virtual.twins.scpi import ScpiError, block
from instruments.errors import BenchError, LinkError
from instruments.links import ports
from instruments.registry import driver_for
from instruments.roles import Channel, Connection
from tests.bench.served import until
from tests.instruments.links.box import AWKWARD, IDENTITY, Box, connect
from tests.instruments.links.fronts import Messages, SerialFront, Vxi11Front
from tests.instruments.support import SimpleWires
from tests.paths import CHECKOUT

TRUE = {"MEAS:VOLT?": 3.3, "MEAS:CURR?": 0.012}
BUSES = ("serial", "vxi11", "usb", "gateway")


class UsbSession:
    """As pyvisa-py's: no device clear, no word of where a message ends, ValueError if unplugged."""

    interface_type, resource_class = pyvisa.constants.InterfaceType.usb, "INSTR"
    visalib = session = None

    def __init__(self, messages):
        self.messages, self.is_plugged = messages, True

    def write_raw(self, message):
        if not self.is_plugged:
            raise ValueError("[Errno 19] No such device (it may have been disconnected)")
        self.messages.write(message)

    def read_raw(self, size=20480):
        data, is_last, deadline = b"", False, time.monotonic() + self.timeout / 1000
        while len(data) < size and not is_last:
            if (found := self.messages.read(size - len(data), deadline - time.monotonic())) is None:
                raise pyvisa.VisaIOError(pyvisa.constants.StatusCode.error_timeout)
            data, is_last = data + found[0], found[1]
        return data

    def read_bytes(self, count, chunk_size, break_on_termchar):
        return self.read_raw(count)

    def close(self):
        pass


@pytest.fixture
def keep():
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))


@pytest.fixture
def reach(keep, monkeypatch):
    """Puts a bus before a twin, and gives what has its `resource`."""

    def reach(twin, bus, **pace):
        if bus == "gateway":  # a socket with a serial line behind it
            twin.misbehave("kept_output")
            return twin
        if bus != "usb":
            return keep({"serial": SerialFront, "vxi11": Vxi11Front}[bus](twin.port, **pace))
        session = UsbSession(keep(Messages(twin.port, piece=4096, **pace)))
        manager = SimpleNamespace(open_resource=lambda *name, **how: session)
        monkeypatch.setattr(ports, "load_library", lambda library: manager)
        session.resource = "USB::1::2::3::INSTR"
        return session

    return reach


@pytest.fixture
def open_link(keep):
    def open_link(front, timeout=1.0, baud=9600):
        keep((scpi := connect(front.resource, timeout, baud=baud)).link)
        return scpi

    return open_link


def assert_in_step(scpi):
    assert [scpi.number(question) for question in [*TRUE, *TRUE]] == [*TRUE.values()] * 2


@pytest.mark.parametrize("fresh", [False, True])
@pytest.mark.parametrize("late", ["MEAS:VOLT?", "*IDN?", "DATA?"])
@pytest.mark.parametrize("bus", BUSES)
def test_a_late_reply_answers_no_other_question(box, reach, open_link, bus, late, fresh):
    front = reach(box, bus)
    scpi = open_link(front)
    assert_in_step(scpi)
    box.misbehave("late_reply", seconds=0.1, times=1)
    with pytest.raises(LinkError, match="no answer"):
        (scpi.query_block if late == "DATA?" else scpi.query)(late, timeout=0.03)
    scpi = open_link(front) if fresh else scpi
    assert scpi.number("MEAS:CURR?") == 0.012
    assert_in_step(scpi)


def test_a_socket_catches_up_after_a_timeout_without_being_told_of_a_serial_line(box, open_link):
    box.misbehave("kept_output")
    box.misbehave("late_reply", seconds=0.1, times=1)
    scpi = open_link(box, baud=None)
    with pytest.raises(LinkError, match="no answer"):
        scpi.query("MEAS:CURR?", timeout=0.03)
    assert_in_step(scpi)


def test_another_process_finds_a_late_reply_still_pending(box, reach, open_link):
    front = reach(box, "serial")
    script = (
        "import sys; from tests.instruments.links.box import connect\n"
        "connect(sys.argv[1]).query('ECHO? 99', timeout=0.3)"
    )
    released = threading.Event()
    box.handle("ECHO?", lambda call: released.wait(60) and call.text())
    with ExitStack() as holding:
        holding.callback(released.set)
        first = subprocess.run(
            [sys.executable, "-c", script, front.resource],
            cwd=CHECKOUT,
            capture_output=True,
            text=True,
        )
        assert "no answer to 'ECHO? 99'" in first.stderr
        scpi = open_link(front)
        scpi.send("*CLS")  # the port is open, and its buffer emptied, before the reply comes
    until(lambda: scpi.link._port._session.bytes_in_buffer)
    assert_in_step(scpi)


LEFT = [b"3.3\n", b"1\n", b"\n", b'-113,"Undefined header"\n', IDENTITY.encode() + b"\n"]


@given(left=st.lists(st.sampled_from([*LEFT, block(AWKWARD[:99])]) | st.binary(max_size=20)))
def test_whatever_others_left_unread_is_thrown_away(left):
    with closing(Box()) as box, closing((scpi := connect(box.resource, baud=9600)).link):
        box.misbehave("kept_output")
        box._unread = b"".join(left)
        assert_in_step(scpi)
        box.hang_up()


@pytest.mark.parametrize("bus", ["serial", "vxi11"])
def test_an_instrument_that_is_slow_at_random_gives_the_right_number_or_none(
    box, reach, open_link, bus
):
    front, random, right = reach(box, bus), np.random.default_rng(1), 0
    scpi = open_link(front, timeout=0.03)
    for number in range(40):
        if random.random() < 0.4:
            late = {"after": random.integers(3), "times": random.integers(1, 4)}
            box.misbehave("late_reply", seconds=random.uniform(0.02, 0.07), **late)
        if random.random() < 0.2:
            scpi.link.close()
            scpi = open_link(front, timeout=0.03)
        with suppress(LinkError):
            assert scpi.number(f"ECHO? {number}.5") == number + 0.5
            right += 1
    box.misbehave("none")
    scpi.link.close()
    assert_in_step(open_link(front, timeout=5))
    assert right < 40


def test_an_instrument_with_no_event_mask_is_caught_up_with_by_silence(box, reach, open_link):
    def unknown(call):
        raise ScpiError(-113)

    box.handle("*ESE?", unknown)
    box.misbehave("late_reply", match="MEAS", seconds=0.1, times=1)
    scpi = open_link(reach(box, "serial"), timeout=0.3)
    scpi.set("VOLT", 2)  # is not blamed for the unknown header
    with pytest.raises(LinkError, match="no answer"):
        scpi.query("MEAS:CURR?", timeout=0.03)
    assert_in_step(scpi)


def test_an_identity_is_never_the_answer_to_another_question(box, open_link):
    scpi = open_link(box, baud=None)
    box.misbehave("kept_output")
    assert scpi.query("*IDN?") == IDENTITY
    box._unread = IDENTITY.encode() + b"\n"
    with pytest.raises(LinkError, match="an earlier question"):
        scpi.query("LAB?")
    assert_in_step(scpi)


def test_what_nobody_asked_for_on_a_serial_line_is_no_answer(box, reach, open_link):
    scpi = open_link(reach(box, "serial"))
    box.handle("TWICE?", lambda call: "1\n2")
    assert scpi.number("TWICE?") == 1
    assert_in_step(scpi)


def test_off_is_sent_to_a_mute_instrument_that_cannot_be_caught_up_with(box, reach, open_link):
    scpi = open_link(reach(box, "serial"))
    scpi.set("OUTP", True)
    box.misbehave("no_reply")
    with pytest.raises(LinkError):
        scpi.query("OUTP?", timeout=0.03)
    scpi.send("OUTP 0")
    box.misbehave("none")
    assert scpi.boolean("OUTP?") is False


@pytest.mark.parametrize("bus", ["socket", "vxi11"])
def test_a_siglent_keeps_unread_output_for_the_next_program(reach, keep, bus):
    twin = keep(start_twin("siglent-sds800x-hd", "scope", wires := SimpleWires(), 1))
    front = twin if bus == "socket" else reach(twin, bus)
    connection = Connection("scope", front.resource, wires.clock)
    first = keep(driver_for("siglent-sds800x-hd")(connection))
    twin.misbehave("late_reply", seconds=0.1, times=1)
    with pytest.raises(LinkError):
        first.scpi.query(":TIM:SCAL?", timeout=0.03)
    second = keep(driver_for("siglent-sds800x-hd")(connection))
    assert (second.identity(), second.scpi.number(":CHAN1:SCAL?")) == (first.identity(), 1.0)


def test_a_chamber_on_a_serial_line_catches_up(reach, keep):
    twin = keep(start_twin("espec", "chamber", wires := SimpleWires(), 1))
    connection = Connection("chamber", reach(twin, "serial").resource, wires.clock, timeout=0.3)
    chamber = keep(driver_for("espec")(connection))
    twin.misbehave("late_reply", match="MON?", seconds=0.35, times=1)
    with pytest.raises(LinkError, match="no answer"):
        chamber.temperature()
    chamber.set_temperature(85)
    wires.spend(7200, "soak")
    assert chamber.temperature().value == pytest.approx(85, abs=1)


@pytest.mark.parametrize("points", [4000, 20_000, 50_000])
def test_a_capture_comes_through_vxi11_in_small_pieces(reach, keep, points):
    twin = keep(start_twin("keysight-infiniivision", "scope", wires := SimpleWires(), 1))
    wires.signals["scope.1"] = lambda times: 0.2
    connection = Connection("scope", reach(twin, "vxi11").resource, wires.clock)
    scope = keep(driver_for("keysight-infiniivision")(connection))
    wave = scope.capture({1: Channel(0, 4)}, 0.01, points)[1]
    assert len(wave.volts) >= points
    assert wave.volts.mean() == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize(
    ("bus", "pace", "size"),
    [
        ("vxi11", {"piece": 8192, "piece_seconds": 0.02}, 200_000),
        ("usb", {"piece_seconds": 0.01}, 200_000),
        ("serial", {"bytes_per_second": 960}, 500),
    ],
)
def test_a_block_gets_time_for_its_length(box, reach, open_link, bus, pace, size):
    box.data = np.random.default_rng(1).bytes(size)
    scpi = open_link(reach(box, bus, **pace))
    assert_in_step(scpi)
    assert scpi.query_block("DATA?", timeout=0.4) == box.data  # which takes 0.5 s


def test_a_trickle_of_line_feeds_does_not_stretch_a_serial_deadline(box, reach, open_link):
    scpi = open_link(reach(box, "serial", baud=115200), baud=115200)
    assert_in_step(scpi)
    box.data = b"\n" * 20
    box.misbehave("trickle", seconds=0.02, times=1)
    with pytest.raises(LinkError, match="no answer"):
        scpi.query_block("DATA?", timeout=0.15)
    assert_in_step(scpi)


@pytest.mark.parametrize("count", [0, 1, 2])
@pytest.mark.parametrize(("bus", "piece"), [("vxi11", 1024), ("usb", 20480)])
def test_a_message_may_end_anywhere_in_a_read(box, reach, open_link, bus, piece, count):
    front = reach(box, bus)
    scpi = open_link(front)
    box.misbehave("terminators", count=count)
    header = 2 + len(str(piece))
    for size in range(piece - header - 2, piece - header + 2):
        box.data = (AWKWARD * 4)[:size]
        assert scpi.query_block("DATA?") == box.data
        assert scpi.query(f"ECHO? {'a' * (size + header)}") == "a" * (size + header)
    assert scpi.query("LAB?") == ""
    assert scpi.link.times_opened == 1
    assert count == 2 or not front.messages.interrupted  # who sends two keeps unread output


def test_a_vxi11_link_that_dropped_while_idle_is_opened_again(box, reach, open_link):
    scpi = open_link(front := reach(box, "vxi11"))
    scpi.set("OUTP", True)
    front.hang_up()
    scpi.set("OUTP", False)
    assert scpi.link.times_opened == 2


def test_a_pulled_usb_cable_is_a_lost_link(box, reach, open_link):
    scpi = open_link(session := reach(box, "usb"))
    assert_in_step(scpi)
    session.is_plugged = False
    with pytest.raises(LinkError, match=r"link lost at 'MEAS:VOLT\?'.*No such device"):
        scpi.number("MEAS:VOLT?")


@pytest.mark.parametrize("spelling", ["{}", "ASRL{}::INSTR", " asrl{} ", "link"])
def test_a_serial_port_opens_by_any_name_at_its_rate(box, reach, open_link, tmp_path, spelling):
    front = reach(box, "serial", baud=57600)
    key = instrument_key(front.resource)
    (link := tmp_path / "pci-0000:00:14.0-usb-0:1:1.0-Port0").symlink_to(front.resource)
    front.resource = str(link) if spelling == "link" else spelling.format(front.resource)
    assert instrument_key(front.resource) == key
    with pytest.raises(LinkError, match=r"no answer.*set to 9600 baud"):
        open_link(front, timeout=0.05, baud=None).query("*IDN?")
    assert_in_step(open_link(front, baud=57600))


def test_a_missing_serial_port_is_named(tmp_path):
    with pytest.raises(BenchError, match=r"cannot open ASRL.*ttyUSB0::INSTR.*No such file"):
        connect(str(tmp_path / "ttyUSB0")).query("*IDN?")


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        *(("COM3", name, True) for name in ("com3", "ASRL3::INSTR", "asrl3", r"\\.\COM3", "COM3:")),
        ("COM3", "ASRLCOM3::INSTR", True),
        ("COM3", "COM13", False),
        ("/dev/cu.usbserial-1", "/dev/tty.usbserial-1", True),
        ("/dev/ttyUSB0", "/dev/ttyUSB1", False),
        ("TCPIP::127.0.0.1,4001::INSTR", "tcpip0::localhost,4001::inst0::INSTR", True),
        ("TCPIP::127.0.0.1,4001::INSTR", "TCPIP::127.0.0.1,4002::INSTR", False),
    ],
)
def test_spellings_of_a_port_take_one_lock(one, other, same):
    assert (instrument_key(one) == instrument_key(other)) is same
