import numpy as np
import pytest
from markdown_it import MarkdownIt

from reports.record import Result
from reports.unit.drift import add_drift, compare, coverage_factor, without_drift
from reports.unit.markdown import gate_summary
from tests.reports.samples import sample_record

SAMPLE = sample_record()


def record_of(*results):
    return SAMPLE.model_copy(update={"results": list(results)})


def reading(value, uncertainty=1.0, **fields):
    fields = {"row": "vcs", "unit": "V", "verdict": "pass", **fields}
    return Result(value=value, uncertainty=uncertainty, **fields)


def verdicts(old, new, rows=None):
    return [each.verdict for each in compare(record_of(*new), record_of(*old), rows)]


@pytest.mark.parametrize(("comparisons", "factor"), [(1, 3.2905), (10, 3.8906), (100, 4.4172)])
def test_the_factor_is_the_normal_tables(comparisons, factor):
    assert coverage_factor(comparisons) == pytest.approx(factor, abs=1e-4)


@pytest.mark.parametrize(("now", "verdict"), [(108.2, "pass"), (108.3, "fail"), (91.7, "fail")])
def test_both_uncertainties_count(now, verdict):  # 3.29 * hypot(3, 4) / 2 = 8.23
    assert verdicts([reading(100, 3)], [reading(now, 4)]) == [verdict]


def test_noise_as_large_as_the_uncertainty_raises_no_alarm_over_hundreds_of_results():
    noise = np.random.default_rng(0)

    def run():
        values = noise.normal(100, 0.5, 300)
        return record_of(*(reading(v, conditions={"n": n}) for n, v in enumerate(values)))

    changes = [change for _ in range(10) for change in compare(run(), run())]
    assert sum(abs(change.value) > change.uncertainty for change in changes) > 100
    assert {change.verdict for change in changes} == {"pass"}


def test_with_no_uncertainty_only_rounding_may_differ():
    exact = {"uncertainty": 0, "high": 0.5}
    assert verdicts([reading(0, **exact)], [reading(4e-16, **exact)]) == ["pass"]
    assert verdicts([reading(0, **exact)], [reading(0.01, **exact)]) == ["fail"]
    assert verdicts([reading(1e-12, None)], [reading(2e-12, None)]) == ["fail"]


def test_counts_must_be_equal_and_do_not_widen_the_other_bounds():
    counts = [reading(0, 0, method="count", row="truth_table")] * 99
    old = [*counts, reading(0, 0, method="count", row="truth_table"), reading(100, 3)]
    new = [*counts, reading(1, 0, method="count", row="truth_table"), reading(108.3, 4)]
    assert verdicts(old, new) == ["pass"] * 99 + ["fail", "fail"]


def test_stimuli_are_not_compared():
    assert verdicts([reading(1, method="go_no_go")], [reading(99, method="go_no_go")]) == []


@pytest.mark.parametrize(
    ("limit", "threshold", "verdict"),
    [("high", 29, "fail"), ("high", 11, "pass"), ("low", 11, "fail"), ("low", 29, "pass")],
)
def test_a_trial_bounds_a_threshold_on_one_side(limit, threshold, verdict):
    bound = {limit: 30 if limit == "high" else 10}
    tried, found = [reading(20, method="go_no_go", **bound)], [reading(threshold, **bound)]
    assert verdicts(tried, found) == verdicts(found, tried) == [verdict]


def test_a_vanished_result_fails_and_a_new_one_is_reported():
    low, high = reading(100, conditions={"vdd": 3}), reading(100, conditions={"vdd": 5})
    assert verdicts([low, high], [low]) == verdicts([low, low], [low]) == ["pass", "fail"]
    assert verdicts([low], [high, low]) == ["pass", "info"]
    assert verdicts([low], [reading(None, conditions={"vdd": 3}, verdict="not_run")]) == ["fail"]
    assert verdicts([low, reading(500, row="fel")], [low], rows={"vcs"}) == ["pass"]


def test_a_row_that_left_the_datasheet_fails_the_record():
    record, baseline = sample_record(), sample_record()
    baseline.results.append(reading(1, row="gone"))
    add_drift(record, compare(record, baseline))
    assert record.verdict == "fail"
    assert without_drift(record).results == sample_record().results
    assert "vanished" in gate_summary(record)


def test_users_text_stays_text_in_the_summary():
    text = "a|b ``x`` <img src=x> [l](u) **b** @all\n# h \\| `"
    record = sample_record(text)
    record.results.append(reading(1, verdict="fail", note=text, conditions={"lamp": text}))
    record.problems.append(text)
    tokens = MarkdownIt("commonmark").enable("table").parse(gate_summary(record, [text]))
    inline = [child for token in tokens for child in token.children or ()]
    assert sum(" ".join(text.split()) in each.content for each in inline) == 5
    assert {each.type for each in inline if "@all" in each.content} == {"code_inline"}


def test_a_long_summary_is_cut_and_says_so():
    record = record_of(*[reading(1, verdict="fail", note="x" * 5000)] * 500)
    assert len(text := gate_summary(record)) < 50_000
    assert "460 more are in report.html" in text
