import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.chips.importing.figures import Figures, split_figure
from bench.chips.importing.formulas import Names
from dut.rows import Span
from dut.units import known_unit, scale_of
from reports.errors import Refused
from reports.tables.quantities import unit_power
from reports.units import format_value
from tests.bench.chips.imported import HEADER, brief, imported, text_in


def line(folder, cells, more="", name="X,Something", **options):
    rows, report = imported(folder, f"{HEADER}{name},{cells},\n{more}", **options)
    return brief(rows), report


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("\u22121,,+1,NA", "-1 - 1 nA"),
        (",100 nA,0.15 uA,", "- 100 150 nA"),
        (",1 V/ms,2 V/µs,", "- 1 2000 V/ms"),
        ("1,,2,KHZ", "1 - 2 kHz"),
        ("DC,,2,MHz", "0 - 2 MHz"),
        ("100K,1M,,cycles", "100000 1e+06 - cycles"),
        (",2 × 10<sup>-3</sup>,1.5x10⁶,Ω", "- 0.002 1.5e+06 Ω"),
        (",5 ± 10%,,V", "4.5 5 5.5 V"),
        (",5 V ± 10%,,", "4.5 5 5.5 V"),
        ("±100,±105,±110,Vp-p", "100 105 110 V"),
        (",+/-2,± 5,mV", "-5 2 5 mV"),
        (",±¼,±1/2,LSB", "-0.5 0.25 0.5 LSB"),
        (",,±VDD,V", "-1VDD - 1VDD V"),
        ("\u201320,\u201350,\u2013100,mA", "-100 -50 -20 mA"),
        (",2.7 to 5.5,,V", "2.7 - 5.5 V"),
        ("-40 ~ +85,,,\u2103", "-40 - 85 °C"),
        (">10,,≤ 50,ns", "10 - 50 ns"),
        (",,\uf0b11,\uf06dA", "-1 - 1 µA"),
        (",,5,мкА", "- - 5 µA"),
        (",,5,mA²", "- - 5 mA"),
        (",,5,(cd/m²)", "- - 5 cd/m²"),
        ('0.5,,"10,000",Hz', "0.5 - 10000 Hz"),
        (",,300 Vp,", "- - 300 Vp"),
        (",,300 VP-P,V", "- - 300 V"),
        (",,±0.1 % of FSR,", "-0.1 - 0.1 % of FSR"),
        (",,5,uA per MHz", "- - 5 µA/MHz"),
        (",,5,mm²", "- - 5 mm²"),
        (",,5,MS/s", "- - 5 MSPS"),
        (",,5,nS", "- - 5 ns"),
        (",±7,±80,uV/V", "-80 7 80 µV/V"),
        (",1,2,mV/V", "- 1 2 mV/V"),
        (",,1E-12,", "- - 1e-12"),
        (",1,2,±LSB", "-2 1 2 LSB"),
        (",,\u22125/+0,mA", "-5 - 0 mA"),
        (",,+1/-2,LSB", "-2 - 1 LSB"),
        ("10 000,1 000 000,,cycles", "10000 1e+06 - cycles"),
        ("0x10,,0xFF,", "16 - 255"),
        ("27,,∞,µs", "27 - - µs"),
        ("VDD - 10%,0.5 VDD + 100%,VCC+10 %,V", "0.9VDD 1VDD 1.1VDD V"),
        ("VDD - 10% VDD,,VDD + 10% x VDD,V", "0.9VDD - 1.1VDD V"),
        ('"0.7 ×\nVDD",,"VDD\n+0.3",V', "0.7VDD - 1VDD+0.3 V"),
        ("0.3 x VDD,VDD/2,70% VDD,V", "0.3VDD 0.5VDD 0.7VDD V"),
        ("0.3xVcc,VCC*0.5,2/3 VCC,V", "0.3VDD 0.5VDD 0.666667VDD V"),
        ("V<sub>DD</sub> \u2013 0.4,n/a,\u2014,V", "1VDD-0.4 - - V"),
        ("GND \u2212 0.3,,AVDD + 300 mV,V", "-0.3 - 1VDD+0.3 V"),
        ("(V\u2013) + 0.1,,(V+) \u2013 1.5,V", "0.1 - 1VDD-1.5 V"),
        ("VSS+0.2V,,0.8·V DD,", "0.2 - 0.8VDD V"),
        ("0.39VDDIOx\u22120.06,,,V", "0.39VDD-0.06 - - V"),
        ("0.5 (VBAT - 1),,,V", "0.5VDD-0.5 - - V"),
        ("5% of VS,,VS - 50,mV", "0.05VDD - 1VDD-50 mV"),
        ("0.3,,0.7,× VCC", "0.3VDD - 0.7VDD V"),
    ],
)
def test_figures_as_they_are_printed(tmp_path, cells, expected):
    assert line(tmp_path, cells)[0] == {"x": expected}


