import pytest
from hypothesis import given
from hypothesis import strategies as st

from reports.record import Result
from reports.units import deviation, format_conditions, format_limits, format_value, margin

finite = st.floats(allow_nan=False, allow_infinity=False)


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((104.93, "V", 1.21), "104.9 ± 1.3 V"),
        ((1.5e-4, "A", 1.2e-6), "150.0 ± 1.2 µA"),
        ((1.5e-4, "A", 1.2e-6, "mA"), "0.1500 ± 0.0012 mA"),
        ((1.5e-4, "A", None, "uA"), "150 µA"),
        ((1.5e-4, "A", None, "kHz"), "150 µA"),
        ((3e5, "Ω", None, "MΩ"), "0.3 MΩ"),
        ((0.3, "V", None, "Vpp"), "0.3 Vpp"),
        ((2e6, "V", None, "MV"), "2 MV"),
        ((0.05, "V", None, "mVRMS"), "50 mVRMS"),
        ((1.5e6, "V/s", 2e4, "V/ms"), "1500 ± 20 V/ms"),
        ((1.5e6, "V/s"), "1.5 V/µs"),
        ((0.02, "V/s"), "20 mV/s"),
        ((8e-9, "V/√Hz"), "8 nV/√Hz"),
        ((5e-11, "A/Hz", None, "µA/MHz"), "50 µA/MHz"),
        ((2e5, "", None, "V/mV"), "200 V/mV"),
        ((0.5, "%", None, "% of FSR"), "0.5 % of FSR"),
        ((0.002, "dB"), "0.002 dB"),
        ((2500, "ppm/°C"), "2500 ppm/°C"),
        ((3, "", None, "m"), "3"),
        ((3, "", None, "mA"), "3"),
        ((128_040, "Hz", 130), "128.04 ± 0.13 kHz"),
        ((0.999999, "V"), "1 V"),
        ((-1e-13, "A", 2e-11), "0 ± 20 pA"),
        ((0, "A"), "0 A"),
        ((0.002, "LSB"), "0.002 LSB"),
        ((1500, "cd/m²", 120), "1500 ± 120 cd/m²"),
        ((-40.0, "°C"), "-40 °C"),
        ((1234567, ""), "1234567"),
        ((None, "V"), "–"),
    ],
)
def test_format_value(arguments, text):
    assert format_value(*arguments) == text


@given(finite, st.sampled_from(["V", "%", ""]), st.none() | finite)
def test_any_finite_number_prints_briefly(value, unit, uncertainty):
    assert 0 < len(format_value(value, unit, uncertainty)) < 60


@given(st.floats(-1e4, 1e4), st.floats(1e-3, 1e3))
def test_printing_never_shrinks_the_uncertainty(value, uncertainty):
    shown, spread = map(float, format_value(value, "", uncertainty).split(" ± "))
    assert uncertainty * (1 - 1e-9) <= spread <= uncertainty * 1.11
    assert abs(shown - value) <= uncertainty / 19


def test_conditions():
    applied = {"vdd": 3.0, "temperature": -40, "lamp": "EL1", "rocl": 180e3, "inductance": 22e-5}
    assert format_conditions(applied) == "VDD 3 V, -40 °C, lamp EL1, ROCL 180 kΩ, inductance 220 µH"


@pytest.mark.parametrize(
    ("fields", "percent", "limits"),
    [
        ({"value": 105, "low": 95, "high": 115}, 100, "95 to 115 V"),
        ({"value": 118, "low": 95, "high": 115}, -30, "95 to 115 V"),
        ({"value": 1, "low": 0.5, "high": 2.5}, 50, "500 mV to 2.5 V"),
        ({"value": 3, "high": 6}, 50, "≤ 6 V"),
        ({"value": -3, "low": -2}, -50, "≥ -2 V"),
        ({"value": 0, "high": 0}, None, "≤ 0 V"),
        ({"value": 3, "high": 6, "method": "go_no_go"}, None, "≤ 6 V"),
        ({"value": 3}, None, ""),
    ],
)
def test_margin_and_limits(fields, percent, limits):
    result = Result(row="vcs", unit="V", verdict="pass", **fields)
    assert (margin(result), format_limits(result)) == (percent, limits)


@pytest.mark.parametrize(("typical", "percent"), [(100, 10), (0, None), (None, None)])
def test_deviation(typical, percent):
    assert deviation(Result(row="vcs", value=110, typical=typical, verdict="info")) == percent
