import math
import re
import tomllib

import numpy as np
import pytest

from bench.chips.finding import find_chip
from bench.virtual.chips import sm8143_physics as physics
from tests.campaigns import sm8143_fit as fit


@pytest.fixture(scope="module")
def fitted():
    return fit.fit_all()


def test_each_table_left_out_is_predicted_within_ten_percent():
    errors = fit.leave_one_out()
    assert len(errors) == 7
    for table, lines in errors.items():
        assert np.median(lines, axis=0).max() <= 10, table


def test_the_shipped_constants_are_the_full_fits(fitted):
    assert len(fitted) <= 15
    assert physics.Constants() == pytest.approx(fit.constants(fitted), rel=0.01)
    parts = tomllib.loads(find_chip("sm8143").wiring.read_text(encoding="utf-8"))["parts"]
    for at, _ in fit.lines_of(*fit.TABLES, "white_lamp"):
        circuit, lamp = fit.circuit(fitted, at), parts[f"lamp_{at['lamp']}"]
        coil = parts[f"inductor_{at['inductor'] * 1e6:g}u" + "_make_2" * ("make" in at)]
        assert (coil["value"], coil["ohms"], lamp["value"], lamp["area"]) == pytest.approx(
            (circuit.henries, circuit.coil_ohms, circuit.lamp_farads, circuit.area), rel=0.01
        )


def test_without_losses_the_current_is_the_notes_formula(fitted):
    k = physics.Constants(switch_ohms=1e-3)
    c = fit.circuit(fitted, fit.lines_of("app_3v_30cm2_1")[1].at)._replace(coil_ohms=0)
    clocks = physics.clocks(k, c)
    watts = physics.conversion(k, c, clocks, 1e4)[1]
    assert watts == pytest.approx(0.28 * c.vdd**2 / (clocks.switching * c.henries), rel=0.01)


def test_no_line_takes_more_power_than_it_is_given(fitted):
    k = physics.Constants()
    for at, _ in fit.lines_of(*fit.TABLES, "rout_table", "white_lamp"):
        c = fit.circuit(fitted, at)
        point = physics.steady(k, c, physics.clocks(k, c))
        taken = physics.lamp_load(k, c, point.frequency, point.voltage / 2)[1]
        assert 0.5 < taken / (point.current * c.vdd) < 1


def test_nothing_but_the_load_holds_chv_down(fitted):
    k, c = physics.Constants(), fit.circuit(fitted, fit.lines_of("app_3v_30cm2_1")[0].at)
    bare = c._replace(lamp_farads=0, area=0, shunt_ohms=math.inf)
    assert physics.steady(k, bare, physics.clocks(k, bare)).chv > 500


def test_all_42_lines_are_as_printed(shared):
    note = (shared / "datasheets" / "sm8143.txt").read_text(encoding="utf-8")
    printed = [
        [float(re.sub(" <sup>.*", "", cell)) for cell in line.split("\t")]
        for line in re.sub(r"\tFigure.*", "", note).splitlines()
        if re.match(r"\d.*\t", line)
    ]
    ours = fit.lines_of("rout_table", *fit.TABLES, "white_lamp")
    assert len(ours) == len(printed) == 42
    for (at, typ), cells in zip(ours, printed, strict=True):
        current, *others = typ.values()
        circuit = [fit.AREAS[at["lamp"]] * 1e4, at["inductor"] * 1e6]
        first = [at["rout"] / 1e3] if "rout" in at else circuit
        first = [at["vdd"], *first] if "white" in at["lamp"] else first
        line = [*first, at["rocl"] / 1e3, at["roce"] / 1e3, current * 1e3, *others]
        assert line == pytest.approx(cells)
