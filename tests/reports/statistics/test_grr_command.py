import itertools
import json
import random
import uuid
from datetime import UTC, datetime

import pytest

from bench.cli import main
from reports.record import Record, Result
from reports.store import open_store
from reports.tables.house_limits import read_house_limits

LONG = "part,operator,value\n1,A,1\n1,A,2\n1,B,3\n1,B,5\n2,A,11\n2,A,13\n2,B,14\n2,B,15\n"
WIDE = "part,operator,trial 1,trial 2\n1,A,1,2\n1,B,3,5\n2,A,11,13\n2,B,14,15\n"


@pytest.fixture
def grr(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["grr", *map(str, arguments)])
        out, err = capsys.readouterr()
        if stop.value.code:
            assert stop.value.code == 2, err
            return err
        return json.loads(out, parse_constant=pytest.fail) if "--json" in arguments else out

    return run


@pytest.fixture
def sheet(tmp_path):
    def save(text):
        (tmp_path / "study.csv").write_text(text, encoding="utf-8")
        return tmp_path / "study.csv"

    return save


def test_the_published_example(grr, shared):
    path = shared / "reference" / "aiag_grr.csv"
    found = grr(path, "--json")
    assert (round(found["grr_percent"], 2), found["ndc"]) == (27.86, 4)
    assert "27.86 % of study variation, 30.24 % of tolerance" in grr(path, "--low=-3", "--high=3")


@pytest.mark.parametrize(
    "text",
    [
        WIDE,
        "Study\nAppraiser;Part No.;1;2;Mean\nA;1;1,0;2;\n;2;11;13;\n;Average;6;7,5;\nb;1;3;5;\n"
        ";2;14;15;\n",
        LONG.replace("1,A,1\n", "1, a ,1\n1,A,\n"),
    ],
)
def test_other_layouts_give_the_same_result(grr, sheet, text):
    expected = grr(sheet(LONG), "--json")["grr_percent"]
    assert grr(sheet(text), "--json")["grr_percent"] == pytest.approx(expected)


def test_units_and_limits(grr, sheet):
    path = sheet(LONG.replace("value", "value (mA)"))
    found = grr(path, "--json", "--low", "0", "--high", "30 mA")
    assert (found["unit"], found["mean"]) == ("A", pytest.approx(0.008))
    deviation = found["components"]["gauge"]["deviation"]
    assert found["tolerance_percent"] == pytest.approx(600 * deviation / 0.03)
    assert found["guard_band"]["specific_false_accept_percent"] == pytest.approx(2)
    assert grr(path, "--json", "--low=0", "--high=1e-320 A")["tolerance_percent"] is None
    assert "Give the unit" in grr(path, "--high", "30")


