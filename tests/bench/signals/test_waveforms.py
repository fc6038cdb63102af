from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench import signals
from instruments.errors import BenchError, NoSignal, Overload
from instruments.reading import Reading, Waveform, expanded
from tests.bench.signals import waves

NEED_A_SIGNAL = [
    signals.state_levels,
    signals.peak_to_peak,
    signals.peak,
    signals.sine_fit,
    signals.frequency,
    signals.cycle_frequencies,
    signals.duty,
    signals.edges,
    signals.rise_time,
    signals.fall_time,
]
IMMUNE_TO_CLIPPING = [signals.frequency, signals.cycle_frequencies]


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def holds(reading, true):
    return abs(reading.value - true) <= reading.uncertainty


def square(rng, duty=0.5):
    return waves.scope(rng, 10 * waves.square(waves.phase(rng, 10), duty), noise=0.7)


@pytest.mark.parametrize("measure", NEED_A_SIGNAL)
@pytest.mark.parametrize("codes", [0, 0.3, 1, 8])
@pytest.mark.parametrize("smoothing", [1, 20])
def test_noise_is_no_signal(rng, measure, codes, smoothing):
    noise = np.convolve(rng.normal(0, codes, 5000), np.ones(smoothing) / smoothing**0.5, "valid")
    with pytest.raises(NoSignal):
        measure(Waveform(3 + 0.1 * np.rint(noise), 1e-6, step=0.1))


@pytest.mark.parametrize("measure", [signals.mean, *NEED_A_SIGNAL])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_sample_that_is_no_number_is_an_overload(rng, measure, bad):
    w = square(rng)
    w.volts[77] = bad
    with pytest.raises(Overload):
        measure(w)


@pytest.mark.parametrize(
    "measure", [signals.mean, *(m for m in NEED_A_SIGNAL if m not in IMMUNE_TO_CLIPPING)]
)
def test_clipping_spoils(rng, measure):
    with pytest.raises(Overload):
        measure(waves.clipped(square(rng), -1, 8))


def test_clipping_spares_timing_at_a_given_level(rng):
    node = waves.converter(waves.phase(rng, 40))
    w = waves.clipped(Waveform(node + rng.normal(0, 0.03, len(node)), 1.0), -1, 6.6)
    assert holds(signals.frequency(w), 40 / 5000)
    assert holds(signals.frequency(w, level=1.6), 40 / 5000)
    assert holds(signals.duty(w, level=1.6), 20)


def test_a_trace_off_the_screen_is_the_benchs_fault(rng):
    with pytest.raises(Overload):
        signals.frequency(waves.clipped(square(rng), -9, -8))


def test_too_few_samples_are_the_benchs_fault():
    with pytest.raises(BenchError, match="too few"):
        signals.mean(Waveform(np.zeros(0), 1.0))


def test_a_steady_level_has_a_mean_no_surer_than_its_code():
    reading = signals.mean(Waveform(np.full(1000, 100.0), 1.0, step=1.0))
    assert (reading.value, reading.uncertainty) == (100, pytest.approx(expanded(0.5), rel=0.01))


def test_offset_error_cancels_in_a_difference(rng):
    w = replace(square(rng), gain_error=0, offset_error=1, difference_error=0.2)
    assert signals.state_levels(w).high.uncertainty == pytest.approx(expanded(1), rel=0.02)
    assert signals.peak_to_peak(w).uncertainty == pytest.approx(expanded(0.2), rel=0.05)


@pytest.mark.parametrize("group", [7, 15])
@pytest.mark.parametrize("start", np.arange(0, 1.3, 0.1))
def test_a_lone_lit_cycle_cut_by_the_window(rng, group, start):
    turns = start + np.arange(5000) * (group + 0.6) / 5000
    w = waves.scope(rng, 105 * waves.lamp(turns, 1, group), interval=(group + 0.6) / 5000 / 500)
    reading = signals.frequency(w)
    assert holds(reading, 500)
    assert reading.uncertainty < 30


@pytest.mark.parametrize("duty", [0.46, 0.53])
@pytest.mark.parametrize("lit", [1, 2])
def test_unequal_half_cycles_do_not_mislead(rng, duty, lit):
    volts = waves.lamp(waves.phase(rng, 32), lit, 15, spread=True, duty=duty)
    assert holds(signals.frequency(waves.scope(rng, volts)), 32 / 5000)


def test_a_spike_does_not_hide_the_dark_state(rng):
    volts = 105 * waves.lamp(waves.phase(rng, 32), 1, 15)
    volts[2500:2503] = 200
    w = waves.scope(rng, volts)
    assert holds(signals.frequency(w), 32 / 5000)
    assert holds(signals.peak_to_peak(w), 210)


def test_sine_shaped_lit_cycles(rng):
    turns = waves.phase(rng, 22)
    w = waves.scope(rng, 100 * np.sin(2 * np.pi * turns) * (turns % 7 < 1))
    assert holds(signals.frequency(w), 22 / 5000)
    assert holds(signals.peak_to_peak(w), 200)


