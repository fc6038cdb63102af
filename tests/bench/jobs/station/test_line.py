"""The line's rules, on a virtual bench in this process."""

import json
import shutil
from datetime import UTC, date, datetime, timedelta

import pytest

from bench.chips.finding import find_chip
from bench.jobs.station import fitness, handler
from bench.jobs.station.ledger import Ledger
from bench.jobs.station.line import Halted
from bench.run.launch import start_virtual
from bench.run.options import Options
from reports.errors import Refused
from reports.store import StationStore, StoreUnavailable
from reports.unit.journal import Journal
from tests.bench.jobs.station.support import shift_of, stored
from tests.reports.store.lots import unit as made_up


def on_line(shift, work):
    def loop(line, _):
        line.resume()
        work(line)
        return 0

    assert shift.run(loop) == 0


def verdict(line, serial):
    return line.test(serial, "L1", "").record.verdict


def test_a_failed_commit_is_an_error_and_halts_the_line(chip, store, monkeypatch):
    def full_disk(*_):
        raise StoreUnavailable("the disk is full")

    def work(line):
        with monkeypatch.context() as patch:
            patch.setattr(StationStore, "add", full_disk)
            facts = line.test("SN1001", "L1", "").facts()
            assert (facts["verdict"], facts["stored"], facts["hard_bin"]) == ("error", False, 6)
            assert "the disk is full" in facts["cause"]
            line.resume()
            with pytest.raises(Halted, match="still cannot be written"):
                line.test("SN1002", "L1", "")
            assert (line.ledger.folder / "journal.jsonl").exists()
        line.resume()
        assert verdict(line, "SN1001") == "pass"

    on_line(shift_of(chip, store), work)
    assert [record.verdict for record in stored(store)] == ["error", "pass"]
    assert not [path for path in store.parent.glob("*.journals/*") if path.suffix != ".lock"]


def test_only_failures_in_a_row_halt_and_nothing_passes_from_unit_to_unit(chip, store):
    def work(line):
        serials = ["SN1001", "SN1027", "SN1001", "SN1053", "SN1027"]
        assert [verdict(line, each) for each in serials] == ["pass", "fail", "pass", "fail", "fail"]
        with pytest.raises(Halted, match="2 units in a row"):
            line.test("SN1002", "L1", "")
        line.resume()
        assert (verdict(line, "SN1027"), line.halted) == ("fail", "")

    on_line(shift_of(chip, store, halt_after=2, stop_on_fail=True), work)
    first, bad, again, leaky, *_ = stored(store)
    assert (again.seed, again.planted, again.problems) == (first.seed, {}, [])
    assert bad.seed != first.seed
    for before, after in zip(first.results, again.results, strict=True):
        assert after.value == pytest.approx(before.value, abs=3 * before.uncertainty)
    assert [(r.row, r.verdict) for r in leaky.results] == [("iddq", "fail"), ("vcs", "not_run")]


def test_an_unsafe_bench_halts_until_it_is_measured_safe(chip, store):
    def work(line):
        control = line.session.control

        def jam_a_source(_):
            control.ask("misbehave", instrument="smu", fault="stuck_on")

        facts = line.test("SN1001", "L1", "", on_test=jam_a_source).facts()
        assert (facts["verdict"], facts["safe"], line.safe) == ("error", False, False)
        with pytest.raises(Halted, match="not confirmed safe"):
            line.test("SN1002", "L1", "")
        control.ask("misbehave", instrument="smu", fault="none")
        line.resume()
        assert (line.safe, line.halted, verdict(line, "SN1001")) == (True, "", "pass")

    on_line(shift_of(chip, store), work)


def test_edits_and_calibration_stop_further_units(chip, store, tmp_path, monkeypatch, elbench):
    limits = tmp_path / "house.csv"
    limits.write_text("row,max\niddq,50 nA\n", encoding="utf-8")
    virtual = start_virtual(find_chip(str(chip)), Options(), tmp_path / "virtual")
    bench = virtual.bench_file
    due = date.today() + timedelta(days=335)

    def on(day):
        monkeypatch.setattr(fitness, "date", type("Day", (date,), {"today": lambda: day}))

    def work(line):
        edits = {limits: "limits", bench: "bench file", next(chip.glob("test_*.py")): "plans"}
        for path, name in edits.items():
            original = path.read_bytes()
            path.write_bytes(original + b"\n")
            with pytest.raises(Refused, match=f"the {name} changed"):
                line.test("A1", "L1", "")
            path.unlink()
            with pytest.raises(Refused, match="can no longer be read"):
                line.test("A1", "L1", "")
            path.write_bytes(original)
        on(due)
        assert "house limit ≤ 50 nA" in line.test("A1", "L1", "").facts()["cause"]
        on(due + timedelta(days=1))
        with pytest.raises(Refused, match=rf"scope \(line \d+\) was due on {due}"):
            line.test("A2", "L1", "")

    try:
        on_line(shift_of(chip, store, bench=bench, limits=limits), work)
        assert [record.serial for record in stored(store)] == ["A1"]
        monkeypatch.undo()
        text, other = bench.read_text(encoding="utf-8"), tmp_path / "other.sqlite"
        bench.write_text(text.replace("calibration_due", "# calibration_due"), encoding="utf-8")
        arguments = ("--bench", bench, "--lot=L1", "--store", other, "--port=0")
        status, printed = elbench("station", chip, *arguments)
    finally:
        virtual.close()
    assert (status, other.exists()) == (2, False)
    assert "has no calibration_due" in printed
    assert "adapter" not in printed


