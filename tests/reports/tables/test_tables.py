import contextlib
import io
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reports.errors import Refused
from reports.tables.quantities import parse_number
from reports.tables.reader import decode, detect_separator, read_rows, read_table

NAMES = {"row": ("id",), "max": ("upper limit",)}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def workbook(*sheets, change=lambda book: None):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    change(book)
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def with_sheet_xml(data, change):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out, "w", 8) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "sheet2" in name else old.read(name))
    return out.getvalue()


def limits(path, **options):
    table = read_table(path, NAMES, NAMES, **options)
    mark = table.decimal_mark(table.columns["max"])
    return [(table.text(r, "row"), parse_number(table.text(r, "max"), mark)) for r in table.rows]


@pytest.mark.parametrize(
    "content",
    [
        "row,max\na,1.234\nb,-0.5",
        "row,max\ra,1.234\rb,-0.5\r\x1a",
        "\ufeffID ; Upper_Limit (V)\r\na;1,234\r\nb;−0,5\r\n",
        "sep=|\nrow|max\na|1.234\nb|-0.5\n",
        "Limits, rev 2\nLot 5, May\nBy us, today\n\nrow;max\na;1,234\nb;-0,5\n",
        ",,,\n,row,,max\n,,,\n,a,,1.234\u00a0\n,b,,-0.5\n",
        'row, max\n"a", "1,234"\n="b","-0,5"\n',
        "row,max\n-,-\na,1.234\n---,---\nb,-0.5\n",
        "row,max\n-,V\na,1.234\nb,-0.5\n",
        "row,max\n,[V]\na,1.234\nrow,max\nb,-0.5\n",
        *(
            "row\tmax\na\t1.234\nb\t-0.5\n".encode(encoding)
            for encoding in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        workbook(
            [["About"]], [["Title"], [], [None, "Row", "Max"], [0, "a", 1.234], [0, "b", "-0,5"]]
        ),
    ],
    ids=lambda content: "",
)
def test_every_way_of_saving_gives_the_same_table(saved, content):
    assert limits(saved(content)) == [("a", 1.234), ("b", -0.5)]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Zoë,5 µA,25 °C,même", "cp1252"),
        ("5 µA,3 kΩ,25 °C", "cp437"),
        ("5 µA,25 °C", "cp850"),
        ("3 kΩ,25 °C", "mac_roman"),
        ("3 kΩ,5 \u03bcA", "cp1253"),
        ("3 kΩ,5 \u03bcA", "cp932"),
        ("3 kΩ,5 \u03bcA", "gbk"),
        ("\u20130.3,±1,0.7 × VDD,5¹", "cp1252"),
        ("Größe,l\u2019entrée à vide", "cp1252"),
        ("电源电流,5 \u03bcA", "gbk"),
        ("スタンバイ電流", "cp932"),
        ("대기 전류", "cp949"),
        ("關斷電流", "cp950"),
        ("Ток утечки", "cp1251"),
        ("Prąd zasilania", "cp1250"),
    ],
)
def test_units_and_words_survive_legacy_code_pages(text, encoding):
    assert decode(text.encode(encoding)) == text


@pytest.mark.parametrize(
    ("text", "separator"),
    [("0,1;0,2\n0,3;0,4", ";"), ("1,2\n3,4", ","), ("a,b\nx,p;q\ny,r;s", ","), ("1\n2", ",")],
)
def test_separator(text, separator):
    assert detect_separator(text) == separator


def test_lines_are_numbered_as_in_an_editor(saved):
    rows = read_rows(saved('sep=;\n\na;"two\nlines"\nb;c\n'))
    assert [(row.line, row.cells) for row in rows] == [(3, ("a", "two\nlines")), (5, ("b", "c"))]


@pytest.mark.parametrize("heading", ["max (mA)", "Max [mA]", "max\uff08mA\uff09", "max\n,mA"])
def test_a_unit_in_or_under_the_heading(saved, heading):
    assert read_table(saved(f"row,{heading}\na,1"), NAMES, NAMES).header_unit(1) == "mA"


def test_a_workbook_gives_percentages_and_saved_results(saved):
    def percent(book):
        book.worksheets[1]["A1"].number_format = "0%"

    def calculate(xml):
        return xml.replace(b"1+1</f><v />", b"1+1</f><v>2</v>").replace(
            b"1+1</f><v></v>", b"1+1</f><v>2</v>"
        )

    data = with_sheet_xml(workbook([[0.07, "=1+1", "=2+2"]], change=percent), calculate)
    assert read_rows(saved(data))[0].cells == ("7%", "2", "=2+2")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("row,min\na,1", "no column named max"),
        ("row,id,max\na,b,1", "both 'row' and 'id'"),
        ("row,max\na,0,5", "line 2: more cells"),
        ('row,max\na,"1\nb,2\n', "line 2: a quote is never closed"),
        ("row;max\na;1.234", "ambiguous"),
        ("row,max\nµΩ,1\n".encode() + b"\xe9,2", "line 3: not UTF-8"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)), "not a text file"),
        (b"\xd0\xcf\x11\xe0", "xls or password"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        (workbook([["row", "max"]], [["row", "max"]]), "each hold such a table"),
        ("row,max\n" + "a,1\n" * 300_000, "larger than 1 MB"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_bad_files_are_refused_with_the_cause(saved, content, message):
    with pytest.raises(Refused, match=message):
        limits(saved(content), max_bytes=1_000_000)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda xml: xml + b" " * 11_000_000, "unpacks to more than the limit of 10 MB"),
        (lambda xml: xml.replace(b"</row>", b"<c/>" * 2_000_001 + b"</row>"), "2,000,000 cells"),
        (lambda xml: xml.replace(b'<row r="1"', b'<row r="999999999"'), "2,000,000 cells"),
        (lambda xml: b'<!DOCTYPE x [<!ENTITY a "b">]>' + xml, "XML entities"),
    ],
)
def test_a_small_workbook_cannot_grow_without_bound(saved, change, message):
    with pytest.raises(Refused, match=message):
        read_rows(saved(with_sheet_xml(workbook([["row", "max"]]), change)), 1_000_000)


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(Refused, match="cannot be read"):
            read_rows(path)


@given(st.binary(max_size=60) | st.text('a1,;\t"\r\n= ', max_size=30).map(str.encode))
def test_any_bytes_give_filled_rows_or_a_refusal(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(data)
    with contextlib.suppress(Refused):
        assert all(any(row.cells) for row in read_rows(path))