@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [
        ("X,Transconductance", "1,,,mS", "1 - - mA/V"),
        ("X,Data retention", "1,,,h", "1 - - h"),
        ("X,High-level input voltage", "1.5,1.2,,V", "1.5 - - V"),
    ],
)
def test_the_parameter_settles_what_reads_two_ways(tmp_path, name, cells, expected):
    assert line(tmp_path, cells, name=name)[0] == {"x": expected}


MARKS = {
    **dict.fromkeys(["(1)", " (1)", "[1]", "¹", "¹⁾", "⁽¹⁾", " 1)", "*1", "※1", "^1"], "1"),
    **dict.fromkeys(
        ["<sup>1</sup>", "<sup>(1)</sup>", "^{1}", "[^1]", " (Note 1)", " Note 1"], "1"
    ),
    **dict.fromkeys(["(2)(3)", "(2, 3)", "²,³", " (Notes 2 and 3)", "<sup>2,3</sup>"], "23"),
    **dict.fromkeys(["(a)", "ᵃ", "<sup>a</sup>"], "a"),
}


@pytest.mark.parametrize("mark", [*MARKS, "*", "**", "†", "‡", "§"])
def test_a_footnote_mark_is_kept_and_changes_no_figure(tmp_path, mark):
    factor = "0.2" if mark == "*1" else "0.2VDD"
    cells = ",".join(f'"{cell}{mark}"' for cell in ("X", "Level", factor, "±3", "5", "V"))
    rows, _ = imported(tmp_path, HEADER + cells)
    assert (brief(rows), rows["x"]["parameter"]) == ({"x": f"{factor} 3 5 V"}, "Level")
    for shown in [f"({name})" for name in MARKS.get(mark, "")] or [mark]:
        for place in ("symbol", "parameter", "min", "typ", "max", "unit"):
            assert f"# note {shown} on its {place}" in text_in(tmp_path)


@pytest.mark.parametrize(
    "note", ["(2) By design", "Note 2: By design", "2. By design", "²By design"]
)
def test_a_mark_gets_its_footnote_s_text(tmp_path, note):
    assert line(tmp_path, ",,10²,pF", f"Notes:\n{note}, not\ntested\n")[0] == {"x": "- - 10 pF"}
    assert "# note (2) on its max: By design, not tested" in text_in(tmp_path)


