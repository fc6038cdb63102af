"""A fail needs evidence about the part, and nothing of one unit reaches the next."""

import itertools
import threading

import pytest

from bench.chips.finding import find_chip
from bench.chips.scaffold import create_project
from bench.plugin.tester import with_tester
from bench.rig.heartbeat import Watch
from bench.run.options import Options, Unit
from reports.errors import Refused
from reports.summary import explanation
from tests.bench.served import record_in

HEADING = """
import math, multiprocessing, threading, time, numpy, pytest
from bench.plan import Reading, Setup, row
from instruments.errors import NoSignal
GOOD = Reading(90.0, 0.1)
"""
# One test each, with the verdict that it must add to its good reading.
CASES = {
    "body_asserts": ("fail", "", "assert False"),
    "body_fails": ("fail", "", "pytest.fail('dead')"),
    "library_check": ("fail", "", "numpy.testing.assert_allclose(1, 2)"),
    "did_not_raise": ("fail", "", "with pytest.raises(KeyError): pass"),
    "trial_asserts": ("fail", "", "verify.threshold(check, easy=0, hard=1, resolution=0.1)"),
    "dead_output": ("fail", "", "raise NoSignal('dead')"),
    "driver_asserts": ("error", "", "chip.broken()"),
    "drivers_helper_asserts": ("error", "", "chip.broken(check)"),
    "library_asserts": ("error", "", "multiprocessing.Process(group=1)"),
    "body_crashes": ("error", "", "1 / 0"),
    "thread_raises": ("error", "", "t = threading.Thread(target=check); t.start(); t.join()"),
    "fixture_asserts": ("error", "@pytest.mark.usefixtures('asserting')", "pass"),
    "fixture_fails": ("error", "@pytest.mark.usefixtures('failing')", "pass"),
    "fixture_sees_nothing": ("error", "@pytest.mark.usefixtures('blind')", "pass"),
    "fixture_missing": ("error", "@pytest.mark.usefixtures('nowhere')", "pass"),
    "bad_skipif": ("error", "@pytest.mark.skipif('no_such_name', reason='slip')", "pass"),
}
HELPERS = """
def check(*_): assert False
@pytest.fixture
def asserting(): assert False
@pytest.fixture
def failing(): pytest.fail("no heater")
@pytest.fixture
def blind(): raise NoSignal("nothing")
"""
_names = itertools.count()


def project(folder, plan):
    """The example chip with this plan alone. pytest imports a plan of one name only once."""
    name = f"blamed{next(_names)}"
    create_project(folder / name)
    (folder / name / "test_rows.py").unlink()
    (folder / name / f"test_{name}.py").write_text(HEADING + plan, encoding="utf-8")
    with (folder / name / "driver.py").open("a", encoding="utf-8") as driver:
        driver.write("\n    def broken(self, helper=bool):\n        assert helper()\n")
    return find_chip(str(folder / name))


def units(chip, count=1):
    options = Options(rows=frozenset({"vcs"}))
    return with_tester(chip, options, lambda tester: [tester.test(Unit()) for _ in range(count)])


def good_test(name="good", mark="", body="pass", arguments=""):
    return (
        f"\n{mark}\n@row('vcs')\ndef test_{name}(chip, verify{arguments}):\n"
        f"    verify(GOOD)\n    {body}\n"
    )


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    plan = HELPERS + "".join(good_test(name, *case[1:]) for name, case in CASES.items())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(threading, "excepthook", lambda _: None)
        return units(project(tmp_path_factory.mktemp("blame"), plan))[0]


@pytest.mark.parametrize("name", CASES)
def test_who_is_blamed(record, name):
    own = {result.verdict for result in record.results if f"::test_{name}[" in result.test}
    assert own - {"pass"} == {CASES[name][0]}


def test_a_plugins_timeout_is_not_the_parts_fault(plans, tmp_path):
    slow = '@row("vcs")\ndef test_slow(verify):\n    time.sleep(60)\n'
    run = plans("-p", "pytest_timeout", "--timeout=1", "-o", "timeout_func_only=true", test_a=slow)
    assert run.finish() == 3, run.text
    results = [r for r in record_in(tmp_path / "out")["results"] if r["row"] == "vcs"]
    assert {(result["verdict"], "Timeout" in result["note"]) for result in results} == {
        ("error", True)
    }


@pytest.mark.parametrize(
    ("plain", "verdict"),
    [
        ("def test_plain(): assert True", "partial"),
        ("def test_plain(): assert False", "error"),
        ("def test_plain(chip, verify): verify(GOOD)", "error"),
    ],
)
def test_a_test_with_no_row_is_run_and_counts_for_every_unit(tmp_path, plain, verdict):
    records = units(project(tmp_path, good_test() + plain), count=2)
    assert [record.verdict for record in records] == [verdict] * 2
    assert ("has no @row" in " ".join(records[1].problems)) == (verdict == "error")


