"""What the plans of every chip must achieve."""

import csv

from bench.chips.finding import find_chip


def rows_are_those_of_the_list(chip, shared):
    with (shared / "rows.csv").open(encoding="utf-8") as file:
        listed = {r["id"]: r["kind"] for r in csv.DictReader(file) if r["chip"] == chip}
    assert {row.id: row.kind for row in find_chip(chip).datasheet.rows.values()} == listed


def passes_every_row(tested):
    record = tested.record
    assert tested.not_passed == []
    assert record.verdict == "pass"
    rows = find_chip(record.chip).datasheet.rows.keys()
    assert {result.row for result in record.results} == {row.id for row in record.rows} == rows


def is_unharmed_and_safe(tested):
    state = tested.state
    assert (state["damage"], state["hot_switches"]) == ("", 0)
    assert (state["sources_on"], state["relays"]) == ([], [])
    assert state["cs_volts"] < 10


def readings_hold_the_true_value(tested, *, more_than):
    errors = tested.errors_in_uncertainties
    assert len(errors) > more_than
    assert sum(error <= 1 for _, error in errors) / len(errors) >= 0.93
    assert max(error for _, error in errors) < 2


def fails_and_reports(tested, row, planted):
    assert tested.record.exit_status == 1
    assert tested.verdicts(row) == {"fail"}
    for result in tested.of(row):
        assert abs(result.value - planted) <= 2 * result.uncertainty


def fails(tested, row):
    assert "fail" in tested.verdicts(row)
    assert tested.record.verdict == "fail"
