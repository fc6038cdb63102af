import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

from reports.characterization import sweep_frame, write_report
from reports.characterization.curves import curve_of
from reports.characterization.log import read_sweep
from reports.characterization.parameters import parameters_of, worst_of
from reports.characterization.shmoo import COLUMNS, function_shmoo, threshold_shmoos
from reports.errors import Refused
from tests.bench.jobs.characterize.made_up import ending, point, write_sweep

UNITS = {"A": -1, "B": 0, "C": 1}  # a sample deviation of exactly 1
VCS = [
    point("vcs", serial, vdd, mean + offset)
    for serial, offset in UNITS.items()
    for vdd, mean in {2.0: 90, 3.0: 105, 5.0: 109}.items()
]


def cells_of(page, start):
    line = re.search("<tr><td><b>vcs</b>.*?</tr>", page[page.index(start) :], re.S)[0]
    return [re.sub("<.*?>", "", cell).strip() for cell in re.findall("<td.*?</td>", line, re.S)]


def test_capability_is_across_units_at_one_corner(tmp_path):
    setup = [point("tsu", serial, 3.0, (15 + offset) * 1e-9) for serial, offset in UNITS.items()]
    write_sweep(tmp_path, VCS + setup)
    page = write_report(tmp_path).read_text(encoding="utf-8")
    table = pd.read_csv(tmp_path / "capability.csv").set_index(["row", "vdd"])
    assert list(table.units) == [3] * 4
    assert list(table.ppk) == pytest.approx([-5 / 3, 10 / 3, 2, 5])
    assert table.cp["vcs", 5] == pytest.approx(20 / 6 * 1.128)
    assert table.ppk_low["vcs", 5] < 2 < table.ppk_high["vcs", 5]
    assert table.loc["tsu", ["cp", "pp"]].isna().all(axis=None)
    # The page's corner is the least capable that the datasheet covers.
    cells = cells_of(page, 'id="capability"')
    assert (cells[1], cells[3], cells[7][:4]) == ("VDD 5 V, 25 °C", "3", "2.00")


def test_min_typ_max_keeps_uncovered_points_apart(tmp_path):
    write_sweep(tmp_path, VCS)
    cells = cells_of(write_report(tmp_path).read_text(encoding="utf-8"), 'id="table"')
    assert cells[1:] == [
        "V",
        "95",
        "105",
        "115",
        "104",
        "105",
        "110",
        "VDD 3 V, 25 °C",
        "89",
        "110",
    ]


def test_worst_corner(tmp_path):
    dead = point("vcs", "D", 2.0, None, note="no signal")
    gap = point("vcs", "D", 3.0, None, verdict="not_run")
    samples = parameters_of(write_sweep(tmp_path, [*VCS, dead, gap]))[0].samples
    assert worst_of(s for s in samples if s.inside).value == 110
    assert worst_of(s for s in samples if not s.inside).result.note == "no signal"


def test_a_curve_has_its_limits_where_nothing_is_judged(tmp_path):
    curve = curve_of(parameters_of(write_sweep(tmp_path, VCS))[0], "vdd")
    pixel, (trace,) = curve.y.pixel, curve.traces
    assert trace.marks[0] == (curve.x.pixel(2), pixel(90), pixel(89), pixel(91), False)
    assert [mark.inside for mark in trace.marks] == [False, True, True]
    assert {side: [y for _, y in line] for side, _, line in curve.bounds} == {
        "min": [pixel(95)] * 3,
        "max": [pixel(115)] * 3,
    }


@pytest.mark.parametrize(("row", "scale"), [("tsu", 1e-9), ("fclk", 1e5)])
def test_shmoo(tmp_path, row, scale):
    points = [
        point(row, "A", 2.0, None),
        *(point(row, serial, 3.0, level * scale) for serial, level in {"A": 15, "B": 20}.items()),
        point(row, "A", 4.0, 18 * scale, method="go_no_go"),
    ]
    (shmoo,) = threshold_shmoos(parameters_of(write_sweep(tmp_path, points))[0])

    def states(level):
        column = int((level * scale - shmoo.x.low) / (shmoo.x.high - shmoo.x.low) * COLUMNS)
        return [line[column] for line in shmoo.cells]

    easy, hard = (21, 14) if row == "tsu" else (14, 21)
    assert states(easy) == ["none", "all", "all"]
    assert states(17)[1] == "some"
    assert states(hard) == ["none", "none", "untried"]


def test_a_dead_output_shows_unless_an_uncovered_code_may_explain_it(tmp_path):
    dark = point("vcs", "B", 4.0, None).model_copy(update={"outside": ["code"]})
    checks = [point("vcs", "A", vdd, 0, method="count") for vdd in (3.0, 4.0)]
    sweep = write_sweep(tmp_path, [point("vcs", "A", 2.0, None), *checks, dark])
    shmoo = function_shmoo(parameters_of(sweep)[0].samples, sweep.header.nominal)
    assert shmoo.cells == [["none"], ["all"], ["all"]]


def test_users_text_stays_text(tmp_path):
    serials = ["<script>x</script>", "=1+1"]
    write_sweep(tmp_path, [point("vcs", s, 3.0, 100 + n) for n, s in enumerate(serials)])
    page = write_report(tmp_path).read_text(encoding="utf-8")
    assert ("<script" in page, "://" in page, "<strong>VIRTUAL" in page) == (False, False, True)
    assert list(pd.read_csv(tmp_path / "sweep.csv").serial) == [serials[0], "'=1+1"]
    assert list(sweep_frame(tmp_path).serial) == serials


def test_errors_are_tried_twice_and_doubted_failures_again(tmp_path):
    error, failed = point("vcs", "A", 3.0, None, verdict="error"), point("vcs", "A", 4.0, None)
    twice = point("vcs", "A", 5.0, None, verdict="error")
    write_sweep(tmp_path, [error, failed, twice, twice], ending(doubted=[failed.key]))
    sweep = read_sweep(tmp_path)
    assert [sweep.is_finished("A", p.key) for p in (error, failed, twice)] == [False, False, True]
    assert "INCOMPLETE" in write_report(tmp_path).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b'"format":1', b'"format":2', "Upgrade"),
        (b'{"entry":"sweep"', b"PK", "not an elbench sweep"),
        (b'"serial":"B"', b'"serial":B"', "line 6: is damaged"),
    ],
)
def test_a_damaged_or_newer_sweep_is_refused(tmp_path, old, new, message):
    write_sweep(tmp_path, VCS)
    log = tmp_path / "sweep.jsonl"
    log.write_bytes(log.read_bytes().replace(old, new, 1))
    with pytest.raises(Refused, match=message):
        sweep_frame(tmp_path)


def test_format_1_stays_readable(tmp_path):
    shutil.copy(Path(__file__).with_name("sweep-format-1.jsonl"), tmp_path / "sweep.jsonl")
    assert list(sweep_frame(tmp_path).value) == [89, 104, 108]
    assert write_report(tmp_path).exists()
