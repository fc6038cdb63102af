import re

import pytest

from reports.export import export
from reports.export.distributions import distributions
from reports.store import open_store
from tests.reports.store.lots import failing, fill, random_units, reading, unit

# Median 180, quartiles 179 and 181: six spreads are 8.89 V.
SPREAD = [178.0, 179.0, 179.0, 180.0, 180.0, 181.0, 181.0, 182.0] * 5


def lot_of(values, lot="L1", **fields):
    return [unit(f"S{n}", [reading(value=v, **fields)], lot=lot) for n, v in enumerate(values)]


def outlying(records):
    return [outlier.value for test in distributions(records) for outlier in test.outliers]


@pytest.fixture
def page(tmp_path):
    def write(records):
        with open_store(fill(tmp_path / "results.sqlite", records)) as store:
            export(store, tmp_path / "lot.html")
        return (tmp_path / "lot.html").read_text(encoding="utf-8")

    return write


def words(html):
    return " ".join(re.sub(r"<style>.*</style>|<[^>]*>", " ", html, flags=re.DOTALL).split())


def test_outliers_lie_beyond_six_robust_deviations_of_the_passing_parts():
    failed = [failing(f"F{n}", "vlamp") for n in range(30)]
    (test,) = distributions([*lot_of([*SPREAD, 188.8, 189.0, 171.2, 171.0]), *failed])
    assert [outlier.value for outlier in test.outliers] == [189.0, 171.0]
    assert test.windows == [pytest.approx((180 - 12 / 1.35, 180 + 12 / 1.35))]
    assert (test.summary.n, test.rejected.sum()) == (74, 30)


def test_the_window_stays_inside_the_limits():
    assert distributions(lot_of(SPREAD, high=185))[0].windows[0][1] == 185


def test_each_lot_is_screened_against_itself():
    shifted = [value + 10 for value in SPREAD]
    assert outlying([*lot_of([*SPREAD, 190.5]), *lot_of(shifted, lot="L2")]) == [190.5]


def test_one_step_of_the_instrument_is_no_outlier_where_the_spread_is_zero():
    values = [180.0] * 30 + [181.0, 179.0, 190.0]
    assert outlying(lot_of(values, uncertainty=2 / 12**0.5)) == [190.0]
    assert distributions(lot_of(values, uncertainty=None))[0].windows == []


def test_too_few_parts_are_not_screened():
    assert outlying(lot_of([*SPREAD[:18], 199])) == []
    assert outlying(lot_of([*SPREAD[:19], 199])) == [199]


def test_only_measured_values_are_statistics():
    others = [reading(value=1, method="go_no_go"), reading("frame", 0, method="count")]
    (test,) = distributions([unit("A", others), unit("B"), failing("C", "vlamp")])
    assert list(test.values) == [180, 210]


def test_limits_that_changed_within_the_lot_give_no_ppk():
    assert distributions(lot_of(SPREAD))[0].ppk == pytest.approx(20 / 3 / (60 / 39) ** 0.5)
    (test,) = distributions([*lot_of(SPREAD), *lot_of(SPREAD, high=190)])
    assert (test.limits_varied, test.test.high, test.ppk) == (True, 190, None)


def test_the_page_gives_yield_pareto_bins_and_outliers(page):
    html = page(
        [
            *lot_of(SPREAD),
            unit("<b>odd</b>", [reading(value=195)]),
            *(failing("A", "vlamp"), unit("A"), failing("B", "vlamp"), failing("C", "idd")),
            *(unit("S0", [reading(value=1)], interrupted=True), unit("D", safe=False)),
        ]
    )
    for expected in (
        "First-pass yield 93.18 % 41 of 44 units",
        "Final yield 95.45 % 42 of 44 units",
        "2 of 47: 1 aborted, 1 error. Units never judged: 1",
        "vlamp 2 66.66 % idd 1 100.00 %",
        "2 fail 11781 vlamp 2 1",
        "&lt;b&gt;odd&lt;/b&gt; vlamp 195 V 180 V",
        "n 43",
        "178 V to 210 V",
    ):
        assert expected in words(html)
    assert not re.search(r"<script|https?:", html)


def test_a_page_of_200_tests_shows_the_worst_and_folds_the_rest(page):
    html = page([*random_units(3, 200), failing("F", "vlamp")])
    shown, folded = html.split("Every measured test")
    assert shown.count("<figure>") == 8
    assert (folded.count("<figure>"), folded.count('<details class="row">')) == (201, 5)


def test_a_page_without_a_judged_unit_claims_no_yield(page):
    text = words(page([unit(interrupted=True, virtual=False)]))
    assert "Final yield – 0 of 0" in text
    assert "Not screened" in text
    assert "VIRTUAL" not in text


def test_it_names_the_units_to_take_out_and_warns_of_changed_limits(page):
    def tested(serial, limits="a", **fields):
        return unit(serial, hashes={"plans": "p", "limits": limits}, **fields)

    records = [
        *(failing("mended", "vlamp"), tested("mended"), tested("mended", interrupted=True)),
        *(failing("bad", "vlamp"), tested("unfinished", interrupted=True)),
    ]
    text = words(page(records))
    assert "did not end in a pass: 2 aborted unfinished vlamp bad Outliers" in text
    assert "NOT ALL TESTED ALIKE" not in text
    assert "different versions of the limits." in words(page([tested("later", limits="b")]))


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"hashes": {"plans": "p", "limits": "loose"}}, "limits"),
        ({"hashes": {"plans": "lenient", "limits": "tight"}}, "plans"),
        ({"decision_rule": "simple"}, "decision rule"),
        ({"profile": "full"}, "profile"),
    ],
)
def test_a_change_between_a_rejection_and_its_retest_is_stamped(page, change, named):
    before = {"hashes": {"plans": "p", "limits": "tight"}}
    after = before | change
    retested_alike = [failing("S2", "vlamp", **after), unit("S2", **after)]
    text = words(page([failing("<S1>", "vlamp", **before), unit("<S1>", **after), *retested_alike]))
    assert "Final yield 100.00 %" in text
    assert f"of the {named}. Rejected, then passed after such a change: &lt;S1&gt;." in text


def test_an_unjudged_attempt_counts_for_the_stamp_and_another_bench_does_not(page):
    assert "ALIKE" not in page([unit(hashes={"limits": "a", "bench": name}) for name in "AB"])
    text = words(page([unit(hashes={"limits": "b"}, interrupted=True)]))
    assert "different versions of the limits. First-pass" in text
