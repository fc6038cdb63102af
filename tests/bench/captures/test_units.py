"""Units and times come from the file, and whatever is assumed is said."""

import json
import sys

import numpy as np
import pytest

from bench.captures import measure_channel, read_capture
from reports.errors import Refused
from tests.bench.captures.test_formats import run, saved
from tests.bench.signals import waves

COUNT = np.arange(1000)
WAVE = 3 * waves.square(COUNT / 100 + 0.3, edge=0.05)  # 1 kHz at 10 us a sample


def table(header, *columns):
    return header + "".join(
        ",".join(f"{x:.8g}" for x in row) + "\n" for row in np.transpose(columns)
    )


def measured(tmp_path, content):
    return [measure_channel(channel) for channel in read_capture(saved(tmp_path, content))]


def figures(found):
    return found.frequency.value, found.vpp and found.vpp.value


STATED = {
    "interval with a unit": table("Time interval :,10.00uS\nindex,U(mV)\n", COUNT, WAVE * 1e3),
    "interval in its name": table("Sample interval (us),10\nNo.,U (V)\n", COUNT + 1, WAVE),
    "rate": table("Sample Rate,100kSa/s\nSample,CH1 [V]\n", COUNT, WAVE),
    "rate in one cell": table("# sampling frequency: 0.1 MHz\nn,CH1_mV\n", COUNT, WAVE * 1e3),
    "no times": table("Sample interval,1e-5\nCH1 (V)\n", WAVE),
    "interval beside the heading": table("CH1(V),t0 = -5e-3s, tInc = 1e-05,\n", WAVE),
    "times that fit the interval": table("dt,10 us\nTime,U/V\n", COUNT / 100, WAVE),
    "unit after the number": table("Time(s),CH1V\n", COUNT * 1e-5, WAVE),
    "commented heading": table("# time_ms,lamp_V\n", COUNT / 100, WAVE),
    "full-width brackets": table("t\uff08ms\uff09,U\uff08mV\uff09\n", COUNT / 100, WAVE * 1e3),
    "row numbers last": table("U(V),Time(ms),#\n", WAVE, COUNT / 100, COUNT),
    "row of units": table("Time,Channel A\n(us),(mV)\n", COUNT * 10, WAVE * 1e3),
    "small letters": table("time_ms,ch1_mv\n", COUNT / 100, WAVE * 1e3),
    "picoseconds and kilovolts": table("t/ps,lamp_kv\n", COUNT * 1e7, WAVE / 1e3),
    "words": table("microseconds,kilovolts\n", COUNT * 10, WAVE / 1e3),
    "camel case": table("TimeMs,VoltageMv\n", COUNT / 100, WAVE * 1e3),
    "unit inside the heading": table("Time (ms),Voltage (mV) CH1\n", COUNT / 100, WAVE * 1e3),
    "units above the names": table("ms,mV\nTime,CH1\n", COUNT / 100, WAVE * 1e3),
    "setting of one channel": table("CH1 Unit,mV\nTime (s),CH1\n", COUNT * 1e-5, WAVE * 1e3),
    "setting in brackets": table("Units:(mV)\nTime (s),CH1\n", COUNT * 1e-5, WAVE * 1e3),
    "LabVIEW": table("Y_Unit_Label,mV\nDelta_X,1e-5\nX_Value,U\n", COUNT * 1e-5, WAVE * 1e3),
    "indented samples": "BlockSize,1000\nVUnit,V\nHResolution,1e-5\nHOffset,0\nHUnit,s\n"
    + "".join(f",{volts:.3f}\n" for volts in WAVE),
    "node that is named like a unit": table("time (s),V(a)\n", COUNT * 1e-5, WAVE),
}


@pytest.mark.parametrize("form", STATED)
def test_stated_units_are_applied_without_remark(tmp_path, form):
    (found,) = measured(tmp_path, STATED[form])
    assert figures(found) == pytest.approx((1000, 3), rel=1e-3)
    assert found.remarks == []


def test_indented_channels_have_each_their_own_unit(tmp_path):
    header = "BlockSize,1000,1000\nVUnit,mV,A\nHResolution,1e-5,1e-5\nHOffset,0,0\nHUnit,s,s\n"
    found = measured(tmp_path, header + "".join(f",{1e3 * x:.1f},{x:.3f}\n" for x in WAVE))
    assert [each.channel.name for each in found] == ["CH1", "CH2"]
    assert figures(found[0]) == pytest.approx((1000, 3), rel=1e-3)
    assert found[1].vpp is None


@pytest.mark.parametrize(
    "content",
    [
        table("time_ms,lamp_ma\n", COUNT / 100, WAVE),
        table("Time (ms),CH1 (counts)\n", COUNT / 100, WAVE),
        table("CH1 Unit,A\nTime (ms),CH1\n", COUNT / 100, WAVE),
        table("Vertical Units,V\nVertical Scale,2\nSampling Period,1e-5\n", np.rint(30 * WAVE)),
    ],
    ids=["small letters", "counts", "setting of one channel", "codes below a scale"],
)
def test_currents_and_codes_are_no_volts(tmp_path, content):
    (found,) = measured(tmp_path, content)
    assert figures(found) == (pytest.approx(1000, rel=1e-3), None)


