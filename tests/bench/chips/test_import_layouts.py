import pytest

from bench.chips.finding import find_chip
from reports.errors import Refused
from tests.bench.chips.imported import HEADER, brief, imported, text_in

LONG = "Symbol,Parameter,Conditions,Min,Typ,Max,Unit\n"
LAYOUTS = {
    "header over two lines": (
        "Parameter;Symbol;Values;;;Unit;Note / Test Condition\n;;Min.;Typ.;Max.;;\n"
        "Threshold 1);Vth;2,1;3;3,9;V;cold\n1) By design\n",
        {"vth": "2.1 3 3.9 V"},
    ),
    "sides above the names": (
        ",,Min,Max,\nSym,Parameter,,,Unit\nI,Load,1,2,mA\n",
        {"i": "1 - 2 mA"},
    ),
    "units under the header, and a total": (
        "Lot 5, rev 2\nSymbol,Parameter,Min,Max\n,,mA,mA\nI,Load,1,3\nTotal,,1,3\nPage 3 of 9\n",
        {"i": "1 - 3 mA"},
    ),
    "a parameter that starts with Total": (
        f"{HEADER}THD,Total distortion,,,1,%,\n,Total error,,,2,%,\nTotal:,,,,3,%,\n",
        {"thd": "- - 1 %", "total_error": "- - 2 %"},
    ),
    "one max for each temperature": (
        "Symbol,Parameter,Typ,Max(1),,Unit\n,,,TA = 25 °C,TA = 85 °C,\nIDD,Run,10,12,13,mA\n",
        {"idd": "- 10 12 mA", "idd_2": "- 10 13 mA"},
    ),
    "one set for each temperature": (
        "Symbol\tParameter\t25 °C\t\t\t\u221240 °C to +85 °C\t\tUnit\n"
        "\t\tMin\tTyp[1]\tMax\tMin\tMax\t\n"
        "tpd\tdelay\t-\t9\t18\t-\t23\tns\nCi\tload\t-\t3\t-\t-\t-\tpF\n",
        {"tpd": "- 9 18 ns", "tpd_2": "- - 23 ns", "ci": "- 3 - pF"},
    ),
    "the unit says which bound": (
        "Symbol,Parameter,Typical (Note 6),Limit (Note 7),Units (Limits)\n"
        "IDD,Current,4,8,mA (max)\nPO,Power,1.1,0.9,W min\n",
        {"idd": "- 4 8 mA", "po": "0.9 1.1 - W"},
    ),
    "ratings": (
        "Parameter,Rating\nInputs,\u22120.3 V to VDD + 0.3 V\nJunction,150°C max\nPower,450 mW\n",
        {"inputs": "-0.3 - 1VDD+0.3 V", "junction": "- - 150 °C", "power": "external"},
    ),
    "a unit on the middle line": (
        f"{LONG}V,Level,,1,,,V\nI,Load,cold,,,1,\n,,warm,,,2,µA\n,,hot,,,3,\n",
        {"v": "1 - - V", "i": "- - 1 µA", "i_2": "- - 2 µA", "i_3": "- - 3 µA"},
    ),
    "a new page in the middle of a row": (
        f"{LONG}V,Level,a,1,,,V\n,,b,VDD/2,,,\n{LONG},,c,VDD - 1,,,V\n,,d,2,,,\n",
        {"v": "1 - - V", "v_2": "0.5VDD - - V", "v_3": "1VDD-1 - - V", "v_4": "2 - - V"},
    ),
    "a second table with other columns": (
        f"{LONG}V,Level,,1,,,V\n,,hot,2.25,,,\nParameter,Unit,Max,Min\nDelay,ns,9,2\n",
        {"v": "1 - - V", "v_2": "2.25 - - V", "delay": "2 - 9 ns"},
    ),
    "a heading filled with dashes, in a code block": (
        "```\n|Parameter|Min|Max|Unit|\n|:--|--:|--:|--|\n|**Inputs**|-|-|-|\n|Load|1|2|V|\n```\n",
        {"load": "1 - 2 V"},
    ),
    "lines that start like footnotes": (
        f"{LONG}I,Load,0 °C,,,1,mA\n,,25 °C,,,2,\n,,3 V supply,,,3,\n,,5 V logic,,,,\n",
        {"i": "- - 1 mA", "i_2": "- - 2 mA", "i_3": "- - 3 mA"},
    ),
    "a parameter that starts like a footnote": (
        "Parameter,Min,Max\n1 kHz gain,9,11\n1 Not tested, in production, at 25 C\n",
        {"row_1_khz_gain": "9 - 11"},
    ),
    "a remark in a heading": ("Symbol,Max (tested),Unit\nI,2,mA\n", {"i": "- - 2 mA"}),
    "Chinese headings": (
        "符号,参数,最小值,典型值,最大值,单位\nIDD,工作电流\uff08注1\uff09,,1,2,\u03bcA\n注1\uff1a设计保证\n",
        {"idd": "- 1 2 µA"},
    ),
    "aligned with spaces": (
        "Table 5\nSymbol   Parameter     Min     Typ    Max    Unit\n"
        "VDD      Supply        1.8            5.5    V\n"
        "IDD      Current               1.2    5(1)   mA\n"
        "VIH      High level  0.7 VDD                 V\n(1) By design\n",
        {"vdd": "1.8 - 5.5 V", "idd": "- 1.2 5 mA", "vih": "0.7VDD - - V"},
    ),
    "single spaces, with dashes": (
        "Sym Parameter Min Typ Max Unit Conditions\nIDD Current at pin - 1 2 mA VDD = 3 V, cold\n"
        "VIH\nHigh\nlevel 0.8VDD - VDD + 0.5 V\n",
        {"idd": "- 1 2 mA", "vih": "0.8VDD - 1VDD+0.5 V"},
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout):
    text, expected = LAYOUTS[layout]
    assert brief(imported(tmp_path, text)[0]) == expected
    assert "0 added, 0 updated" in imported(tmp_path, text)[1]


def test_names_and_conditions_that_run_over_lines_and_columns(tmp_path):
    rows, _ = imported(
        tmp_path,
        "7.5 DC Characteristics\n(unless otherwise noted)\n"
        "PARAMETER,,TEST CONDITIONS,,VCC,MIN,MAX,UNIT\n"
        "VOH,High-level output,VI = VIH,IOH = 1 mA,2 V,1.9,,V\n"
        ",voltage,,,,,,\n"
        ",,,,4.5 V,4.4,,\n"
        ",,,no load,,,,\n"
        "VIL,Low level,,,,,,\n"
        ",with TTL buffer,,,,,0.8,V\n"
        "Supply current,per channel,,,,,1,mA\n",
    )
    assert {row["table"] for row in rows.values()} == {"7.5 DC Characteristics"}
    assert [(r.get("symbol"), r["parameter"], r.get("conditions")) for r in rows.values()] == [
        ("VOH", "High-level output voltage", "VI = VIH, IOH = 1 mA, VCC = 2 V"),
        ("VOH", "High-level output voltage", "VI = VIH, IOH = 1 mA, VCC = 4.5 V no load"),
        ("VIL", "Low level, with TTL buffer", None),
        (None, "Supply current, per channel", None),
    ]


@pytest.mark.parametrize(
    "header",
    [
        ",A grade,,,B grade,,,\nParameter,Min,Typ,Max,Min,Typ,Max,Unit",
        ",,LM1 A,,,LM1 B,,\nParameter,Min,Typ,Max,Min,Typ,Max,Unit",
        "Parameter,Grade A,,,Grade B,,,Unit\n,Min,Typ,Max,Min,Typ,Max,",
        "Parameter,Min (A),Typ (A),Max (A),Min (B),Typ (B),Max (B),Unit",
        "Parameter,A Min,A Typ,A Max,B Min,B Typ,B Max,Unit",
    ],
)
def test_a_grade_is_chosen(tmp_path, header):
    text = f"{header}\nOut,1,2,3,4,5,6,V\nShared,,,7,,,,V\nOnly,,,8,-,-,-,V\n"
    for grades, message in (([], "2 grades. Choose with --grade"), (["C"], "not name one grade")):
        with pytest.raises(Refused, match=message):
            imported(tmp_path, text, grades=grades)
    assert brief(imported(tmp_path, text, grades=["b"])[0]) == {
        "out": "4 5 6 V",
        "shared": "external",
    }
    rows, _ = imported(tmp_path, text, grades=["1"], update=True)
    assert brief(rows) == {"out": "1 2 3 V", "shared": "- - 7 V", "only": "- - 8 V"}


def test_grades_with_one_column_each(tmp_path):
    text = "Parameter,A Version,B Version,Unit\nINL,±16,±8,LSB max\nOffset,5,4,mV typ\n"
    assert brief(imported(tmp_path, text, grades=["B"])[0]) == {
        "inl": "-8 - 8 LSB",
        "offset": "- 4 - mV",
    }


TABS = LONG.replace(",", "\t") + "I\tLoad\tcold\t\t1\t2\tmA\n"


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (f"{TABS}hot\t\t\t3\n", {}, "line 3: it lacks a cell"),
        (f"{TABS}hot\t3\t\t\n", {}, "line 3: it lacks a cell"),
        (f"{LONG}I,Load,VDD = 3 V, cold,,1,2,mA\n", {}, "line 2: it has more cells"),
        ("Sym Parameter Min Typ Max Unit\nVDD Supply 1.8 5.5 V\n", {}, "which figure is which"),
        ("Sym Parameter Min Typ Max Unit\nI At VDD = 3 1 2 mA\n", {}, "which figure is which"),
        ("Parameter    Min          Max\nOut                 5\n", {}, "which figure is which"),
        (TABS, {"grades": ["A"]}, "Leave --grade out"),
        (TABS, {"lets": ["CB"]}, "write it like CB=400"),
        (TABS + "V\tLevel\t\t1\t\t\tV\n" * 600, {}, "more than 500 lines"),
        ("Name,Size\na,1\n", {}, "found no header"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_layout_in_doubt_is_refused(tmp_path, text, options, message):
    with pytest.raises(Refused, match=message):
        imported(tmp_path, text, **options)


PASTED = {
    "footnotes.csv": "idd - 1.2 5 mA; cin - - 50 pF; vih 0.7VDD - - V; iq - - 5 µA",
    "vcc.csv": "vih 0.7VDD - - V; voh 1VDD-0.4 - - V; vil 0 - 0.2VDD V",
    "two_line_header.csv": "voh 1.9 2 - V",
    "wrapped_condition.csv": "idd - 1 3 mA; idd_2 - 2 5 mA; vol - - 0.4 V",
    "parameter_over_two_columns.csv": "rpu 50 100 200 kΩ",
    "two_grades.csv": "output_voltage 88 - 92 V",
    "units.csv": "psrr 60 80 - dB; sr 1 2 - V/µs; tc - 10 25 ppm/°C; vn - - 50 mVRMS",
    "gbk.csv": "vcs 80 90 100 V",
    "vendor/adi.tsv": "output_voltage 88 90 92 V; offset_error -2 - 2 mV; "
    "leakage_current -2 1 2 nA",
    "vendor/maxim.tsv": "vdd 2.7 - 5.5 V; vp_p 260 300 320 V; vih 0.7VDD - - V; ilkg -1 - 1 µA; "
    "tr - - 300 ns; tr_min external; ishdn - 25 100 nA; ishdn_2 - - 1 µA",
    "vendor/microchip.tsv": "vdd 1.8 - 5.5 V; vil 0 - 0.2VDD V; vih 0.25VDD+0.8 - 1VDD V; "
    "iil -125 5 125 nA; voh 1VDD-0.3 - - V; cio - - 50 pF; ed 100000 1e+06 - E/W",
    "vendor/st.md": "vil - - 0.35VDD-0.04 V; vih 0.7VDD - - V; vhys 0.1VDD - - V; ilkg -1 - 1 µA; "
    "rpu 30 40 50 kΩ; idd - 1.2 2.5 mA; tsu_sta 4.7 - - µs",
    "vendor/ti.csv": "icc - 1.2 5 mA; icc_2 - 0.8 3 mA; vih 0.7VDD - - V; vil -0.3 - 0.3VDD V; "
    "voh 1VDD-0.4 - - V; ios -85 - -20 mA; ii -1 0.1 1 µA; rpu 50 100 200 kΩ",
}
KEPT = {
    "footnotes.csv": "# note * on its max",
    "wrapped_condition.csv": 'conditions = "VDD = 3 V, no load"',
    "parameter_over_two_columns.csv": 'symbol = "RPU"',
    "gbk.csv": 'parameter = "输出电压"',
    "vendor/ti.csv": "# note (2) on its parameter: Not more than one output",
}


@pytest.mark.parametrize("name", PASTED)
def test_vendors_tables_import_as_pasted(shared, tmp_path, name):
    data = (shared / "review/inputs/tables" / name).read_bytes()
    rows, _ = imported(tmp_path, data, grades=["B"] if b"rade" in data else [])
    assert "; ".join(map(" ".join, brief(rows).items())) == PASTED[name]
    if name in KEPT:
        assert KEPT[name] in text_in(tmp_path)


@pytest.mark.parametrize(
    ("chip", "start", "end", "read", "unread"),
    [
        ("hv881", "Electrical Characteristics", "Typical Application Circuit\n\nVDD", 20, 0),
        # Four formulas, and three ESD lines that the scan has left a cell short.
        ("max14521e", "## ELECTRICAL CHARACTERISTICS", "**Note 3:** See", 63, 7),
    ],
)
def test_a_printed_table_agrees_with_its_datasheet_file(
    shared, tmp_path, chip, start, end, read, unread
):
    text = (shared / f"datasheets/{chip}.txt").read_text(encoding="utf-8")
    table = text[text.index(start) : text.index(end)]
    rows = brief(imported(tmp_path, table, keep_unread=True)[0])
    own = find_chip(chip).datasheet.rows.values()
    dumps = (
        f.model_dump(exclude_defaults=True) for row in own for f in (row, *row.quantities.values())
    )
    transcribed = brief({n: {"unit": "", **each, "kind": ""} for n, each in enumerate(dumps)})
    transcribed["tf"] = "- - 300 ns"  # the file has worked out its min, 20 + 0.1CB
    numbers = {name: shown for name, shown in rows.items() if shown != "external"}
    assert (len(numbers), len(rows) - len(numbers)) == (read, unread)
    assert {
        name: shown for name, shown in numbers.items() if shown not in transcribed.values()
    } == {}


def test_a_unit_comes_from_the_parameters_own_lines_before_any_other(tmp_path):
    rows, _ = imported(
        tmp_path,
        "Characteristic,Symbol,Min,Typ,Max,Unit\n"
        "Cutoff current,ICEX,-,-,50,nA\n"
        "Saturation voltage,VSAT,,,,Vdc\n(IC = 10 mA),,-,-,0.2,\n(IC = 50 mA),,-,-,0.3,\n"
        "Current gain,hFE,,,,-\n(IC = 1 mA),,40,-,-,\n"
        "Delay,td,,,,\nRising,,-,-,30,\nFalling,,-,-,35,ns\n"
        "Duty cycle,D,45%,,55%,\nDivider,N,1,,255,\n",
    )
    assert list(brief(rows).values()) == [
        *("- - 50 nA", "- - 0.2 V", "- - 0.3 V", "40 - -"),
        *("- - 30 ns", "- - 35 ns", "45 - 55 %", "1 - 255"),
    ]


@pytest.mark.parametrize("new_line", ["\n", "<br>"])
def test_figures_above_each_other_in_a_cell_get_a_row_each(tmp_path, new_line):
    table = (
        "Characteristic,Symbol,Min,Typ,Max,Unit\n"
        '"Offset^TA = 25°C^TA = 85°C",VIO,"-^-","2.0^-","5.0^7.0",mV\n'
        'Delay,"tPLH^tPHL",,,"-^2","ns^µs"\n'
        '"Swing^RL = 1k^RL = 2k",VO,"VDD^-0.4",,"5^6",V\n'
    )
    rows, _ = imported(tmp_path, table.replace("^", new_line), keep_unread=True)
    assert brief(rows) == {
        "vio": "- 2 5 mV",
        "vio_2": "- - 7 mV",
        "tplh": "external",
        "tphl": "- - 2 µs",
        "vo": "external",
    }
    assert rows["vio_2"]["parameter"] == "Offset TA = 85°C"


def test_a_minus_sign_that_stands_alone_between_spaces_is_never_dropped(tmp_path):
    header = "Symbol Parameter Min Typ Max Unit\n"
    with pytest.raises(Refused, match="which figure is which"):
        imported(tmp_path, f"{header}IIL Input current \u2212 10 - - µA\n")
    rows, _ = imported(tmp_path, f"{header}ICC Supply current \u2212 \u2212 3 mA\n")
    assert brief(rows) == {"icc": "- - 3 mA"}


def test_figures_within_cells_count_towards_the_limit_of_lines(tmp_path):
    line = '"f = 1\nf = 2",,,"1\n2",V\n'
    with pytest.raises(Refused, match="more than 500 lines"):
        imported(tmp_path, "Parameter,Min,Typ,Max,Unit\n" + line * 300)
