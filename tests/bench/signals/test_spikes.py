"""Wild samples move no figure and are reported apart. True narrow pulses are no wild samples."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bench import signals
from instruments.errors import NoSignal
from instruments.reading import Waveform
from test_plans.sm8143 import peaks
from tests.bench.signals import waves
from tests.bench.signals.cases import SHAPES, SPOILED, spoiled_trial


@pytest.fixture
def rng():
    return np.random.default_rng(2)


def spoil(w, *spikes):
    volts = w.volts.copy()
    for at, width, value in spikes:
        volts[at : at + width] = value
    return replace(w, volts=volts)


def unmoved(spoiled, clean):
    return abs(spoiled.value - clean.value) <= spoiled.uncertainty


def square(rng, cycles=10):
    return waves.scope(rng, 10 * waves.square(0.75 + np.arange(5000) * cycles / 5000), noise=0.7)


@pytest.mark.parametrize("kind", SPOILED)
def test_a_few_wild_samples_anywhere_move_nothing(kind):
    for seed in range(25):
        clean, spoiled = spoiled_trial(kind, seed)
        for measure in (signals.frequency, signals.peak_to_peak):
            before, after = measure(clean), measure(spoiled)
            assert unmoved(after, before), (seed, measure)
            assert after.uncertainty < before.uncertainty + 0.05 * before.value, (seed, measure)


@settings(derandomize=True)
@given(
    st.sampled_from(["square", "sine", "trapezoid"]),
    st.lists(
        st.tuples(st.integers(0, 4999), st.integers(1, 2), st.floats(-1e12, 1e12)), max_size=3
    ),
)
def test_nor_do_those_that_hypothesis_picks(shape, spikes):
    rng = np.random.default_rng(3)
    clean = waves.scope(rng, 100 * SHAPES[shape](waves.phase(rng, 9.3)), exact=True)
    for measure in (signals.frequency, signals.peak_to_peak):
        assert unmoved(measure(spoil(clean, *spikes)), measure(clean))


MEASURES = {
    "mean": signals.mean,
    "peak": signals.peak,
    "low": lambda w: signals.state_levels(w).low,
    "high": lambda w: signals.state_levels(w).high,
    "duty": signals.duty,
    "rise": signals.rise_time,
    "fall": signals.fall_time,
    "fourth edge": lambda w: signals.edges(w)[3],
    "edge at a level": lambda w: signals.edges(w, 3.0, rising=False)[3],
    "fundamental": lambda w: signals.sine_fit(w).peak_to_peak,
    "sm8143": peaks.peak_to_peak,
}


@pytest.mark.parametrize("name", MEASURES)
def test_every_measurement_leaves_them_out(rng, name):
    clean = square(rng)
    spoiled = spoil(clean, (0, 3, 90), (540, 1, 400), (1333, 2, -70), (4999, 1, -55))
    before, after = MEASURES[name](clean), MEASURES[name](spoiled)
    assert after.value == pytest.approx(before.value, abs=before.uncertainty / 4)
    assert after.uncertainty == pytest.approx(before.uncertainty, rel=0.1)


def test_a_spike_lights_no_dark_cycle(rng):
    turns = np.arange(2000) / 120
    common = waves.scope(rng, 105 * waves.square(turns))
    lamp = waves.scope(rng, 105 * waves.lamp(turns, 1, 7))
    lamp, common = spoil(lamp, (270, 2, 9e3), (330, 2, -9e3)), spoil(common, (700, 1, 900))
    assert signals.lit_share(lamp, common, 7).value == 1 / 7


def test_an_edge_under_a_spike_is_less_sure(rng):
    clean = waves.scope(rng, np.repeat([0.0, 5.0], 500), exact=True)
    (edge,) = signals.edges(spoil(clean, (499, 4, 60)))
    assert 1 < abs(edge.value - 499.5) <= edge.uncertainty


def test_spikes_are_reported_with_time_and_voltage(rng):
    w = replace(square(rng), interval=1e-6, start=-1e-3)
    found = signals.spikes(spoil(w, (0, 1, 33), (1250, 2, -40), (2000, 1, 6), (4999, 1, 25)))
    assert [spike.volts for spike in found] == [33, -40, 6, 25]
    assert [spike.time for spike in found] == pytest.approx([-1e-3, 0.25e-3, 1e-3, 3.999e-3], 0.01)
    assert np.ptp(signals.without_spikes(spoil(w, (9, 2, 99))).volts) == np.ptp(w.volts)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_clean_wave_has_no_spikes(rng, shape):
    for cycles in (1.5, 3.2, 11, 60):
        assert signals.spikes(waves.scope(rng, SHAPES[shape](waves.phase(rng, cycles)))) == []


@pytest.mark.parametrize("volts", [[], [1.0] * 3, [0.0] * 99, [np.nan] * 99, [1.0, np.inf] * 50])
def test_looking_for_spikes_never_raises(volts):
    assert signals.spikes(Waveform(np.array(volts), 1.0, clipped=True)) == []


@pytest.mark.parametrize("rings", [False, True])
def test_a_surge_of_many_samples_is_a_spike_too(rng, rings):
    clean, since = square(rng), np.arange(5000) - 2210.0
    surge = 60 * np.exp(-((since / 5) ** 2)) * (np.cos(since) if rings else 1)
    w = replace(clean, volts=clean.volts + surge)
    assert unmoved(signals.peak_to_peak(w), signals.peak_to_peak(clean))
    assert unmoved(signals.frequency(w), signals.frequency(clean))
    assert max(spike.volts for spike in signals.spikes(w)) == w.volts.max()


def test_many_spikes_are_left_out_if_they_come_at_random(rng):
    clean = square(rng)
    w = spoil(clean, *((at, 1, 50) for at in rng.choice(5000, 20, replace=False)))
    assert unmoved(signals.peak_to_peak(w), signals.peak_to_peak(clean))
    assert unmoved(signals.frequency(w), signals.frequency(clean))
    assert signals.spikes(spoil(clean, *((at, 1, 50) for at in range(9, 5000, 211)))) == []


def test_a_dead_output_with_spikes_is_still_dead(rng):
    w = spoil(Waveform(rng.normal(0, 0.1, 3000), 1.0), (5, 1, 80), (900, 2, 80), (2500, 1, 80))
    for measure in (signals.frequency, signals.peak_to_peak):
        with pytest.raises(NoSignal):
            measure(w)
    assert len(signals.spikes(w)) == 3


@pytest.mark.parametrize("width", [1, 2, 5, 8.4])
@pytest.mark.parametrize("pulses", [3, 4, 9, 13, 40])
def test_a_train_of_narrow_pulses_is_the_signal(rng, width, pulses):
    period = 4000 / pulses + 0.37
    w = waves.scope(rng, 50.0 * ((np.arange(4000) + 30) % period > period - width), exact=True)
    assert signals.spikes(w) == []
    assert signals.frequency(w).value == pytest.approx(1 / period, rel=0.002)
    assert signals.peak_to_peak(w).value == pytest.approx(50, rel=0.04)


@pytest.mark.parametrize("running", [3, 4, 6, 12])
@pytest.mark.parametrize("flyback", [0.02, 0.05])
def test_flyback_in_short_bursts_is_the_signal_and_a_spike_among_it_is_not(rng, running, flyback):
    w = waves.scope(rng, waves.converter(np.arange(3300) / 101.3, running, flyback=flyback))
    spoiled = spoil(w, (1500, 1, 260))
    assert signals.spikes(spoiled) == [(1500, 260)]
    assert signals.frequency(spoiled).value == pytest.approx(1 / 101.3, rel=0.005)
    assert signals.peak(spoiled).value == pytest.approx(100, rel=0.05)


@pytest.mark.parametrize("width", [1, 3, 8])
@pytest.mark.parametrize("level", [None, 5.0])
def test_a_glitch_on_a_logic_line_keeps_its_edges(rng, width, level):
    clock = square(rng)
    assert len(signals.edges(spoil(clock, (1000, width, 10)), level)) == 11
    idle = spoil(Waveform(rng.normal(0, 0.05, 2000), 1.0), (1000, width, 10))
    assert signals.edges(idle, level)[0].value == pytest.approx(999.5, abs=0.1)


def test_a_lone_pulse_that_the_samples_resolve_is_the_signal(rng):
    w = spoil(Waveform(rng.normal(0, 0.05, 2000), 1.0), (1000, 6, 10))
    assert signals.peak_to_peak(w).value == pytest.approx(10, rel=0.02)


@pytest.mark.parametrize("group", [7, 15])
@pytest.mark.parametrize("cycle", [12, 30, 300])
def test_one_lit_cycle_a_group_is_the_signal(rng, group, cycle):
    turns = 3.3 + np.arange(round(3.2 * group * cycle)) / (cycle + 0.21)
    w = waves.scope(rng, 105 * waves.lamp(turns, 1, group) + 3 * waves.square(turns), exact=True)
    assert signals.spikes(w) == []
    found = signals.frequency(w)
    assert abs(found.value - 1 / (cycle + 0.21)) < found.uncertainty < 5 * found.value / cycle
    assert signals.peak_to_peak(w).value == pytest.approx(213, rel=0.02)


def test_a_lobe_that_the_window_cuts_is_no_spike(rng):
    for start in np.arange(0, 1, 0.05):
        turns = start + np.arange(295) / 24.93
        w = waves.scope(rng, np.sin(2 * np.pi * turns) * (turns % 4 < 1), exact=True, noise=0.3)
        assert signals.spikes(w) == [], start
        assert signals.frequency(w).value == pytest.approx(1 / 24.93, rel=0.02), start


def test_two_pairs_of_like_spikes_are_no_pulse_train(rng):
    clean = square(rng)
    w = spoil(clean, *((at, 2, -900) for at in (174, 694, 1978, 2498)))
    assert unmoved(signals.peak_to_peak(w), signals.peak_to_peak(clean))


def test_a_spike_that_rings_is_listed_once(rng):
    assert signals.spikes(spoil(square(rng), (1200, 1, 60), (1203, 1, -30))) == [(1200, 60)]


def test_three_even_pulses_are_a_burst_though_a_fourth_comes_much_earlier(rng):
    w = spoil(
        Waveform(rng.normal(0, 0.1, 9000), 1.0), *((at, 3, 90) for at in (300, 5000, 5700, 6400))
    )
    assert signals.spikes(w) == []


def test_pulses_that_alternate_by_a_sample_have_no_subharmonic(rng):
    w = waves.scope(rng, 5.0 * ((np.arange(2500) + 99) % 401.5 < 4.5), exact=True)
    assert signals.frequency(w).value == pytest.approx(1 / 401.5, rel=0.002)


@pytest.mark.parametrize("at", [0, 1234])
def test_a_spike_hides_none_of_the_other_sign_beside_it(rng, at):
    clean = waves.scope(rng, 105 * waves.lamp(3.3 + np.arange(2500) / 316, 1, 7), exact=True)
    w = spoil(clean, (at, 1, 8e4), (at + 1, 3, -1e3))
    assert unmoved(signals.peak_to_peak(w), signals.peak_to_peak(clean))
