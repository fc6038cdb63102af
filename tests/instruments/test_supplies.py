from functools import partial

import pytest

from bench.virtual.twins.background import catch_up
from bench.virtual.wires import Delivered
from instruments.errors import BenchError, Compliance, LinkError, SettingRejected, Unsafe
from instruments.keysight_e36312a import E36312A
from instruments.links.scpi import ScpiInstrument
from instruments.roles import Channel
from tests.instruments.support import checked, on_twin, scripted

MODELS = ["keysight-e36312a", "rigol-dp832"]


@pytest.fixture(params=MODELS)
def rig(request):
    with on_twin(request.param, "supply") as (supply, twin, wires):
        supply.reset()
        yield supply, twin, wires


def test_e36312a_confirms_limit_and_level_before_it_turns_on():
    dialogue = [
        ("*IDN?", "Keysight Technologies,E36312A,MY1,2.1.0"),
        (":OUTP? (@2)", "0"),
        ("*CLS", None),
        *checked(":CURR 0.1,(@2)"),
        (":CURR? (@2)", "+1.00000000E-01"),
        *checked(":VOLT 6.5,(@2)"),
        (":VOLT? (@2)", "+6.50000000E+00"),
        *checked(":OUTP ON,(@2)"),
        (":OUTP? (@2)", "1"),
        (":MEAS:VOLT? (@2)", "+6.10000000E+00"),
        (":STAT:QUES:INST:ISUM2:COND?", "+2"),
        (":MEAS:VOLT? (@2)", "+6.49800000E+00"),
        (":OUTP? (@2)", "1"),
        (":MEAS:CURR? (@2)", "+4.00000000E-03"),
        (":STAT:QUES:INST:ISUM2:COND?", "+2"),
    ]
    with scripted(dialogue) as connection:
        supply = E36312A(connection)
        supply.apply(2, 6.5, 0.1)
        supply.apply(2, 6.5, 0.1)
        reading = supply.current(2)
        supply.close()
    assert reading.value == 4e-3
    assert reading.uncertainty == pytest.approx(2 * 90e-6 / 3**0.5, rel=0.01)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", range(5))
def test_truth_lies_within_the_uncertainty(model, seed):
    with on_twin(model, "supply", seed=seed) as (supply, _, wires):
        for channel in (1, 2, 3):
            for amps in (1e-3, 6e-3, 8e-3, 10.1e-3, 20.2e-3, 0.5):
                wires.ohms[f"supply.{channel}"] = 5 / amps
                supply.apply(channel, 5.0, 0.9)
                true = wires.delivered(f"supply.{channel}")
                volts, current = supply.voltage(channel), supply.current(channel)
                assert abs(volts.value - true.volts) <= volts.uncertainty < 0.02
                assert abs(current.value - true.amps) <= current.uncertainty < 0.007
                assert true.volts == pytest.approx(5.0, abs=0.03)


def test_a_limited_channel_gives_no_current(rig):
    supply, _, wires = rig
    wires.ohms["supply.1"] = 1.0
    supply.apply(1, 5.0, 0.1)
    assert supply.is_limiting(1)
    with pytest.raises(Compliance):
        supply.current(1)


def test_a_channel_that_is_off_loads_its_net_and_gives_no_current(rig):
    supply, twin, wires = rig
    supply.apply(1, 5.0, 0.1)
    twin.switch(1, False)
    wires.spend(1, "settling")
    catch_up(wires)
    assert (wires.sources["supply.1"].on, wires.sources["supply.1"].volts) == (False, 0)
    with pytest.raises(BenchError, match="off or unregulated"):
        supply.current(1)
    supply.apply(1, 5.0, 0.1)
    assert twin.sources_on() == ["supply.1"]


