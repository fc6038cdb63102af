"""Benches with no switch: what they judge, what they leave out, and what safe-down claims."""

import contextlib
import json

import pytest
import tomlkit

from bench.chips.finding import find_chip
from bench.jobs.make_safe import make_safe
from bench.jobs.qualify.campaign import qualify
from bench.plugin.coverage import Coverage
from bench.plugin.tester import with_tester
from bench.run.launch import start_virtual
from bench.run.options import Options, Unit
from bench.run.session import Session
from bench.wiring.lacks import Unavailable
from bench.wiring.setups import Setup
from reports import summary
from tests.bench.layouts import BLEEDER, saved, soldered
from tests.paths import CHECKOUT
from tests.plans.support import Part, elbench, record_in, run_parts

HV856 = find_chip("hv856")
UNLOADED = ("cs", "inductor")


def on(tmp_path, layout, parts, profile="available"):
    return run_parts(layout["chip"], parts, layout=saved(tmp_path, layout), profile=profile)


def judged(record):
    return {result.row for result in record.results if result.value is not None}


@pytest.fixture(scope="module")
def users_file(shared):
    return shared / "review" / "inputs" / "benches" / "fixed-wires-hv856.toml"


def test_a_users_file_runs_as_it_stands(users_file, tmp_path):
    flags = ("--layout", users_file, "--profile", "available", "--out", tmp_path)
    done, record = elbench("run", "hv856", *flags), record_in(tmp_path)
    assert (done.returncode, record["verdict"]) == (0, "partial"), done.stdout
    rows = {result["row"] for result in record["results"] if result["value"] is not None}
    assert len(rows) == 8
    assert "PARTIAL RUN" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (record["safe_down"], record["checked"]) == ("sources off; CS measured below 10 V", [])
    listed = json.loads(elbench("rows", "hv856", "--layout", users_file, "--json").stdout)
    assert {row["id"] for row in listed if row["reach"] != "none"} == rows


def test_bad_parts_on_that_file(users_file):
    parts = {"fel": Part(planted={"fel": 410.0}, rows=("fel",)), "vcs": Part(planted={"vcs": 117})}
    found = run_parts("hv856", parts, layout=str(users_file), profile="available")
    assert found["fel"].record.verdict == "fail"
    for row in ("vcs", "vlamp"):
        assert found["vcs"].verdicts(row) == {"not_run"}
        assert "'lamps' cannot be taken off" in found["vcs"].of(row)[0].note


@pytest.mark.parametrize("load", [{"kind": "lamp"}, {"kind": "capacitor"}])
def test_a_load_of_any_name_and_kind_rules_out_a_no_load_row(tmp_path, load):
    layout = soldered(parts=UNLOADED)
    layout["parts"]["x1"] = {**load, "value": 1e-9, "between": [["COM", "EL3"]]}
    rows = Coverage(HV856, Options(layout=saved(tmp_path, layout))).rows
    reach = {row["id"]: row["reach"] for row in rows}
    assert (reach["vcs"], reach["vlamp"], reach["fel"]) == ("none", "none", "part")


def test_a_stand_in_is_named_and_is_not_the_rows_own_corner(tmp_path):
    layout, part = soldered(parts=UNLOADED), {0: Part(rows=("vcs",))}
    tested = on(tmp_path, layout, part, profile="full")[0]
    seen = [(r.conditions["vdd"], r.verdict, r.stand_in) for r in tested.of("vcs")]
    assert seen == [(3.0, "pass", True), (1.8, "not_run", False), (6.5, "not_run", False)]
    assert "stand-in VDD of 3 V, not the row's own 1.8 and 6.5 V" in tested.of("vcs")[0].note
    assert tested.record.verdict == "inconclusive"
    assert "stand-in VDD" in summary.explanation(tested.record)


