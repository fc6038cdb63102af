"""A 10 MB waveform read by our link and by pyvisa's query_binary_values.

Run as `python -m tests.benchmarks.waveform_read`. The server is another process.
"""

import multiprocessing
import socket
import statistics
import sys
import time
from contextlib import closing, suppress

import numpy as np
import pyvisa

from instruments.links.link import Link
from instruments.links.scpi import Scpi
from instruments.roles import Connection

SIZE = 10_000_000
SPEED_UP = 8.0
TIMING_NOISE = 1.25


def waveforms():
    random = np.random.default_rng(1)
    noise = random.integers(0, 256, SIZE, dtype=np.uint8)
    return {"RANDOM?": noise, "FEEDS?": np.where(random.random(SIZE) < 0.5, np.uint8(10), noise)}


def serve(pipe):
    replies = {name: b"#8%08d%b\n" % (SIZE, data.tobytes()) for name, data in waveforms().items()}
    with socket.create_server(("127.0.0.1", 0)) as listener:
        pipe.send(listener.getsockname()[1])
        while True:
            with suppress(OSError), listener.accept()[0] as peer, peer.makefile("rb") as lines:
                peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                for line in lines:
                    peer.sendall(replies[line.decode("ascii").strip()])


def median_seconds(read, expected, rounds):
    """The queries take turns, so that a busy machine slows them alike."""
    times = {name: [] for name in expected}
    for _ in range(rounds):
        for name, data in expected.items():
            began = time.perf_counter()
            samples = read(name)
            times[name].append(time.perf_counter() - began)
            if not np.array_equal(samples, data):
                raise AssertionError(f"{name} was read wrongly")
    return {name: statistics.median(seconds) for name, seconds in times.items()}


def measure(resource):
    expected = waveforms()
    with closing(Link(Connection("benchmark", resource), 0)) as link:
        scpi = Scpi(link)
        ours = median_seconds(lambda q: np.frombuffer(scpi.query_block(q), np.uint8), expected, 21)
    manager = pyvisa.ResourceManager("@py")
    with manager.open_resource(resource, read_termination="\n", timeout=60_000) as session:
        theirs = median_seconds(
            lambda query: session.query_binary_values(query, "B", container=np.array),
            {"RANDOM?": expected["RANDOM?"]},
            3,
        )
    return ours["RANDOM?"], ours["FEEDS?"], theirs["RANDOM?"]


def main():
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    server = context.Process(target=serve, args=(theirs,), daemon=True)
    server.start()
    theirs.close()
    try:
        plain, feeds, baseline = measure(f"TCPIP::127.0.0.1::{ours.recv()}::SOCKET")
    finally:
        server.terminate()
    print(f"query_binary_values, random bytes {baseline * 1e3:7.1f} ms")
    print(f"elbench, random bytes             {plain * 1e3:7.1f} ms")
    print(f"elbench, half of them 0x0A        {feeds * 1e3:7.1f} ms")
    print(f"speed-up {baseline / plain:.1f} (at least {SPEED_UP:g})")
    print(f"0x0A over random {feeds / plain:.2f} (1, or up to {TIMING_NOISE} for timing noise)")
    return 0 if baseline / plain >= SPEED_UP and feeds / plain <= TIMING_NOISE else 1


if __name__ == "__main__":
    sys.exit(main())
