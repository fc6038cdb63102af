"""Files from real scopes, against the scope's readout or screen, or else a plain calculation."""

import json

import pytest

from bench import signals
from bench.captures import read_capture
from bench.cli import main

UNKNOWN = object()
# Each channel's frequency and peak-to-peak; None where there must be none.
KNOWN = {
    "keysight_dsox1102g_1khz.bin": {"1": (1000, 1.00)},
    "keysight_dsox1102g_1mhz_dual.bin": {"1": (999.99e3, 5.6), "2": (6.20e6, 3.216)},
    "keysight_dsox1102g_250khz_digital.bin": {"1": (249.69e3, UNKNOWN), "EXT": (249.69e3, None)},
    "rigol_mso5000_4ch.bin": {f"CH{n}": (1000, UNKNOWN) for n in (1, 2, 3, 4)},
    "rigol_ds1102e_square.csv": {"CH1": (1 / 240e-6, UNKNOWN), "CH2": (1 / 240e-6, UNKNOWN)},
    "rigol_ds1204b_square.csv": {"CH2": (1000, 30), "CH4": (1000, 30)},
    "rigol_ds2072a_ramp.csv": {"CH2": (500, 5)},
    "rigol_ds2072a_rise.csv": {"CH1": (None, 0.30), "CH2": (None, 0.30)},
    "rigol_ds4024_square.csv": {"CH1": (1000, 3.09), "CH2": (None, None)},
    "keysight_csv_1ch.csv": {"1": (100, UNKNOWN)},
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_values(shared, capsys, name):
    with pytest.raises(SystemExit) as stop:
        main(["measure", str(shared / "captures" / name), "--json"])
    assert stop.value.code == 0
    found = json.loads(capsys.readouterr().out)
    assert [entry["channel"] for entry in found] == list(KNOWN[name])
    for entry, (frequency, vpp) in zip(found, KNOWN[name].values(), strict=True):
        assert entry["frequency"] == (frequency and pytest.approx(frequency, rel=0.005))
        assert vpp is UNKNOWN or entry["vpp"] == (vpp and pytest.approx(vpp, rel=0.05))


def test_the_rise_time_of_the_single_edge(shared):
    edge = read_capture(shared / "captures" / "rigol_ds2072a_rise.csv")[0].waveform
    assert signals.rise_time(edge).value == pytest.approx(3.11e-6, rel=0.05)
