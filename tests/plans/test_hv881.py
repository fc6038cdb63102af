import pytest

from bench.chips.finding import find_chip
from bench.plugin.tester import with_tester
from bench.run.options import Options, Unit
from bench.virtual.chips.hv881 import Model
from instruments.errors import Unsafe
from test_plans.hv881 import setups
from tests.plans import checks
from tests.plans.support import Part, run_parts

ROWS = find_chip("hv881").datasheet.rows
PLANTED = {
    "vcs": 140,
    "iddq": 1.5e-6,
    "iin": 0.125,
    "tgate_fall": 30e-9,
    "vreg_gain": 350,
    "rsel": 1.7e6,
    "vreg": 0.42,
    "fclk": 200e3,
}
# `elbench qualify` plants every defect; these are one for each behaviour row, and one for a corner.
DEFECTS = (
    "missing_code",
    "swapped_nibbles",
    "ignored_enable",
    "wrong_sel_divider",
    "ignored_rel",
    "stalls_at_high_fsw",
)


@pytest.fixture(scope="module")
def tested():
    parts = {"typical": Part()}
    parts |= {row: Part(1, {row: value}, rows=(row,)) for row, value in PLANTED.items()}
    parts |= {name: Part(2, defects=(name,), rows=(Model.DEFECTS[name],)) for name in DEFECTS}
    return run_parts("hv881", parts)


def test_the_rows_are_the_agreed_ones(shared):
    checks.rows_are_those_of_the_list("hv881", shared)


def test_the_model_can_break_every_row_that_is_judged():
    for row in ROWS.values():
        if row.kind in ("limit", "input"):
            assert row.id in Model.PARAMETERS
        elif row.kind != "typical":
            assert row.id in Model.DEFECTS.values()


def test_the_typical_part_passes_every_row(tested):
    typical = tested["typical"]
    checks.passes_every_row(typical)
    for row in ("vlamp", "linearity"):
        assert len({result.conditions["lamp"] for result in typical.of(row)}) == 16


def test_no_run_harms_the_part_switches_hot_or_leaves_the_fixture_live(tested):
    for each in tested.values():
        checks.is_unharmed_and_safe(each)


def test_readings_hold_the_true_value(tested):
    checks.readings_hold_the_true_value(tested["typical"], more_than=90)


def test_the_model_agrees_with_the_typical_figures_and_the_test_data(tested):
    typical = tested["typical"]
    assert len(typical.of("test_data")) == 12
    for result in typical.record.results:
        if result.typical or result.verdict == "info":
            assert result.value == pytest.approx(result.typical, rel=0.1), result


@pytest.mark.parametrize("row", PLANTED)
def test_a_planted_value_fails_its_row_and_is_reported(tested, row):
    checks.fails_and_reports(tested[row], row, PLANTED[row])


@pytest.mark.parametrize("defect", DEFECTS)
def test_a_defect_fails_its_row(tested, defect):
    checks.fails(tested[defect], Model.DEFECTS[defect])


def test_a_missing_load_and_stimuli_out_of_range_are_the_benchs_fault():
    def work(tester):
        rig, nominal = tester.session.rig, tester.chip.datasheet.nominal
        rig.apply(setups.CLOCKED, nominal)
        with pytest.raises(Unsafe, match="operating range"):
            rig.generator.square("SEL", 9e3)
        with pytest.raises(Unsafe, match="absolute rating"):
            rig.generator.dc("EN", 3.6)
        for beyond in ({"vdd": 6.0}, {"fsw": 250e3}, {"fel": 100.0}, {"ccom": 20e-9}):
            with pytest.raises(Unsafe, match="operating range"):
                rig.apply(setups.CLOCKED, nominal | beyond)
        assert rig.safety.safe_down() == []
        tester.session.control.ask("fault", kind="relay_stuck_open", relay=235)
        return tester.test(Unit(rows=frozenset({"iin"})))

    (result,) = with_tester(find_chip("hv881"), Options(), work).results
    assert result.verdict == "error"
    assert "relay 235" in result.note
