import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reports.errors import Refused
from reports.tables.quantities import StoredNumber, decimal_mark, parse_number, parse_quantity


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("150 nA", "A", 150e-9),
        ("0.15 µA", "A", 150e-9),
        ("0,15uA", "A", 150e-9),
        ("0.15\u00a0\u03bcA", "A", 150e-9),
        ("150 NA", "A", 150e-9),
        ("1.5E-07", "A", 150e-9),
        ("4.7k", "Ω", 4700),
        ("4k7", "Ω", 4700),
        ("5 mohm", "Ω", 0.005),
        ("5 MΩ", "Ω", 5e6),
        ("5 M\u2126", "Ω", 5e6),
        ("1 MHZ", "Hz", 1e6),
        ("1 mHz", "Hz", 1e-3),
        ("30 nS", "s", 30e-9),
        ("−40 °C", "°C", -40),
        ("88 %", "%", 88),
        ("12 cd/m2", "cd/m²", 12),
        ("1 234,5 V", "V", 1234.5),
        ("1.234,5", "", 1234.5),
        ("1,234,567", "", 1234567),
        (".5", "LSB", 0.5),
        ("1.5 V/us", "V/s", 1.5e6),
        ("1500 mV / µsec", "V/s", 1.5e6),
        ("8 nV/sqrt(Hz)", "V/√Hz", 8e-9),
        ("2 fA/rtHz", "A/√Hz", 2e-15),
        ("50 µV rms", "V", 50e-6),
        ("25 PPM/degC", "ppm/°C", 25),
        ("0.1 % of FSR", "%", 0.1),
        ("200 V/mV", "", 2e5),
        ("3 nVs", "V·s", 3e-9),
        ("1 mW/cm2", "W/m²", 10),
        ("1M", "cycles", 1e6),
        ("−90 dBc", "dBc", -90),
    ],
)
def test_quantities_are_exact(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        ("150 nV", "A", "Give the value in A"),
        ("5 Hz", "H", "does not fit"),
        ("5 V", "", "no unit"),
        ("5 V", "V/s", "Give the value in V/s"),
        ("5 V/µs", "V", "does not fit"),
        ("5 V/m", "V/s", "does not fit"),
        ("5 nV/Hz", "V/√Hz", "does not fit"),
        ("5 mA/V", "", "no unit"),
        ("5 dBm", "dB", "does not fit"),
        ("5 %", "ppm", "does not fit"),
        ("5 MV/°C", "V/°C", "milli or mega"),
        ("5 k", "%", "does not fit"),
        ("5 MA", "A", "milli or mega"),
        ("5 mhz", "Hz", "milli or mega"),
        ("5 MOHM", "Ω", "milli or mega"),
        ("1,234 V", "V", "ambiguous"),
        ("10³", "", "does not fit"),
        ("1.2.3", "", "not a number"),
        ("1 2", "", "not a number"),
        ("nan", "", "not a number"),
        ("1e999", "", "out of range"),
        ("1e-999", "", "out of range"),
    ],
)
def test_doubtful_quantities_are_refused(text, unit, message):
    with pytest.raises(Refused, match=message):
        parse_quantity(text, unit)


def test_a_bare_number_takes_the_unit_beside_it():
    assert parse_quantity("5", "A", bare_unit="mA") == 0.005
    assert parse_quantity("5 uA", "A", bare_unit="mA") == 5e-6
    with pytest.raises(Refused, match="prefix on top"):
        parse_quantity("5m", "A", bare_unit="mA")


@pytest.mark.parametrize(
    ("cells", "mark"),
    [
        (["1,234", "0,5"], ","),
        (["1.234", "2.5 V"], "."),
        (["0,5", "0.5"], None),
        (["1,234", "7"], "undecided"),
        ([StoredNumber("0.5"), "0,5"], ","),
    ],
)
def test_the_decimal_mark_comes_from_cells_that_read_one_way(cells, mark):
    assert decimal_mark(cells, "undecided") == mark


def test_the_mark_settles_only_what_reads_either_way():
    assert parse_number("1,234", ",") == parse_number(StoredNumber("1.234"), ",") == 1.234
    with pytest.raises(Refused, match=r"1\.2340 for the first or 1234"):
        parse_number("1.234", ",")


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_float_reads_back_with_either_mark(value):
    assert parse_number(repr(value)) == parse_number(repr(value).replace(".", ","), ",") == value


@given(st.integers(1, 10**9))
def test_prefixes_do_not_round(nanoamps):
    assert parse_quantity(f"{nanoamps} nA", "A") == float(f"{nanoamps}e-9")


@given(st.text("0123456789.,-+eE kµmMAV'\u0663", max_size=12))
def test_any_text_is_finite_or_refused(text):
    with contextlib.suppress(Refused):
        assert math.isfinite(parse_quantity(text, "A"))
