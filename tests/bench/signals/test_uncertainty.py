"""The stated uncertainty holds the true value 95 % of the time, and is not padded."""

import numpy as np
import pytest

from tests.bench.signals.cases import CASES, trials

TRIALS = 60
# A true rate of 5 % gives more misses than this once in a hundred draws.
MOST_MISSES = 7
AMPLITUDES = [name for name in CASES if name.startswith("vpp")]


@pytest.mark.parametrize("name", CASES)
def test_covers_the_truth_with_gain_and_offset_errors(name):
    error, uncertainty, _ = trials(name, TRIALS)
    assert np.mean(error <= uncertainty) >= 0.95


@pytest.mark.parametrize("name", CASES)
def test_covers_the_truth_with_no_scope_error_to_hide_behind(name):
    error, uncertainty, _ = trials(name, TRIALS, exact=True)
    assert np.count_nonzero(error > uncertainty) <= MOST_MISSES
    if name != "vpp_ripple":  # ripple is taken to be in step with the wave, and here it is not
        assert np.any(error > uncertainty / 4), "a quarter of the uncertainty would have done"


@pytest.mark.parametrize("name", [*AMPLITUDES, "frequency_ramp", "fall_time_exponential"])
def test_covers_the_truth_on_a_signal_of_few_codes(name):
    error, uncertainty, _ = trials(name, TRIALS, exact=True, headroom=(5, 9))
    assert np.count_nonzero(error > uncertainty) <= MOST_MISSES


@pytest.mark.parametrize("name", AMPLITUDES)
def test_amplitude_adds_little_to_the_gain_error(name):
    _, uncertainty, true = trials(name, 10)
    gain_alone = 2 * 0.02 / np.sqrt(3)
    assert gain_alone < np.median(uncertainty / true) < 1.15 * gain_alone
