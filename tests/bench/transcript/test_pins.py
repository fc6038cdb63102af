"""sigrok-cli, an independent decoder, reads the pins of whole runs."""

import re
import shutil
import subprocess

import pytest

from bench.transcript.replay import replay
from reports.files import load_record
from tests.bench.transcript.support import command, evidence


def decoded(out, *arguments):
    if not shutil.which("sigrok-cli"):
        pytest.skip("sigrok-cli is not installed")
    assert command("run", *arguments, "--vcd", "--out", out) == 0
    options = ["-I", "vcd:compress=100000", "-P", "i2c:scl=SCL:sda=SDA", "-A", "i2c=addr-data"]
    done = subprocess.run(
        ["sigrok-cli", "-i", out / "pins.vcd", *options], capture_output=True, text=True, check=True
    )
    assert done.stderr == ""
    notes = [line.removeprefix("i2c-1: ") for line in done.stdout.splitlines()]
    return ", ".join(note for note in notes if note not in ("Read", "Write"))


def test_the_device_id_of_max14521e(tmp_path):
    assert (
        "Start, Address write: 78, ACK, Data write: 00, ACK, "
        "Start repeat, Address read: 78, ACK, Data read: B2, NACK, Stop"
    ) in decoded(tmp_path, "max14521e", "--rows=device_id")
    text = (tmp_path / "pins.vcd").read_text(encoding="utf-8")
    assert re.findall(r"\$var wire 1 \S+ (\w+)", text) == ["SCL", "SDA", "RB", "A0", "A1"]
    assert "VIRTUAL" in text


def test_a_frame_of_hv881(tmp_path):
    every_lamp_lit = "Start, Address write: 06, ACK, " + 8 * "Data write: FF, ACK, " + "Stop"
    assert every_lamp_lit in decoded(tmp_path, "hv881", "--rows=iin")
    record = replay(tmp_path / "transcript.jsonl")
    assert evidence(record) == evidence(load_record(tmp_path / "record.json"))
