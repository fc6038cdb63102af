from dataclasses import replace

import pytest

from bench.chips.finding import find_chip
from bench.plugin.tester import with_tester
from bench.run.options import Options
from bench.virtual.chips.sm8143 import Model
from bench.wiring.setups import Setup
from dut.sm8143.driver import SM8143
from instruments.errors import Unsafe
from tests.campaigns.sm8143_fit import FIGURES, TABLES
from tests.plans import checks
from tests.plans.support import Part, run_part, run_parts

CHIP = find_chip("sm8143")
PLANTED = [
    ("vchv", 96.5, "pass"),
    ("vchv", 125, "fail"),
    ("duty", 68, "info"),
]
# One for each row; `elbench qualify sm8143` plants them all.
CHOSEN = ("latched_on", "short_lamp_divider", "coupled_oscillators", "stalls_at_1_megohm")
DEFECTS = {name: Model.DEFECTS[name] for name in CHOSEN}
UNLOADED = ("inductor_470u", "rocl_91k", "roce_180k")


def run_mishaps(tester):
    """A lamp that the bench file promises, and that is not there."""
    rig, control = tester.session.rig, tester.session.control
    hands = tester.session.hands
    operator, white = hands.prompt, Part(rows=("white_lamp",))
    control.ask("fit_by_hand", parts=[])
    hands.prompt = lambda parts: None
    found = {"idle operator": run_part(tester, white)}
    hands.prompt = None
    found["no operator"] = run_part(tester, white)
    hands.prompt = operator
    control.ask(
        "fault", kind="relay_stuck_open", relay=rig.rack.bench.file.parts["lamp_30cm2"].relay
    )
    return found | {"open relay": run_part(tester, Part(rows=("vchv",)))}


@pytest.fixture(scope="module")
def tested():
    def work(tester):
        found = {"typical": run_part(tester, Part())}
        lines = [r for r in found["typical"].record.results if r.quantity == "voltage"]
        readings = [(line.row, "chv", line.conditions) for line in lines]
        peaks = tester.session.control.ask("truths", readings=readings)
        parts = {(row, value): Part(1, {row: value}, rows=(row,)) for row, value, _ in PLANTED}
        parts |= {name: Part(2, defects=(name,), rows=(row,)) for name, row in DEFECTS.items()}
        found |= {key: run_part(tester, part) for key, part in parts.items()}
        return found | run_mishaps(tester), peaks

    return with_tester(CHIP, Options(), work)


@pytest.fixture(scope="module")
def parts(tested):
    return tested[0]


def test_the_rows_are_those_of_the_list(shared):
    checks.rows_are_those_of_the_list("sm8143", shared)


def test_the_typical_part_passes_every_row(parts):
    checks.passes_every_row(parts["typical"])


def test_a_varied_part_passes_production():
    found = run_parts("sm8143", {0: Part(7)}, profile="production", seed=7)[0]
    assert found.record.verdict == "pass"


def test_chv_stays_within_its_rating_at_all_42_lines(tested):
    peaks = tested[1]
    assert len(peaks) == 42
    assert 60 < min(peaks) < max(peaks) < 100


def test_no_run_harms_the_part_switches_hot_or_leaves_the_fixture_live(parts):
    for each in parts.values():
        checks.is_unharmed_and_safe(each)


def test_readings_hold_the_true_value(parts):
    checks.readings_hold_the_true_value(parts["typical"], more_than=180)


@pytest.mark.parametrize("quantity", FIGURES)
def test_the_bench_reproduces_the_application_tables(parts, quantity):
    for table in TABLES:
        lines = [r for r in parts["typical"].of(table) if r.quantity == quantity]
        assert len(lines) == 5
        assert sorted(abs(r.value / r.typical - 1) for r in lines)[2] < 0.1


def test_the_operator_fits_each_white_lamp_and_film(parts):
    light = {
        (r.conditions["lamp"], r.conditions["vdd"], r.conditions["films"]): r
        for r in parts["typical"].of("white_lamp")
        if r.quantity.startswith("luminance")
    }
    assert len(light) == 9
    for (lamp, vdd, _), result in light.items():
        bare = light[lamp, vdd, 0]
        assert result.value / bare.value == pytest.approx(result.typical / bare.typical, rel=0.03)


@pytest.mark.parametrize(("row", "value", "verdict"), PLANTED)
def test_a_planted_value_is_measured_and_judged(parts, row, value, verdict):
    assert parts[row, value].verdicts(row) == {verdict}
    for result in parts[row, value].of(row):
        assert abs(result.value - value) <= result.uncertainty


@pytest.mark.parametrize(("defect", "row"), DEFECTS.items())
def test_a_defect_fails_its_row(parts, defect, row):
    checks.fails(parts[defect], row)


@pytest.mark.parametrize("mishap", ["idle operator", "open relay"])
def test_a_missing_lamp_is_the_benchs_error_and_spares_the_part(parts, mishap):
    found = parts[mishap]
    assert (found.record.verdict, found.state["damage"]) == ("error", "")
    assert any("no other lamp, is connected" in result.note for result in found.record.results)


def test_hand_fitted_lines_are_not_run_without_an_operator(parts):
    assert parts["no operator"].verdicts("white_lamp") == {"not_run"}


class Careless(SM8143):
    def check_supplies(self):
        pass


def test_no_route_enables_an_unloaded_part_which_that_would_destroy(tmp_path):
    text = CHIP.wiring.read_text("utf-8").replace('"supply.2", "CHV"', '"generator.1", "ENA"')
    text += '[instruments.generator]\nmodel = "keysight-33522b"\nresource = "192.0.2.15"\n'
    (wiring := tmp_path / "bench.toml").write_text(text, "utf-8")

    def work(tester):
        tester.session.prepare()
        rig, control = tester.session.rig, tester.session.control
        for how, raise_ena in [
            ({}, rig.chip.enable),
            ({}, lambda: rig.chip.port.set_pins({"ENA": True})),
            ({}, lambda: rig.chip.port.play([{"ENA": True}])),
            ({"generator": ("ENA",)}, lambda: rig.generator.dc("ENA", 3.0)),
            ({"generator": ("ENA",)}, lambda: rig.generator.square("ENA", 10.0)),
            ({"smu": "ENA"}, lambda: rig.smu.force_voltage(3.0)),
            ({"smu": "ENA"}, lambda: rig.smu.force_current(1e-4, 3.0)),
        ]:
            with pytest.raises(Unsafe, match="without a load"):
                rig.apply(Setup(UNLOADED, **how), CHIP.datasheet.nominal)
            with pytest.raises(Unsafe, match="without a load"):
                raise_ena()
            with pytest.raises(Unsafe, match="without a load"):
                rig.set_supply("vdd", 3.0)
            state = control.ask("state")
            assert (state["damage"], state["sources_on"]) == ("", [])
        rig.apply(Setup((*UNLOADED, "lamp_30cm2"), smu="ENA"), CHIP.datasheet.nominal)
        rig.smu.force_voltage(3.0)
        rig.clock.sleep(0.1)
        assert control.ask("state")["cs_volts"] > 40

        rig.chip = Careless(rig.chip.port)
        rig.apply(Setup(UNLOADED), CHIP.datasheet.nominal)
        assert control.ask("state")["damage"] == ""
        rig.chip.enable()
        return control.ask("state")["damage"], rig.safety.safe_down()

    assert with_tester(replace(CHIP, wiring=wiring), Options(), work) == ("run without a load", [])
