"""Files written for format 1 must open whole in every later release."""

import shutil
import tomllib

import pytest

from bench.chips.finding import find_chip
from bench.judging.limits import Limits
from bench.loading.toml_file import TomlFile
from bench.wiring.file_mistakes import load_bench
from dut.datasheet import Datasheet
from tests.bench.wiring.support import BENCH, DATASHEET, STORED


def plain(value):
    if isinstance(value, dict):
        return {str(key): plain(each) for key, each in value.items() if key != "id"}
    return [plain(each) for each in value] if isinstance(value, list | tuple) else value


@pytest.fixture(scope="module")
def datasheet():
    return TomlFile.read(STORED / "datasheet-hv856.toml").validate(Datasheet)


def test_bench_file():
    bench = load_bench(STORED / "bench-hv856.toml", find_chip("hv856"))
    assert plain(bench.file.model_dump(exclude_unset=True)) == tomllib.loads(BENCH)
    assert bench.wiring.paths("meter", "CS") == [{121}]


def test_datasheet(datasheet):
    assert plain(datasheet.model_dump(exclude_unset=True)) == tomllib.loads(DATASHEET)
    assert datasheet.rows["iddq"].bounds("", {"vdd": 3}) == (None, 100e-9, 150e-9)
    assert datasheet.rows["vhigh"].bounds("", {"vdd": 5}) == (None, None, 4.0)


def test_sibling_datasheet(tmp_path):
    for name in ("base", "sibling"):
        (tmp_path / name).mkdir()
    base = DATASHEET.replace('name = "HV856"', 'name = "BASE"')
    (tmp_path / "base/datasheet.toml").write_text(base, encoding="utf-8")
    (tmp_path / "base/driver.py").write_text("from dut.hv856.driver import HV856\n")
    shutil.copy(STORED / "datasheet-sibling.toml", tmp_path / "sibling/datasheet.toml")
    rows = find_chip(str(tmp_path / "sibling")).datasheet.rows
    assert rows["vcs"].printed(3) == (80, 90, 100)
    assert rows["idd"].printed(3) == (None, 0.15e-3, 0.25e-3)
    assert (len(rows), "ics" in rows, rows["esd"].kind) == (26, False, "external")


def test_house_limits(datasheet):
    limits = Limits(datasheet, STORED / "house-limits.csv").house
    assert [(each.row, each.quantity, each.low, each.high, each.where) for each in limits] == [
        ("iddq", "", None, 120e-9, {}),
        ("fsw", "", 115e3, 140e3, {"vdd": 2.6}),
        ("linearity", "inl", None, 0.3, {"lamp": "EL1"}),
    ]
