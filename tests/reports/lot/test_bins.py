import csv

import pytest

from reports.lot.bins import Bin, bin_of, name_of, number_of
from tests.reports.store.lots import failing, reading, unit


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        (unit(), Bin(1, 1, "pass")),
        (failing("S", "vlamp", "idd"), Bin(2, 11781, "vlamp")),
        (unit("S", [reading("idd"), reading(verdict="fail")]), Bin(2, 11781, "vlamp")),
        (unit("S", [reading(verdict="inconclusive")]), Bin(3, 3, "inconclusive")),
        (unit("S", []), Bin(3, 3, "inconclusive")),
        (unit(contact="open"), Bin(4, 4, "contact open")),
        (failing("S", "idd", contact="short"), Bin(5, 5, "contact short")),
        (unit(contact="open", safe=False), Bin(6, 6, "bench error")),
        (failing("S", "idd", problems=["no answer"]), Bin(6, 6, "bench error")),
        (failing("S", "idd", interrupted=True), Bin(7, 7, "aborted")),
        (unit(partial=True), Bin(8, 8, "partial")),
    ],
)
def test_bins(record, expected):
    assert bin_of(record) == expected


def test_every_datasheet_row_has_a_soft_bin_of_its_own(shared):
    with (shared / "rows.csv").open(encoding="utf-8") as file:
        rows = {line["id"] for line in csv.DictReader(file)}
    bins = {bin_of(failing("S", row)).soft for row in rows}
    assert len(bins) == len(rows) > 100
    assert 100 <= min(bins) < max(bins) <= 32767


def test_test_numbers_are_those_that_users_already_hold():
    assert number_of(reading()) == 338851518
    peak = reading(quantity="peak", conditions={"vdd": 3.3, "lamp": 1})
    assert (number_of(peak), name_of(peak)) == (184921501, "vlamp.peak lamp=1 vdd=3.3")


def test_a_test_number_depends_on_row_quantity_and_conditions_alone():
    number = number_of(reading(conditions={"a": 3, "b": 0.3, "c": -0.0}))
    same = {"c": 0, "b": 0.1 + 0.2, "a": 3.0}
    assert number_of(reading(conditions=same, method="go_no_go", high=1, test="x")) == number
    others = [
        reading("idd", conditions=same),
        reading(quantity="inl", conditions=same),
        reading(conditions=same | {"a": 3.001}),
    ]
    assert len({number, *map(number_of, others)}) == 4
