"""A chip of two rows, which is quick to test, and station processes that run it."""

import json
import os
import subprocess
import sys
import time

import tomlkit

from bench.chips.finding import find_chip
from bench.jobs.station.serials import SerialRule
from bench.jobs.station.shift import Shift
from bench.run.options import Options
from reports.store import open_store

PATIENCE = 120  # seconds; only a failing test waits for so long
# The second test waits for as long as the file that STATION_GATE names exists.
PLAN = """
import os
import pathlib
import time

from bench.plan import Setup, row
from bench.procedures.currents import steady_current


@row("iddq", setup=Setup(smu="VDD"))
def test_disabled_current(rig, chip, verify):
    chip.disable()
    print("a plan may print")
    verify(steady_current(rig))


@row("vcs", setup=Setup(parts=PARTS, meter="CS"))
def test_storage_voltage(rig, chip, measure, verify):
    chip.set_brightness({}, converter=True)
    rig.clock.sleep(0.05)
    gate = pathlib.Path(os.environ.get("STATION_GATE", "no gate"))
    while gate.exists():
        gate.with_suffix(".reached").touch()
        time.sleep(0.05)
        rig.clock.sleep(0.001)
    verify(measure.volts())
"""


def write_chip(folder, *, by_hand=False):
    """HV856 cut down to IDDQ and VCS. With `by_hand`, VCS needs the lamps fitted by hand."""
    hv856 = find_chip("hv856")
    sheet = tomlkit.parse(hv856.datasheet_path.read_text(encoding="utf-8")).unwrap()
    sheet["name"] = "SMALL"
    sheet["rows"] = {name: {**sheet["rows"][name], "at": {}} for name in ("iddq", "vcs")}
    bench = tomlkit.parse(hv856.wiring.read_text(encoding="utf-8")).unwrap()
    bench["chip"] = "small"
    if by_hand:
        del bench["parts"]["lamps"]["relay"]
        bench["parts"]["lamps"]["by_hand"] = True
    parts = ("inductor", "lamps") if by_hand else ("inductor",)
    folder.mkdir()
    for name, text in {
        "datasheet.toml": tomlkit.dumps(sheet),
        "bench.toml": tomlkit.dumps(bench),
        "driver.py": "from dut.hv856.driver import HV856\n",
        "model.py": "from bench.virtual.chips.hv856 import Model\n",
        f"test_{folder.name}.py": PLAN.replace("PARTS", repr(parts)),
    }.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def shift_of(chip, store, halt_after=0, stop_on_fail=False, **options):
    options = Options(profile="production", **options)
    chip = find_chip(str(chip))
    return Shift(chip, options, str(store), "L1", "", SerialRule(), halt_after, stop_on_fail)


def stored(store):
    with open_store(store, create=False) as opened:
        return list(opened.records(opened.attempts()))


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


class Station:
    """A real `elbench station` process with a home folder of its own."""

    def __init__(self, home, chip, store, *arguments):
        home.mkdir(exist_ok=True)
        self.gate, self.log = home / "gate", home / "stderr.txt"
        self.gate.unlink(missing_ok=True)
        self.verdicts = []
        command = ["station", chip, "--demo", "--lot", "L1", "--store", store, *arguments]
        own = {"HOME": home, "USERPROFILE": home, "STATION_GATE": self.gate}
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "bench", *map(str, command)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                encoding="utf-8",
                env={**os.environ, **{name: str(path) for name, path in own.items()}},
            )

    def line(self):
        line = self.process.stdout.readline()
        assert line, self.log.read_text(encoding="utf-8")
        return line.strip()

    def scan(self, serial):
        print(serial, file=self.process.stdin, flush=True)

    def answer(self):
        answer = json.loads(self.line())
        self.verdicts.append(answer["verdict"])
        return answer

    def hold(self):
        self.gate.with_suffix(".reached").unlink(missing_ok=True)
        self.gate.touch()

    def wait_until_held(self):
        wait_for(self.gate.with_suffix(".reached").exists)

    def release(self):
        self.gate.unlink()

    def finish(self):
        self.process.communicate(timeout=PATIENCE)
        return self.process.returncode

    def kill(self):
        with self.process:
            self.process.kill()
