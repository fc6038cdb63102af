"""Cases without a published answer: against arithmetic, matrix algebra or simulation."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from reports.errors import Refused
from reports.statistics import capability, gauge_rr, guard_band, part_average_limits, summary


def crossed(cells):
    return [(part, operator, v) for (part, operator), values in cells.items() for v in values]


def variances(study):
    names = ("repeatability", "reproducibility", "part")
    return [study.components[name].variance for name in names]


def test_one_operator_is_a_one_way_analysis():
    study = gauge_rr(crossed({(1, "A"): [1, 3], (2, "A"): [11, 13]}))
    assert variances(study) == pytest.approx([2, 0, 49])
    assert "One operator" in study.notes[0]


def test_one_trial_each_takes_the_interaction_as_repeatability():
    study = gauge_rr([(1, "A", 0), (1, "B", 2), (2, "A", 10), (2, "B", 14)])
    assert variances(study) == pytest.approx([1, 4, 60])
    assert "One trial" in study.notes[0]


def test_a_significant_interaction_counts_as_reproducibility():
    cells = {(1, "A"): [0, 2], (1, "B"): [10, 12], (2, "A"): [110, 112], (2, "B"): [100, 102]}
    study = gauge_rr(crossed(cells))
    assert not study.pooled
    assert variances(study) == pytest.approx([2, 99, 4950])
    assert study.notes == ["The operator variance came out negative and counts as zero."]


def test_a_gauge_without_variation_says_so():
    study = gauge_rr(crossed({(p, o): [0.1 * p] * 3 for p in (1, 2, 7) for o in "AB"}))
    assert (study.grr_percent, study.ndc) == (0, None)
    assert "resolution" in study.notes[0]


@pytest.mark.parametrize("interaction", [0, 6])
def test_unbalanced_data_agree_with_full_matrix_algebra(interaction):
    random = np.random.default_rng(2)
    counts = random.integers(0, 4, (7, 3))
    assert counts.min() == 0
    p, o = np.repeat(np.indices(counts.shape).reshape(2, -1), counts.ravel(), axis=1)
    cell = 3 * p + o
    y = 9 * p + 6 * o + interaction * random.normal(size=21)[cell] + random.normal(size=p.size)
    study = gauge_rr(list(zip(p, o, y, strict=True)))
    assert study.pooled == (not interaction)

    designs = [np.eye(k.max() + 1)[k] for k in (p, o, cell, np.arange(p.size))]
    part, operator, cells, each, both = (
        z @ np.linalg.pinv(z, rcond=1e-10) for z in (*designs, np.hstack(designs[:2]))
    )
    forms = [both - operator, both - part, cells - both, each - cells]
    expected = [(round(np.trace(form)), pytest.approx(y @ form @ y)) for form in forms]
    assert [(line.df, line.sum_of_squares) for line in study.anova.values()][:4] == expected
    if study.pooled:
        forms[2:], designs[2:] = [each - both], designs[3:]
    expectations = [[np.trace(z.T @ form @ z) for z in designs] for form in forms]
    solved = np.linalg.solve(expectations, [y @ form @ y for form in forms])
    assert variances(study) == pytest.approx([solved[-1], solved[1:-1].sum(), solved[0]])


@given(st.sampled_from([1e-12, 1e-3, 1e6]), st.floats(-1e6, 1e6), st.randoms())
def test_scale_offset_and_order_change_nothing(scale, offset, random):
    readings = crossed({(1, "A"): [0, 2], (1, "B"): [3, 4], (2, "A"): [9, 8], (2, "B"): [11]})
    moved = [(part, operator, (value + offset) * scale) for part, operator, value in readings]
    random.shuffle(moved)
    assert gauge_rr(moved).grr_percent == pytest.approx(gauge_rr(readings).grr_percent)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({}, "fewer than two parts"),
        ({(1, "A"): [1, 2], (1, "B"): [1, 3]}, "fewer than two parts"),
        ({(1, "A"): [1], (2, "A"): [2]}, "no reading is repeated"),
        ({(1, "A"): [1, 1], (2, "A"): [1, 1]}, "every reading is the same"),
        ({(1, "A"): [1, 2], (2, "B"): [3, 5]}, "share no part"),
        ({(1, "A"): [1, math.nan], (2, "A"): [3, 5]}, "not a finite number"),
        ({(1, "A"): [1, 1e200], (2, "A"): [3, 5]}, "exponents"),
    ],
)
def test_a_study_that_cannot_be_analysed_says_why(cells, message):
    with pytest.raises(Refused, match=message):
        gauge_rr(crossed(cells))


def test_individuals_use_the_moving_range():
    found = capability([1, 3, 2, 6], 0, 12)
    assert found.within == pytest.approx(7 / 3 / 1.128)
    assert found.cpk.value == pytest.approx(1 / found.within)


def test_intervals_of_individuals_cover_the_true_indices():
    samples = np.random.default_rng(1).normal(1, 1, (1000, 30))
    found = [capability(sample, -4, 4) for sample in samples]
    for name, true in (("cp", 4 / 3), ("pp", 4 / 3), ("cpk", 1), ("ppk", 1)):
        indices = [getattr(one, name) for one in found]
        assert 930 <= sum(index.low <= true <= index.high for index in indices) <= 970, name


@pytest.mark.parametrize(
    ("values", "limits", "note"),
    [([1, 2], (None, None), "no limits"), ([1], (0, 2), "fewer"), ([0.1] * 7, (0, 2), "not vary")],
)
def test_capability_that_is_not_defined(values, limits, note):
    found = capability(values, *limits)
    assert (found.cpk, found.ppk) == (None, None)
    assert note in found.note


def test_equal_or_single_readings():
    assert (summary([0.1] * 3).mean, summary([0.1] * 3).deviation) == (0.1, 0)
    assert summary([5]).deviation is None
    assert part_average_limits(range(19)) is None
    assert part_average_limits([1] * 29 + [2]) is None


def test_guard_band_risks_agree_with_simulation():
    random = np.random.default_rng(3)
    true = random.normal(0.2, 0.6, 400_000)
    read = true + random.normal(0, 0.15, true.size)
    band = guard_band(stats.norm(0.2, 0.6), 0.15, (-1, 1), 0.005, "global")
    good, accepted = abs(true) <= 1, (band.low <= read) & (read <= band.high)
    assert band.false_accept == pytest.approx(0.005)
    assert (~good & accepted).mean() == pytest.approx(band.false_accept, rel=0.07)
    assert (good & ~accepted).mean() == pytest.approx(band.false_reject, rel=0.03)


def test_a_guard_band_never_widens_and_never_closes_the_limits():
    band = guard_band(stats.norm(0, 0.01), 0.01, (-1, 1), 0.02, "global")
    assert (band.low, band.high) == (-1, 1)
    with pytest.raises(Refused, match="Improve the measurement"):
        guard_band(stats.norm(0, 1), 0.5, (-1, 1), 0.02)
