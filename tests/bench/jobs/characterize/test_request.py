import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.jobs.characterize.request import Written, read_request
from reports.errors import Refused

FILE = """# Über die Versorgung
rows = ["fel", "TSU"]
seeds = "1:3"

[axes]
VDD = "1.8:2.4:200 mV"
temperature = [85, "-40 °C"]
"""


@pytest.mark.parametrize(
    ("values", "unit", "expected"),
    [
        ("1.8:2.1:0.1", "V", [1.8, 1.9, 2.0, 2.1]),
        ("2:3:0.4", "V", [2, 2.4, 2.8]),
        ("3:2:500m", "V", [2, 2.5, 3]),
        ("3300m, 1800 mV, 3.3", "V", [1.8, 3.3]),
        ("1,8; 3,3", "V", [1.8, 3.3]),
        (["2,5", 3], "V", [2.5, 3]),
        ("-40,85", "°C", [-40, 85]),
        ("−40:0:20", "°C", [-40, -20, 0]),
        ("0:2,7", "", [0, 1, 2, 7]),
        ("4k7", "Ω", [4700]),
    ],
)
def test_values(values, unit, expected):
    assert Written(values, "here").numbers(unit) == expected


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ("2,5", "one value or two"),
        ("2:5", "start:stop:step"),
        ("1,8:6,5:0,5", "start:stop:step"),
        ("2:5:0", "not 0"),
        ("2:5:1e-300", "more than 1000"),
        ("3 mA", "does not fit"),
        ([float("nan")], "not a number"),
        ([True], "not a number"),
        ([], "no value"),
        ({"from": 1}, "give a list"),
    ],
)
def test_bad_values(values, message):
    with pytest.raises(Refused, match=f"here: .*{message}"):
        Written(values, "here").numbers("V")


@given(st.integers(0, 7000), st.integers(1, 500), st.integers(0, 50))
def test_a_range_lands_on_its_stop(start, step, count):
    values = Written(f"{start}m:{start + step * count}m:{step}m", "").numbers("V")
    assert values == [(start + n * step) / 1000 for n in range(count + 1)]


@given(st.text("0123456789:,;.-em V", max_size=12))
def test_any_text_gives_numbers_or_a_refusal(text):
    try:
        values = Written(text, "").numbers("V")
    except Refused:
        return
    assert values == sorted(set(values)) != []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_flags_take_the_place_of_the_files_entries(tmp_path, encoding):
    path = tmp_path / "sweep.toml"
    path.write_text(FILE, encoding=encoding, newline="\r\n")
    request = read_request(path)
    assert (request.rows, request.seeds) == ({"fel", "tsu"}, [1, 2, 3])
    assert request.axes["vdd"].numbers("V") == [1.8, 2.0, 2.2, 2.4]
    request = read_request(path, ["vdd=5"], serials="007,A2")
    assert (request.seeds, request.serials) == ((), ["007", "A2"])
    assert request.axes["vdd"].numbers("V") == [5]
    assert request.axes["temperature"].numbers("°C") == [-40, 85]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 2", "Upgrade"),
        ("[axes]\nseeds = [1]", "line 2.*above"),
        ("seeds = [1]\nserials = ['A']", "not both"),
        ("serials = ['A', 'A']", "A twice"),
        ("\nseeds = [1.5]", "line 2.*whole"),
        ("vdd = [3]", "not a known key"),
    ],
)
def test_bad_files(tmp_path, text, message):
    (tmp_path / "sweep.toml").write_text(text, encoding="utf-8")
    with pytest.raises(Refused, match=message):
        read_request(tmp_path / "sweep.toml")
