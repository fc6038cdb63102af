"""Between two levels a scope has one bound, its gain and cursor errors in full scale."""

import numpy as np
import pytest

from bench import signals
from instruments.keysight_infiniivision import SPEC
from instruments.reading import Waveform, expanded
from instruments.scopes.spec import Vertical
from test_plans.sm8143 import peaks
from tests.bench.signals import waves

SCREEN = Vertical(scale=12.5, centre=0.0, probe=10)  # 100 V, so volts are percent of full scale
TURNS = np.arange(8000) / 500
WHOLE_BOUND = 2.79


def captured(volts):
    return Waveform(
        volts,
        1e-6,
        gain_error=SPEC.gain_error(SCREEN),
        offset_error=SPEC.offset_error(SCREEN),
        difference_error=SPEC.difference_error(SCREEN, np.ptp(volts)),
    )


@pytest.mark.parametrize(("swing", "difference"), [(90, 90), (60, 60), (90, 10)])
def test_any_two_levels_on_any_fill(swing, difference):
    volts = difference * waves.square(TURNS)
    volts[1100] = swing
    w = captured(volts)
    sine = captured(np.append(difference / 2 * (1 + np.sin(2 * np.pi * TURNS)), swing))
    readings = [
        signals.peak_to_peak(w),
        signals.peak_to_peak(w.between(2e-3, 6e-3)),
        signals.peak_to_peak(sine),
        signals.sine_fit(sine).peak_to_peak,
        peaks.peak_to_peak(w),
    ]
    assert [each.value for each in readings] == pytest.approx([difference] * 5, rel=1e-3)
    assert [each.uncertainty for each in readings] == pytest.approx([WHOLE_BOUND] * 5, abs=0.01)


@pytest.mark.parametrize("lag", [0.5, 0.02])
def test_two_channels_bear_both_bounds_however_little_they_differ(lag):
    one, other = (captured(90 * waves.square(TURNS + shift, edge=0.2)) for shift in (0, lag))
    across = signals.peak_to_peak(one - other)
    assert np.sqrt(2) * WHOLE_BOUND < across.uncertainty < 2 * WHOLE_BOUND


def test_gain_and_offset_of_one_level_add_up():
    w = Waveform(np.full(100, 50.0), 1.0, gain_error=0.02, offset_error=3.0)
    assert signals.mean(w).uncertainty == pytest.approx(expanded(4.0))
