"""The link and the SCPI layer, against a twin that is told to misbehave."""

import select
import socket
import threading
import time
from contextlib import closing

import pytest
import pyvisa

from instruments.errors import BenchError, LinkError, Overload, SettingRejected
from instruments.links import link as link_module
from instruments.links import ports
from instruments.links.addresses import visa_resource
from instruments.links.link import Link
from instruments.links.ports import SocketPort, StreamPort
from instruments.links.scpi import Scpi, quote
from instruments.registry import driver_for
from instruments.roles import Connection
from tests.instruments.links.box import AWKWARD, connect
from tests.instruments.support import checked, scripted


@pytest.fixture
def scpi(box):
    scpi = connect(box.resource)
    yield scpi
    scpi.link.close()


@pytest.mark.parametrize(
    ("address", "resource"),
    [
        ("scope.lab", "TCPIP::scope.lab::5555::SOCKET"),
        ("compact:99", "TCPIP::compact::99::SOCKET"),
        *((name, name) for name in ("GPIB0::7::INSTR", "TCPIP::a::INSTR", "ASRL3::INSTR")),
        *((name, "ASRL12::INSTR") for name in ("COM12", "com12", "ASRL12", r"\\.\COM12")),
        ("/dev/ttyUSB0", "ASRL/dev/ttyUSB0::INSTR"),
        ("asrl-gateway", "TCPIP::asrl-gateway::5555::SOCKET"),
        ("com1:4001", "TCPIP::com1::4001::SOCKET"),
    ],
)
def test_an_address_becomes_a_resource_that_visa_can_parse(address, resource):
    assert visa_resource(address, 5555) == resource
    assert pyvisa.rname.parse_resource_name(resource)


@pytest.mark.parametrize("single", [False, True])
def test_a_late_reply_never_answers_the_next_query(box, scpi, single):
    if single:
        box.misbehave("single_connection")
    box.misbehave("late_reply", match="*OPC?", seconds=0.1)
    with pytest.raises(LinkError, match=r"box \(line 3\): no answer to '\*OPC\?' in 0.03 s"):
        scpi.wait(timeout=0.03)
    assert scpi.query("ECHO? first") == "first"
    time.sleep(0.1)
    assert scpi.query("ECHO? second") == "second"


@pytest.mark.parametrize("question", ["*IDN?", "DATA?"])
def test_a_trickle_does_not_stretch_the_deadline(box, scpi, question):
    box.misbehave("trickle", seconds=0.02, times=1)  # each byte comes well within the timeout
    with pytest.raises(LinkError, match="no answer"):
        (scpi.query if question == "*IDN?" else scpi.query_block)(question, timeout=0.15)
    assert scpi.query("ECHO? next") == "next"


def test_a_slow_reply_within_the_deadline_is_whole(box, scpi):
    box.data = b"a\nb"
    box.misbehave("trickle", seconds=0.001)
    assert scpi.query_block("DATA?") == b"a\nb"
    assert scpi.query("ECHO? next") == "next"


def test_a_dropped_off_command_is_an_error_and_the_next_gets_through(box, scpi):
    scpi.set("OUTP", True)
    box.misbehave("drop_link", match="OUTP 0", times=1)
    with pytest.raises(LinkError, match="link lost"):
        scpi.set("OUTP", False)
    assert box.stored("OUTPut[:STATe]") is True
    scpi.set("OUTP", False)
    assert box.stored("OUTPut[:STATe]") is False


def test_a_new_connection_never_vouches_for_a_lost_command(box, scpi):
    box.misbehave("drop_link", match="OUTP")
    scpi.send("OUTP 0")
    select.select([scpi.link._port._socket], [], [], 1)  # until the hang-up has arrived
    with pytest.raises(LinkError, match="before the last command was confirmed"):
        scpi.check("OUTP 0")


def test_a_link_that_dropped_while_idle_is_opened_again(box, scpi):
    scpi.set("OUTP", True)
    box.hang_up()
    scpi.set("OUTP", False)
    assert scpi.link.times_opened == 2


def test_ctrl_c_in_mid_query_leaves_no_reply_or_error_behind(box, scpi, monkeypatch):
    def interrupt(self, deadline):
        raise KeyboardInterrupt

    scpi.set("OUTP", True)
    box.misbehave("late_reply", seconds=0.05, times=1)
    with monkeypatch.context() as patch:
        patch.setattr(SocketPort, "line", interrupt)
        with pytest.raises(KeyboardInterrupt):
            scpi.query("ECHO? stale;:NONSENSE")
    scpi.set("OUTP", False)
    assert box.stored("OUTPut[:STATe]") is False


@pytest.mark.parametrize("count", [0, 1, 2])
def test_blocks_full_of_line_feeds_go_both_ways(box, scpi, count):
    box.misbehave("terminators", count=count)
    scpi.write_block("DATA ", AWKWARD[::-1])
    assert scpi.query_block("DATA?") == scpi.query_block("DATA?") == AWKWARD[::-1]
    assert scpi.query("ECHO? next") == "next"
    assert scpi.query("LAB?") == ""
    assert scpi.link.times_opened == 1


@pytest.mark.parametrize("count", [0, 1, 2])
def test_a_session_without_a_bare_socket_reads_the_same(box, scpi, count, monkeypatch):
    def through_visa(resource, library, timeout, baud):
        return StreamPort(pyvisa.ResourceManager(library).open_resource(resource))

    monkeypatch.setattr(link_module, "open_port", through_visa)
    box.misbehave("terminators", count=count)
    assert scpi.query_block("DATA?") == scpi.query_block("DATA?") == AWKWARD
    assert scpi.query("ECHO? next") == "next"
    with pytest.raises(LinkError, match="no answer"):
        scpi.query("NONSENSE?", timeout=0.02)


