"""Stand-ins for the circuit, and a server that holds a driver to an exact dialogue."""

import socket
import threading
from collections import Counter
from contextlib import closing, contextmanager, suppress

import numpy as np

from bench.virtual.twins import start_twin
from bench.virtual.wires import CurrentSource, Delivered
from instruments.clock import Clock
from instruments.registry import driver_for
from instruments.roles import Connection


class SkippingClock(Clock):
    def __init__(self):
        self.time = 100.0
        self.reasons = Counter()

    def now(self):
        return self.time

    def sleep(self, seconds, reason="settling"):
        assert seconds >= 0
        self.time += seconds
        self.reasons[reason] += seconds

    def spent(self):
        return dict(self.reasons)


class SimpleWires:
    """Each source sees the resistor in `ohms`; each input sees its function in `signals`."""

    def __init__(self):
        self.lock = threading.RLock()
        self.clock = SkippingClock()
        self.lid_closed = True
        self.temperature = lambda time: 25.0
        self.sources, self.loads, self.ohms = {}, {}, {}
        self.signals, self.corners = {}, {}
        self.relays, self.pins, self.played = {}, {}, []

    def now(self):
        return self.clock.now()

    def spend(self, seconds, reason):
        self.clock.sleep(seconds, reason)

    def drive(self, terminal, source):
        self.sources[terminal] = source

    def load(self, terminal, ohms):
        self.loads[terminal] = ohms

    def delivered(self, terminal):
        source, ohms = self.sources.get(terminal), self.ohms.get(terminal, 1e15)
        if source is None:
            return Delivered(0.0, 0.0, False)
        if isinstance(source, CurrentSource):
            wanted = source.amps * ohms
            volts = float(np.clip(wanted, -source.voltage_limit, source.voltage_limit))
            return Delivered(volts, volts / ohms, volts != wanted)
        wanted = source.volts / (ohms + source.ohms)
        amps = float(np.clip(wanted, -source.current_limit, source.current_limit))
        return Delivered(amps * ohms, amps, amps != wanted)

    def mean_volts(self, terminal, begin, end):
        return float(self.sample(terminal, np.linspace(begin, end, 101)).mean())

    def sample(self, terminal, times):
        return np.zeros(len(times)) + self.signals.get(terminal, lambda times: 0.0)(times)

    def activity(self, terminal, since):
        corners = self.corners.get(terminal, np.empty(0))
        return corners[corners >= since]

    def play(self, traces):
        self.played.append(traces)
        for terminal, (times, volts) in traces.items():
            at = self.corners[terminal] = self.now() + np.asarray(times)
            self.signals[terminal] = lambda t, at=at, volts=volts: np.interp(t, at, volts)
        self.spend(max(times[-1] for times, _ in traces.values()), "settling")

    def set_relays(self, switch, operated):
        self.relays[switch] = operated

    def set_pins(self, levels):
        self.pins.update(levels)

    def read_pin(self, terminal):
        return bool(self.pins.get(terminal))


@contextmanager
def on_twin(model, name, *, seed=1, timeout=2.0, wires=None, **connected):
    """Gives (driver, twin, wires). The driver is connected, not yet reset."""
    wires = wires or SimpleWires()
    with closing(start_twin(model, name, wires, seed)) as twin:
        connection = Connection(name, twin.resource, wires.clock, timeout, **connected)
        with closing(driver_for(model)(connection)) as driver:
            yield driver, twin, wires


def checked(command):
    """The dialogue of one accepted command. The first on a link follows ("*CLS", None)."""
    return [(command, None), ("SYST:ERR?", '+0,"No error"')]


@contextmanager
def scripted(pairs, termination=b"\n"):
    """Gives a Connection to a server that expects exactly these (command, reply) pairs.

    A reply is None, text (which gets the termination) or bytes (sent as they are).
    """
    script, wrong = list(pairs), []

    def serve():
        with suppress(OSError), listener.accept()[0] as peer, peer.makefile("rb") as stream:
            peers.append(peer)
            while script:
                command, reply = script[0]
                wanted = (command.encode() if isinstance(command, str) else command) + termination
                got = b"".join(stream.readline() for _ in range(wanted.count(b"\n")))
                if got != wanted:
                    wrong.extend([f"expected {wanted!r}, got {got!r}"] if got else [])
                    return
                script.pop(0)
                if reply is not None:
                    peer.sendall(reply.encode() + termination if isinstance(reply, str) else reply)
            if extra := stream.readline():
                wrong.append(f"expected nothing more, got {extra!r}")

    peers = []
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(5)
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        resource = f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET"
        try:
            yield Connection("scripted", resource, SkippingClock(), timeout=1.0)
        finally:
            for peer in peers:
                with suppress(OSError):
                    peer.shutdown(socket.SHUT_RD)
            thread.join(1)
            assert not wrong, wrong[0]
    assert not script, f"never sent: {script}"
