"""What an engineer does with a store that the station made."""

import json

import pandas as pd
import pytest
import stdf_convert

from tests.bench.jobs.station.support import stored

SERIALS = ["SN1001", "SN1002", "SN1027"]  # the last is a bad part


def test_export_find_and_grr(elbench, chip, store, tmp_path):
    serials = tmp_path / "serials.csv"
    serials.write_text("\r\n".join(["Serial", *SERIALS, *SERIALS]), encoding="utf-16")
    for operator in ("early", "late"):
        arguments = ("--demo", "--lot=L1", "--store", store, "--operator", operator)
        assert elbench("station", chip, *arguments, "--serials", serials)[0] == 1
    records = stored(store)
    assert [record.verdict for record in records] == ["pass", "pass", "fail"] * 4

    def export(ending):
        path = tmp_path / f"L1.{ending}"
        assert elbench("export", "--store", store, "--lot=L1", "-o", path)[0] == 0
        return path

    values = [result.value for record in records for result in record.results]
    readers = {"csv": pd.read_csv, "xlsx": pd.read_excel, "parquet": pd.read_parquet}
    for ending, read in readers.items():
        assert list(read(export(ending))["value"]) == pytest.approx(values, rel=1e-12, abs=0)
    assert "66.66 %" in export("html").read_text(encoding="utf-8")
    tables = stdf_convert.tables(str(export("stdf")))
    assert tables["PTR"]["RESULT"].to_pylist() == pytest.approx(values, rel=1e-6, abs=0)
    assert tables["PRR"]["HARD_BIN"].to_pylist() == [1, 1, 2] * 4

    found = json.loads(elbench("find", "SN1027", "--store", store, "--json")[1])
    assert [(each["operator"], each["bin_name"]) for each in found] == [
        *[("early", "vcs")] * 2,
        *[("late", "vcs")] * 2,
    ]
    status, printed = elbench("grr", "--store", store, "--rows=vcs", "--json")
    assert status == 0
    assert 0 <= json.loads(printed)["grr_percent"] < 1  # parts differ by volts, readings by mV


def test_the_demonstration_passes_a_good_hv856(elbench, store, tmp_path):
    (tmp_path / "serials.txt").write_text("SN1001\n", encoding="utf-8")
    arguments = ("--demo", "--lot=L1", "--store", store, "--serials", tmp_path / "serials.txt")
    status, printed = elbench("station", "hv856", *arguments)
    (record,) = stored(store)
    assert (status, record.verdict, record.profile) == (0, "pass", "production")
    assert json.loads(printed)["id"] == record.id
