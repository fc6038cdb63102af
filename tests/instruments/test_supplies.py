import pytest

from instruments.errors import BenchError, Compliance, LinkError, SettingRejected, Unsafe
from instruments.keysight_e36312a import E36312A
from instruments.links.scpi import ScpiInstrument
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