@pytest.mark.parametrize(
    ("cells", "advice"),
    [
        (",,1,MA", "milli or mega"),
        (",,1,MV/°C", "milli or mega"),
        (",,1,25", "not a known unit"),
        (",,1,k", "not a known unit"),
        (",,5 V,mA", "does not fit"),
        (",,5k,mA", "prefix on top"),
        (",10⁶,,cycles", "may be a power"),
        (",2¹⁶,,cycles", "may be a power"),
        ("0.7VDD*2,,,V", "may be a product"),
        ("0 - VDD,,,V", "may be a range"),
        ("VDD - 0.1,,,mV", "in V or in mV"),
        ("VDD/0,,,V", "divides by zero"),
        ("VDD 2,,,V", "not a number"),
        (",10/20,,ns", "does not fit"),
        (",,VDD/2 + 2%,V", "what the percentage is of"),
        (",,100 200,V", "may be two figures"),
        (',,"\u2212\n15",V', "may be two figures"),
        ('"-\nVDD - 1",,,V', "may be two figures"),
        (',5,"10\n20",nA', "may be two figures"),
        (",2.7-5.5,,V", "does not fit"),
        (',,"100\n300",nA', "may be two figures"),
        (',,"1,500",Hz', "ambiguous"),
        (",,>5,V", "does not belong under max"),
        ("3,,2,V", "min 3 is above max 2"),
        (",3,2,V", "typ 3 is above max 2"),
        ("±1,,2,V", "only some figures"),
        ("-,-,-,V", "no min, typ or max"),
        ("1,,V,", "lacks a cell"),
    ],
)
def test_an_unreadable_line_is_refused_or_kept_as_not_verified(tmp_path, cells, advice):
    text = f"{HEADER}A,Good,1,,2,V,\nX,Something,{cells},\n"
    with pytest.raises(Refused, match=f"line 3: .*{advice}"):
        imported(tmp_path, text)
    assert not (tmp_path / "datasheet.toml").exists()
    rows, _ = imported(tmp_path, text, keep_unread=True)
    assert rows["x"]["kind"] == "external"
    assert "X | Something" in rows["x"]["reason"]


def test_a_resistance_that_lost_its_omega_is_refused(tmp_path):
    with pytest.raises(Refused, match="lost its Ω"):
        line(tmp_path, ",50,,kW", name="R,Pull-up resistance")


@pytest.mark.parametrize(
    ("figure", "more", "options", "expected"),
    [
        ("0.7 VIO", "Y,Other,,,1,mA,VIO = 1.8 V", {}, "0.7VDD - 9 V"),
        ("0.7 VIO", "Y,Other,,,1,mA,VDD = VIO = 3 V", {}, "0.7VDD - 9 V"),
        ("0.7 VIO", "Y,Other,,,1,mA,VDD = 5 V", {}, None),
        ("0.7 VCCB", "VCCA,Supply voltage,1,,3,V,", {}, None),
        ("0.7 VIO", "Y,Other,,,1,mA,VDD = 5 V", {"supplies": ["vio"]}, "0.7VDD - 9 V"),
        ("0.7 VDD", "", {"supplies": ["VIO"]}, None),
        ("VSS + 1", "Y,Other,,,1,mA,VSS = \u22125 V", {}, None),
        ("VSS + 1", "Y,Other,,,1,mA,VSS = \u22125 V", {"lets": ["VSS=-5"]}, "-4 - 9 V"),
        ("(V-) + 1", "Y,Other,,,1,mA,VS = ±15 V", {}, None),
        ("VEE + 1", "", {}, None),
        ("VREF", "", {}, None),
        ("See Note 4", "", {}, None),
        ("(4)", "", {}, None),
        ("TBD", "", {}, None),
    ],
)
def test_a_bound_is_never_tied_to_the_wrong_supply(tmp_path, figure, more, options, expected):
    rows, report = line(tmp_path, f"{figure},,9,V", more, **options)
    assert (rows["x"], rows.get("x_min")) == (
        (expected, None) if expected else ("- - 9 V", "external")
    )
    assert ("not verified" in report) == (not expected)


@given(
    times=st.integers(1, 99),
    plus=st.integers(-999, 999),
    form=st.sampled_from(["{t}{s} {p}", "{t} × {s}{p}V", "{s} x {t} {p}", "({t}*{s}) {p} V"]),
    supply=st.sampled_from(["VDD", "Vcc", "AVDD", "VS", "VBAT", "V_DD"]),
    minus=st.sampled_from("-\u2212\u2013"),
    mark=st.sampled_from(["", "(1)", "²", "†", " [3]"]),
)
def test_any_line_of_the_supply_reads_back(times, plus, form, supply, minus, mark):
    cell = form.format(t=times / 100, s=supply, p=f"{plus / 100:+}".replace("-", minus)) + mark
    read = Figures("V", ".", Names([], [], [])).read({"min": split_figure(cell, {})[0]})
    assert Span(unit="V", **read).printed(3).low == pytest.approx((3 * times + plus) / 100)


