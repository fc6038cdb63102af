"""Files from real scopes, against the scope's readout or screen, or else a plain calculation."""

import json

import pytest

from bench import signals
from bench.captures import measure_channel, read_capture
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


AWKWARD = {
    "captures/lamp_with_one_spike": [(400, 180)],
    "captures/glitch_at_start": [(1000, 3)],
    "captures/glitch_inside": [(1000, 3)],
    "captures/one_transient": [(None, 1)],
    "captures/differentiated_square": [(100, 6.55)],
    "captures/min_max_pairs": [(2.3, 2.5)],
    "captures/settings_three_lines": [(1000, 3.3)],
    "captures/settings_with_units_fast": [(100e3, 3.3)],
    "captures/settings_with_units_slow": [(10, 3.3)],
    "captures/amps_in_heading": [(1000, None)],
    "captures/amps_in_settings": [(1000, None)],
    "captures/interval_in_header": [(1000, 1)],
    "captures/time_runs_backwards": [(1000, 1)],
    "captures/simulator_steps": [(1000, 1)],
    "real/hantek_dso5202p_1khz": [(1000, 5)],
    "real/hantek_dso5202p_hum": [(50, 0.076)],
    "real/rigol_ds1052e": [(2e6, 3.92), (2e6, 5.1)],
    "real/rigol_ds1074z": [(None, 0.155), (None, 2.08), (None, UNKNOWN)],
    "real/rigol_ds1102d": [(None, 4.65), (1000, 3.2)],
    "real/rohde_schwarz_peak_detect": [(2.3, 3), (2.3, 2.5)],
}


def measured(shared, name):
    return list(map(measure_channel, read_capture(shared / "review" / "inputs" / f"{name}.csv")))


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_files(shared, name):
    for found, (frequency, vpp) in zip(measured(shared, name), AWKWARD[name], strict=True):
        hertz, volts = (each and each.value for each in (found.frequency, found.vpp))
        assert hertz == (frequency and pytest.approx(frequency, rel=0.005))
        assert vpp is UNKNOWN or volts == (vpp and pytest.approx(vpp, rel=0.04))


def test_ripple_under_peak_detection_stays_as_doubt(shared):
    """The slow wave alone fits a sine of 2.26 V, and its ripple can only add to that."""
    first, second = measured(shared, "real/rohde_schwarz_peak_detect")
    assert 2.1 < second.vpp.value - second.vpp.uncertainty < 2.26
    assert [round(spike.time, 3) for spike in first.spikes] == [-0.301, 0.039]


@pytest.mark.parametrize(
    ("name", "volts"),
    [
        ("captures/lamp_with_one_spike", 360),
        ("captures/glitch_at_start", 8.4),
        ("real/rigol_ds1052e", -4.6),
    ],
)
def test_the_spike_is_reported_apart(shared, name, volts):
    assert [spike.volts for spike in measured(shared, name)[0].spikes] == [volts]