def test_two_channels_need_no_times_either(tmp_path):
    found = measured(tmp_path, table("Sample rate (kHz),100\nIn,Out\n", WAVE, 2 * WAVE))
    assert [each.vpp.value for each in found] == pytest.approx([3, 6])


@pytest.mark.parametrize(
    "header",
    [
        "in s,C1 in A\n",
        "t,I(R1)\n",
        "t,probe_mA\n",
        "t,I / A\n",
        "Time,Current\n",
        "Time(s),CH1A\n",
        "t,P (mW)\n",
        "Vertical Units,A\nTIME,CH1\n",
        "Vertical Units,CH1:A\nSecond,Volt\n",
        "Y unit = Ampere\n",
    ],
)
def test_other_quantities_have_a_frequency_and_no_vpp(tmp_path, header):
    (found,) = measured(tmp_path, table(header, COUNT * 1e-5, WAVE))
    assert figures(found) == (pytest.approx(1000), None)
    assert found.note == "not in volts"


@pytest.mark.parametrize("units", ["mV,A", "CH1:mV CH2:A"])
def test_each_channel_has_its_own_unit(tmp_path, units):
    header = f"Vertical Units,{units}\nTIME,CH1,CH2\n"
    volts, amps = measured(tmp_path, table(header, COUNT * 1e-5, WAVE, WAVE))
    assert (volts.vpp.value, amps.vpp) == (pytest.approx(3e-3), None)


@pytest.mark.parametrize(("scale", "said"), [(1e3, "millivolts assumed"), (1, ": volts assumed")])
def test_hanteks_samples_must_fit_its_screen(tmp_path, scale, said):
    header = "#timebase=400000000(ps)\n,#voltbase=500000(uV)\n#size=1000\n"
    (found,) = measured(tmp_path, table(header, COUNT * 1e-5, WAVE * scale))
    assert figures(found) == pytest.approx((1000, 3), rel=1e-3)
    assert said in found.remarks[0]


def test_assumptions_and_spikes_are_in_every_output(tmp_path, capsys):
    path = saved(tmp_path, table("Time,Lamp\n", COUNT * 1e-5, np.where(COUNT == 505, 42, WAVE)))
    (entry,) = json.loads(run(capsys, path, "--json")[1].out)
    assert (entry["frequency"], entry["vpp"], entry["note"]) == (pytest.approx(1000), 3, "")
    assert entry["spikes"] == [{"time": pytest.approx(5.05e-3), "volts": 42}]
    assert [remark.rpartition(": ")[2] for remark in entry["remarks"]] == [
        "volts assumed",
        "seconds assumed",
    ]
    text = run(capsys, path, "--plot", tmp_path / "plot.png")[1].out
    assert "Lamp: 1 spike left out of the figures: 42 V at 0.00505 s" in text
    assert all(remark in text for remark in entry["remarks"])


@pytest.mark.parametrize("seed", range(5))
def test_a_simulators_steps(tmp_path, seed):
    """Short at the corners of the wave, and long in between."""
    rng = np.random.default_rng(seed)
    corners = (np.arange(10)[:, None] + [0, 0.05, 0.5, 0.55]).ravel() * 1e-3
    near = (corners[:, None] + [0, 1e-9, 1e-8, 1e-7, 1e-6]).ravel()
    times = np.unique(np.concatenate((near, rng.uniform(0, 0.01, 300))))
    volts = 3 * waves.square(times * 1e3, edge=0.05)
    (found,) = measured(tmp_path, table("time,V(out)\n", times, volts))
    assert figures(found) == pytest.approx((1000, 3), rel=1e-3)
    assert "resampled" in found.remarks[-1]


def isf(unit):
    codes = np.rint(WAVE * 1000).astype(">i2").tobytes()
    header = (
        ":WFMPRE:BYT_NR 2;BIT_NR 16;ENCDG BIN;BN_FMT RI;BYT_OR MSB;NR_PT 1000;PT_FMT Y;"
        f'XUNIT "s";XINCR 1.0E-5;XZERO 0.0;PT_OFF 0;YUNIT "{unit}";YMULT 1.0E-3;YOFF 0;YZERO 0;'
    )
    return f"{header}:CURVE #4{len(codes)}".encode() + codes


@pytest.mark.parametrize(("unit", "vpp"), [("V", pytest.approx(3)), ("A", None)])
def test_a_vendors_binary_file(tmp_path, unit, vpp):
    (found,) = measured(tmp_path, isf(unit))
    assert (figures(found), found.remarks) == ((pytest.approx(1000), vpp), [])


def test_a_vendors_file_cut_short_is_refused(tmp_path):
    with pytest.raises(Refused, match="cut short"):
        read_capture(saved(tmp_path, isf("V")[:-500]))


def test_without_the_extra_only_its_formats_are_refused(tmp_path, monkeypatch, shared):
    monkeypatch.setitem(sys.modules, "RigolWFM.wfm", None)
    with pytest.raises(Refused, match="pip install RigolWFM"):
        read_capture(saved(tmp_path, isf("V")))
    for name in ("keysight_dsox1102g_1khz.bin", "rigol_mso5000_4ch.bin"):
        found = measure_channel(read_capture(shared / "captures" / name)[0])
        assert found.frequency.value == pytest.approx(1000, rel=0.002)