def test_nagle_is_off(scpi):
    scpi.query("*IDN?")
    assert scpi.link._port._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_an_instrument_that_hangs_up_on_merged_commands_gets_them_apart(box, scpi):
    scpi.query("*IDN?")
    box.misbehave("merged_commands")
    with pytest.raises(LinkError, match="link lost"):  # noqa: PT012
        with box.wires.lock:  # the twin is busy, so these pile up
            for volts in (1, 2, 3):
                scpi.send(f"VOLT {volts}")
        scpi.wait()
    for volts in range(5):
        scpi.set("VOLT", volts)
    assert scpi.link.times_opened == 2


def test_a_write_to_a_stalled_instrument_ends(monkeypatch):
    monkeypatch.setattr(ports, "SLOWEST_TRANSFER", 1e12)
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        scpi = connect(f"127.0.0.1:{deaf.getsockname()[1]}", timeout=0.1)
        with pytest.raises(LinkError, match="no answer"):
            scpi.write_block("DATA ", bytes(30_000_000))


def test_a_refused_port_is_named():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        port = unheard.getsockname()[1]
        with pytest.raises(LinkError, match=rf"cannot open TCPIP::127.0.0.1::{port}::SOCKET"):
            connect(f"127.0.0.1:{port}").query("*IDN?")


def test_a_refused_reconnection_is_an_error_until_the_instrument_is_back(box, scpi):
    scpi.set("OUTP", True)
    box.misbehave("refuse_connections")
    box.hang_up()
    with pytest.raises(LinkError):
        scpi.set("OUTP", False)
    box.misbehave("none")
    scpi.set("OUTP", False)
    assert box.stored("OUTPut[:STATe]") is False


def test_a_single_connection_is_kept_by_its_holder(box, scpi):
    box.misbehave("single_connection")
    scpi.query("*IDN?")
    with closing((other := connect(box.resource)).link):
        with pytest.raises(LinkError):
            other.query("*IDN?")
        scpi.link.close()
        assert other.query("*IDN?") == "ACME,BOX,VIRTUAL000001,1"


def test_non_ascii_is_text_but_never_a_number(box, scpi):
    box.misbehave("non_ascii")
    assert scpi.query("ECHO? A") == r"\xb5\xffA"
    with pytest.raises(LinkError, match="makes no sense"):
        scpi.number("VOLT?")


def test_threads_get_their_own_replies(scpi):
    replies = {}

    def ask(name):
        replies[name] = {scpi.query(f"ECHO? {name}") for _ in range(200)}

    threads = [threading.Thread(target=ask, args=(name,)) for name in "AB"]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert replies == {"A": {"A"}, "B": {"B"}}


def test_the_shared_resource_manager_may_be_closed_by_anyone(box, scpi):
    with closing((other := connect(box.resource)).link):
        assert other.query("ECHO? a") == scpi.query("ECHO? a")
    assert (scpi.query("ECHO? b"), scpi.link.times_opened) == ("b", 1)
    pyvisa.ResourceManager("@py").close()
    assert scpi.query("ECHO? c") == "c"


def test_ignored_and_refused_settings_raise(box, scpi):
    with pytest.raises(SettingRejected, match="-222"):
        scpi.set("VOLT", 11)
    box.misbehave("ignored_setting", match="VOLT")
    with pytest.raises(SettingRejected, match="after 'VOLT 5' it reports"):
        scpi.set("VOLT", 5)


def test_errors_of_an_earlier_program_are_not_blamed_on_us(box, scpi):
    box.queue_error(-113)
    scpi.set("VOLT", 5)
    assert box.stored("VOLTage") == 5


def test_text_stays_text(box, scpi):
    scpi.write("LAB " + quote('a";:OUTP 1;#19"'))
    assert (box.stored("LABel"), box.stored("OUTPut[:STATe]")) == ('a";:OUTP 1;#19"', False)
    with pytest.raises(ValueError, match="one line"):
        scpi.write("LAB " + quote("a\nOUTP 1"))


@pytest.mark.parametrize(
    ("reply", "error"),
    [
        *((reply, Overload) for reply in ("+9.9E+37", "9.91E37", "-9.9e37", "1E999")),
        *((reply, LinkError) for reply in ("nan", "inf", "****", "", "1_0", "1,2")),
    ],
)
def test_what_is_not_a_reading_is_never_a_number(scpi, reply, error):
    with pytest.raises(error):
        scpi.number(f"ECHO? '{reply}'")


@pytest.mark.parametrize("reply", [b"1.0\n", b"#0abc\n", b"#2x1a\n", b"#9999999999"])
def test_a_bad_block_header_is_refused(reply):
    with scripted([("DATA?", reply)]) as connection, pytest.raises(LinkError, match="garbled"):
        Scpi(Link(connection, 0)).query_block("DATA?")


def test_a_setting_is_checked_and_read_back():
    dialogue = [("*CLS", None), *checked("VOLT 3.3,(@2)"), ("VOLT? (@2)", "+3.30000E+00")]
    with scripted(dialogue) as connection, closing(Link(connection, 0)) as link:
        Scpi(link).set("VOLT", 3.3, channels="(@2)")


def test_another_model_is_refused(box):
    with pytest.raises(BenchError, match=r"is 'ACME,BOX.*Correct model or address"):
        driver_for("rigol-ds1000z")(Connection("scope", box.resource))


def test_an_unknown_fault_is_refused(box):
    with pytest.raises(ValueError, match="late_reply"):
        box.misbehave("late")
