import pytest

from instruments.errors import BenchError, LinkError, SettingRejected, Unsafe
from instruments.espec import Espec
from instruments.keithley_daq6510 import DAQ6510
from tests.instruments.support import checked, on_twin, scripted


@pytest.fixture
def switch_rig():
    with on_twin("keithley-daq6510", "switch") as rig:
        yield rig


@pytest.fixture
def chamber_rig():
    with on_twin("espec", "chamber") as rig:
        yield rig


def test_switch_dialogue_with_one_card():
    dialogue = [
        ("*IDN?", "KEITHLEY INSTRUMENTS,MODEL DAQ6510,1,1.7.12b"),
        ("*LANG?", "SCPI"),
        ("*CLS", None),
        *checked(":ABOR"),
        (":ROUT:OPEN:ALL", None),
        ("*OPC?;:ROUT:MULT:CLOS?", "1;(@)"),
        (":SYST:CARD1:IDN?", "Empty Slot"),
        (":SYST:CARD2:IDN?", "7705,40Ch Control,0.0.0a,1"),
        ("*CLS", None),
        *checked(":ROUT:MULT:CLOS (@201,202,203)"),
        ("*OPC?;:ROUT:MULT:CLOS?", "1;(@201:203)"),
        ("*OPC?;:ROUT:MULT:CLOS?", "1"),
    ]
    with scripted(dialogue) as connection:
        switch = DAQ6510(connection)
        switch.reset()
        assert switch.cards() == {2: "7705"}
        switch.close_relays({203, 201, 202})
        with pytest.raises(LinkError):
            switch.closed_relays()


def test_only_the_listed_relays_move(switch_rig):
    switch, _, wires = switch_rig
    assert switch.cards() == {1: "7709", 2: "7705"}
    switch.close_relays([101, 148])
    switch.close_relays([102, 240])
    switch.open_relays([148])
    assert wires.relays["switch"] == switch.closed_relays() == {101, 102, 240}
    with pytest.raises(SettingRejected):
        switch.close_relays([103, 241])
    switch.open_all()
    assert wires.relays["switch"] == set()
    assert wires.clock.spent()["relays"] == pytest.approx(8 * 3e-3)


def test_the_measuring_command_brings_the_dmm_in(switch_rig):
    switch, _, wires = switch_rig
    switch.scpi.write("ROUT:CLOS (@103)")
    assert wires.relays["switch"] == {103, 150}
    with pytest.raises(SettingRejected):
        switch.scpi.write("ROUT:CLOS (@110)")


def test_ignored_relay_commands_are_caught(switch_rig):
    switch, twin, _ = switch_rig
    switch.close_relays([101])
    twin.misbehave("ignored_setting")
    with pytest.raises(SettingRejected, match="102 stay open"):
        switch.close_relays([102])
    with pytest.raises(SettingRejected, match="101 stay closed"):
        switch.open_relays([101])
    with pytest.raises(Unsafe):
        switch.open_all()


def test_open_all_survives_a_dropped_link(switch_rig):
    switch, twin, wires = switch_rig
    switch.close_relays([101])
    twin.misbehave("drop_link", times=1)
    switch.open_all()
    assert wires.relays["switch"] == set()


def test_rst_opens_the_latching_relays_late_and_reset_leaves_nothing_to_come(switch_rig):
    switch, _, wires = switch_rig
    switch.close_relays([101])
    switch.scpi.write("*RST")
    switch.close_relays([102])
    assert switch.closed_relays() == {101, 102}
    wires.spend(10, "settling")
    assert switch.closed_relays() == set()
    switch.close_relays([101])
    switch.reset()
    switch.close_relays([102])
    wires.spend(10, "settling")
    assert switch.closed_relays() == wires.relays["switch"] == {102}


def test_a_welded_contact_shows_only_on_the_wires(switch_rig):
    switch, twin, wires = switch_rig
    twin.misbehave("stuck_relay", channel=205, closed=True)
    switch.open_all()
    assert wires.relays["switch"] == {205}


def test_chamber_dialogue_below_zero_and_without_humidity():
    dialogue = [
        ("TYPE?", "T,P-310,160.0"),
        ("ROM?", "P3ARCCN 30.00STD"),
        ("TEMP?", "23.0,25.0,100.0,-45.0"),
        ("TEMP, S-40.0", "OK:TEMP, S-40.0"),
        ("TEMP?", "23.0,-40.0,100.0,-45.0"),
        ("MODE, CONSTANT", "OK:MODE, CONSTANT"),
        ("MODE?", "CONSTANT"),
        ("MON?", "-39.8,CONSTANT,0"),
        ("MON?", "-39.9,,CONSTANT,0"),
    ]
    with scripted(dialogue, b"\r\n") as connection:
        chamber = Espec(connection)
        chamber.set_temperature(-40)
        assert [chamber.temperature().value for _ in range(2)] == [-39.8, -39.9]
        chamber.close()
    assert connection.clock.spent()["traffic"] == pytest.approx(6 * 0.2 + 2 * 0.5)


@pytest.mark.parametrize(("seed", "target"), [(0, -40), (1, 85), (2, -40), (3, 85)])
def test_chamber_ramps_settles_and_drifts_back(seed, target):
    with on_twin("espec", "chamber", seed=seed) as (chamber, _, wires):
        assert wires.temperature(wires.now()) == 25
        chamber.set_temperature(target)
        wires.spend(300, "soak")
        assert 5 < abs(wires.temperature(wires.now()) - 25) < 16
        wires.spend(3600, "soak")
        reading = chamber.temperature()
        assert reading.value == pytest.approx(target, abs=0.2)
        assert abs(reading.value - wires.temperature(wires.now())) <= reading.uncertainty
        chamber.standby()
        assert wires.temperature(wires.now() + 1) == pytest.approx(target, abs=1)
        assert wires.temperature(wires.now() + 86400) == pytest.approx(25)


def test_a_chamber_in_alarm_gives_no_temperature(chamber_rig):
    chamber, twin, _ = chamber_rig
    twin.misbehave("alarm", code=7)
    with pytest.raises(BenchError, match="code 7"):
        chamber.temperature()
    with pytest.raises(SettingRejected):
        chamber.set_temperature(85)
    chamber.standby()


@pytest.mark.parametrize(
    ("fault", "celsius"),
    [("protected", 85), ("ignored_setting", 85), ("ignored_setting", 25), ("none", 300)],
)
def test_a_set_point_that_does_not_take_is_an_error(chamber_rig, fault, celsius):
    chamber, twin, _ = chamber_rig
    twin.misbehave(fault)
    with pytest.raises(SettingRejected):
        chamber.set_temperature(celsius)
