import csv

import pytest

from bench.chips.finding import built_in_chips, find_chip
from bench.wiring.file_mistakes import load_bench
from tests.bench.chips.support import coverage, edit, status_of
from tests.plans.support import Part, run_parts


@pytest.mark.parametrize("name", built_in_chips())
def test_a_built_in_chip_has_exactly_the_required_rows(shared, name):
    with (shared / "rows.csv").open(encoding="utf-8") as file:
        wanted = {row["id"]: row["kind"] for row in csv.DictReader(file) if row["chip"] == name}
    assert {row.id: row.kind for row in find_chip(name).datasheet.rows.values()} == wanted


@pytest.mark.parametrize("name", built_in_chips())
def test_a_built_in_chip_has_a_plan_for_every_row_and_a_sound_wiring(name):
    chip = find_chip(name)
    assert [r["id"] for r in coverage(chip) if not r["tests"] and r["kind"] != "external"] == []
    assert load_bench(chip.wiring, chip).file.chip == name


def test_a_row_that_loses_its_plan_is_noticed(example, capsys):
    edit(example / "test_rows.py", "def test_lamp_frequency", "def lamp_frequency")
    assert status_of("rows", example) == 1
    assert "1 with no plan" in capsys.readouterr().out
    tested = run_parts(str(example), {0: Part()})[0]
    assert (tested.record.verdict != "pass", tested.record.exit_status != 0) == (True, True)
    assert [(result.row, result.verdict) for result in tested.not_passed] == [("fel", "not_run")]