@pytest.mark.parametrize("fault", ["ignored_setting", "rejected_setting"])
@pytest.mark.parametrize("setting", ["CURR", "VOLT", "OUTP"])
def test_a_setting_that_does_not_take_leaves_the_output_off(rig, fault, setting):
    supply, twin, _ = rig
    twin.misbehave(fault, match=setting)
    with pytest.raises(SettingRejected):
        supply.apply(1, 3.3, 0.1)
    assert twin.sources_on() == []


@pytest.mark.parametrize("call", [(1, 31, 0.1), (4, 1, 0.1), (1, float("nan"), 0.1), (1, 1, 0)])
def test_an_impossible_setting_is_refused(rig, call):
    with pytest.raises(SettingRejected, match="must be from"):
        rig[0].apply(*call)


def test_a_stuck_channel_is_named_and_the_others_go_off(rig):
    supply, twin, _ = rig
    for channel in (1, 2, 3):
        supply.apply(channel, 3.0, 0.1)
    twin.misbehave("stuck_on", channel=1)
    with pytest.raises(Unsafe, match=r"still on after .*1"):
        supply.off()
    assert twin.sources_on() == ["supply.1"]
    assert supply.is_on()


@pytest.mark.parametrize("fault", ["drop_link", "rejected_setting"])
def test_off_survives_one_lost_command(rig, fault):
    supply, twin, _ = rig
    supply.apply(3, 3.0, 0.1)
    twin.misbehave(fault, times=1)
    supply.off()
    assert twin.sources_on() == []


def test_the_dp832_is_reset_without_the_command_that_wedges_its_port():
    with on_twin("rigol-dp832", "supply", timeout=0.1) as (supply, twin, _):
        twin.misbehave("wedge_after_reset")
        supply.reset()
        supply.apply(1, 3.0, 0.1)
        with pytest.raises(LinkError):
            ScpiInstrument.reset(supply)
        with pytest.raises(Unsafe, match="by hand"):
            supply.off()


def true_volts(wires, channel):
    catch_up(wires)
    return wires.delivered(f"supply.{channel}").volts


@pytest.mark.parametrize(("channel", "rise", "fall"), [(1, 0.05, 0.4), (3, 0.015, 0.1)])
def test_the_dp832_twin_takes_the_times_of_its_guide(channel, rise, fall):
    with on_twin("rigol-dp832", "supply") as (supply, _, wires):
        for command, before, after, seconds in [
            (f":SOUR{channel}:VOLT 5;:OUTP CH{channel},ON", 0, 5, rise),
            (f":SOUR{channel}:VOLT 2", 5, 2, fall),
            (f":OUTP CH{channel},OFF", 2, 0, fall),
        ]:
            supply.scpi.write(command)  # and 5 ms for its check
            wires.spend(0.112, "settling")
            assert true_volts(wires, channel) == pytest.approx(before, abs=0.025)
            wires.spend(0.001 + seconds / 2, "settling")
            halfway = after + (before - after) / 10
            assert true_volts(wires, channel) == pytest.approx(halfway, abs=0.03)
            wires.spend(1, "settling")
            assert true_volts(wires, channel) == pytest.approx(after, abs=0.025)


@pytest.mark.parametrize("channel", [1, 2, 3])
def test_apply_returns_only_at_the_new_level(rig, channel):
    supply, twin, wires = rig
    for volts in (5.0, 1.8, 1.77, 1.8, 0.0, 5.0):
        supply.apply(channel, volts, 0.1)
        final = max(0, twin.rails[channel].set_volts.output(volts))
        assert true_volts(wires, channel) == pytest.approx(final, abs=0.02)
    supply.off()
    supply.apply(channel, 1.0, 0.1)  # while it is still falling
    assert true_volts(wires, channel) == pytest.approx(1.0, abs=0.06)


def test_a_supply_slower_than_its_document_is_waited_for(rig):
    supply, _, wires = rig
    supply.settling = supply.falling = 0.0
    for volts in (5.0, 2.0):
        supply.apply(1, volts, 0.1)
        assert true_volts(wires, 1) == pytest.approx(volts, abs=0.06)


