import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.jobs.station.serials import SerialRule, read_serials, stream_serials
from reports.errors import Refused

SERIALS = ["007", "SN-2", "Ü3", "007"]
LISTS = {
    "plain": "007\nSN-2\nÜ3\n007",
    "untidy": "\r\n 007 \r\n\r\nSN-2\r\n# second tray\r\nÜ3\xa0\r\n007\r\n\r\n",
    "old mac": "007\rSN-2\rÜ3\r007\r",
    "heading": 'Serial Number\n"007"\nSN-2\nÜ3\n007\n',
    "column": "#;S/N;note\n1;007;\n2;SN-2;a, b\n;;\n3;Ü3;\n4;007;again\n",
}


def read(tmp_path, content, pattern=None):
    path = tmp_path / "serials.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_serials(path, SerialRule(pattern))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("name", LISTS)
def test_a_list_as_users_save_it(tmp_path, name, encoding):
    content = LISTS[name].encode(encoding)
    assert read(tmp_path, content) == SERIALS
    assert list(stream_serials(bytes([byte]) for byte in content)) == SERIALS


def test_a_title_a_code_page_and_a_workbook(tmp_path):
    titled = "Tray of lot 7\n\nbarcode,socket\n007,café\nA2,1\nTotal,2\n"
    assert read(tmp_path, titled.encode("cp1252")) == ["007", "A2"]
    book = openpyxl.Workbook()
    for value in ("Serial", "007", 1042):
        book.active.append([None, value])
    book.save(tmp_path / "serials.xlsx")
    assert read_serials(tmp_path / "serials.xlsx", SerialRule()) == ["007", "1042"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("serial\n", "holds no serial"),
        ("A1,x\nA2,y\n", "line 1: several columns"),
        ("serial,barcode\nA1,B1\n", "two columns"),
        ("serial,note\nA1,\n,lost\n", "line 3: the serial is empty"),
        ("serial\nA1,A2\n", "line 2: more cells"),
        ("A1\nSN\nA2\n", "line 2: what stands above"),
        ("Nummer\nA1\nA2\n", "may be a heading"),
        ("Tray 7\nA1\n", "line 1: the serial 'Tray 7' holds a space"),
        ("A1\n1.23457E+11\n", "line 2: a spreadsheet has rounded"),
        ("A1\nA\x1b[2J\n", r"line 2: the serial 'A\\x1b"),
        ("A1\nÜ2\n".encode("cp1252"), "line 2: the file does not name its encoding"),
        ("1" * 65, "more than 64"),
    ],
)
def test_a_doubtful_list_is_refused_with_its_line(tmp_path, content, message):
    with pytest.raises(Refused, match=message):
        read(tmp_path, content)


def test_the_pattern_must_match_the_whole_serial(tmp_path):
    assert read(tmp_path, "SN 12\n", r"SN \d\d") == ["SN 12"]
    with pytest.raises(Refused, match="does not match"):
        read(tmp_path, "SN 123\n", r"SN \d\d")
    with pytest.raises(Refused, match="--serial-pattern"):
        SerialRule("SN[")


def test_a_stream_gives_a_serial_without_waiting_for_the_next():
    chunks = iter([b"A1\r", b"\nA2\n"])
    assert next(stream_serials(chunks)) == "A1"
    assert next(chunks) == b"\nA2\n"


@given(st.binary(max_size=60), st.integers(0, 60))
def test_any_stream_reads_the_same_however_it_is_cut(content, cut):
    assert list(stream_serials([content[:cut], content[cut:]])) == list(stream_serials([content]))


def test_a_lone_quote_stays_in_a_handlers_serial():
    assert list(stream_serials([b'"q1\n"q2"\n'])) == ['"q1', "q2"]
