import shutil
import subprocess

import pytest
from vcd import VCDWriter

from instruments.errors import Nack


def write_vcd(path, changes):
    """The bus rests high, and for 1 µs at each end, or the decoder misses an edge."""
    changes = sorted((c for c in changes if c[1] in ("SCL", "SDA")), key=lambda c: c[0])
    origin = changes[0][0] - 1e-6
    with path.open("w", encoding="utf-8") as file:
        writer = VCDWriter(file, timescale="1 ns", date="")
        wires = {pin: writer.register_var("bus", pin, "wire", 1, 1) for pin in ("SCL", "SDA")}
        for time, pin, level in changes:
            writer.change(wires[pin], round((time - origin) * 1e9), level)
        writer.close(round((changes[-1][0] + 1e-6 - origin) * 1e9))


def decode(rig, tmp_path):
    if not shutil.which("sigrok-cli"):
        pytest.skip("sigrok-cli is not installed")
    path = tmp_path / "trace.vcd"
    write_vcd(path, rig.bus.changes)
    options = ["-I", "vcd:compress=100000", "-P", "i2c:scl=SCL:sda=SDA", "-A", "i2c=addr-data"]
    done = subprocess.run(
        ["sigrok-cli", "-i", str(path), *options], capture_output=True, text=True, check=True
    )
    assert done.stderr == ""
    notes = [line.removeprefix("i2c-1: ") for line in done.stdout.splitlines()]
    return ", ".join(note for note in notes if note not in ("Read", "Write"))


@pytest.mark.parametrize("rate", [100e3, 400e3])
def test_sigrok_decodes_a_write_a_repeated_start_and_a_nack(rig, rate, tmp_path):
    adapter = rig.open()
    adapter.set_i2c_rate(rate)
    adapter.i2c_write(0x78, b"\x01\xa5")
    adapter.i2c_exchange(0x78, b"\x00", 2)
    with pytest.raises(Nack):
        adapter.i2c_write(0x7B, b"\x01")
    assert decode(rig, tmp_path) == (
        "Start, Address write: 78, ACK, Data write: 01, ACK, Data write: A5, ACK, Stop, "
        "Start, Address write: 78, ACK, Data write: 00, ACK, "
        "Start repeat, Address read: 78, ACK, Data read: B2, ACK, Data read: 00, NACK, Stop, "
        "Start, Address write: 7B, NACK, Stop"
    )


def test_sigrok_decodes_a_timed_write(make_rig, model, tmp_path):
    rig = make_rig(model, None, 0x06)
    rig.open().i2c_write_timed(0x06, b"\x5a\xf0", setup=550e-9, high=600e-9, hold=850e-9)
    assert decode(rig, tmp_path) == (
        "Start, Address write: 06, ACK, Data write: 5A, ACK, Data write: F0, ACK, Stop"
    )