def test_a_figure_in_millivolts_follows_the_supply_in_volts():
    assert Span(unit="mV", min={"times_vdd": 1, "plus": -50}).printed(3.3).low == 3.25


@pytest.mark.parametrize(
    ("unit", "base", "power"),
    [
        *((same, same, 0) for same in ("", "%", "LSB", "cd/m²", "°C", "dB", "dBc/Hz", "ppm/°C")),
        *((same, same, 0) for same in ("°C/W", "E/W", "years", "ppm/1000 h", "°", "%/V")),
        ("V/µs", "V/s", 6),
        ("µV/°C", "V/°C", -6),
        ("mVRMS", "V", -3),
        ("µVp-p", "V", -6),
        ("ps rms", "s", -12),
        ("nV/√Hz", "V/√Hz", -9),
        ("fA/√Hz", "A/√Hz", -15),
        ("% of FSR", "%", 0),
        ("ppm of FSR/°C", "ppm/°C", 0),
        ("µA/MHz", "A/Hz", -12),
        ("V/mV", "", 3),
        ("nV·s", "V·s", -9),
        ("mW/cm²", "W/m²", 1),
        ("kSPS", "SPS", 3),
        ("GHz", "Hz", 9),
        ("TΩ", "Ω", 12),
        ("pC", "C", -12),
    ],
)
def test_datasheets_house_limits_and_reports_agree_on_a_unit(tmp_path, unit, base, power):
    assert line(tmp_path, f",,2,{unit}")[0]["x"] == f"- - 2 {unit.removesuffix('p-p')}".strip()
    span = Span(unit=unit, max=2)
    assert (span.base_unit, span.printed(0).high) == (base, float(f"2e{power}"))
    assert unit_power(unit, base) == power
    assert format_value(span.printed(0).high, base, like=unit) == f"2 {unit}".strip()


@pytest.mark.parametrize("base", ["V", "A", "Hz", "s", "Ω", "F", "H", "W"])
def test_every_electrical_unit_keeps_its_scale(base):
    for prefix, power in {"p": -12, "n": -9, "u": -6, "m": -3, "": 0, "k": 3, "M": 6}.items():
        assert scale_of(known_unit(prefix + base)) == (base, power)


@pytest.mark.parametrize(
    "unit", ["V/US", "ms (at 1 MHz)", "mv/°C", "V µs-1", "mV/(A/ms)", "V/√kHz", "a\nb", "V" * 99]
)
def test_a_unit_whose_scale_is_in_doubt_is_refused(unit):
    with pytest.raises(ValueError, match="not a known unit"):
        known_unit(unit)


def test_a_percentage_is_of_the_name_before_it(tmp_path):
    rows, _ = line(tmp_path, "VREF \u2013 2%,,VREF + 2%,V", lets=["VREF=2.5"])
    assert rows == {"x": "2.45 - 2.55 V"}


@pytest.mark.parametrize("unit", ["m", "k", "kI"])
def test_a_resistance_that_lost_its_sign_is_no_length(tmp_path, unit):
    with pytest.raises(Refused, match="has lost its Ω"):
        line(tmp_path, f",45,60,{unit}", name="RDS(on),On-resistance")


@pytest.mark.parametrize(
    ("cells", "is_noted"), [(",,-1.6,mA", True), ("-4,,,mA", True), (",,-80,dB", False)]
)
def test_a_lone_negative_current_may_be_bounded_by_its_size(tmp_path, cells, is_noted):
    assert ("exchange min and max" in line(tmp_path, cells)[1]) is is_noted


@pytest.mark.parametrize(
    ("page", "cells", "expected"),
    [("cp949", ",1,2,\u3382", "- 1 2 µA"), ("gbk", ",,±2,mV", "-2 - 2 mV")],
)
def test_a_sign_or_a_unit_alone_tells_the_code_page(tmp_path, page, cells, expected):
    assert line(tmp_path, cells, saved_as=page)[0] == {"x": expected}
