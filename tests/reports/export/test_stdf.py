"""Every file is read back by three readers that share no code with the writer or each other."""

import time
from collections import defaultdict
from datetime import UTC, datetime

import numpy as np
import pytest
import stdf_convert
from pystdf.IO import Parser
from Semi_ATE.STDF import records_from_file

from reports.errors import Refused
from reports.export import export
from reports.lot.bins import bin_of, number_of
from reports.record import Result
from reports.store import open_store
from tests.reports.store.lots import ODD_TEXT, failing, fill, random_units, reading, stored, unit

FLAGS = ("TEST_FLG", "PARM_FLG", "OPT_FLAG", "PART_FLG")


def read_with_stdf_convert(path):
    tables = stdf_convert.tables(str(path))
    rows = [(name, row) for name, table in tables.items() for row in table.to_pylist()]
    for name, row in sorted(rows, key=lambda pair: pair[1]["sequence_number"]):
        yield name, {key: value[0] if key in FLAGS else value for key, value in row.items()}


def read_with_semi_ate(path):
    with path.open("rb") as file:
        for record in records_from_file(file):
            row = record.to_dict()
            yield record.id, {k: int("".join(v), 2) if k in FLAGS else v for k, v in row.items()}


def read_with_pystdf(path):
    found = []

    class Sink:
        def after_send(self, _, data):
            kind, values = data
            fields = dict(zip(kind.fieldNames, values, strict=True))
            found.append((type(kind).__name__.upper(), fields))

    with path.open("rb") as file:
        parser = Parser(inp=file)
        parser.addSink(Sink())
        parser.parse()
    return found


@pytest.fixture
def zone(monkeypatch):
    """Sets the computer's time zone, on systems that let a process do so."""

    def use(name):
        if not hasattr(time, "tzset"):
            pytest.skip("needs time.tzset")
        monkeypatch.setenv("TZ", name)
        time.tzset()

    yield use
    monkeypatch.undo()
    getattr(time, "tzset", lambda: None)()


@pytest.fixture(params=[read_with_stdf_convert, read_with_semi_ate, read_with_pystdf])
def round_trip(request, tmp_path):
    def run(records):
        with open_store(fill(tmp_path / "results.sqlite", records)) as store:
            export(store, tmp_path / "lot.stdf")
        found = defaultdict(list)
        for name, row in request.param(tmp_path / "lot.stdf"):
            found[name].append(row)
            found["order"].append(name)
        return found

    return run


def column(rows, *names):
    return [tuple(row[name] for name in names) if names[1:] else row[names[0]] for row in rows]


def test_a_lot_reads_back_with_the_stores_values_limits_and_verdicts(round_trip, tmp_path):
    found = round_trip([*random_units(12, 5), failing("F", "vlamp")])
    records = stored(tmp_path / "results.sqlite")
    results = [result for record in records for result in record.results]
    for ptr, result in zip(found["PTR"], results, strict=True):
        assert ptr["TEST_NUM"] == number_of(result)
        assert ptr["RESULT"] == np.float32(result.value)
        assert ptr["TEST_FLG"] == {"pass": 0, "fail": 0x80}[result.verdict]
        for name, absent, bound in ("LO_LIMIT", 0x40, result.low), ("HI_LIMIT", 0x80, result.high):
            limit = None if ptr["OPT_FLAG"] & absent else ptr[name]
            assert limit == (None if bound is None else np.float32(bound))
    assert column(found["PRR"], "PART_ID", "PART_FLG", "SOFT_BIN", "TEST_T") == [
        (r.serial, {"pass": 0, "fail": 8}[r.verdict], bin_of(r).soft, 4250) for r in records
    ]
    assert found["order"][:9] == ["FAR", "MIR", "PIR", *["PTR"] * 5, "PRR"]
    assert list(dict.fromkeys(found["order"]))[5:] == ["TSR", "HBR", "SBR", "PCR", "MRR"]
    assert column(found["MIR"], "LOT_ID", "PART_TYP", "NODE_NAM") == [("L1", "hv856", "line-1")]