def test_a_level_that_never_comes_is_an_error(rig):
    supply, _, wires = rig
    wires.delivered = lambda terminal: Delivered(3.3, 0.0, False)
    with pytest.raises(SettingRejected, match=r"set to 2 V, but reads 3\.\d+ V"):
        supply.apply(1, 2.0, 0.1)


def test_off_does_not_wait_and_only_a_reading_shows_a_channel_drained(rig):
    supply, twin, wires = rig
    supply.apply(1, 5.0, 0.1)
    started = wires.now()
    supply.off()
    assert wires.now() - started < 0.03
    assert twin.sources_on() == []
    assert true_volts(wires, 1) > 4.9
    assert supply.voltage(1).value > 1
    assert not supply.is_drained(1)
    wires.spend(1, "settling")
    assert supply.voltage(1).value < 0.05
    assert supply.is_drained(1)
    supply.apply(1, 0.0, 0.1)
    assert not supply.is_drained(1)


def test_a_shorted_channel_is_not_drained_while_it_still_gives_current(rig):
    supply, _, wires = rig
    wires.ohms["supply.1"] = 0.1
    supply.apply(1, 5.0, 0.1)
    supply.off()
    assert wires.delivered("supply.1").amps > 0.08
    supply.voltage(1)
    assert supply.is_drained(1)
    assert not wires.sources["supply.1"].on


@pytest.mark.parametrize("tracked", [[1], [2], [1, 2]])
def test_a_dp832_that_was_left_tracking_is_reset(tracked):
    with on_twin("rigol-dp832", "supply") as (supply, twin, _):
        for channel in tracked:
            supply.scpi.write(f":OUTP:TRAC CH{channel},ON")
        supply.scpi.write(f":SOUR{tracked[0]}:VOLT 9")
        assert [rail.volts for rail in twin.rails.values()] == [9, 9, 0]
        supply.reset()
        supply.apply(1, 3.0, 0.1)
        assert [rail.volts for rail in twin.rails.values()] == [3, 0, 0]


def test_a_refused_joined_off_is_not_blamed_on_the_next_setting():
    with on_twin("rigol-dp832", "supply") as (supply, twin, _):
        twin.misbehave("no_joined_commands")
        for _ in range(2):
            supply.apply(1, 3.0, 0.1)
            supply.off()
            assert twin.sources_on() == []


def test_the_e36312a_takes_a_limit_of_1_ma_on_all_but_channel_1():
    with on_twin("keysight-e36312a", "supply") as (supply, _, _):
        with pytest.raises(SettingRejected, match="was refused"):
            supply.scpi.write(":CURR 0.001,(@1)")
        with pytest.raises(SettingRejected, match=r"channel 1 must be from 0\.002"):
            supply.apply(1, 3.0, 1e-3)
        for channel, amps in {1: 2e-3, 2: 1e-3, 3: 1e-3}.items():
            supply.apply(channel, 3.0, amps)


@pytest.mark.parametrize("model", ["keysight-infiniivision", "rigol-ds1000z", "siglent-sds800x-hd"])
def test_a_scope_sees_a_falling_supply_alike_on_every_channel_of_a_record(model):
    with (
        on_twin("rigol-dp832", "supply") as (supply, _, wires),
        on_twin(model, "scope", wires=wires) as (scope, _, _),
    ):
        sampled = {}

        def probe(times, n):
            sampled[n] = wires.delivered("supply.1").volts
            return sampled[n] / 10

        wires.signals |= {f"scope.{n}": partial(probe, n=n) for n in (1, 2)}
        channels = {n: Channel(-1, 6) for n in (1, 2)}
        supply.apply(1, 5.0, 0.1)
        scope.capture(channels, 1e-3, 500)
        supply.off()
        wires.spend(0.12, "settling")
        scope.capture(channels, 1e-3, 500)
        assert 0 < sampled[1] == sampled[2] < 4.9