def test_the_scope_reads_cs_with_its_own_uncertainty(tmp_path):
    parts = {
        "good": Part(rows=("vcs", "power_on_reset")),
        "bad": Part(planted={"vcs": 85.0}, rows=("vcs",)),
    }
    by_meter = on(tmp_path, soldered(parts=UNLOADED), {0: Part(rows=("vcs",))})[0].of("vcs")[0]
    found = on(tmp_path, soldered(scope=("CS",), meter=None, parts=UNLOADED), parts)
    by_scope = found["good"].of("vcs")[0]
    assert (by_scope.verdict, found["bad"].record.verdict) == ("pass", "fail")
    assert by_scope.uncertainty > 50 * by_meter.uncertainty
    assert abs(by_scope.value - by_meter.value) < by_scope.uncertainty
    assert "CS measured below 10 V" in found["good"].record.safe_down
    assert found["good"].state["cs_volts"] < 10


@pytest.mark.parametrize(
    "drain", [{"parts": {"bleeder": BLEEDER}}, {"discharge": {"ohms": 20e6}}], ids=str
)
def test_a_bleeder_is_waited_out_and_nothing_is_called_measured(tmp_path, drain):
    layout = soldered(meter=None)
    layout |= {key: layout.get(key, {}) | value for key, value in drain.items()}
    tested = on(tmp_path, layout, {0: Part(rows=("fel",))})[0]
    assert (tested.record.verdict, tested.record.safe) == ("partial", True)
    assert "CS not measured: waited" in tested.record.safe_down
    assert tested.state["cs_volts"] < 10


def test_with_neither_monitor_nor_bleeder_the_converter_is_never_started(tmp_path):
    tested = on(tmp_path, soldered(meter=None), {0: Part()})[0]
    assert (tested.record.verdict, judged(tested.record)) == ("inconclusive", set())
    assert "nothing measures CS" in tested.of("fel")[0].note
    assert (
        tested.record.safe_down == "sources off; CS not measured, and never charged by this bench"
    )
    assert tested.state["cs_volts"] == 0


@pytest.mark.parametrize("lead_is_on", ["GND", "EL2"])
def test_a_lead_that_is_off_the_storage_net_is_not_believed_until_it_is_mended(
    tmp_path, monkeypatch, lead_is_on
):
    monkeypatch.setenv("ELBENCH_LOCKS", str(tmp_path / "locks"))
    options = Options(layout=saved(tmp_path, soldered(meter=lead_is_on)))
    with contextlib.closing(start_virtual(HV856, options, tmp_path / "served")) as served:
        file, document = served.bench_file, tomlkit.parse(served.bench_file.read_text("utf-8"))
        document["wires"]["CS"] = document["wires"].pop(lead_is_on)
        file.write_text(tomlkit.dumps(document), encoding="utf-8")
        options = Options(bench=file, profile="available", rows=frozenset({"fel"}))
        record = with_tester(HV856, options, lambda tester: tester.test(Unit()))
        assert (record.verdict, record.safe) == ("error", False)
        assert "fail" not in {result.verdict for result in record.results}
        assert served.control.ask("state")["cs_volts"] > 10
        assert "--lead-mended" in make_safe(file).problems[0]
        assert "nothing has proved" in make_safe(file, lead_mended=True).done


def test_with_nobody_there_a_hand_fitted_load_may_still_be_on(tmp_path):
    layout = soldered()
    layout["parts"]["lamps"]["by_hand"] = True

    def work(tester):
        attended = tester.test(Unit())
        tester.session.hands.prompt = None
        return attended.verdict, tester.test(Unit())

    options = Options(layout=saved(tmp_path, layout), profile="available", rows=frozenset({"vcs"}))
    verdict, unattended = with_tester(HV856, options, work)
    assert (verdict, judged(unattended)) == ("partial", set())
    assert "no operator is here to take off lamps" in summary.explanation(unattended)


@pytest.mark.parametrize("lamps", [{"between": [["EL1", "COM"]]}, {"value": 6e-9}], ids=str)
def test_a_row_is_not_judged_under_another_load_than_its_own(tmp_path, lamps):
    layout = soldered()
    layout["parts"]["lamps"] |= lamps
    rows = {r["id"]: r for r in Coverage(HV856, Options(layout=saved(tmp_path, layout))).rows}
    assert (rows["iin"]["lacks"], rows["fel"]["reach"]) == (["the datasheet's own load"], "part")


def test_beyond_the_rows_own_vdd_a_bad_reading_is_neither_failed_nor_let_through(tmp_path):
    bad = {0: Part(planted={"iin": 0.15}, rows=("iin",))}
    tested = on(tmp_path, soldered("hv881", **SOLDERED["hv881"][0]), bad)[0]
    assert (tested.record.verdict, tested.record.exit_status) == ("inconclusive", 1)


