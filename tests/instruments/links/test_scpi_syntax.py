"""The twins' parser, on the spellings that real clients send."""

from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.virtual.twins.scpi import Call, ScpiTwin, block
from bench.virtual.twins.scpi_syntax import message_end, split_message
from tests.instruments.support import SimpleWires


@pytest.fixture
def twin():
    with closing(ScpiTwin("twin", SimpleWires(), 1)) as twin:
        twin.setting("[SOURce#]:VOLTage[:LEVel]", 0.0, -1, 6)
        twin.setting("[SOURce#]:FUNCtion", "VOLTage", "VOLTage[:DC]", "CURRent[:DC]")
        twin.handle("CLOSe?", lambda call: str(call.channels()))
        yield twin


@pytest.mark.parametrize(
    ("message", "reply"),
    [
        ("VOLT 3.3;VOLT?\r", "+3.300000000E+00"),
        (":sour:voltage:lev 3300 mV; :SOURce1:VOLT?;", "+3.300000000E+00"),
        ("VOLT 3.3, (@1);:VOLT? (@1)", "+3.300000000E+00"),
        ("SOUR2:VOLT 2;*OPC?;VOLT?;:VOLT?", "1;+2.000000000E+00;+0.000000000E+00"),
        ("VOLT? MIN", "-1.000000000E+00"),
        ("FUNC 'CURR';FUNC?", "CURR"),
        ('FUNC "current:dc";FUNC?', "CURR"),
        ("CLOS? (@101, 110:112)", "[101, 110, 111, 112]"),
        ("CLOS?(@1, 2)", "[1, 2]"),
    ],
)
def test_spellings(twin, message, reply):
    assert twin.respond(message.encode()) == reply.encode() + b"\n"
    assert not twin.errors


@pytest.mark.parametrize(
    ("message", "code"),
    [("VOLTA?", -113), ("VOLT 7", -222), ("VOLT", -109), ("VOLT x", -104), ("FUNC RES", -224)],
)
def test_a_refused_command_gets_no_reply_and_queues_its_error(twin, message, code):
    assert twin.respond(message.encode()) is None
    assert twin.respond(b"SYST:ERR?").startswith(b"%d," % code)
    assert twin.respond(b"SYST:ERR?") == b'+0,"No error"\n'


def test_the_error_queue_overflows(twin):
    for _ in range(30):
        twin.respond(b"X")
    assert [code for code, _ in twin.errors] == [-113] * 19 + [-350]


@given(st.binary(max_size=40))
def test_any_bytes_pass_through_a_block(data):
    message = b"DATA a," + block(data) + b";*OPC?"
    assert message_end(bytearray(message + b"\nX\n")) == len(message)
    assert message_end(bytearray(message)) == -1
    assert split_message(message) == [("DATA", ("a", "#"), data), ("*OPC?", (), b"")]


@given(st.floats(-1e30, 1e30))
def test_any_number_is_read_as_written(value):
    assert Call(1, (repr(value),)).number() == value
