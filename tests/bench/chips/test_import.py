import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont

from bench.chips.finding import find_chip
from bench.chips.scaffold import create_project
from dut.rows import Row
from reports.errors import Refused
from tests.bench.chips.imported import HEADER, figures, imported, rows_in, text_in
from tests.bench.chips.support import status_of
from tests.plans.support import elbench, record_in

TABLE = (
    HEADER
    + """Outputs,,,,,,
VCS,Output voltage,95,105,115,V,no load
,,-,94.3,---,,loaded
RSW,On-resistance,-,4.5,6,Ω,
Inputs,,,,,,
VIH,High level,0.8VDD,VDD,VDD + 0.5,V,
IL,Leakage,,,±0.1,µA,
"""
)
FIGURES = {
    "vcs": ("Outputs", 95, 105, 115, "V"),
    "vcs_2": ("Outputs", None, 94.3, None, "V"),
    "rsw": ("Outputs", None, 4.5, 6, "Ω"),
    "vih": ("Inputs", {"times_vdd": 0.8}, {"times_vdd": 1}, {"times_vdd": 1, "plus": 0.5}, "V"),
    "il": ("Inputs", -0.1, None, 0.1, "µA"),
}


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TABLE, "utf-8"),
        (TABLE.replace(",", ";").replace(".", ","), "utf-8-sig"),
        ("Table 3\r\n\r\n" + TABLE.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (TABLE.replace("Ω", "ohm").replace("Sym,", "SYMBOL,").replace("Min", "Min."), "cp1252"),
        (
            re.sub("(?m)^(.+)$", r"| \1 |", TABLE.replace(",", " | ")).replace("VDD", "V_{DD}"),
            "utf-8",
        ),
    ],
    ids=["plain", "decimal commas", "unicode text", "windows", "markdown"],
)
def test_a_table_as_it_is_saved(tmp_path, text, encoding):
    rows, report = imported(tmp_path, text, encoding)
    assert figures(rows) == FIGURES
    assert ("encoding was guessed" in report) == (encoding == "cp1252")
    assert (rows["vcs"]["kind"], rows["vcs_2"]["kind"]) == ("limit", "typical")
    for assumed in ("taken from the line above", "as both min and max", '"limit" is assumed'):
        assert assumed in report
    assert imported(tmp_path, text, encoding)[1].endswith("0 added, 0 updated, 5 unchanged")


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        ("输出电压", "gbk"),
        ("出力電圧", "cp932"),
        ("출력 전압", "cp949"),
        ("輸出電壓", "cp950"),
        ("Выходное напряжение", "cp1251"),
    ],
)
def test_a_guessed_encoding_is_announced(tmp_path, word, encoding):
    rows, report = imported(tmp_path, f"{HEADER}VCS,{word},80,90,100,V,\n", encoding)
    assert rows["vcs"]["parameter"] == word
    assert re.search(f"guessed: {encoding}.*--encoding", report)


def test_the_command_s_options(tmp_path, capsys):
    (tmp_path / "table.csv").write_bytes(
        ",,A,,B,,\nSym,Parameter,Min,Max,Min,Max,Unit\nX,灯,1,2,VREF/2,VIO,V\n".encode("gbk")
    )
    command = ("import", tmp_path / "table.csv", "-o", tmp_path / "datasheet.toml")
    options = ("--grade", "b", "--let", "VREF=2.5", "--supply", "VIO", "--encoding")
    assert status_of(*command, *options, "chinese-ish") == 2
    assert "not an encoding" in capsys.readouterr().err
    assert status_of(*command, *options, "gbk") == 0
    assert "guessed" not in capsys.readouterr().out
    row = rows_in(tmp_path)["x"]
    assert (row["parameter"], row["min"], row["max"]) == ("灯", 1.25, {"times_vdd": 1})


def test_other_columns_are_kept_and_never_hide_a_limit(tmp_path):
    with pytest.raises(Refused, match="'Mxa' holds numbers"):
        imported(tmp_path, "Parameter,Min,Mxa,Unit\nSpeed,1,2,Hz\n")
    imported(tmp_path, 'Parameter,Max (kHz),Notes\nSpeed,2,"by\ndesign"\n')
    assert "# Notes: by design" in text_in(tmp_path)
    assert rows_in(tmp_path)["speed"]["unit"] == "kHz"