def test_a_handler_gets_a_line_a_unit_and_the_worst_status(chip, store, capsys):
    shift = shift_of(chip, store, halt_after=2, planted={"iddq": 2e-7})
    with pytest.raises(Halted):
        shift.run_serials(["SN1027", "not one", "SN1001", "SN1002", "SN1003"])
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert [(line["verdict"], bool(line["halted"])) for line in lines] == [
        ("fail", False),
        ("refused", False),
        ("fail", True),
        ("refused", True),
    ]
    assert [record.planted for record in stored(store)] == [{"iddq": 2e-7}] * 2


def test_a_handler_is_prompted_on_the_terminal_and_silence_confirms_nothing(
    tmp_path, monkeypatch, capsys
):
    terminal = tmp_path / "terminal"
    monkeypatch.setattr(handler, "TERMINAL", terminal)
    terminal.write_bytes(b"\n")
    handler.ask_on_terminal(["lamps"])
    assert "Fit lamps" in capsys.readouterr().err
    terminal.write_bytes(b"")
    with pytest.raises(KeyboardInterrupt):
        handler.ask_on_terminal([])


def test_journals_are_stored_once_and_a_live_neighbour_keeps_its_own(store, tmp_path):
    def begin(ledger, record):
        Journal(ledger.folder / "journal.jsonl", record).close()

    with StationStore(store) as opened:
        killed, committed, torn, alive = (Ledger(opened) for _ in range(4))
        records = [made_up(f"A{number}") for number in range(3)]
        for ledger, record in zip((killed, committed, alive), records, strict=True):
            begin(ledger, record)
        committed.commit(records[1])
        torn.folder.mkdir(parents=True)
        (torn.folder / "journal.jsonl").write_bytes(b'{"form')
        shutil.copytree(killed.folder, tmp_path / "copy")
        for ledger in (killed, committed, torn):
            ledger.close()

        restarted = Ledger(opened)
        assert len(restarted.recover()) == 3
        shutil.copytree(tmp_path / "copy", killed.folder)  # as if killed again while recovering
        restarted.recover()
        assert restarted.recover() == []
        assert (alive.folder / "journal.jsonl").exists()
    assert {r.serial: r.verdict for r in stored(store)} == {"A0": "aborted", "A1": "pass"}
    assert len(stored(store)) == 2


@pytest.mark.parametrize("clock_error", [timedelta(), timedelta(hours=-1)])
def test_a_killed_unit_is_stored_before_a_neighbours_retest(store, clock_error):
    def attempt(error):
        return made_up(started=datetime.now(UTC) + error)

    with StationStore(store) as opened:
        killed, neighbour = Ledger(opened), Ledger(opened)
        killed.commit(first := attempt(timedelta()))
        killed.drop_journal()
        Journal(killed.folder / "journal.jsonl", second := attempt(clock_error)).close()
        neighbour.commit(third := attempt(clock_error))
        killed.close()
        Ledger(opened).recover()
    assert [record.id for record in stored(store)] == [first.id, second.id, third.id]


def test_a_retest_with_the_clock_back_and_looser_limits(chip, store, elbench, monkeypatch):
    class HourBack(datetime):
        @classmethod
        def now(cls, tz):
            return datetime.now(tz) - timedelta(hours=1)

    def work(line):
        facts = line.test("SN1001", "L1", "").facts()
        told.append((facts["verdict"], facts["attempt"], line.running_yield("L1").final_yield))

    told, limits, page = [], store.with_name("limits.csv"), store.with_name("L1.html")
    for most in ("10 nA", "140 nA"):
        limits.write_text(f"row,min,max\niddq,,{most}\n", encoding="utf-8")
        on_line(shift_of(chip, store, limits=limits), work)
        monkeypatch.setattr("bench.run.unit.datetime", HourBack)
    assert told == [("fail", 1, 0), ("pass", 2, 100)]
    assert elbench("export", "--store", store, "-o", page)[0] == 0
    assert "limits. Rejected, then passed after such a change: SN1001." in page.read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "either --bench FILE, or --demo"),
        (["--demo", "--bench=b.toml"], "either --bench FILE, or --demo"),
        (["--bench=b.toml", "--seed=1"], "Drop --bench"),
        (["--demo", "--lot= "], "the lot is empty"),
        (["--demo", "--serials=absent.txt"], "cannot be read"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_made(elbench, store, arguments, message):
    status, printed = elbench("station", "hv856", "--lot=L1", "--store", store, *arguments)
    assert (status, store.exists()) == (2, False)
    assert message in printed