@pytest.mark.parametrize(
    ("name", "hours"), [("UTC0", (0, 0)), ("CST-8", (8, 8)), ("EST5EDT,M3.2.0,M11.1.0", (-5, -4))]
)
def test_times_are_local(round_trip, zone, name, hours):
    zone(name)
    winter, summer = (datetime(2026, month, 2, 12, tzinfo=UTC) for month in (1, 7))
    found = round_trip([unit(started=winter, finished=None), unit(started=summer, finished=summer)])
    start, finish = winter.timestamp() + 3600 * hours[0], summer.timestamp() + 3600 * hours[1]
    assert column(found["MIR"], "SETUP_T", "START_T") == [(start, start)]
    assert column(found["MRR"], "FINISH_T") == [finish]


@pytest.mark.parametrize("verdict", ["not_run", "fail", "error"])
def test_the_first_ptr_describes_its_test_though_the_first_unit_read_nothing(round_trip, verdict):
    setup = reading("tsu", 23.6e-9, unit="s", low=None, high=30e-9)
    found = round_trip([unit("E", [Result(row="tsu", verdict=verdict)]), unit("F", [setup])])
    ptrs = found["PTR"]
    assert len(ptrs) == (1 if verdict == "not_run" else 2)
    assert set(column(ptrs, "UNITS", "RES_SCAL", "HLM_SCAL", "OPT_FLAG", "HI_LIMIT")) == {
        ("s", 9, 9, 0x4E, float(np.float32(30e-9)))
    }


def test_a_first_reading_of_zero_does_not_fix_the_scale(round_trip):
    typical = {"unit": "A", "low": None, "high": None, "verdict": "info"}
    found = round_trip([unit(results=[reading(value=amps, **typical)]) for amps in (0, 4e-9)])
    assert column(found["PTR"], "RES_SCAL") == [9, 9]


def test_what_was_not_run_gets_no_number(round_trip):
    inl = reading("linearity", quantity="inl", conditions={"lamp": 1})
    skipped = [Result(row=row, verdict="not_run") for row in ("linearity", "esd")]
    found = round_trip([unit("E", [reading(), *skipped]), unit("F", [reading(), inl, skipped[1]])])
    numbers = [number_of(reading()), number_of(inl)]
    assert column(found["PTR"], "TEST_NUM") == [numbers[0], *numbers]
    assert column(found["TSR"], "TEST_NUM", "EXEC_CNT") == [(numbers[0], 2), (numbers[1], 1)]
    assert column(found["PRR"], "NUM_TEST") == [1, 2]


def test_the_flags_say_which_limit_a_value_is_beyond(round_trip):
    verdicts = {250: "fail", 200.2: "inconclusive", 200: "pass", 160: "pass", -3: "fail"}
    found = round_trip([unit(results=[reading("vlamp", *each) for each in verdicts.items()])])
    assert column(found["PTR"], "PARM_FLG") == [0xC8, 0xC8, 0xC0, 0xC0, 0xD0]


@pytest.mark.parametrize(
    "other",
    [{"method": "go_no_go"}, {"verdict": "error"}, {"value": None, "verdict": "fail"}],
    ids=str,
)
def test_sums_are_given_only_where_they_cover_every_execution(round_trip, other):
    def results(value):
        return [reading("whole", value), reading("holed", value)]

    units = [
        unit("A", results(170)),
        unit("B", results(190)),
        unit("C", [reading("holed", **other)]),
    ]
    whole, holed = round_trip(units)["TSR"]
    assert column([whole], "OPT_FLAG", "EXEC_CNT", "TST_SUMS", "TST_SQRS") == [
        (0xCC, 2, 360, 65000)
    ]
    assert column([holed], "OPT_FLAG", "EXEC_CNT", "TEST_MIN", "TEST_MAX") == [(0xFC, 3, 170, 190)]