def test_and_under_plain_pytest_too(plans, tmp_path):
    good = '@row("vcs")\ndef test_good(verify):\n    verify(Reading(105.0, 0.1))\n'
    run = plans("--rows=vcs", test_a=good, test_z="def test_forgotten(chip): assert False")
    assert (run.finish(), record_in(tmp_path / "out")["verdict"]) == (3, "error"), run.text


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ("@row('esd')\ndef test_esd(verify): pass", "would never run"),
        ("@row('vcs', setup=lambda at: at['nothing'])\ndef test_a(): pass", "cannot be set up"),
        (good_test() + "@row('vcs')\ndef check_it(verify): pass", "check_it has a @row"),
        (good_test() + good_test(), "test_good has a @row"),
        ("@row('vcs', setup=lambda at: None)\ndef test_a(): pass", "not a Setup"),
    ],
)
def test_a_test_that_cannot_be_run_is_refused(tmp_path, plan, words):
    with pytest.raises(Refused, match=words):
        units(project(tmp_path, plan))


def test_a_parameter_that_is_no_finite_number_is_kept_as_text(tmp_path):
    mark = "@pytest.mark.parametrize('ohms', [math.inf, -math.inf, math.nan])"
    plan = good_test(mark=mark, body="verify(GOOD, load=ohms)", arguments=", ohms")
    (record,) = units(project(tmp_path, plan))
    assert record.verdict == "partial"
    for name in ("ohms", "load"):
        assert {r.conditions.get(name) for r in record.results} - {None} == {"inf", "-inf", "nan"}


def test_a_thread_that_outlives_its_unit_spoils_that_unit_alone(tmp_path, monkeypatch):
    monkeypatch.setattr("bench.plugin.leftovers.THREAD_PATIENCE", 0.05)
    waiting = "ONCE, DONE = [1], threading.Event()\ndef linger(): DONE.wait()\n"
    body = "threading.Thread(target=linger, daemon=True).start() if ONCE and ONCE.pop() else None"
    first, second = units(project(tmp_path, waiting + good_test(body=body)), count=2)
    assert (first.verdict, second.verdict) == ("error", "partial")
    assert "still runs" in first.problems[0]


def test_an_interrupted_fixture_is_finalized_and_serves_the_next_unit(tmp_path):
    plan = f"""
ONCE = [1]
@pytest.fixture(scope="module")
def heater(request):
    request.addfinalizer(lambda: open({str(tmp_path / "log")!r}, "a").write("off "))
    if ONCE and ONCE.pop():
        raise KeyboardInterrupt
"""
    records = units(project(tmp_path, plan + good_test(arguments=", heater")), count=2)
    assert [record.verdict for record in records] == ["aborted", "partial"]
    assert (tmp_path / "log").read_text() == "off off "


def test_an_abort_at_any_of_the_points_that_heed_it_spares_the_next_unit(monkeypatch):
    abort, left, check = threading.Event(), [0], Watch.check

    def counting(watch):
        if watch._open_in == threading.get_ident():
            left[0] -= 1
            if left[0] == 0:
                abort.set()
        check(watch)

    def work(tester):
        tester.test(Unit())
        left[0], verdicts = 0, set()
        tester.test(Unit())
        for point in range(1, -left[0], -left[0] // 12):
            left[0] = point
            abort.clear()
            verdicts.add((tester.test(Unit(abort=abort)).verdict, tester.test(Unit()).verdict))
        return verdicts

    monkeypatch.setattr(Watch, "check", counting)
    options = Options(profile="production", rows=frozenset({"dividers", "enable"}))
    assert with_tester(find_chip("sm8143"), options, work) == {("aborted", "partial")}


def test_a_sibling_says_whose_rows_it_has(tmp_path):
    create_project(tmp_path / "heir", find_chip("hv856"))
    with (tmp_path / "heir" / "datasheet.toml").open("a", encoding="utf-8") as sheet:
        sheet.write("\n[rows.vcs]\nmax = 120\n[rows.fel]\nmax = 600\n")
    unit = Unit(rows=frozenset({"vcs"}), out=tmp_path / "out")
    record = with_tester(find_chip(str(tmp_path / "heir")), Options(), lambda t: t.test(unit))
    assert {row.id for row in record.rows if not row.inherited_from} == {"vcs", "fel"}
    assert "24 of the 26 rows are HV856's" in explanation(record)
    assert "24 of the 26 rows are HV856" in (tmp_path / "out" / "report.html").read_text("utf-8")
