"""Whatever a plan or pytest's options do, its exit status and reports follow the record."""

from xml.etree import ElementTree as xml

from reports.record import EXIT_STATUS
from tests.bench.served import record_in, verdicts_told

GOOD = """
@row("vcs")
def test_good(verify):
    verify(Reading(105.0, 0.1))
"""
AWKWARD = """
@pytest.fixture
def broken():
    yield
    raise ValueError("late")

@row("vlamp")
@pytest.mark.xfail
def test_expected_failure(verify):
    verify(Reading(300.0, 0.1))

@row("fel")
@pytest.mark.xfail(strict=True)
def test_unexpected_pass(verify):
    verify(Reading(500.0, 0.1))

@row("fsw")
def test_skipped(verify):
    verify(Reading(128e3, 0.1))
    pytest.skip("no time")

@row("dmax")
def test_teardown(verify, broken):
    verify(Reading(88.0, 0.1))

@row("idd")
def test_silent(verify):
    pass
"""


def agreed(run, tmp_path):
    status, out = run.finish(), tmp_path / "out"
    record = record_in(out)
    assert list(verdicts_told(out).values()) == [record["verdict"]] * 4, run.text
    assert status == EXIT_STATUS[record["verdict"]], run.text
    assert f"hv856 unnamed: {record['verdict'].upper()}" in run.text
    return record


def verdicts(record, row):
    return {result["verdict"] for result in record["results"] if result["row"] == row}


def test_marks_skips_and_teardowns_earn_nothing(plans, tmp_path):
    run = plans(test_plan=AWKWARD)
    record = agreed(run, tmp_path)
    assert {row: verdicts(record, row) for row in ("vlamp", "fel", "fsw", "dmax", "idd")} == {
        "vlamp": {"fail"},
        "fel": {"pass"},
        "fsw": {"pass", "not_run"},
        "dmax": {"pass", "error"},
        "idd": {"error"},
    }
    assert "xfailed" not in run.text
    assert "XPASS" not in run.text


def test_stop_at_first_failure_then_last_failed(plans, tmp_path):
    bad = GOOD.replace("105.0", "200.0").replace("good", "bad")
    record = agreed(plans("-x", test_plan=bad + GOOD), tmp_path)
    assert (record["verdict"], verdicts(record, "vcs")) == ("fail", {"fail", "not_run"})
    mended = bad.replace("200.0", "104.25")
    assert agreed(plans("--lf", test_plan=mended + GOOD), tmp_path)["verdict"] == "partial"


def test_a_row_without_a_plan_is_no_selection(plans, tmp_path):
    run = plans("--rows=vcs,fel", f"--junitxml={tmp_path / 'own.xml'}", test_plan=GOOD)
    record = agreed(run, tmp_path)
    assert (record["verdict"], verdicts(record, "fel")) == ("inconclusive", {"not_run"})
    assert xml.parse(tmp_path / "own.xml").find("testsuite").get("failures") == "1"


def test_a_plan_cannot_exit_with_success(plans, tmp_path, bench):
    run = plans("-k", "good", test_plan=GOOD + "    pytest.exit('done', 0)\n" + AWKWARD)
    record = agreed(run, tmp_path)
    assert (record["verdict"], record["partial"], bench.sources_on()) == ("aborted", True, [])


def test_a_plan_that_was_not_collected_is_an_error(plans, tmp_path):
    run = plans(
        *("--continue-on-collection-errors", "--rows=vcs"),
        test_plan=GOOD,
        test_broken="import nothing_of_the_kind",
        test_shy="pytest.importorskip('nothing_of_the_kind')",
    )
    record = agreed(run, tmp_path)
    assert (record["verdict"], len(record["problems"])) == ("error", 2)


def test_a_refused_run_leaves_no_earlier_verdict_and_a_dry_one_does(plans, tmp_path):
    assert agreed(plans("--rows=vcs", test_plan=GOOD), tmp_path)["verdict"] == "partial"
    assert plans("--collect-only").finish() == 0
    assert verdicts_told(tmp_path / "out")
    assert plans("--no-such-flag").finish() != 0
    assert verdicts_told(tmp_path / "out") == {}
    assert len(list(tmp_path.glob("out/earlier/*/record.json"))) == 1
