"""Each of the doctor's checks, on a sound virtual bench and with a fault planted for it."""

import contextlib
import json
import subprocess
import sys
from datetime import date, timedelta

import pytest
import tomlkit
import usb.core

from bench.chips.finding import find_chip
from bench.cli import main
from bench.jobs.doctor import fixture
from bench.jobs.doctor.computer import usb_advice
from bench.jobs.doctor.examination import examine
from bench.run.options import Options
from bench.run.session import Session
from instruments import ftdi
from instruments.adapters.ftdi_link import NO_LIBUSB, PERMISSION
from instruments.adapters.ftdi_waveform import BitTiming

THREE_PHASE_ON, THREE_PHASE_OFF = b"\x8c", b"\x8d"


def having(diagnosis, status):
    found = (each for each in diagnosis.findings if each.check != "packages")
    return {f"{f.check} {f.subject}".strip(): f for f in found if f.status == status}


def examined(bench, path=None):
    diagnosis, state = examine(path or bench.bench_file), bench.control.ask("state")
    assert (state["sources_on"], state["damage"], state["hot_switches"]) == ([], "", 0)
    assert state["cs_volts"] < 10
    assert all(finding.mend for finding in having(diagnosis, "fail").values())
    return diagnosis


def edited(bench, tmp_path, change):
    document = tomlkit.parse(bench.bench_file.read_text(encoding="utf-8"))
    change(document)
    (tmp_path / "edited.toml").write_text(tomlkit.dumps(document), encoding="utf-8")
    return tmp_path / "edited.toml"


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as ending:
        main(["doctor", "--bench", *map(str, arguments)])
    return ending.value.code, *capsys.readouterr()


def test_a_sound_bench_passes_every_check(served, capsys):
    expected = {"clock SCL 100 kHz", "clock SCL 400 kHz", "leakage VDD", "leakage SDA"}
    status, out, _ = command(capsys, served("hv881").bench_file, "--json")
    report = json.loads(out)
    checks = [each for each in report["checks"] if each["check"] != "packages"]
    assert (status, report["ok"], report["virtual"]) == (0, True, True)
    assert {each["status"] for each in checks} == {"ok"}
    names = {f"{each['check']} {each['subject']}".strip() for each in checks}
    assert names >= {"usb adapter", "cards", "lid", "wiring relays", "safe", *expected}


def test_a_part_is_noticed_and_spared_the_leakage_check(served):
    bench = served("sm8143")  # which the wrong circuit destroys
    bench.control.ask("insert", seed=0)
    diagnosis = examined(bench)
    assert diagnosis.is_ok
    assert "A part is in the socket" in having(diagnosis, "warning")["socket"].detail
    assert list(having(diagnosis, "not_checked")) == ["leakage"]


def test_six_faults_at_once_are_each_named(served, tmp_path):
    def change(file):
        file["instruments"]["meter"]["calibration_due"] = date.today() - timedelta(days=1)
        file["instruments"]["chamber"]["timeout"] = 0.05

    bench = served()
    bench.control.ask("fault", kind="unplugged_probe", terminal="scope.1")
    bench.control.ask("fault", kind="wrong_probe", terminal="scope.2", factor=100)
    bench.control.ask("fault", kind="leak", terminal="SCK", ohms=2e9)
    bench.control.ask("fault", kind="relay_stuck_open", relay=203)
    bench.control.ask("misbehave", instrument="chamber", fault="no_reply")
    failed = having(examined(bench, edited(bench, tmp_path, change)), "fail")
    assert set(failed) == {
        *("calibration meter", "identity chamber", "probe scope.1", "probe scope.2"),
        *("wiring logic", "clock SDI", "leakage SCK", "safe"),
    }
    assert float(failed["probe scope.2"].detail.split()[2]) == pytest.approx(0.4, abs=0.05)
    assert "nA at 3 V" in failed["leakage SCK"].detail
    assert "chamber stopped" in failed["safe"].detail


@pytest.mark.parametrize(
    ("fault", "check", "words", "held_back"),
    [
        ({"kind": "relay_stuck_open", "relay": 206}, "wiring relays", "206 stuck open", "socket"),
        ({"kind": "relay_stuck_open", "relay": 240}, "wiring discharge", "relay 240", "socket"),
        ({"kind": "open_lid"}, "lid", "Close the lid", "probe meter"),
        ({"kind": "leak", "terminal": "VDD", "ohms": 1}, "socket", "shorted", "leakage"),
    ],
    ids=["relay", "discharge", "lid", "short"],
)
def test_a_fault_of_the_fixture_is_not_powered_through(served, fault, check, words, held_back):
    bench = served()
    bench.control.ask("fault", **fault)
    diagnosis = examined(bench)
    failed = having(diagnosis, "fail")
    assert list(failed) == [check]
    assert words in f"{failed[check].detail} {failed[check].mend}"
    assert check in having(diagnosis, "not_checked")[held_back].detail


