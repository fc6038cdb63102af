"""What is particular to the page, the plots, the table, JUnit and the terminal."""

import re
from xml.etree import ElementTree

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reports.frames import as_text, results_frame, write_csv
from reports.pages.plots import make_axis, render_svg
from reports.record import Series
from reports.unit.html import write_html
from reports.unit.junit import write_junit
from reports.unit.terminal import progress_line
from tests.reports.readers import csv_lines, terminal_text
from tests.reports.samples import sample_record, waveform

finite = st.floats(allow_nan=False, allow_infinity=False)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    record = sample_record(values={"dmax": 96})
    record.results[4].value, record.results[4].uncertainty = 112.34, 1.2
    path = tmp_path_factory.mktemp("page") / "report.html"
    write_html(record, path)
    return path.read_text(encoding="utf-8")


def row_words(page, row):
    shown = page.partition(f'id="row-{row}">')[2].partition("<details>")[0]
    return " ".join(re.sub("<[^>]+>|&nbsp;", " ", shown).split())


def test_a_row_reads_like_the_datasheet_with_its_worst_result(page):
    assert row_words(page, "vcs").endswith(
        "95 V 105 V 115 V 112.3 ± 1.2 V VDD 3 V, 25 °C 27 % +7.0 % ✓ PASS"
    )
    assert "0.01 mA 0.15 mA 0.25 mA" in row_words(page, "idd")
    assert "0.5 LSB †" in row_words(page, "linearity")
    assert "threshold; must be ≤ 30 ns" in row_words(page, "th")
    assert "tried at 1.01" in row_words(page, "fclk")


def test_failures_come_first_and_every_result_is_there(page):
    assert page.index("Largest switch duty cycle") < page.index("Switch on-resistance")
    folds = "".join(re.findall("<details>.*?</details>", page, re.DOTALL))
    assert folds.count('class="verdict') == len(sample_record().results)


def test_the_page_is_self_contained_and_its_links_lead_somewhere(page):
    assert not re.search(r"src=|url\(|<script", page)
    targets = {f"#{name}" for name in re.findall(r' id="([^"]+)"', page)}
    assert set(re.findall(r'<a href="([^"]+)"', page)) <= targets
    for part in ("Modelled bench time", "after the edge", "E36312A", "Hash of limits", "Time (ms)"):
        assert part in page


def test_an_axis_has_round_ticks_in_one_unit():
    axis = make_axis([0, 0.028], "Time", "s", 0, 100)
    assert axis.title == "Time (ms)"
    assert list(axis.ticks.values()) == ["0", "5", "10", "15", "20", "25"]
    assert axis.pixel(0.014) == 50


@given(st.lists(st.tuples(finite, finite), max_size=4), st.sampled_from(["V", ""]))
def test_any_points_draw_inside_the_plot(points, unit):
    series = Series(name="<a>", x=[x for x, _ in points], y=[y for _, y in points])
    plot = waveform(1).model_copy(update={"series": [series], "y_unit": unit})
    svg = ElementTree.fromstring(render_svg(plot, limits={"max": 3.0}))
    for x, y in re.findall(r"([-\w.]+),([-\d.naif]+)", svg[-1].get("d")[1:]):
        assert 0 < float(x) < float(svg.get("width"))
        assert 0 < float(y) < float(svg.get("height"))


def test_the_frame_is_tidy_and_its_numbers_survive_csv(tmp_path):
    records = [sample_record("A"), sample_record("B", seed=2)]
    frame = results_frame(records)
    assert list(frame["value"].dropna()) == [
        result.value for record in records for result in record.results if result.value is not None
    ]
    assert len(frame.query("serial == 'B' and row == 'fel' and code == 7 and vdd == 3")) == 3
    write_csv(frame, tmp_path / "results.csv")
    assert (tmp_path / "results.csv").read_bytes().startswith(b"\xef\xbb\xbfchip,")
    read = pd.read_csv(tmp_path / "results.csv")
    numbers = ["value", "uncertainty", "low", "high", "deviation_percent", "vdd", "code"]
    pd.testing.assert_frame_equal(read[numbers], frame[numbers])


def test_no_records_give_a_header(tmp_path):
    write_csv(results_frame([]), tmp_path / "results.csv")
    assert (tmp_path / "results.csv").read_text(encoding="utf-8-sig").startswith("chip,serial,")


def test_a_column_of_text_and_numbers_keeps_both(tmp_path):
    write_csv(pd.DataFrame({"=a": ["-x", -2, None, 0.5], "b": 1}), tmp_path / "mixed.csv")
    assert [line["'=a"] for line in csv_lines(tmp_path / "mixed.csv")] == ["'-x", "-2", "", "0.5"]


@pytest.mark.parametrize(
    ("cell", "written"),
    [("@A1", "'@A1"), (" +1", "' +1"), ("a;=1", "a;'=1"), ("A-1", "A-1"), (-1, -1)],
)
def test_formulas_are_disarmed(cell, written):
    assert as_text(cell) == written


def test_a_second_reading_has_its_own_junit_case(tmp_path):
    record = sample_record()
    record.results.append(record.results[0])
    write_junit(record, tmp_path / "junit.xml")
    cases = ElementTree.parse(tmp_path / "junit.xml").findall(".//testcase")
    assert len({(c.get("classname"), c.get("name")) for c in cases}) == len(record.results) + 1


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "ascii"])
def test_the_terminal_fits_80_columns_in_any_encoding(encoding):
    record = sample_record(values={"vcs": 118, "fel": 426}, safe=False)
    lines = terminal_text(record, encoding).splitlines()
    assert max(map(len, lines)) <= 80
    assert "?" not in "".join(lines)
    assert any(re.match(r"vcs\W.*118\.0 .* V.*FAIL", line) for line in lines)
    for result in record.results:
        assert len(progress_line([result], encoding).plain.encode(encoding).decode(encoding)) < 80


def test_progress_shows_the_worst_result():
    results = sample_record().results[3:6] + sample_record(values={"vcs": 118}).results[3:4]
    assert re.match(
        r"FAIL +vcs +117\.9 ± 1\.1 V .*worst of 4", progress_line(results, "utf-8").plain
    )
    assert progress_line([]).plain == "NO RESULT"
