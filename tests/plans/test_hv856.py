import pytest

from bench.chips.finding import find_chip
from bench.plugin.tester import with_tester
from bench.run.options import Options
from bench.virtual.chips.hv856 import Model
from tests.plans import checks
from tests.plans.support import Part, run_part, run_parts

PLANTED = {"vcs": 118, "iddq": 2e-7, "fel": 410, "tsu": 4.5e-8, "th": 4.5e-8, "rsw": 500}
PLANTED |= {"fclk": 3e5, "vlamp": 186.5}


@pytest.fixture(scope="module")
def tested():
    parts = {"typical": Part(), "after the chamber": Part(rows=("fel", "isw_peak"))}
    parts["slow"] = Part(planted={"fel": 150}, rows=("vdd",))
    parts |= {row: Part(1, {row: value}, rows=(row,)) for row, value in PLANTED.items()}
    parts |= {name: Part(2, defects=(name,), rows=(row,)) for name, row in Model.DEFECTS.items()}
    parts["eleven clocks"] = Part(planted={"latch_clock": 1}, rows=("truth_table",))
    return run_parts("hv856", parts)


def test_the_typical_part_passes_every_row(tested):
    checks.passes_every_row(tested["typical"])


def test_no_run_harms_the_part_switches_hot_or_leaves_the_fixture_live(tested):
    for each in tested.values():
        checks.is_unharmed_and_safe(each)
        assert 15 <= each.state["celsius"] <= 41


def test_readings_hold_the_true_value(tested):
    checks.readings_hold_the_true_value(tested["typical"], more_than=50)


def test_the_model_agrees_with_the_typical_tables(tested):
    typicals = [r for r in tested["typical"].record.results if r.verdict == "info" and r.typical]
    assert len(typicals) == 25
    for result in typicals:
        assert result.value == pytest.approx(result.typical, rel=0.1)


@pytest.mark.parametrize("row", PLANTED)
def test_a_planted_value_fails_its_row_and_is_reported(tested, row):
    checks.fails_and_reports(tested[row], row, PLANTED[row])


@pytest.mark.parametrize(("defect", "row"), Model.DEFECTS.items())
def test_a_defect_fails_its_row(tested, defect, row):
    checks.fails(tested[defect], row)


def test_a_part_that_wants_an_eleventh_clock_fails_without_the_setting(tested):
    assert tested["eleven clocks"].record.verdict == "fail"


def test_the_setting_suits_a_part_that_wants_an_eleventh_clock(tmp_path):
    sibling = 'name = "Eleven"\nsource = "HV856"\nbased_on = "hv856"\nsettings.latch_clock = true\n'
    (tmp_path / "datasheet.toml").write_text(sibling, encoding="utf-8")
    parts = {1: Part(planted={"latch_clock": 1}, rows=("truth_table", "th", "fclk", "idd"))}
    parts[0] = Part(rows=("truth_table",))
    tested = run_parts(str(tmp_path), parts, profile="production")
    assert (tested[1].record.verdict, tested[0].record.verdict) == ("partial", "fail")


def test_a_good_part_passes_while_the_chamber_cools(tested):
    assert tested["after the chamber"].record.verdict == "partial"


def test_the_codes_of_a_slow_part_are_still_read(tested):
    assert tested["slow"].verdicts("vdd") == {"pass"}


def test_a_lamp_voltage_near_its_limit_is_read_with_the_gain_checked(tested):
    assert all(20 / result.uncertainty > 4 for result in tested["vlamp"].of("vlamp"))


def test_lamps_that_are_not_connected_are_the_benchs_fault():
    def without_lamps(tester):
        tester.session.control.ask("fault", kind="relay_stuck_open", relay=222)
        return run_part(tester, Part(rows=("iin",)))

    found = with_tester(find_chip("hv856"), Options(), without_lamps)
    assert found.verdicts("iin") == {"error"}
    assert "relay 222" in found.of("iin")[0].note
