"""A fault of the fixture gives `error`: never the part's `fail`, and never a pass."""

import contextlib
import threading

import pytest

from bench.chips.finding import find_chip
from bench.plugin.tester import with_tester
from bench.rig.fixture_check import check_fixture, unprovable_relays
from bench.rig.relay_check import FixtureFault
from bench.run.options import Options, Unit
from tests.plans.support import Part, run_parts

CHIP = find_chip("hv856")


def stuck(relay, way):
    return {"kind": f"relay_stuck_{way}", "relay": relay}


# The fault, the row under test, and what the operator is told.
FAULTS = {
    "unplugged probe": ({"kind": "unplugged_probe", "terminal": "scope.4"}, "vlamp", "scope.4"),
    "wrong factor": (
        {"kind": "wrong_probe", "terminal": "scope.1", "factor": 100},
        "vlamp",
        "factor",
    ),
    "source meter's relay open": (stuck(206, "open"), "ilogic", "relay 206 stuck open"),
    "supply bypasses source meter": (stuck(201, "closed"), "iddq", "relay 201 stuck closed"),
    "meter's relay open": (stuck(121, "open"), "vcs", "relay 121 stuck open"),
    "adapter's relay open": (stuck(203, "open"), "vcs", "relay 203"),
    "bleeder always on": (stuck(240, "open"), "ics", "discharge relay 240"),
    "open lid": ({"kind": "open_lid"}, "ilogic", "lid"),
    "empty socket": ({"kind": "empty_socket"}, "ilogic", "socket is empty"),
}


def run_with(tester, faults, row, *, midway, is_fresh=True):
    """The faults strike before the unit, or after its first test."""
    control, waiting = tester.session.control, list(faults)

    def strike(_=None):
        while waiting:
            control.ask("fault", **waiting.pop())

    control.ask("fault", kind="none")
    control.ask("insert", seed=0)
    if is_fresh:  # spares the full check that follows a fault, and lets this one get past the start
        tester.session._is_faulty = False
        tester.session.prepare()
    if not midway:
        strike()
    return tester.test(Unit(rows=frozenset({row}), on_test=strike))


@pytest.fixture(scope="module")
def records():
    def work(tester):
        control = tester.session.control
        found = {
            (name, midway): run_with(tester, [fault], row, midway=midway)
            for name, (fault, row, _) in FAULTS.items()
            for midway in ((False, True) if name in ("open lid", "empty socket") else (False,))
        }
        found["leak midway"] = run_with(tester, [stuck(207, "open")], "ilogic", midway=True)
        found["short"] = run_with(tester, [{"kind": "shorted_part"}], "vcs", midway=False)
        found["no bleeder"] = run_with(
            tester, [stuck(121, "open"), stuck(240, "closed")], "vlamp", midway=False
        )
        found["no bleeder, state"] = control.ask("state")
        blind = [stuck(121, "open"), stuck(105, "open")]
        found["blind"] = run_with(tester, blind, "vlamp", midway=False)
        found["still blind"] = tester.test(Unit(rows=frozenset({"vcs"})))
        found["mended"] = run_with(tester, [], "vcs", midway=False, is_fresh=False)
        return found

    return with_tester(CHIP, Options(), work)


@pytest.mark.parametrize(
    "key",
    [*((name, False) for name in FAULTS), ("open lid", True), ("empty socket", True)],
    ids=str,
)
def test_the_bench_is_blamed(records, key):
    record, (_, row, words) = records[key], FAULTS[key[0]]
    verdicts = [result.verdict for result in record.results if result.row == row]
    assert (record.verdict, record.safe) == ("error", True)
    assert words in " ".join(record.problems)
    # Only the test that ended with the lid still shut keeps its pass.
    assert set(verdicts[key == ("open lid", True) :]) <= {"error", "not_run"}


def test_a_withdrawn_result_keeps_its_reading(records):
    results = [result for result in records["leak midway"].results if result.row == "ilogic"]
    assert {result.verdict for result in results} == {"error"}
    assert all(r.value is not None and "read as pass" in r.note for r in results)


def test_a_shorted_part_is_the_parts_failure(records):
    record = records["short"]
    assert (record.verdict, record.contact, record.problems) == ("fail", "short", [])


def test_stuck_meter_and_discharge_relays_do_not_fake_safe(records):
    assert records["no bleeder"].verdict == "error"
    assert not records["no bleeder"].safe or records["no bleeder, state"]["cs_volts"] < 10


def test_blind_monitors_confirm_nothing_until_mended(records):
    assert not records["blind"].safe
    assert not records["still blind"].safe
    assert all(result.value is None for result in records["still blind"].results)
    assert (records["mended"].verdict, records["mended"].safe) == ("partial", True)


def test_each_fixture_relay_is_proved_cold_or_listed():
    def work(tester):
        relays, control, missed = tester.session.relays, tester.session.control, set()
        tester.session.prepare()
        check_fixture(rig := tester.session.rig, relays)
        for goal in relays.every_goal:
            if goal.relay > 200 and relays.planner.ways(goal):
                control.ask("fault", **stuck(goal.relay, "open" if goal.closes else "closed"))
                with contextlib.suppress(FixtureFault):
                    relays.prove([goal])
                    missed.add(goal)
                control.ask("fault", kind="none")
        return missed, unprovable_relays(rig, relays), control.ask("state")

    missed, unprovable, state = with_tester(CHIP, Options(), work)
    assert missed == set()
    assert [relay for relay in unprovable if relay > 200] == [215, 216, 222]
    assert (state["hot_switches"], state["damage"]) == (0, "")


def test_abort_acts_within_a_test(monkeypatch):
    def work(tester):
        abort, send = threading.Event(), CHIP.driver.set_brightness

        def send_and_abort(*arguments, **options):
            send(*arguments, **options)
            if tester.session.rig.route.scope:
                abort.set()

        monkeypatch.setattr(CHIP.driver, "set_brightness", send_and_abort)
        ended = []
        record = tester.test(Unit(rows=frozenset({"vcs"}), abort=abort, on_test=ended.append))
        return record, ended, tester.session.control.ask("state")["sources_on"]

    record, ended, sources = with_tester(CHIP, Options(), work)
    assert (record.verdict, record.safe, ended, sources) == ("aborted", True, [], [])


def test_a_planted_part_gets_the_same_verdicts_on_every_scope():
    part = Part(3, {"fel": 600.0, "tsu": 45e-9}, rows=("fel", "tsu", "vlamp"))
    verdicts = []
    for scope in ("keysight-infiniivision", "rigol-ds1000z", "siglent-sds800x-hd"):
        tested = run_parts("hv856", {0: part}, profile="production", models={"scope": scope})[0]
        verdicts.append({row: tested.verdicts(row) for row in part.rows})
    assert verdicts[0] == verdicts[1] == verdicts[2]
    assert (verdicts[0]["fel"], verdicts[0]["tsu"], verdicts[0]["vlamp"]) == (
        {"fail"},
        {"fail"},
        {"pass"},
    )


def test_production_passes_with_the_other_supply_and_adapter():
    models = {"supply": "rigol-dp832", "adapter": "ft2232h"}
    tested = run_parts("hv856", {0: Part()}, profile="production", models=models)[0]
    assert (tested.record.verdict, tested.not_passed) == ("pass", [])