def test_several_rows_of_which_one_cannot_be_analysed(grr, sheet):
    lines = [f"vcs,{line}" for line in LONG.splitlines()[1:]]
    path = sheet("\n".join(["row,part,operator,value", *lines, "\x1b[2Jfel,1,A,5"]))
    found = grr(path, "--json")
    assert "grr_percent" not in found
    assert [study["ndc"] for study in found["studies"]] == [5, None]
    assert "?[2jfel\nNot analysed: fewer than two parts" in grr(path)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (LONG.replace("2,B,15", "2,B,high"), [], "line 9, value: 'high' is not a number"),
        (LONG.replace("2,B,15", "2,,15"), [], "line 9: no operator"),
        (LONG.replace("2,B,15", "2,B,15 V"), [], "one unit throughout"),
        (LONG.replace("value", "size"), [], "no column named value"),
        (WIDE + "1,A,1,2\n", [], "line 6: part '1' by 'a' repeats the trial on line 2"),
        ("part,operator,value\n", [], "no readings"),
        ("part,operator,value\n1,A,1\n2,A,2", [], "no reading is repeated"),
        (LONG, ["--low=5", "--high=1"], "--low must be below"),
        (LONG, ["--risk=nan"], "above 0 and below 50"),
        (LONG, ["--limits-out=limits.csv"], "need --store"),
        (LONG, ["--store=results.db"], "either a FILE or --store"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_bad_input_is_refused(grr, sheet, text, options, message):
    assert message in grr(sheet(text), *options)


def record(serial, operator, results, **fields):
    fields = {"chip": "hv856", "virtual": True, "verdict": "pass", "lot": "L1"} | fields
    when = datetime(2026, 1, 1, tzinfo=UTC)
    return Record(
        id=uuid.uuid4().hex,
        serial=serial,
        operator=operator,
        started=when,
        results=results,
        **fields,
    )


def result(row, value, **fields):
    return Result(row=row, value=value, verdict="pass", **fields)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("grr") / "results.db"
    noise = random.Random(1).gauss
    with open_store(path) as opened:
        for part, operator, _ in itertools.product(range(5), "AB", range(2)):
            results = [
                result("vcs", 73 + part + noise(0, 0.1), low=70, high=80, conditions={"vdd": vdd})
                for vdd in (1.8, 3.0)
            ]
            results += [
                result("iddq", 1e-8 * part + noise(0, 1e-9), high=150e-9, unit="A"),
                result("rsw", noise(5, 2), low=4, high=6),
                result("fel", part + noise(0, 0.1), high=50),
                result("fel", part + noise(0, 0.1), high=20, conditions={"code": 1}),
                result("tsu", noise(30, 1), high=30, method="go_no_go"),
            ]
            opened.add(record(f"S{part}", operator, results))
        opened.add(record("S0", "A", [result("iddq", 1.0, unit="A")], verdict="error"))
        opened.add(record("S0", "A", [result("iddq", 1.0, unit="A")], virtual=False, lot="L2"))
        opened.add(record("S0", "A", [], chip="hv881", virtual=False, lot="L3"))
    return path


def test_a_store_gives_one_study_for_each_measured_result(grr, store):
    found = grr("--store", store, "--lot", "L1", "--rows", "IDDQ", "--json")
    assert (found["parts"], found["operators"], found["readings"]) == (5, 2, 20)
    assert found["components"]["gauge"]["deviation"] == pytest.approx(1e-9, rel=0.4)
    assert found["virtual"] is True
    assert grr("--store", store, "--virtual").startswith("VIRTUAL")


@pytest.mark.parametrize("ending", [".csv", ".xlsx"])
def test_guard_bands_are_written_inside_the_limits(grr, store, tmp_path, ending):
    out = tmp_path / f"limits{ending}"
    studies = grr("--store", store, "--lot", "L1", "--limits-out", out, "--json")["studies"]
    low_vdd, high_vdd, iddq, fel = read_house_limits(
        out, {("vcs", ""): "V", ("iddq", ""): "A", ("fel", ""): "Hz"}
    )
    assert (low_vdd.where, high_vdd.where, fel.where) == ({"vdd": 1.8}, {"vdd": 3.0}, {"code": 1})
    width = 2.0537489 * studies[0]["components"]["gauge"]["deviation"]
    assert (low_vdd.low, low_vdd.high) == pytest.approx((70 + width, 80 - width))
    assert iddq.low is None
    assert 140e-9 < iddq.high < 150e-9
    assert iddq.note.startswith("VIRTUAL")
    assert "No guard band" in studies[3]["notes"][-1]
    assert "would widen" in studies[4]["notes"][-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--chip=hv856"], "both virtual and real"),
        (["--real"], "Choose one with --chip"),
        (["--lot=L9"], "no record matches"),
        (["--lot=L1", "--rows=tsu"], "no measured result of tsu"),
        (["--lot=L1", "--limits-out=limits.pdf"], "Change the ending"),
    ],
)
def test_a_bad_selection_is_refused(grr, store, options, message):
    assert message in grr("--store", store, *options)
