"""What one make of scope does that the others do not."""

import numpy as np
import pytest

from instruments.errors import BenchError, NoSignal
from instruments.registry import driver_for
from instruments.roles import Channel, Trigger
from tests.instruments.support import on_twin

LOGIC = Channel(-0.5, 4.0)


def rig_of(model):
    @pytest.fixture
    def rig():
        with on_twin(model, "scope", timeout=1.0) as rig:
            rig[2].signals["scope.1"] = lambda times: 0.2 + 0.1 * np.sin(2e3 * np.pi * times)
            yield rig

    return rig


siglent = rig_of("siglent-sds800x-hd")
rigol = rig_of("rigol-ds1000z")
keysight = rig_of("keysight-infiniivision")


def assert_sees_the_sine(scope, trigger=None, duration=2e-3, points=2000):
    wave = scope.capture({1: LOGIC}, duration, points, trigger)[1]
    assert wave.interval <= duration / points * (1 + 1e-6)
    assert (wave.volts.min(), wave.volts.max()) == pytest.approx((1, 3), abs=0.25)
    return wave


@pytest.mark.parametrize("setting", [b":ACQ:MDEP 10k", b":TIM:SCAL 1e-3"])
def test_a_stopped_siglent_drops_depth_and_timebase_in_silence(siglent, setting):
    _, twin, _ = siglent
    question = setting.split()[0] + b"?"
    before = twin.respond(b":ACQ:MMAN FMD;:TRIG:STOP;" + question)
    assert twin.respond(setting + b";" + question) == before
    assert twin.respond(b":TRIG:MODE AUTO;" + setting + b";" + question) != before
    assert not twin.errors


def test_a_siglent_gets_each_new_depth_and_timebase(siglent):
    scope, twin, _ = siglent
    for duration, points, depth in ((2e-3, 1000, 1e4), (2e-3, 9000, 1e5), (0.02, 1000, 1e4)):
        assert_sees_the_sine(scope, None, duration, points)
        assert depth / 2.5 <= twin.frame.points <= depth


def test_a_siglent_reaches_a_fast_timebase_from_a_slow_one(siglent):
    scope = siglent[0]
    scope.capture({1: LOGIC}, 50.0, 1000)
    assert scope.capture({1: LOGIC}, 50e-9, 50)[1].interval <= 1e-9


def test_a_siglent_is_given_time_between_commands(siglent):
    scope, twin, wires = siglent
    twin.misbehave("hasty_commands")
    assert_sees_the_sine(scope)
    assert_sees_the_sine(scope, duration=0.01)
    began = wires.now()
    assert_sees_the_sine(scope, duration=0.01)
    assert wires.now() - began < 0.25  # the same timebase is not waited for again


def test_a_siglent_capture_is_the_same_at_the_same_seed():
    def samples():
        with on_twin("siglent-sds800x-hd", "scope") as (scope, _, wires):
            wires.signals["scope.1"] = lambda times: 0.2 + 0.1 * np.sin(777 * times)
            return np.concatenate([scope.capture({1: LOGIC}, 1e-3, 99)[1].volts for _ in range(9)])

    assert np.array_equal(samples(), samples())


@pytest.mark.parametrize("fault", ["rare_states", "silent_force"])
def test_a_siglent_may_report_a_capture_in_other_ways(siglent, fault):
    scope, twin, wires = siglent
    twin.misbehave(fault)
    assert_sees_the_sine(scope)
    assert_sees_the_sine(scope, Trigger(1, 2.0))
    twin.misbehave("stale_trigger", seconds=0.7)
    began = wires.now()
    wires.signals["scope.1"] = lambda times: np.where(times < began, 0.1, 0.3)
    assert scope.capture({1: LOGIC}, 2e-3, 2000)[1].volts.min() > 2.8
    with pytest.raises(NoSignal):
        scope.capture({1: LOGIC}, 2e-3, 2000, Trigger(1, 2.0))


def test_a_siglent_that_pauses_after_a_late_trigger_is_not_a_dead_part(siglent):
    scope, twin, wires = siglent
    twin.misbehave("rare_states")
    wires.signals.clear()

    def stimulus():
        edge = wires.now() + 1.5
        wires.signals["scope.1"] = lambda times: 0.3 * (times > edge)

    wave = scope.capture({1: LOGIC}, 1.0, 1000, Trigger(1, 1.5, timeout=0.1), stimulus)[1]
    assert wave.volts[-1] == pytest.approx(3, abs=0.1)


