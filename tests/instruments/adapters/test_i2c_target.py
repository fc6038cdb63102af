"""The target against plain edge lists, with no adapter."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.virtual.i2c import I2cTarget, Timing
from tests.instruments.adapters.rig import HV881, MAX14521E, Part

NS = 1e-9
RELAXED = {
    "low": 6000 * NS,
    "high": 6000 * NS,
    "hold": 1000 * NS,
    "bus_free": 6000 * NS,
    "start_setup": 6000 * NS,
    "start_hold": 6000 * NS,
    "stop_setup": 6000 * NS,
}
SENT = ["write", 0x55, "write", 0xA3, "stop", "write", 0x0F, "stop"]
PART = replace(MAX14521E, data_hold=-20 * NS, longest_hold=1100 * NS)


def frames(first=0x55, origin=3000.0, **times):
    """A write, a repeated START and a write, then a STOP and one more write."""
    t = RELAXED | times
    edges, now = [], origin
    for byte, ending in [(first, "repeat"), (0xA3, "stop"), (0x0F, "stop")]:
        edges.append((now, "sda", False))
        now += t["start_hold"]
        edges.append((now, "scl", False))
        for index, bit in enumerate(f"{0x78 << 1:08b}1{byte:08b}1"):
            edges.append((now + (t["hold"] if index else abs(t["hold"])), "sda", bit == "1"))
            edges.append((now + t["low"], "scl", True))
            now += t["low"] + t["high"]
            edges.append((now, "scl", False))
        edges.append((now + 3000 * NS, "sda", ending == "repeat"))
        now += 6000 * NS
        edges.append((now, "scl", True))
        now += t["start_setup" if ending == "repeat" else "stop_setup"]
        if ending == "stop":
            edges.append((now, "sda", True))
            now += t["bus_free"]
    return edges


def play(timing, edges, advance=True):
    """What the part was told. It sees its own pull on SDA, as on a wire."""
    part, host = Part(), True
    target = I2cTarget(part, timing)
    for time, line, level in sorted(edges, key=lambda edge: edge[0]):
        if line == "scl":
            target.scl(time, level)
        else:
            host = level
        target.sda(time, host and not target.pulls_low)
    if advance:
        target.advance(time + 1e-3)
    return part.log


def setup_of(seconds):
    return {"hold": RELAXED["low"] - seconds}


@pytest.mark.parametrize(
    ("need", "seconds", "stress"),
    [
        ("period", 2500 * NS, lambda x: {"low": 1500 * NS, "high": x - 1500 * NS}),
        ("low", 1300 * NS, lambda x: {"low": x}),
        ("high", 600 * NS, lambda x: {"high": x}),
        ("bus_free", 1300 * NS, lambda x: {"bus_free": x}),
        ("start_setup", 600 * NS, lambda x: {"start_setup": x}),
        ("start_hold", 600 * NS, lambda x: {"start_hold": x}),
        ("stop_setup", 600 * NS, lambda x: {"stop_setup": x}),
        ("data_setup", 100 * NS, setup_of),
        ("data_setup", 30 * NS, setup_of),
        ("data_hold", 200 * NS, lambda x: {"hold": x}),
        ("data_hold", 20 * NS, lambda x: {"hold": x}),
        ("data_hold", 0.0, lambda x: {"hold": x}),
        ("data_hold", -20 * NS, lambda x: {"hold": x}),
        ("data_hold", -300 * NS, lambda x: {"hold": x}),
    ],
)
def test_each_need_alone_has_a_sharp_threshold(need, seconds, stress):
    part = replace(PART, **{need: seconds})
    assert play(part, frames(**stress(seconds))) == SENT
    assert play(part, frames(**stress(seconds - 0.1 * NS))) != SENT
    quicker = replace(PART, **{need: seconds - NS})
    assert play(quicker, frames(**stress(seconds - 0.1 * NS))) == SENT


def test_the_longest_hold_binds_unless_the_low_time_is_stretched():
    assert play(PART, frames(low=1900 * NS, hold=1100 * NS)) == SENT
    assert play(PART, frames(low=1900 * NS, hold=1100.1 * NS)) != SENT
    assert play(PART, frames(low=2600 * NS, hold=2000 * NS)) == SENT


def test_setup_may_count_from_the_falling_clock():
    def with_setup(seconds):
        return frames(high=100 * NS, **setup_of(seconds - 100 * NS))

    assert play(HV881, with_setup(300 * NS)) == SENT
    assert play(HV881, with_setup(299.9 * NS)) != SENT
    assert play(replace(HV881, setup_to_falling=False), with_setup(300 * NS)) != SENT


def only_in_first_data_byte(**times):
    stressed, relaxed = frames(**times), frames()
    first, last = 2 + 3 * 10, 2 + 3 * 17
    return relaxed[:first] + stressed[first:last] + relaxed[last:]


def test_a_short_setup_takes_the_old_level_and_a_short_hold_the_next():
    late = only_in_first_data_byte(**setup_of(50 * NS))
    assert play(PART, late)[:2] == ["write", 0b00101010]
    early = only_in_first_data_byte(hold=500 * NS)
    assert play(HV881, early)[:2] == ["write", 0b10101011]


def test_a_missed_stop_or_start_loses_just_that():
    assert play(PART, frames(stop_setup=500 * NS)) == [step for step in SENT if step != "stop"]
    assert play(PART, frames(bus_free=1000 * NS)) == SENT[:5]


def spiked(line, clock_high, width):
    """A pulse in the middle of every high, or every low, time of the clock."""
    edges, levels, spikes = frames(), {"scl": True, "sda": True}, []
    for time, name, level in sorted(edges, key=lambda edge: edge[0]):
        levels[name] = level
        if (name, levels["scl"]) == ("scl" if clock_high else "sda", clock_high):
            moment = time + 2000 * NS
            spikes += [(moment, line, not levels[line]), (moment + width, line, levels[line])]
    return edges + spikes


@pytest.mark.parametrize(("line", "clock_high"), [("sda", True), ("scl", True), ("scl", False)])
def test_spikes_are_ignored_up_to_the_suppression_time(line, clock_high):
    assert play(PART, spiked(line, clock_high, 49.9 * NS)) == SENT
    assert play(PART, spiked(line, clock_high, 50.1 * NS)) != SENT


def test_only_a_filtered_part_needs_time_to_know_a_stop():
    assert play(HV881, frames(), advance=False) == SENT
    assert play(PART, frames(), advance=False) == SENT[:-1]


def test_reset_lets_go_of_sda_and_forgets_the_frame():
    part = Part()
    target = I2cTarget(part)
    edges = frames()
    for time, line, level in edges[: 2 + 3 * 8]:
        getattr(target, line)(time, level)
    assert target.pulls_low
    target.reset()
    assert not target.pulls_low
    for time, line, level in edges[2 + 3 * 8 : 2 + 3 * 18]:
        getattr(target, line)(time, level)
    assert part.log == ["write"]


@given(st.integers(0, 255), st.lists(st.tuples(st.sampled_from(["scl", "sda"]), st.booleans())))
def test_any_byte_arrives_after_any_short_noise(byte, noise):
    edges = [(n * 1e-5, line, level) for n, (line, level) in enumerate(noise[:14])]
    edges += [(1.0, "scl", True), (1.1, "sda", True)]
    assert play(Timing(), edges + frames(byte)) == ["write", byte, *SENT[2:]]
