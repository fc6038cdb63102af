"""Published answers, each to its published digits. docs/statistics.md credits the sources."""

import csv
import math

import numpy as np
import pytest
from scipy import stats

from reports.statistics import capability, gauge_rr, guard_band, part_average_limits, summary
from reports.statistics.risk import global_risks, specific_risk


@pytest.fixture
def reference(shared):
    def read(name):
        with (shared / "reference" / f"{name}.csv").open(encoding="utf-8") as file:
            return list(csv.DictReader(file))

    return read


def printed(text):
    """Equal to whatever rounds to this text."""
    digits, _, power = text.partition("e")
    last_place = 10.0 ** (int(power or 0) - len(digits.partition(".")[2]))
    return pytest.approx(float(text), abs=0.5001 * last_place, rel=0)


def column(rows, name):
    return [float(row[name]) for row in rows]


def test_aiag_gauge_study(reference):
    study = gauge_rr([(r["part"], r["operator"], float(r["value"])) for r in reference("aiag_grr")])
    assert {name: (line.df, line.sum_of_squares) for name, line in study.anova.items()} == {
        "part": (9, printed("88.3619")),
        "operator": (2, printed("3.1673")),
        "interaction": (18, printed("0.3590")),
        "repeatability": (60, printed("2.7589")),
        "total": (89, printed("94.6471")),
    }
    assert study.anova["part"].f == printed("492.29")
    assert study.anova["operator"].f == printed("79.41")
    assert study.anova["interaction"].f == printed("0.434")
    assert study.anova["interaction"].p == printed("0.974")
    assert study.pooled
    for name, expected in {
        "repeatability": ("0.039973", "18.42", "3.39"),
        "reproducibility": ("0.051455", "20.90", "4.37"),
        "gauge": ("0.09143", "27.86", "7.76"),
        "part": ("1.08645", "96.04", "92.24"),
    }.items():
        found = study.components[name]
        figures = [found.variance, found.study_percent, found.contribution_percent]
        assert figures == list(map(printed, expected))
    assert (study.grr_percent, study.ndc, study.notes) == (printed("27.86"), 4, [])


def test_piston_ring_capability(reference):
    rows = reference("piston_rings")
    values, subgroups = column(rows, "diameter_mm"), column(rows, "subgroup")
    found = capability(values, 73.95, 74.05, subgroups)
    assert summary(values).mean == printed("74.00118")
    assert summary(values).deviation == printed("0.010069968")
    assert found.within == printed("0.009785039")
    assert list(vars(found.cp).values()) == list(map(printed, ["1.703", "1.491", "1.915"]))
    assert list(vars(found.cpk).values()) == list(map(printed, ["1.663", "1.448", "1.878"]))
    assert (found.pp.value, found.ppk.value) == (printed("1.6551"), printed("1.6162"))
    lower_only = capability(values, 73.95, None, subgroups)
    assert (lower_only.cp, lower_only.pp, lower_only.cpk.value) == (None, None, printed("1.743"))
    assert capability(values, None, 74.05, subgroups).cpk == found.cpk


def test_small_capability_study(reference):
    rows = reference("capability_small")
    found = capability(column(rows, "value"), 9.9, 10.1, column(rows, "subgroup"))
    indices = [index.value for index in (found.cp, found.cpk, found.pp, found.ppk)]
    assert indices == list(map(printed, ["1.372667", "1.304033", "1.612598", "1.531968"]))


def test_nist_sets_to_the_limit_of_double_precision(reference):
    digits = {"Mavro": 13.05, "Michelso": 13.75, "NumAcc3": 9.45, "NumAcc4": 8.25}
    certified, data = reference("nist_univariate_certified"), reference("nist_univariate")
    assert len(certified) == 8
    for row in certified:
        name = row["dataset"]
        found = summary(column([r for r in data if r["dataset"] == name], "value"))
        assert found.n == int(row["n"])
        assert found.mean == pytest.approx(float(row["mean"]), rel=1e-15, abs=0), name
        tolerance = 10 ** -digits.get(name, 15)
        assert found.deviation == pytest.approx(float(row["sample_sd"]), rel=tolerance, abs=0), name


def test_part_average_limits(reference):
    rings = part_average_limits(column(reference("piston_rings"), "diameter_mm"), 73.95, 74.1)
    assert (rings.centre, rings.spread) == (printed("74.001"), printed("0.0103704"))
    assert (rings.low, rings.high) == (73.95, printed("74.0632"))
    rows = [row for row in reference("nist_univariate") if row["dataset"] == "Lew"]
    lew = part_average_limits(column(rows, "value"))
    assert (lew.centre, lew.spread) == (-162, printed("402.963"))


def test_global_risks(reference):
    cases = reference("guard_band_risk")
    assert len(cases) == 4
    for case in cases:
        mean, deviation = float(case["process_mean"]), float(case["process_sd"])
        process = stats.norm(mean, deviation)
        if case["process"] == "gamma":
            process = stats.gamma((mean / deviation) ** 2, scale=deviation**2 / mean)
        names = ("tol_low", "tol_high", "accept_low", "accept_high")
        bounds = tuple(float(case[name]) if case[name] else None for name in names)
        found = global_risks(process, float(case["measurement_sd"]), bounds[:2], bounds[2:])
        assert found == (printed(case["false_accept"]), printed(case["false_reject"])), case


def test_guard_band_for_the_bearings():
    process = stats.gamma(4, scale=0.25)
    assert global_risks(process, 0.25, (None, 2), (None, 2))[0] == printed("0.008019112")
    assert guard_band(process, 0.25, (None, 2), 0.001, "global").high == printed("1.6718288")


def test_worst_false_accept_of_the_z540_guard_bands(reference):
    from scipy.optimize import minimize_scalar

    for row in reference("z540_method6"):
        accept = float(row["acceptance_fraction"])
        for factor, name in ((1.96, "worst_false_accept_k196"), (2, "worst_false_accept_k2")):
            setting = (1 / float(row["tur"]) / factor, (-1, 1), (-accept, accept))
            worst = minimize_scalar(
                lambda spread, setting=setting: -global_risks(stats.norm(0, spread), *setting)[0],
                bounds=(0.3, 3),
                options={"xatol": 1e-3},
            )
            assert -worst.fun == printed(row[name])


def test_specific_risk_on_the_acceptance_limit(reference):
    for row in reference("ilac_g8_specific_risk"):
        width = 2 * float(row["guard_band_over_U"])
        risk = specific_risk(10 - width, 1, (None, 10))
        assert risk == printed(row["false_accept_at_acceptance_limit"])
        if width:
            band = guard_band(stats.norm(0, 3), 1, (None, 10), risk)
            assert math.isclose(band.width, width)
            assert np.isclose(band.specific_false_accept, risk, atol=0)
