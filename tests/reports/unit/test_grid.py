from reports.record import Result, RowInfo
from reports.summary import RowSummary
from reports.unit.grid import grid_of


def table(codes=(0, 1, 2), verdict="info"):
    results = [
        Result(row="t", quantity=name, conditions={"vdd": 3, "code": c}, value=c, verdict=verdict)
        for c in codes
        for name in ("luminance", "iin")
    ]
    return RowSummary(RowInfo(id="t", kind="typical", parameter="t"), results, verdict, "")


def test_a_typical_table_keeps_its_lines_and_columns():
    grid = grid_of(table())
    assert (grid.common, grid.quantities) == ("VDD 3 V", ["luminance", "iin"])
    assert {label: line["iin"].value for label, line in grid.lines.items()} == {
        "code 0": 0,
        "code 1": 1,
        "code 2": 2,
    }


def test_no_verdict_and_no_second_reading_is_hidden_in_a_grid():
    assert grid_of(table(verdict="fail")) is None
    assert grid_of(table(codes=(0, 1, 2, 2))) is None