def test_units_stay_base_units_and_limits_are_inclusive(round_trip):
    ptrs = round_trip(random_units(1, 5))["PTR"]
    assert column(ptrs, "UNITS", "RES_SCAL", "HLM_SCAL", "OPT_FLAG", "PARM_FLG") == [
        ("V", 0, 0, 0x0E, 0xC0),
        ("A", 9, 9, 0x4E, 0xC0),
        ("Hz", -3, -3, 0x0E, 0xC0),
        ("%", 0, 0, 0x8E, 0xC0),
        ("ohm", 0, 0, 0x4E, 0xC0),
    ]


def test_only_a_pass_reads_as_one_whatever_rounding_does(round_trip):
    results = [
        reading(value=200.0000001, verdict="fail"),
        reading(value=199.9, verdict="inconclusive"),
        reading(value=None, verdict="error"),
        reading(value=None, verdict="not_run"),
        reading(value=None, verdict="fail"),
        reading(value=1e39, verdict="fail"),
        reading(value=5, verdict="info", low=None, high=None),
        reading(value=0, high=190, method="go_no_go"),
    ]
    found = round_trip([unit("S", results)])
    ptrs = found["PTR"]
    assert (ptrs[0]["RESULT"], ptrs[0]["PARM_FLG"]) == (ptrs[0]["HI_LIMIT"], 0xC8)
    assert column(ptrs, "TEST_FLG") == [0x80, 0xC0, 0xC3, 0x82, 0x82, 0x40, 0]
    assert (ptrs[5]["OPT_FLAG"], ptrs[6]["HI_LIMIT"]) == (0xCE, 190)
    counts = column(found["TSR"], "EXEC_CNT", "FAIL_CNT", "ALRM_CNT", "TEST_MIN", "TEST_MAX")
    assert counts == [(7, 3, 1, 5, 200)]


def test_retests_and_aborts_are_flagged_and_counted(round_trip):
    found = round_trip(
        [
            *(failing("A", "vlamp"), unit("A"), unit("B", interrupted=True), unit("B")),
            *(unit("C", safe=False), unit("D", partial=True), unit("E", [])),
        ]
    )
    assert column(found["PRR"], "PART_FLG") == [0x08, 0x01, 0x1C, 0x01, 0x1C, 0x18, 0x08]
    assert column(found["PRR"], "HARD_BIN") == [2, 1, 7, 1, 6, 8, 3]
    assert column(found["PCR"], "PART_CNT", "RTST_CNT", "ABRT_CNT", "GOOD_CNT") == [(7, 2, 2, 2)]
    hard = column(found["HBR"], "HBIN_NUM", "HBIN_CNT", "HBIN_PF")
    assert hard == [(1, 2, "P"), *((number, 1, "F") for number in (2, 3, 6, 7, 8))]
    assert column(found["SBR"], "SBIN_NUM", "SBIN_CNT", "SBIN_NAM")[-1] == (11781, 1, "vlamp")


@pytest.mark.parametrize("virtual", [True, False])
def test_virtual_lots_are_stamped_and_real_ones_are_not(round_trip, virtual):
    found = round_trip([unit(virtual=virtual)])
    texts = [*column(found["MIR"], "TSTR_TYP", "USER_TXT")[0], found["PRR"][0]["PART_TXT"]]
    assert ["VIRTUAL" in text for text in texts] == [virtual] * 3
    assert found["MIR"][0]["MODE_COD"] == ("D" if virtual else "P")


def test_odd_and_long_serials_stay_distinct(round_trip):
    found = round_trip([unit(ODD_TEXT), unit("x" * 300 + "1"), unit("x" * 300 + "2")])
    odd, one, two = column(found["PRR"], "PART_ID")
    assert odd.encode("ascii").decode("unicode_escape") == ODD_TEXT
    assert one != two


def test_two_tests_never_share_a_number(tmp_path, monkeypatch):
    monkeypatch.setattr("reports.export.stdf_tests.number_of", lambda result: 7)
    store = open_store(fill(tmp_path / "results.sqlite", [failing("S", "idd", "fsw")]))
    with store, pytest.raises(Refused, match="share the STDF number 7"):
        export(store, tmp_path / "lot.stdf")
    assert not (tmp_path / "lot.stdf").exists()
