import re
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from bench.chips.finding import find_chip
from bench.chips.importing.rows import import_table
from bench.chips.scaffold import create_project
from reports.errors import Refused
from tests.bench.chips.support import status_of

HEADER = "Sym,Parameter,Min,Typ,Max,Unit,Conditions\n"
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


def imported(folder, text, encoding="utf-8", **options):
    (folder / "table.csv").write_bytes(text.encode(encoding))
    report = import_table(folder / "table.csv", folder / "datasheet.toml", **options)
    return rows_in(folder), "\n".join(report)


def rows_in(folder):
    return tomllib.loads((folder / "datasheet.toml").read_text(encoding="utf-8"))["rows"]


def figures(rows):
    keys = ("table", "min", "typ", "max", "unit")
    return {name: tuple(map(row.get, keys)) for name, row in rows.items()}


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
    assert (rows["vcs"]["kind"], rows["vcs_2"]["kind"]) == ("limit", "typical")
    for assumed in ("taken from the line above", "as both min and max", '"limit" is assumed'):
        assert assumed in report
    assert imported(tmp_path, text, encoding)[1].endswith("0 added, 0 updated, 5 unchanged")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("\u22121,,+1,NA", (-1, None, 1, "nA")),
        (",100 nA,0.15 uA,", (None, 100, 150, "nA")),
        (",5 ± 10%,,V", (4.5, 5, 5.5, "V")),
        ("±100,±105,±110,Vp-p", (100, 105, 110, "V")),
        (
            "0.3 x VDD,VDD/2,70% VDD,V",
            ({"times_vdd": 0.3}, {"times_vdd": 0.5}, {"times_vdd": 0.7}, "V"),
        ),
        (
            "V<sub>DD</sub> \u2013 0.4,n/a,\u2014,V",
            ({"times_vdd": 1, "plus": -0.4}, None, None, "V"),
        ),
        ("1,,2,KHZ", (1, None, 2, "kHz")),
    ],
)
def test_figures_as_they_are_printed(tmp_path, cells, expected):
    rows, _ = imported(tmp_path, f"{HEADER}X,Something,{cells},\n")
    assert figures(rows)["x"][1:] == expected


@pytest.mark.parametrize(
    ("cells", "advice"),
    [
        (",,1,MA", "milli or mega"),
        (",,1,dB", "not a known unit"),
        (",,5 V,mA", "does not fit"),
        (",,150 (1),nA", "does not fit"),
        (",,150<sup>1</sup>,nA", "does not fit"),
        (',,"100\n300",nA', "may be two figures"),
        (",fSW/128,,kHz", "not a number"),
        (',,"1,500",Hz', "ambiguous"),
        ("3,,2,V", "min 3 is above max 2"),
        ("±1,,2,V", "only some figures"),
        ("-,-,-,V", "no min, typ or max"),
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


def test_other_columns_are_kept_and_never_hide_a_limit(tmp_path):
    with pytest.raises(Refused, match="'Mxa' holds numbers"):
        imported(tmp_path, "Parameter,Min,Mxa,Unit\nSpeed,1,2,Hz\n")
    imported(tmp_path, 'Parameter,Max (kHz),Notes\nSpeed,2,"by\ndesign"\n')
    assert "# Notes: by design" in (tmp_path / "datasheet.toml").read_text(encoding="utf-8")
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


@settings(max_examples=40, deadline=None)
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
        assert 0 < len(rows) <= len(lines)
