import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.virtual.network import Network, Resistor
from bench.virtual.part import Parameter, Part
from bench.virtual.wires import CurrentSource, VoltageSource


def divider(top, bottom):
    return Network(["in", "mid"], [Resistor("in", "mid", top), Resistor("mid", "GND", bottom)])


@given(st.floats(1, 200), st.floats(1e3, 1e7), st.floats(1e3, 1e7))
def test_a_divider_follows_ohms_law(volts, top, bottom):
    solved = divider(top, bottom).solve([], {"in": VoltageSource(volts)})
    assert solved.volts["mid"] == pytest.approx(volts * bottom / (top + bottom), rel=1e-4)
    assert solved.delivered["in"].amps == pytest.approx(volts / (top + bottom), rel=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_sources_stop_at_their_limits(sign):
    by_current = divider(50, 50).solve([], {"in": VoltageSource(sign * 10, 0.02)}).delivered["in"]
    by_voltage = divider(50, 50).solve([], {"in": CurrentSource(sign * 1.0, 2)}).delivered["in"]
    for point in (by_current, by_voltage):
        assert point.limiting
        assert (point.volts, point.amps) == pytest.approx((sign * 2, sign * 0.02), rel=1e-3)


def test_parts_vary_by_seed_and_a_planted_value_holds_everywhere():
    table = {"vcs": Parameter(100, spread=0.1, per_volt=0.01, per_kelvin=0.001)}
    values = [Part(table, seed).value("vcs") for seed in range(20)]
    assert values[0] == 100
    assert len(set(values)) == 20
    assert all(90 <= value <= 110 for value in values)
    assert Part(table, 7).value("vcs") == values[7] != Part(table, 7).value("vcs", 5, 85)
    assert Part(table, 7, {"vcs": 118}).value("vcs", 5, 85) == 118
