import json
import os
import shutil
import subprocess
import sys
from datetime import date
from pathlib import Path

import pytest

from bench.chips.finding import find_chip
from bench.jobs.doctor.computer import check_calibration, check_packages, usb_advice
from bench.loading import shadows
from bench.wiring.file_mistakes import load_bench
from instruments.adapters.ftdi_link import NO_LIBUSB, PERMISSION
from instruments.errors import LinkError


@pytest.mark.parametrize(
    ("dates", "status", "words"),
    [
        ("", "warning", "No due date"),
        ("calibrated = 2024-06-01", "warning", "No due date"),
        ("calibration_due = 2025-05-31", "fail", "Overdue"),
        ("calibration_due = 2025-06-01", "warning", "Due soon"),
        ("calibration_due = 2025-07-01", "warning", "Due soon"),
        ("calibration_due = 2025-07-02", "ok", "Due on"),
        ("calibrated = 2025-06-02\ncalibration_due = 2026-06-02", "fail", "future"),
    ],
)
def test_calibration_dates(tmp_path, dates, status, words):
    chip, path = find_chip("hv856"), tmp_path / "bench.toml"
    text = chip.wiring.read_text(encoding="utf-8")
    path.write_text(
        text.replace("[instruments.scope]", f"[instruments.scope]\n{dates}"),
        "utf-8",
    )
    found = {f.subject: f for f in check_calibration(load_bench(path, chip), date(2025, 6, 1))}
    assert found["scope"].status == status
    assert words in found["scope"].detail
    assert status == "ok" or "bench.toml line 6" in found["scope"].mend
    assert found.keys().isdisjoint({"switch", "adapter"})


@pytest.mark.parametrize(
    ("error", "platform", "words"),
    [
        (PERMISSION, "linux", 'ATTR{idVendor}=="0403"'),
        (PERMISSION, "win32", "Zadig"),
        (NO_LIBUSB, "linux", "libusb-1.0-0"),
        (NO_LIBUSB, "win32", "libusb-1.0.dll"),
    ],
)
def test_usb_advice_suits_the_system(error, platform, words):
    assert words in usb_advice(LinkError(f"adapter: {error}"), platform)


def test_packages_in_the_current_folder_and_later_on_the_path(tmp_path, monkeypatch):
    for name in ("here/dut.py", "here/reports/may.html", "later/instruments/__init__.py"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    monkeypatch.chdir(tmp_path / "here")
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path / "later")])
    found = {f.subject: f.status for f in check_packages() if str(tmp_path.resolve()) in f.detail}
    assert found == {"dut": "fail", "instruments": "warning"}


def test_a_checkout_beside_the_installation_is_only_a_warning(tmp_path, monkeypatch):
    (tmp_path / "bench").mkdir()
    for name in ("__init__.py", "plan.py"):
        (tmp_path / "bench" / name).touch()
    monkeypatch.chdir(tmp_path)
    found = [f.status for f in check_packages() if str(tmp_path.resolve()) in f.detail]
    assert found == ["warning"]


def test_a_distribution_that_wrote_over_ours(tmp_path, monkeypatch):
    for name in ("elbench", "otherkit"):
        folder = tmp_path / f"{name}-1.dist-info"
        folder.mkdir()
        (folder / "METADATA").write_text(f"Name: {name}\nVersion: 1\n", encoding="utf-8")
        (folder / "RECORD").write_text("instruments/__init__.py,,\n", encoding="utf-8")
    monkeypatch.setattr(shadows, "own_root", lambda: tmp_path)
    (shadow,) = shadows.overwriting()
    assert shadow.detail == "otherkit has installed its own instruments over elbench's."


@pytest.mark.parametrize("name", shadows.PACKAGES)
def test_a_package_that_keeps_elbench_from_starting(tmp_path, name):
    (tmp_path / f"{name}.py").write_text("raise RuntimeError", encoding="utf-8")
    code = "from _elbench_start import main; main()"
    entry = Path(shadows.__file__).parents[1] / "cli" / "start.py"
    if entry.exists():  # in a checkout, the installed copy may be an older one
        shutil.copy(entry, tmp_path / "_elbench_start.py")
    done = subprocess.run(
        [sys.executable, "-P", "-c", code, "doctor", "--bench", "none.toml", "--json"],
        env={**os.environ, "PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (3, "")
    (check,) = json.loads(done.stdout)["checks"]
    assert f"{name}.py is imported in place of elbench's {name}" in check["detail"]
