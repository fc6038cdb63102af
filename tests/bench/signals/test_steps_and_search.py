import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.signals import linearity, search_threshold
from instruments.errors import NoSignal, Overload
from instruments.reading import Reading

HV856_LUMINANCE = [0, 6.60, 13.85, 21.03, 28.04, 34.64, 42.07, 50.62]


def readings(values, uncertainty=0.0):
    return [Reading(value, uncertainty) for value in values]


def test_the_hv856_luminance_column():
    found = linearity(readings(HV856_LUMINANCE))
    assert (round(found.inl.value, 3), round(found.dnl.value, 3)) == (0.210, 0.182)
    assert found.smallest_step.value == pytest.approx(6.60 / (50.62 / 7))
    assert found.inl_by_code[5] == -found.inl.value
    assert found.dnl_by_code[7] == found.dnl.value


@pytest.mark.parametrize("values", [[0, 2, 1, 3], [3, 2, 1, 0]])
def test_a_falling_step_is_negative(values):
    assert linearity(readings(values)).smallest_step.value == -1


def test_a_common_gain_cancels():
    lit = [Reading(value, math.hypot(0.05 * value, 0.01)) for value in HV856_LUMINANCE]
    alone = linearity(readings(HV856_LUMINANCE, 0.01)).inl.uncertainty
    assert linearity(lit, common_gain=0.05).inl.uncertainty == pytest.approx(alone)
    assert linearity(lit).inl.uncertainty > 100 * alone


@pytest.mark.parametrize("true", [HV856_LUMINANCE, 7.0 * np.arange(16)])
def test_linearity_covers_the_truth_without_padding(true):
    rng, ideal = np.random.default_rng(0), linearity(readings(true))
    shares = []
    for _ in range(300):
        found = linearity(readings(true + rng.normal(0, 0.1, len(true)), 0.2))
        pairs = zip(found[:3], ideal[:3], strict=True)
        shares.append([abs(seen.value - real.value) / seen.uncertainty for seen, real in pairs])
    assert (np.mean(np.array(shares) <= 1, axis=0) >= 0.94).all()
    assert (np.quantile(shares, 0.95, axis=0) > 0.6).all()


def test_linearity_refuses_what_has_none():
    with pytest.raises(NoSignal):
        linearity(readings([0.01, 0, 0.02], 0.02))
    with pytest.raises(Overload):
        linearity(readings([0, math.nan, 2]))


@given(st.floats(8, 95), st.booleans())
def test_the_search_judges_what_was_delivered(threshold, upwards):
    settings = []

    def trial(setting):
        settings.append(setting)
        delivered = 0.97 * setting + 3
        return (delivered < threshold) == upwards, Reading(delivered + 0.05, 0.1, "s")

    found = search_threshold(trial, *((0, 100) if upwards else (100, 0)), resolution=0.5)
    assert (found.bracketed, found.works_at_easy, found.reading.unit) == (True, True, "s")
    assert abs(found.reading.value - threshold) <= found.reading.uncertainty < 0.25
    assert len(settings) <= 10


@pytest.mark.parametrize(("works", "delivered"), [(True, 11), (False, 91)])
def test_a_threshold_outside_the_range_is_only_a_bound(works, delivered):
    found = search_threshold(lambda setting: (works, Reading(setting + 1, 0.1)), 90, 10, 1)
    assert found == (Reading(delivered, 0.1), False, works)


def test_the_search_refuses_nonsense():
    with pytest.raises(ValueError, match="positive resolution"):
        search_threshold(lambda setting: (True, Reading(setting, 0)), 1, 2, 0)
    with pytest.raises(Overload):
        search_threshold(lambda setting: (True, Reading(math.nan, 0)), 1, 2, 0.1)


def test_a_part_that_works_again_at_the_far_end_still_has_its_threshold_found():
    found = search_threshold(lambda s: (s > 45 or s < 1, Reading(s, 0.1)), 250, 0, resolution=1)
    assert found.bracketed
    assert abs(found.reading.value - 45) <= found.reading.uncertainty