def test_swapped_cards(served, tmp_path):
    bench = served()
    text = bench.bench_file.read_text(encoding="utf-8")
    for old, new in [("slot = 1", "slot = X"), ("slot = 2", "slot = 1"), ("slot = X", "slot = 2")]:
        text = text.replace(old, new)
    for channel in range(201, 241):
        text = text.replace(f"\n{channel} =", f"\n{channel - 100} =")
        text = text.replace(f"relay = {channel}", f"relay = {channel - 100}")
    (tmp_path / "swapped.toml").write_text(text, encoding="utf-8")
    diagnosis = examined(bench, tmp_path / "swapped.toml")
    assert "Slot 1 holds 7709, not a 7705." in having(diagnosis, "fail")["cards"].detail
    assert "probe meter" in having(diagnosis, "not_checked")


def test_the_wrong_source_is_named_and_nothing_is_powered(served, tmp_path, capsys):
    bench = served()
    path = edited(bench, tmp_path, lambda f: f["instruments"]["supply"].update(model="rigol-dp832"))
    status, out, err = command(capsys, path)
    words = " ".join(out.split())
    assert status == 3
    assert "FAIL identity supply" in words
    assert "ok identity meter" in words
    assert "not checked probe meter Because the bench is not confirmed safe" in words
    assert "BENCH NOT CONFIRMED SAFE" in err


@pytest.mark.parametrize("fault", ["no_permission", "no_libusb"])
def test_usb_access(served, monkeypatch, fault):
    def no_backend(**_):
        raise usb.core.NoBackendError

    bench = served()
    if fault == "no_libusb":
        monkeypatch.setattr(usb.core, "find", no_backend)
    else:
        bench.control.ask("misbehave", instrument="adapter", fault=fault)
    diagnosis = examined(bench)
    found = having(diagnosis, "fail")["usb adapter"]
    assert ("libusb was not found" if fault == "no_libusb" else "cannot be read") in found.detail
    assert found.mend == usb_advice(NO_LIBUSB if fault == "no_libusb" else PERMISSION)
    assert {"identity smu", "cards", "lid"} <= having(diagnosis, "ok").keys()


def test_a_clock_that_is_not_at_its_rate_or_does_not_arrive(served, monkeypatch):
    bench, commands = served("hv881"), BitTiming.commands
    bench.control.ask("insert", seed=0)
    bench.control.ask("misbehave", instrument="adapter", fault="long_cable", rise_time=1e-6)
    monkeypatch.setattr(
        BitTiming, "commands", lambda t: commands(t).replace(THREE_PHASE_ON, THREE_PHASE_OFF, 1)
    )
    failed = having(examined(bench), "fail")
    assert list(failed) == ["clock SCL 100 kHz", "clock SCL 400 kHz"]
    assert float(failed["clock SCL 100 kHz"].detail.split()[3]) == pytest.approx(150, rel=0.01)
    assert "no clock" in failed["clock SCL 400 kHz"].detail


def test_a_pin_step_that_is_too_short(served, monkeypatch):
    monkeypatch.setattr(ftdi, "STEP", 1e-9)
    monkeypatch.setattr(fixture, "SHORTEST_STEP", 2e-6)  # two pin commands last up to 1.5 us
    assert list(having(examined(served()), "fail")) == ["clock SDI"]


def test_what_the_bench_lacks_is_not_applicable(served, tmp_path):
    bench = served()
    path = edited(bench, tmp_path, lambda f: [f["instruments"].pop(n) for n in ("adapter", "smu")])
    diagnosis = examined(bench, path)
    assert diagnosis.is_ok
    assert {"lid", "clock", "leakage"} <= having(diagnosis, "not_applicable").keys()
    assert "usb" not in {finding.check for finding in diagnosis.findings}


def test_ctrl_c_leaves_the_bench_safe(served, monkeypatch):
    bench = served()

    def interrupt(*_):
        assert bench.control.ask("state")["sources_on"]
        raise KeyboardInterrupt

    monkeypatch.setattr(fixture, "_edges", interrupt)
    diagnosis = examined(bench)
    assert list(having(diagnosis, "fail")) == ["doctor"]
    assert "safe" in having(diagnosis, "ok")


def test_the_guard_turns_the_sources_off_when_the_doctor_is_killed(served):
    bench = served()
    hang = "import time, bench.jobs.doctor.fixture as f"
    hang += "; f._edges = lambda *_: (print(), time.sleep(99))"
    code = f"{hang}; from bench.cli import main; main()"
    arguments = [sys.executable, "-uc", code, "doctor", "--bench", bench.bench_file]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as doctor:
        doctor.stdout.readline()
        was_on = bench.control.ask("state")["sources_on"]
        doctor.kill()
        doctor.communicate()  # until the guard has ended too
    assert was_on
    assert bench.control.ask("state")["sources_on"] == []


def test_a_bench_in_use_is_left_alone(served):
    bench = served()
    with contextlib.closing(Session(find_chip("hv856"), Options(bench=bench.bench_file))):
        before = bench.control.ask("now")
        diagnosis = examine(bench.bench_file)
        assert bench.control.ask("now") == before
    assert "in use by process" in having(diagnosis, "fail")["lock"].detail
    assert "calibration scope" in having(diagnosis, "ok")
