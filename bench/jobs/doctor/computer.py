"""The checks that need no instrument: packages and calibration dates, and advice on USB."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from datetime import date
from pathlib import Path

from bench.jobs.doctor.findings import Finding, Status
from bench.loading import shadows
from bench.wiring.bench import Bench

SOON_DAYS = 30
MEASURING_NOTHING = ("switch", "adapter")
UDEV = (
    "Put this line in /etc/udev/rules.d/11-ftdi.rules, join the group plugdev, log in again and "
    'replug the adapter:\nSUBSYSTEM=="usb", ATTR{idVendor}=="0403", GROUP="plugdev", MODE="0664"'
)
ACCESS = {
    "win32": "With Zadig, give this adapter the libusb-win32 driver, then replug it.",
    "darwin": "Close any program that has its serial port open, then replug it.",
}
LIBUSB = {
    "win32": "Put libusb-1.0.dll, from libusb.info, in a folder on PATH.",
    "darwin": "Run: brew install libusb",
}


def check_packages() -> Iterator[Finding]:
    # pytest and `python -m` put the current folder first, though `elbench` does not.
    found = [*shadows.on_path([str(Path.cwd()), *sys.path]), *shadows.overwriting()]
    for name, detail, mend, is_harmful in found:
        yield Finding("packages", name, "fail" if is_harmful else "warning", detail, mend)
    if not found:
        yield Finding("packages", "", "ok", "No other package has the name of one of elbench's.")


def check_calibration(bench: Bench, today: date) -> Iterator[Finding]:
    for name, entry in bench.file.instruments.items():
        line = bench.source.line_of(["instruments", name])
        where = f"under [instruments.{name}], {bench.source.path.name} line {line}"
        due, done = entry.calibration_due, entry.calibrated
        renew = f"Have it calibrated, then put the new dates {where}."
        status: Status
        if done and done > today:
            status, detail = "fail", f"Its calibration on {done} lies in the future."
            mend = f"Correct this computer's date, or the one {where}."
        elif due is None:
            if name in MEASURING_NOTHING:
                continue
            status, detail = "warning", "No due date is stated, so its accuracy is taken on trust."
            mend = f"Copy calibrated and calibration_due from its certificate, {where}."
        elif due < today:
            status, detail, mend = "fail", f"Overdue since {due}.", renew
        elif (due - today).days <= SOON_DAYS:
            status, detail, mend = "warning", f"Due soon, on {due}.", renew
        else:
            status, detail, mend = "ok", f"Due on {due}.", ""
        yield Finding("calibration", name, status, detail, mend)


def usb_advice(error: Exception, platform: str = sys.platform) -> str:
    """For an adapter that did not open. Empty where the error's own advice is the best."""
    from instruments.adapters.ftdi_link import NO_LIBUSB, PERMISSION

    if NO_LIBUSB in str(error):
        return LIBUSB.get(platform, "Install it. On Debian or Ubuntu: apt install libusb-1.0-0")
    return ACCESS.get(platform, UDEV) if PERMISSION in str(error) else ""