def test_merged_cells_of_a_workbook(tmp_path):
    book = Workbook()
    for cells in (
        [None, "Parameter", "Symbol", "Conditions", "Min", "Typ", "Max", "Units"],
        [None, "Supply"],
        [None, "Current", "I", "cold", None, 1.5, 3, "mA"],
        [None, None, None, "hot", None, 2.125],
        [None, "Delay", "t", None, 20, None, None, "ns"],
    ):
        book.active.append(cells)
    for span in ("B2:H2", "B3:B4", "C3:C4", "G3:G4", "H3:H4", "E5:G5"):
        book.active.merge_cells(span)
    book.save(tmp_path / "table.xlsx")
    command = ("import", tmp_path / "table.xlsx", "-o", tmp_path / "datasheet.toml")
    assert (status_of(*command), status_of(*command, "--keep-unread")) == (2, 0)
    assert figures(rows_in(tmp_path)) == {
        "i": ("Supply", None, 1.5, 3, "mA"),
        "i_2": ("Supply", None, 2.125, 3, "mA"),
        "t": ("Supply", None, None, None, None),
    }


def test_a_raised_mark_in_a_workbook_does_not_join_its_number(tmp_path):
    book = Workbook()
    book.active.append(["Symbol", "Max", "Unit"])
    book.active.append(["I", None, "mA"])
    book.active["B2"] = CellRichText("5", TextBlock(InlineFont(vertAlign="superscript"), "1"))
    book.save(tmp_path / "table.xlsx")
    command = ("import", tmp_path / "table.xlsx", "-o", tmp_path / "datasheet.toml")
    assert status_of(*command) == 0
    assert rows_in(tmp_path)["i"]["max"] == 5
    assert "# note (1) on its max" in text_in(tmp_path)
    book.active.merged_cells.add("A9:XFD99999")
    book.save(tmp_path / "table.xlsx")
    assert status_of(*command) == 2


def test_an_existing_file_loses_nothing(example):
    path, text = (
        example / "datasheet.toml",
        f"{HEADER}fEL,Lamp,350,400,450,Hz,\nIDD,Supply,,,1,mA,\n",
    )
    before = path.read_text(encoding="utf-8")
    with pytest.raises(Refused, match="fel has 340 / 400 / 460 Hz in the file"):
        imported(example, text)
    assert path.read_text(encoding="utf-8") == before
    imported(example, text, update=True)
    changed = before.replace("min = 340", "min = 350").replace("max = 460", "max = 450")
    assert path.read_text(encoding="utf-8").startswith(changed)
    assert find_chip(str(example)).datasheet.rows["idd"].printed(3).high == 1e-3


def test_a_sibling_takes_only_what_differs(tmp_path):
    folder = tmp_path / "hv857"
    create_project(folder, find_chip("hv856"))
    with pytest.raises(Refused, match="may be vcs or vcs_loaded"):
        imported(folder, f"{HEADER}VCS,Output,80,90,100,V,\n")
    text = f"Id,{HEADER}vcs,VCS,Output,80,90,100,V,\n,TSU,Setup,40,,,ns,\n,IDD,Supply,,,300,uA,\n"
    assert imported(folder, text)[0]["tsu"] == {"min": 40}
    assert "3 unchanged" in imported(folder, text)[1]
    rows = find_chip(str(folder)).datasheet.rows
    assert (rows["tsu"].kind, rows["vcs"].printed(3)) == ("input", (80, 90, 100))
    assert rows["idd"].printed(3) == (None, None, 300e-6)


def test_a_bound_that_is_no_number_is_listed_until_it_is_known(example):
    text = f"{HEADER}tR,Rise,20 + 0.1CB,,300,ns,\nfM,Rate,,fSW/128,,kHz,\n"
    rows, report = imported(example, text)
    assert [rows[name]["kind"] for name in ("tr", "tr_min", "fm")] == ["limit", *["external"] * 2]
    assert "--let CB=" in report
    assert "20 + 0.1CB" in find_chip(str(example)).datasheet.rows["tr_min"].reason
    assert imported(example, text)[1].endswith("0 added, 0 updated, 2 unchanged")
    rows, _ = imported(example, text, update=True, lets=["CB=400", "fSW=640"])
    assert (rows["tr"]["min"], rows["fm"]["typ"], rows["fm"]["kind"]) == (60, 5, "typical")
    assert "tr_min" not in rows
    rows, _ = imported(example, text, update=True)
    assert (rows["tr"]["min"], rows["fm"]["typ"], "tr_min" in rows) == (60, 5, False)