def test_one_edge_has_no_frequency(rng):
    w = waves.scope(rng, np.repeat([0.0, 1.0], 500))
    with pytest.raises(NoSignal, match="no whole cycle"):
        signals.frequency(w)
    with pytest.raises(NoSignal, match="no falling edge"):
        signals.edges(w, rising=False)


def test_spread_spectrum_shows_cycle_by_cycle(rng):
    def hertz(time):
        return 100e3 * (1 + 0.08 * np.sin(2 * np.pi * 1e3 * time))

    turns = np.cumsum(hertz(np.arange(20000) * 1e-7)) * 1e-7
    w = waves.scope(rng, waves.square(turns, edge=0.05), interval=1e-7)
    times, found = signals.cycle_frequencies(w)
    assert len(found) >= 198
    assert found == pytest.approx(hertz(times), rel=0.002)
    assert holds(signals.frequency(w), 100e3)


def test_a_slow_noisy_edge_is_one_edge(rng):
    w = waves.scope(rng, np.sin(2 * np.pi * (np.arange(5000) / 1000 - 0.3)), noise=4)
    assert [edge.value for edge in signals.edges(w)] == pytest.approx(
        [300, 1300, 2300, 3300, 4300], abs=8
    )


def test_the_residual_tells_a_sine_from_a_square(rng):
    sine = waves.scope(rng, np.sin(2 * np.pi * waves.phase(rng, 10)), noise=0.3)
    assert signals.sine_fit(sine).residual < 0.015
    assert signals.sine_fit(square(rng)).residual == pytest.approx(0.47, abs=0.02)


@pytest.mark.parametrize("true", [1.0, 10.0, 100.0])
def test_the_scopes_own_rise_time_is_taken_out(rng, true):
    width = np.hypot(true, 20) / 2.563
    edge = np.cumsum(np.exp(-0.5 * ((np.arange(2000) - 1000) / width) ** 2))
    reading = signals.rise_time(replace(waves.scope(rng, edge, noise=0.5), rise_time=20))
    assert holds(reading, true)
    assert reading.uncertainty < 20


def test_skew_counts_the_channels_only_between_two():
    a = Waveform(np.zeros(8), 1e-9, skew_error=2e-9, time_error=0.01)
    early, late = Reading(100e-9, 0, "s"), Reading(130e-9, 0, "s")
    within, across = signals.skew(a, early, a, late), signals.skew(a, late, replace(a), early)
    assert (within.value, across.value) == pytest.approx((30e-9, -30e-9))
    assert within.uncertainty == pytest.approx(expanded(0.3e-9))
    assert across.uncertainty == pytest.approx(expanded(0.3e-9, 2e-9))


def lamp_and_common(rng, lit, group, cycles, spread=False):
    turns = waves.phase(rng, cycles)
    common = waves.scope(rng, 105 * waves.square(turns, edge=0.1))
    volts = 105 * waves.lamp(turns, lit, group, spread=spread, edge=0.1) + 0.02 * common.volts
    return waves.scope(rng, volts), common


@given(st.sampled_from([7, 15]), st.data(), st.booleans(), st.booleans(), st.integers(0, 999))
def test_lit_share_is_exact(group, data, spread, reverse, seed):
    lit = data.draw(st.integers(0, group))
    cycles = data.draw(st.floats(group + 1, 3 * group))
    lamp, common = lamp_and_common(np.random.default_rng(seed), lit, group, cycles, spread)
    lamp = replace(lamp, volts=-lamp.volts) if reverse else lamp
    assert signals.lit_share(lamp, common, group) == Reading(lit / group, 0)


def test_a_lit_cycle_needs_both_halves(rng):
    lamp, common = lamp_and_common(rng, 7, 7, 16)
    assert signals.lit_share(replace(lamp, volts=lamp.volts.clip(0)), common, 7).value == 0


def test_half_lit_cycles_leave_the_share_in_doubt(rng):
    lamp, common = lamp_and_common(rng, 3, 7, 16)
    assert signals.lit_share(replace(lamp, volts=0.55 * lamp.volts), common, 7).uncertainty > 0.4


def test_lit_share_needs_a_whole_group_of_com(rng):
    lamp, common = lamp_and_common(rng, 3, 7, 6)
    with pytest.raises(BenchError, match="at least 8 cycles"):
        signals.lit_share(lamp, common, 7)
    with pytest.raises(NoSignal):
        signals.lit_share(lamp, replace(common, volts=0 * common.volts), 7)


@given(st.lists(st.integers(-128, 127), min_size=8, max_size=60), st.integers(1, 30))
def test_any_samples_give_a_finite_reading_or_no_signal(codes, hold):
    w = Waveform(np.repeat(codes, hold) * 0.5, 1e-6, step=0.5)
    for measure in (signals.peak_to_peak, signals.frequency, signals.duty, signals.rise_time):
        try:
            reading = measure(w)
        except NoSignal:
            continue
        assert np.isfinite(reading.value)
        assert 0 < reading.uncertainty < np.inf
