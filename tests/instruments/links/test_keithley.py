import socket
from contextlib import closing
from dataclasses import replace

import pytest

from instruments.errors import BenchError, LinkError
from tests.instruments.support import on_twin


@pytest.fixture(params=["keithley-2450", "keithley-daq6510"])
def rig(request):
    with on_twin(request.param, "keithley", timeout=0.5) as (driver, twin, _):
        yield driver, twin


def at_ports(driver, port, dead_socket_port):
    """The driver of a model whose own ports are these, which the test serves."""
    ports = {"port": port, "dead_socket_port": dead_socket_port}
    return type("Moved", (type(driver),), ports)


def test_one_that_was_left_in_tsp_is_told_apart_from_a_dead_one(rig):
    driver, twin = rig
    twin.misbehave("tsp")
    with pytest.raises(BenchError, match=r"command set is 'TSP'\. Choose SCPI"):
        type(driver)(driver.connection)


def test_a_dead_session_is_ended(rig):
    driver, twin = rig
    twin.misbehave("dead_session")
    moved = at_ports(driver, twin.port, twin.dead_socket_port)
    with closing(moved(replace(driver.connection, resource="127.0.0.1"))) as again:
        assert again.identity() == driver.identity()


def test_no_session_is_ended_while_it_answers_or_behind_a_forwarded_port(rig):
    driver, twin = rig
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        ours = listener.getsockname()[1]
        at_ports(driver, twin.port, ours)(driver.connection).close()
        twin.misbehave("refuse_connections")
        with pytest.raises(LinkError):
            at_ports(driver, ours, ours)(driver.connection)
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_one_that_stays_silent_is_still_an_error(rig):
    driver, twin = rig
    twin.misbehave("refuse_connections")
    with socket.create_server(("127.0.0.1", 0)) as listener, pytest.raises(LinkError):
        at_ports(driver, twin.port, listener.getsockname()[1])(driver.connection)