def test_strapped_inputs_cost_only_the_tests_that_move_them(tmp_path):
    layout = soldered("max14521e", **SOLDERED["max14521e"][0])
    layout["wires"] |= {"A0": ["GND"], "A1": ["GND"]}
    tested = on(tmp_path, layout, {0: Part(rows=("device_id", "address"))})[0]
    assert (tested.record.verdict, judged(tested.record)) == ("partial", {"device_id"})


def test_a_row_at_a_stand_in_can_be_qualified(tmp_path):
    layout = saved(tmp_path, soldered())
    found = qualify("hv856", Options(layout=layout, profile="available", rows=frozenset({"fel"})))
    assert found.qualified
    assert found.rows[0].cases


def test_without_its_switch_the_rack_judges_nothing_and_measures_nothing():
    tested = run_parts("hv856", {0: Part(rows=("vcs",))}, without=["switch"])[0]
    assert tested.verdicts("vcs") == {"not_run"}
    assert "no switch" in tested.of("vcs")[0].note
    assert "not measured" in tested.record.safe_down
    assert "relays" not in tested.record.safe_down


def test_available_gives_a_pass_only_where_nothing_was_left_out():
    def verdict(**options):
        options = Options(profile="available", **options)
        return with_tester(find_chip("sm8143"), options, lambda t: t.test(Unit())).verdict

    assert (verdict(), verdict(without=["smu"])) == ("pass", "partial")


SOLDERED = {
    "hv881": (
        {"parts": ("cs", "inductor", "rreg", "rel_2m", "rsw_1m", "rsl_800k", "lamps")},
        {"iin", "fel", "test_data"},
        3.5,
    ),
    "max14521e": (
        {"scope": ("EL1", "EL2", "COM", "CS"), "parts": ("cs", "inductor", "lamps")},
        {"vpp_31", "vcs_31", "fel_lr_25c", "device_id", "enable", "vbat"},
        3.7,
    ),
    "sm8143": (
        {
            "scope": ("LAMP", "OUT2", "CHV", "LDR"),
            "meter": "CHV",
            "parts": (
                "cchv",
                "clamp",
                "rout",
                "rout_0k",
                "lamp_80cm2",
                "inductor_470u",
                "rocl_91k",
                "roce_180k",
            ),
        },
        {"enable"},
        3.2,
    ),
}


@pytest.mark.parametrize("chip", SOLDERED)
def test_every_chip_runs_on_fixed_wires_at_a_vdd_that_suits_the_adapter(tmp_path, chip):
    how, rows, vdd = SOLDERED[chip]
    tested = on(tmp_path, soldered(chip, **how), {0: Part(rows=tuple(rows))})[0]
    assert (tested.record.verdict, tested.state["damage"]) == ("partial", ""), tested.not_passed
    assert judged(tested.record) == rows
    assert {r.conditions["vdd"] for r in tested.record.results if r.value is not None} == {vdd}


def test_direct_logic_at_a_low_vdd_is_refused_and_would_harm_the_part(tmp_path):
    chip = find_chip("hv881")
    options = Options(layout=saved(tmp_path, soldered("hv881", **SOLDERED["hv881"][0])))
    with contextlib.closing(Session(chip, options)) as session:
        session.prepare()
        rig = session.rig
        rig.apply(Setup(), rig.nominal)
        rig.chip.enable()
        with pytest.raises(Unavailable, match="no translator"):
            rig.set_supply("vdd", 2.0)
        assert session.control.ask("state")["damage"] == ""
        rig.rack.supply.apply(1, 2.0, 0.02)
        assert "3.3 V on EN" in session.control.ask("state")["damage"]


def test_the_manuals_bench_of_three_instruments(tmp_path):
    page = (CHECKOUT / "docs" / "bench-file.md").read_text(encoding="utf-8")
    layout = tomlkit.parse(page.partition("```toml\n")[2].partition("```")[0])
    record = on(tmp_path, layout, {0: Part()})[0].record
    assert record.verdict == "partial"
    assert judged(record) >= {"fel", "iin", "vcs_loaded", "linearity"}
