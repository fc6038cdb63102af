import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reports.errors import Refused
from reports.tables.house_limits import HouseLimit, read_house_limits, write_house_limits

UNITS = {("iddq", ""): "A", ("rsw", ""): "Ω", ("linearity", "inl"): "LSB"}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "limits.csv").write_text(text, encoding=encoding)
        return read_house_limits(tmp_path / "limits.csv", UNITS)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "row,max\niddq,150 nA",
        "row,max\niddq,1.5e-7",
        "row,max\niddq,1.5e-7\nTotal,1.5e-7",
        "```\nrow,max\niddq,1.5e-7\n```",
        "Our limits\nID;Min;Max;Unit\nIDDQ;-;0,15;µA",
        "row,min (µA),max (µA),owner\niddq,,0.15,QA",
        "row,max,unit\niddq,0.15 µA,nA\n# agreed in May\nrsw,,\niddq,150,nA",
    ],
)
def test_one_limit_written_many_ways(read, text):
    assert read(text, "cp1252") == [HouseLimit("iddq", high=150e-9)]


def test_quantities_conditions_and_lines(read):
    first, second = read(
        "row,quantity,min,max,conditions\n\n"
        "linearity,INL,-0.5,0.5,VDD = 3000 mV; lamp=EL1; code=7; bits=0101; fel=0x80\n"
        'rsw,,1,5,"vdd=3,3 V, temperature=−40 °C"\n'
    )
    where = {"vdd": 3.0, "lamp": "EL1", "code": 7, "bits": "0101", "fel": "0x80"}
    assert (first, first.line) == (HouseLimit("linearity", "inl", -0.5, 0.5, where), 3)
    assert (second.where, second.line) == ({"vdd": 3.3, "temperature": -40}, 4)


def test_a_limit_applies_where_all_its_conditions_hold():
    limit = HouseLimit("iddq", high=1, where={"vdd": 3.3, "lamp": "el1"})
    assert limit.applies_to("iddq", "", {"vdd": 1.1 * 3, "lamp": "EL1", "code": 7})
    assert not limit.applies_to("iddq", "", {"vdd": 3.0, "lamp": "EL1"})
    assert not limit.applies_to("iddq", "", {"vdd": 3.3})
    assert not limit.applies_to("iddq", "peak", {"vdd": 3.3, "lamp": "EL1"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("row,max\niddqq,1", "line 2: 'iddqq' is not a row. Did you mean iddq"),
        ("row,max\nrsw,1\n#REF!,1", "line 3: '#REF!' is not a row"),
        ("row,max\nlinearity,1", "no quantity of linearity. Choose from: inl"),
        ("row,max\niddq,1 V", "line 2, max: .*Give the value in A"),
        ("row,min,max\niddq,1 uA,150 nA", "min 1e-06 is above max"),
        ("row,max\niddq,1\niddq,2", "line 3: iddq has other limits on line 2"),
        ("row,max,where\niddq,1,vdd=3\niddq,2,VDD=3.0 V", "other limits on line 2"),
        ("row,max (mA),unit\niddq,1,uA", "the heading says 'mA'"),
        ("row,max,conditions\niddq,1,hot", "conditions: cannot read 'hot'"),
        ("row,max,conditions\niddq,1,vdd=3 lamp=EL1", "cannot read"),
        ("row,max,conditions\niddq,1,vdd=3;vdd=4", "given twice"),
        ("row,max,condtions\niddq,1,vdd=3", "Name it 'conditions'"),
        ("row,min,ceiling\niddq,1,2", "Name it 'max'"),
        ("row,typ\niddq,1", "no column named min or max"),
        ("row,max\n", "holds no limit"),
    ],
)
def test_refusals_name_the_line_and_the_fix(read, text, message):
    with pytest.raises(Refused, match=message):
        read(text)


@pytest.mark.parametrize(
    ("note", "encoding"),
    [("电池预算", "gbk"), ("電池の予算", "cp932"), ("배터리 예산", "cp949"), ("запас", "cp1251")],
)
def test_a_guessed_encoding_is_announced(read, capsys, note, encoding):
    assert read(f"row,max,note\niddq,1,{note}", encoding)[0].note == note
    assert f"its encoding was guessed: {encoding}" in capsys.readouterr().err


@pytest.mark.parametrize("encoding", ["gbk", "utf-8"])
def test_a_first_line_names_the_encoding_of_a_file_that_is_not_utf8(read, capsys, encoding):
    (limit,) = read("# encoding: gbk,,\nrow,max,note\niddq,1,灯", encoding)
    assert (limit.note, limit.line, capsys.readouterr().err) == ("灯", 3, "")


@pytest.mark.parametrize(
    ("written", "printed", "fits"),
    [
        ("mV rms", "µVRMS", True),
        ("mV", "µVRMS", True),
        ("mVpp", "V", True),
        ("mVp-p", "µVRMS", False),
        ("mVrms", "V", False),
    ],
)
def test_rms_and_peak_to_peak_are_not_mixed_up(tmp_path, written, printed, fits):
    (tmp_path / "limits.csv").write_text(f"row,max\nvn,4 {written}", encoding="utf-8")
    arguments = (tmp_path / "limits.csv", {("vn", ""): "V"}, {("vn", ""): printed})
    if fits:
        assert read_house_limits(*arguments)[0].high == 0.004
    else:
        with pytest.raises(Refused, match=f"line 2, max: .*Give the value in {printed}"):
            read_house_limits(*arguments)


NUMBERS = st.floats(allow_nan=False, allow_infinity=False)


@pytest.mark.parametrize("ending", [".csv", ".xlsx"])
@settings(max_examples=25)
@given(
    bounds=st.lists(NUMBERS, min_size=2, max_size=2).map(sorted),
    where=st.dictionaries(
        st.sampled_from(["vdd", "lamp", "code"]),
        NUMBERS | st.integers(-999, 9999) | st.text('EL01x;=," µV', max_size=6),
    ),
)
def test_written_limits_read_back_the_same(tmp_path_factory, ending, bounds, where):
    path = tmp_path_factory.getbasetemp() / f"written{ending}"
    limits = [HouseLimit("linearity", "inl", *bounds, where), HouseLimit("rsw", high=1.234)]
    write_house_limits(path, limits)
    assert read_house_limits(path, UNITS) == limits


def test_a_note_never_becomes_a_formula(tmp_path):
    for name in ("limits.csv", "limits.xlsx"):
        write_house_limits(tmp_path / name, [HouseLimit("rsw", high=5, note="=1+1")])
        assert read_house_limits(tmp_path / name, UNITS)[0].note == "=1+1"
    assert ",'=1+1" in (tmp_path / "limits.csv").read_text(encoding="utf-8")
    assert openpyxl.load_workbook(tmp_path / "limits.xlsx").active["F2"].data_type == "s"


@pytest.mark.parametrize(("name", "message"), [("a.txt", "ending"), ("no/a.csv", "be written")])
def test_a_bad_destination_is_refused(tmp_path, name, message):
    with pytest.raises(Refused, match=message):
        write_house_limits(tmp_path / name, [HouseLimit("rsw", high=5)])
    assert not list(tmp_path.iterdir())