ANY_UNIT = f"""{HEADER}PSRR,Rejection,60,80,,dB,
SR,Slew rate,1,2,,V/µs,
TC,Drift,,10,25,ppm/°C,
VN,Noise,,,50,mVRMS,
EN,Noise density,,8,12,nV/√Hz,
GE,Gain error,,,±0.5,% of FSR,
"""
PLAN = """
from bench.plan import row
from instruments.reading import Reading
""" + "".join(
    f"@row({name!r})\ndef test_{name}(verify):\n"
    f"    verify(Reading({value}, {value / 100}, {unit!r}))\n"
    for name, value, unit in [
        ("psrr", 75, "dB"),
        ("sr", 1.5e6, "V/s"),
        ("tc", 12, "ppm/°C"),
        ("vn", 0.02, "V"),
        ("en", 9e-9, "V/√Hz"),
        ("ge", 0.2, "%"),
    ]
)


def test_any_unit_is_imported_judged_tightened_and_printed(example, tmp_path):
    imported(example, ANY_UNIT)
    (example / "test_more.py").write_text(PLAN, encoding="utf-8")
    house = "row,min,max\nsr,1.6 V/us,\nvn,,40 mVrms\nen,,10 nV/rtHz\npsrr,70 dB,\nge,,0.3 %FSR\n"
    (tmp_path / "house.csv").write_text(house, encoding="utf-8")
    out, rows = tmp_path / "out", "psrr,sr,tc,vn,en,ge"
    options = ("--rows", rows, "--limits", tmp_path / "house.csv", "--out", out)
    assert elbench("run", example, *options).returncode == 1
    results = record_in(out)["results"]
    assert {r["row"]: (r["low"], r["high"], r["unit"], r["verdict"]) for r in results} == {
        "esd": (None, None, "", "not_run"),
        "psrr": (70, None, "dB", "pass"),
        "sr": (1.6e6, None, "V/s", "fail"),
        "tc": (None, 25, "ppm/°C", "pass"),
        "vn": (None, 0.04, "V", "pass"),
        "en": (None, 10e-9, "V/√Hz", "pass"),
        "ge": (-0.5, 0.3, "%", "pass"),
    }
    page = (out / "report.html").read_text(encoding="utf-8")
    for shown in ("1.500 ± 0.015 V/µs", "40 mVRMS", "10 nV/√Hz", "0.3 % of FSR", "25 ppm/°C"):
        assert shown in page


def test_hv856_s_printed_table_agrees_with_its_datasheet_file(shared, tmp_path):
    text = (shared / "datasheets/hv856.txt").read_text(encoding="utf-8")
    table = text[
        text.index("Electrical Specifications (unless") : text.index("Logic Input Conditions")
    ]
    rows, _ = imported(tmp_path, table, keep_unread=True)
    unread = [name for name, row in rows.items() if row["kind"] == "external"]
    assert (len(rows), unread) == (18, ["vcs", "iddq"])  # the scan misread a cell of each
    own = find_chip("hv856").datasheet.rows
    renamed = {"logic": "ilogic", "vcs_2": "vcs_loaded", "fel_2": "fel_loaded"}
    for name in rows.keys() - unread:
        expected = own[renamed.get(name, name)].model_dump(exclude_defaults=True)
        assert figures(rows)[name][1:] == figures({name: expected})[name][1:]


CELLS = st.sampled_from(["", "-", "1", "2,5", "±", "±1", "1±", "VDD", "VDD/0", "V", "1e999", "5 k"])
CELLS |= st.sampled_from(
    ["5¹", "(1)", "V/µs", "1 to 2", "VIO-1", "A=1", "Min", "Sym", "Total", "*"]
)


@settings(max_examples=150, deadline=None)
@given(
    st.lists(
        st.lists(CELLS | st.text("a\"'\\#\n[é\x7f", max_size=3), min_size=7, max_size=7), max_size=3
    )
)
def test_any_table_gives_a_valid_file_or_a_refusal(tmp_path_factory, lines):
    folder = tmp_path_factory.mktemp("import")
    quoted = [",".join('"' + cell.replace('"', '""') + '"' for cell in line) for line in lines]
    try:
        rows, _ = imported(folder, HEADER + "\n".join(quoted), keep_unread=True)
    except Refused:
        assert not (folder / "datasheet.toml").exists()
    else:
        assert 0 < len(rows) <= 3 * len(lines)
        assert all(Row.model_validate({"id": name, **row}) for name, row in rows.items())
