import json

import pytest

from bench.chips.finding import built_in_chips
from bench.jobs.qualify import output
from bench.jobs.qualify.campaign import qualify
from bench.jobs.qualify.findings import tolerance
from bench.run.options import Options
from reports.errors import Refused
from reports.record import Result
from tests.plans.support import elbench


@pytest.mark.parametrize("chip", built_in_chips())
def test_a_quick_subset_qualifies(chip):
    found = qualify(chip, Options(), quick=True)
    assert found.qualified, "\n".join(output.summary_lines(found))
    assert found.partial
    plants = {case.plant for case in found.cases("ok")}
    assert plants == {"outside by U", "outside by 3 U", "inside by 3 U", "defect"}


def test_the_command_shares_rows_between_benches_and_plants_house_limits(tmp_path):
    limits = tmp_path / "limits.csv"
    limits.write_text("row,min,max\niin,,65 mA\n", encoding="utf-8")
    flags = ["--rows", "iin,power_on_reset", "--limits", limits, "--jobs", 2, "--json"]
    done = elbench("qualify", "hv856", "--profile", "production", *flags)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert (found["virtual"], found["qualified"], found["profile"]) == (True, True, "production")
    iin, reset = found["rows"]
    (ratio,) = iin["ratios"]
    assert iin["ratio"] == pytest.approx(0.065 / ratio["uncertainty"])
    distances = [(case["value"] - 0.065) / ratio["uncertainty"] for case in iin["cases"]]
    assert distances == pytest.approx([1, 3, -3])
    assert [case["name"] for case in reset["cases"]] == ["no_reset"]
    assert "VIRTUAL" in done.stderr


@pytest.mark.parametrize(
    ("options", "jobs", "message"),
    [(Options(), 0, "--jobs 0"), (Options(rows=frozenset(["vsc"])), 1, "no row 'vsc'")],
)
def test_bad_input_is_refused(options, jobs, message):
    with pytest.raises(Refused, match=message):
        qualify("hv856", options, jobs=jobs)


@pytest.mark.parametrize(
    ("figures", "expected"),
    [
        ({"low": 95, "high": 115}, 10),
        ({"high": 6}, 6),
        ({"low": -2}, 2),
        ({"low": 0, "typical": 1}, 1),
        ({"high": 0}, 0.5),
        ({}, None),
    ],
)
def test_tolerance(figures, expected):
    assert tolerance(Result(row="r", verdict="pass", value=-0.5, **figures)) == expected