def test_a_siglent_with_no_error_queue_is_told_to_update(siglent):
    scope, twin, _ = siglent
    twin.misbehave("old_firmware")
    with pytest.raises(BenchError, match=r"firmware 3.8.12.1.1.2.0 .* Update it to 1.1.3.6"):
        driver_for("siglent-sds800x-hd")(scope.connection)
    twin.misbehave("old_firmware", times=1)  # an old number, but it answers
    driver_for("siglent-sds800x-hd")(scope.connection).close()


def test_a_siglent_window_over_five_million_points_is_read_in_pieces(siglent):
    scope, twin, _ = siglent
    wave = assert_sees_the_sine(scope, Trigger(1, 2.0), duration=9e-3, points=450_000)
    assert twin.frame.points == 10**7
    assert np.abs(wave.volts - 2 - np.sin(2e3 * np.pi * wave.times)).max() < 0.1


@pytest.mark.parametrize(
    ("centre", "scale"), [(1.5, 1e-3), (3.9, 0.01), (7.9, 0.02), (79, 0.2), (390, 2.0)]
)
def test_a_siglent_reaches_a_far_level_at_a_fine_scale(siglent, centre, scale):
    scope, twin, wires = siglent
    wires.signals["scope.1"] = lambda times: centre
    wave = scope.capture({1: Channel(centre - 0.002, centre + 0.002, probe=1)}, 1e-3, 500)[1]
    assert twin.inputs[1].scale == scale
    assert wave.volts.mean() == pytest.approx(centre, abs=scale / 5)


@pytest.mark.parametrize("numbers", [(1,), (1, 2), (1, 2, 3)])
@pytest.mark.parametrize(("duration", "points"), [(1e-4, 9000), (1e-4, 4500), (2e-3, 45_000)])
def test_a_fast_rigol_record_spans_two_screens_and_is_dense_enough(
    rigol, numbers, duration, points
):
    waves = rigol[0].capture(dict.fromkeys(numbers, LOGIC), duration, points)
    assert waves[1].interval <= duration / points


@pytest.mark.parametrize("duration", [0.01185, 0.0119, 0.01194])
@pytest.mark.parametrize("numbers", [(1,), (1, 2, 3, 4)])
def test_a_rigol_window_needs_none_of_the_memorys_last_points(rigol, numbers, duration):
    waves = rigol[0].capture(dict.fromkeys(numbers, LOGIC), duration, 2500)
    assert waves[1].times[-1] >= duration * (1 - 1e-6)


def test_a_rigol_trigger_on_a_channel_that_is_now_off_takes_no_memory(rigol):
    scope, _, wires = rigol
    wires.signals["scope.3"] = wires.signals["scope.1"]
    assert_sees_the_sine(scope, Trigger(1, 2.0))
    waves = scope.capture({3: LOGIC, 4: LOGIC}, 1e-6, 500, Trigger(3, 2.0))
    assert waves[3].interval == pytest.approx(2e-9)


@pytest.mark.parametrize("faults", [(), ("waits_while_running",)])
def test_a_rigol_that_arms_slowly_is_not_given_the_stimulus_early(rigol, faults):
    scope, twin, wires = rigol
    wires.signals.clear()
    for fault in (*faults, "stale_trigger"):
        twin.misbehave(fault)
    pulse = {"scope.1": (np.array([0, 1e-6, 2e-6, 5e-6, 6e-6]), np.array([0, 0, 0.3, 0.3, 0]))}
    wave = scope.capture({1: LOGIC}, 1e-5, 1000, Trigger(1, 1.5), lambda: wires.play(pulse))[1]
    assert wave.volts.max() == pytest.approx(3, abs=0.25)


@pytest.mark.parametrize("bits", [8, 10, 12])
def test_a_keysight_claims_no_finer_a_step_than_its_samples_have(keysight, bits):
    scope, twin, _ = keysight
    twin.misbehave("coarse_averages", bits=bits)
    wave = assert_sees_the_sine(scope)
    assert wave.step == pytest.approx(np.diff(np.unique(wave.volts)).min())
