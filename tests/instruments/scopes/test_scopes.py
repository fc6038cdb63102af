"""Each scope driver against its twin."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from instruments import keysight_infiniivision, rigol_ds1000z, siglent_sds800x_hd
from instruments.errors import BenchError, LinkError, NoSignal, Overload, SettingRejected
from instruments.roles import Channel, Trigger
from tests.instruments.support import on_twin

MODELS = ("keysight-infiniivision", "rigol-ds1000z", "siglent-sds800x-hd")
LOGIC = Channel(-0.5, 4.0)


@pytest.fixture(params=MODELS)
def rig(request):
    with on_twin(request.param, "scope") as rig:
        yield rig


def square(frequency, volts, duty=0.5, edge=20e-9):
    corners = [0, edge, duty / frequency, duty / frequency + edge]
    return lambda times: np.interp(times % (1 / frequency), corners, [0, volts, volts, 0])


def crossing(waveform, level):
    index = np.flatnonzero((waveform.volts[:-1] < level) & (waveform.volts[1:] >= level))[0]
    return np.interp(level, waveform.volts[index : index + 2], waveform.times[index : index + 2])


def level_of(scope, channel=LOGIC):
    return scope.capture({1: channel}, 1e-3, 1000)[1].volts.mean()


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", range(3))
def test_levels_through_a_100x_probe_and_an_offset_lie_within_the_bounds(model, seed):
    with on_twin(model, "scope", seed=seed) as (scope, _, wires):
        wires.signals["scope.2"] = lambda times: 0.6 + square(400, 1.35)(times)
        wave = scope.capture({2: Channel(50, 200, probe=100)}, 0.01, 2000, Trigger(2, 100))[2]
    low, high = wave.volts[wave.volts < 100].mean(), wave.volts[wave.volts > 150].mean()
    assert not wave.clipped
    assert abs(low - 60) < wave.offset_error + wave.gain_error * 60 < 12
    assert 0 < abs(high - low - 135) < wave.difference_error + wave.gain_error * 135 < 7


@pytest.mark.parametrize(
    ("duration", "points"), [(2e-7, 40), (3e-6, 700), (1e-4, 2000), (0.05, 20_000), (2.0, 5000)]
)
def test_a_capture_is_as_long_and_dense_as_asked(rig, duration, points):
    scope, _, wires = rig
    began = wires.now()
    waves = scope.capture(dict.fromkeys((1, 2, 3, 4), LOGIC), duration, points)
    assert wires.now() - began > duration
    for wave in waves.values():
        assert wave.interval <= duration / points * (1 + 1e-6)
        assert wave.times[0] <= duration * 1e-6
        assert wave.times[-1] >= duration * (1 - 1e-6)
        assert np.array_equal(wave.times, waves[1].times)


def test_a_record_longer_than_one_read_is_joined_in_order(rig):
    scope, _, wires = rig
    wires.signals["scope.1"] = lambda times: 0.3 * np.sin(2 * np.pi * 700 * times)
    wave = scope.capture({1: Channel(-4, 4)}, 0.004, 300_000, Trigger(1, 0.0))[1]
    assert len(wave.volts) >= 300_000
    assert np.abs(wave.volts - 3 * np.sin(2 * np.pi * 700 * wave.times)).max() < 0.4


@pytest.mark.parametrize("rising", [True, False])
def test_a_200_ns_window_finds_a_gate_edge_in_bursts_far_apart(rig, rising):
    scope, _, wires = rig
    gate = square(90e3, 0.33, duty=0.88)
    wires.signals["scope.1"] = lambda times: gate(times) * (times % 0.02 < 9 / 90e3)
    wave = scope.capture({1: LOGIC}, 200e-9, 2000, Trigger(1, 1.65, rising, position=0.5))[1]
    before, after = wave.between(-1, -20e-9).volts.mean(), wave.between(20e-9, 1).volts.mean()
    assert after - before == pytest.approx(3.3 if rising else -3.3, abs=0.15)
    assert np.interp(0, wave.times, wave.volts) == pytest.approx(1.65, abs=0.3)


def test_the_skew_of_a_one_off_stimulus_is_within_its_bound(rig):
    scope, _, wires = rig

    def stimulus():
        times, volts = np.array([0, 50e-6, 50.01e-6, 50.1e-6, 50.11e-6]), [0, 0, 0.33, 0.33, 0]
        wires.play({"scope.1": (times, volts), "scope.2": (times + 30e-9, volts)})

    waves = scope.capture({1: LOGIC, 2: LOGIC}, 200e-9, 2000, Trigger(1, 1.65), stimulus)
    skew = crossing(waves[2], 1.65) - crossing(waves[1], 1.65)
    assert skew == pytest.approx(30e-9, abs=waves[1].skew_error + 0.4e-9)


def test_bandwidth_slows_an_ideal_step_by_the_stated_rise_time(rig):
    scope, _, wires = rig
    wires.signals["scope.1"] = square(1e5, 0.33, edge=1e-12)
    wave = scope.capture({1: LOGIC}, 100e-9, 2000, Trigger(1, 1.65, position=0.5))[1]
    assert crossing(wave, 2.97) - crossing(wave, 0.33) == pytest.approx(wave.rise_time, rel=0.3)


def test_a_stimulus_sent_after_forcing_shows(rig):
    scope, _, wires = rig
    ramp = {"scope.1": (np.array([0, 1.5]), np.array([0, 0.3]))}
    wave = scope.capture({1: LOGIC}, 2.0, 2000, stimulus=lambda: wires.play(ramp))[1]
    assert np.interp([0, 0.75, 1.9], wave.times, wave.volts) == pytest.approx([0, 1.5, 3], abs=0.2)


@pytest.mark.parametrize("volts", [-0.5, 0.9])
def test_clipping_is_marked_on_its_own_channel(rig, volts):
    scope, _, wires = rig
    wires.signals["scope.1"] = square(1e3, volts)
    waves = scope.capture({1: LOGIC, 2: LOGIC}, 0.005, 1000)
    assert (waves[1].clipped, waves[2].clipped) == (True, False)


def test_no_trigger_is_no_signal_even_with_an_old_record_on_screen(rig):
    scope, _, wires = rig
    wires.signals["scope.1"] = square(1e3, 0.33)
    scope.capture({1: LOGIC}, 0.002, 1000, Trigger(1, 1.65))
    wires.signals.clear()
    began = wires.now()
    with pytest.raises(NoSignal, match=r"channel 1 did not rise through 1\.65 V in 0\.5 s"):
        scope.capture({1: LOGIC}, 0.002, 1000, Trigger(1, 1.65, timeout=0.5))
    assert 0.5 < wires.now() - began < 0.6
    assert level_of(scope) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("trigger", [None, Trigger(1, 0.5)])
def test_a_scope_that_arms_slowly_never_gives_its_old_record(rig, trigger):
    scope, twin, wires = rig
    wires.signals["scope.1"] = square(1e4, 0.1)
    scope.capture({1: LOGIC}, 0.001, 1000, trigger)
    twin.misbehave("stale_trigger", seconds=0.7)
    began = wires.now()
    wires.signals["scope.1"] = lambda times: np.where(times < began, 1, 3) * square(1e4, 0.1)(times)
    assert scope.capture({1: LOGIC}, 0.001, 1000, trigger)[1].volts.max() > 2.8
    twin.misbehave("stale_trigger", seconds=60)
    with pytest.raises(BenchError, match="did not arm"):
        scope.capture({1: LOGIC}, 0.001, 1000, trigger)


@pytest.mark.parametrize("setting", ["PROB", "CHAN2:SCAL", "OFFS", "TIM:SCAL", "LEV", "WAV:SOUR"])
def test_an_ignored_setting_is_an_error_and_is_sent_again(rig, setting):
    scope, twin, wires = rig
    wires.signals["scope.2"] = square(1e3, 1.0)
    request = ({2: Channel(-10, 110, probe=100)}, 0.005, 1000, Trigger(2, 50))
    twin.misbehave("ignored_setting", match=setting)
    with pytest.raises(BenchError):
        scope.capture(*request)
    twin.misbehave("none")
    assert scope.capture(*request)[2].volts.max() == pytest.approx(100, abs=5)


def test_unchanged_settings_are_not_sent_again(rig):
    scope, twin, wires = rig
    wires.signals["scope.1"] = lambda times: 0.2
    level_of(scope)
    twin.misbehave("rejected_setting", match=":CHAN1:")
    assert level_of(scope) == pytest.approx(2, abs=0.15)
    with pytest.raises(SettingRejected):
        level_of(scope, Channel(0, 10))


def test_a_new_probe_factor_or_a_reset_does_not_leave_the_old_range(rig):
    scope, _, wires = rig
    wires.signals["scope.1"] = lambda times: 0.03
    assert level_of(scope, Channel(-1, 7, probe=10)) == pytest.approx(0.3, abs=0.2)
    assert level_of(scope, Channel(-1, 7, probe=100)) == pytest.approx(3, abs=0.2)
    scope.reset()
    assert level_of(scope, Channel(-1, 7, probe=100)) == pytest.approx(3, abs=0.2)


@pytest.mark.parametrize("count", [0, 1, 2])
def test_a_block_may_end_with_any_number_of_terminators(rig, count):
    scope, twin, wires = rig
    wires.signals.update({"scope.1": lambda times: 0.1, "scope.2": lambda times: 0.3})
    twin.misbehave("terminators", count=count)
    for _ in range(2):
        waves = scope.capture({1: LOGIC, 2: LOGIC}, 1e-3, 1000)
        assert [wave.volts.mean() for wave in waves.values()] == pytest.approx([1, 3], abs=0.15)


def test_samples_that_look_like_line_feeds_are_samples(rig):
    scope, twin, wires = rig
    replies, respond = [], twin.respond
    twin.respond = lambda message: replies.append(respond(message)) or replies[-1]
    wires.signals["scope.1"] = lambda times: 0.49 * np.sin(2 * np.pi * 1e5 * times)
    wave = scope.capture({1: Channel(-4, 4)}, 1e-4, 5000)[1]
    assert max(reply.count(b"\n") for reply in replies if reply) > 5
    assert len(wave.volts) >= 5000
    assert scope.scpi.query("*IDN?") == scope.identity()


@pytest.mark.parametrize(
    ("fault", "options", "error"),
    [("empty_block", {}, BenchError), ("drop_link", {"match": "DATA?"}, LinkError)],
)
def test_a_failed_read_is_an_error_and_the_next_capture_is_right(rig, fault, options, error):
    scope, twin, wires = rig
    wires.signals["scope.1"] = lambda times: 0.2
    twin.misbehave(fault, times=1, **options)
    with pytest.raises(error):
        level_of(scope)
    assert level_of(scope) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize(("low", "high"), [(0, 0.1), (94, 96), (-200, 0), (-195, 195), (19, 21)])
@pytest.mark.parametrize("probe", [10, 100])
def test_the_twin_has_every_range_that_the_driver_picks(rig, low, high, probe):
    scope, _, wires = rig
    wires.signals["scope.1"] = lambda times: (low + square(1e3, high - low)(times)) / probe
    trigger = Trigger(1, (low + high) / 2)
    wave = scope.capture({1: Channel(low, high, probe)}, 0.002, 500, trigger)[1]
    assert not wave.clipped
    assert abs(wave.volts.max() - high) < wave.offset_error + wave.gain_error * abs(high)


def test_impossible_requests_are_refused(rig):
    scope = rig[0]
    with pytest.raises(Overload, match="divides more"):
        scope.capture({1: Channel(-195, 195, probe=1)}, 1e-3, 1000)
    with pytest.raises(SettingRejected, match="slowest sweep"):
        scope.capture({1: LOGIC}, 1e5, 1000)
    with pytest.raises(ValueError, match="channels are 1 to 4"):
        scope.capture({5: LOGIC}, 1e-3, 1000)
    with pytest.raises(ValueError, match="capture channel 2 too"):
        scope.capture({1: LOGIC}, 1e-3, 1000, Trigger(2, 1.0))
    with pytest.raises(ValueError, match="not a span"):
        scope.capture({1: Channel(0, float("nan"))}, 1e-3, 1000)


@pytest.mark.parametrize("module", [keysight_infiniivision, rigol_ds1000z, siglent_sds800x_hd])
@given(low=st.floats(-200, 100), span=st.floats(0, 100), probe=st.sampled_from([10, 100]))
def test_the_chosen_screen_holds_the_span(module, low, span, probe):
    vertical = module.SPEC.vertical(Channel(low, low + span, probe))
    assert vertical.centre - vertical.full_scale / 2 <= low + 1e-6
    assert vertical.centre + vertical.full_scale / 2 >= low + span - 1e-6


def test_the_chosen_scale_is_the_tightest():
    span = Channel(-195, 195, probe=100)
    assert keysight_infiniivision.SPEC.vertical(span).scale == pytest.approx(50)
    assert keysight_infiniivision.SPEC.vertical(Channel(0, 3.3)).scale == pytest.approx(0.42)
    assert siglent_sds800x_hd.SPEC.vertical(Channel(0, 3.3)).scale == pytest.approx(0.5)
    # 95 V of offset is out of reach below 5 V a division.
    assert rigol_ds1000z.SPEC.vertical(Channel(94, 96)).scale == pytest.approx(5)


def test_a_scope_that_was_restarted_is_set_up_again(rig):
    scope, twin, wires = rig
    wires.signals["scope.1"] = lambda times: 0.02
    level_of(scope, Channel(0, 4, probe=100))
    twin.respond(b"*RST")
    twin.hang_up()
    assert level_of(scope, Channel(0, 4, probe=100)) == pytest.approx(2, abs=0.15)
