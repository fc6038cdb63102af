import json
import struct
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.captures import MAX_BYTES, measure_channel, read_capture
from bench.cli import main
from reports.errors import Refused
from tests.bench.signals import waves

TIMES = -0.0124 + 3.2e-5 * np.arange(1000)
# A 210 V lamp wave at 500 Hz with 2 cycles of 7 lit.
VOLTS = 105 * waves.lamp(500 * TIMES + 20.3, 2, 7, edge=0.05)
PAIRS = list(zip(TIMES, VOLTS, strict=True))


def rows(form, header=""):
    return header + "".join(form.format(t=t, v=v, n=n) + "\n" for n, (t, v) in enumerate(PAIRS))


def tektronix():
    settings = ["Record Length,1.000000e+03", "Sample Interval,3.2e-05", ",", "Source,CH2"]
    settings += [","] * len(PAIRS)
    return "".join(
        f"{s},,  {t:016.12f},  {v:.5f},\n" for s, (t, v) in zip(settings, PAIRS, strict=False)
    )


def binary(mark=b"AG10", volts=VOLTS):
    header = struct.pack(
        "<5if3d2i56x16s12x", 140, 1, 1, len(volts), 1, 0, 0, 3.2e-5, -0.0124, 2, 1, b"3"
    )
    data = struct.pack("<ihhi", 12, 1, 4, 4 * len(volts)) + volts.astype("<f4").tobytes()
    return struct.pack("<4sii", mark, 152 + len(data), 1) + header + data


PLAIN = rows("{t:.6e},{v:.4e}", "Time,Lamp\n")
FORMATS = {
    "plain": (PLAIN, "Lamp"),
    "no header": (rows("{t:.6f},{v:.2f}"), "CH1"),
    "spaces": (rows("{t:.6f}  {v:.2f}"), "CH1"),
    "row numbers": (rows("{n},{t:.6f},{v:.2f}", "row,time (s),Lamp (V)\n"), "Lamp"),
    "time last": (rows("{v:.2f},{t:.6f}", "Lamp,Time\n"), "Lamp"),
    "data frame": (rows("{n},{t:.6f},{v:.2f}", ",t,Lamp\n"), "Lamp"),
    "prefixes": (rows("{t:.6f}e3,{v:.2f}e3", "Time (ms),Lamp [mV]\n"), "Lamp"),
    "keysight": (rows("{t:+.5E},{v:+.8E}", "x-axis,2\nsecond,Volt\n-1.2432E-02,\n"), "2"),
    "rigol times": (rows("{t:.5e},{v:.2e}, ", ",CH4\nSecond,Volt\n"), "CH4"),
    "rigol sequence": (
        rows("{n},{v:e},", "X,CH2,Start,Increment,\nSequence,Volt,-1.24e-02,3.2e-05,\n"),
        "CH2",
    ),
    "tektronix": (tektronix(), "CH2"),
    "siglent": (rows("{t:.11f},{v:.5f}", "Source,CH3\nSecond,Volt\n"), "CH3"),
    "siglent settings": (
        rows(
            "{t:.11f},{v:.5f}", "Record Length,Analog:1000\nHorizontal Scale, 0.002\nSecond,Value\n"
        ),
        "CH1",
    ),
    "words for units": (rows("{t:.6f}e6,{v:.2f}e3", "Time in microseconds,Lamp in mV\n"), "Lamp"),
    "units in the settings": (
        rows("{t:.6f}e3,{v:.2f}e3", "Horizontal Units,ms\nVertical Units,mV\nTIME,CH2\n"),
        "CH2",
    ),
    "a setting just above the samples": (rows("{t:.6f},{v:.2f}", "Timebase (ms),5\n"), "CH1"),
    "time runs backwards": ("t,Lamp\n" + "".join(PLAIN.splitlines(True)[:0:-1]), "Lamp"),
    "times rounded to 3 figures": (rows("{t:.2E},{v:.2E}"), "CH1"),
    "times rounded to milliseconds": (rows("{t:.3f},{v:.1f}"), "CH1"),
}
RESAVED = {
    "as it is": str.encode,
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "utf-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "title and empty rows": lambda text: ("Prüfling-7\n\n" + text.replace("\n", "\r\n\r\n")).encode(
        "cp1252"
    ),
    "no last newline": lambda text: text.rstrip().encode(),
}


def saved(tmp_path, content):
    path = tmp_path / "capture"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def assert_is_the_lamp(path, name):
    (channel,) = read_capture(path)
    found = measure_channel(channel)
    assert channel.name == name
    assert channel.waveform.start == pytest.approx(-0.0124, rel=0.005)
    assert (found.frequency.value, found.vpp.value) == pytest.approx((500, 210), rel=0.002)


@pytest.mark.parametrize("resave", RESAVED)
@pytest.mark.parametrize("form", FORMATS)
def test_text(tmp_path, form, resave):
    text, name = FORMATS[form]
    assert_is_the_lamp(saved(tmp_path, RESAVED[resave](text)), name)


@pytest.mark.parametrize("form", ["plain", "rigol sequence", "tektronix"])
def test_workbook(tmp_path, form):
    def cell(text):
        try:
            return float(text)
        except ValueError:
            return text or None

    book = openpyxl.Workbook()
    for line in FORMATS[form][0].splitlines():
        book.active.append([cell(text) for text in line.split(",")])
    book.save(tmp_path / "capture.xlsx")
    assert_is_the_lamp(tmp_path / "capture.xlsx", FORMATS[form][1])


def test_binary(tmp_path):
    assert_is_the_lamp(saved(tmp_path, binary()), "3")


LINES = PLAIN.splitlines(keepends=True)
REFUSALS = {
    "empty": (b"", "no columns of times and volts"),
    "prose": ("Dear reader,\nthis is no capture.\n", "no columns of times and volts"),
    "picture": (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)), "neither readable"),
    "other table": (rows("{n},Ann,{v}", "part,operator,value\n"), "counts rows"),
    "short binary": (binary()[:-10], "cut short"),
    "newer binary": (binary(b"RG03"), "neither readable text nor a capture that RigolWFM reads"),
    "cut in a number": (PLAIN[:-6], "line 1001: the file is cut short"),
    "cut in a time": (PLAIN[: PLAIN.rindex(",") - 5], "line 1001: the file is cut short"),
    "short of its length": ("".join(tektronix().splitlines(True)[:600]), "600 samples of"),
    "word": ("".join([*LINES[:500], "0.0036,high\n", *LINES[501:]]), "line 501: 'high'"),
    "empty cell": ("".join([*LINES[:500], "0.0036,\n", *LINES[501:]]), "line 501: a sample is"),
    "rows removed": ("".join(LINES[:300] + LINES[400:]), "not evenly spaced near sample 299"),
    "two captures": ("".join(LINES + LINES[1:]), "time does not advance after sample 1000"),
    "times lost": (rows("{t:.1f},{v:.1f}"), "rounded"),
    "no increment": (rows("{n},{v}", "X,CH1\nSequence,Volt\n"), "Start and Increment"),
    "spectrum": (rows("{n}0,{v}", "Frequency (Hz),Level (dB)\n"), "'Hz' does not fit"),
    "commas for both": (PLAIN.replace(".", ","), "decimal marks"),
}


@pytest.mark.parametrize("fault", REFUSALS)
def test_refusal(tmp_path, fault):
    content, message = REFUSALS[fault]
    with pytest.raises(Refused, match=message):
        read_capture(saved(tmp_path, content))


def test_a_file_over_the_limit_is_refused(tmp_path):
    with (tmp_path / "large").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(Refused, match="larger than 100 MB"):
        read_capture(tmp_path / "large")


@given(st.sampled_from([binary(), PLAIN.encode()]), st.integers(0, 200), st.binary(max_size=6))
def test_damage_is_refused_or_measured(tmp_path_factory, content, at, junk):
    path = saved(tmp_path_factory.getbasetemp(), content[:at] + junk + content[at + 4 :])
    with suppress(Refused):
        for channel in read_capture(path):
            found = measure_channel(channel)
            assert found.note or np.isfinite(found.frequency.value + found.vpp.value)


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["measure", *map(str, arguments)])
    return stop.value.code, capsys.readouterr()


def test_an_off_scale_sample_gives_no_figures(tmp_path, capsys):
    path = saved(tmp_path, binary(volts=np.where(VOLTS > 100, 9.9e37, VOLTS)))
    (entry,) = json.loads(run(capsys, path, "--json")[1].out)
    assert (entry["frequency"], entry["vpp"]) == (None, None)
    assert "off the scale" in entry["note"]


def test_amperes_are_not_volts(tmp_path):
    (channel,) = read_capture(saved(tmp_path, rows("{t},{v}", "x-axis,1\nsecond,Ampere\n")))
    found = measure_channel(channel)
    assert (round(found.frequency.value), found.vpp) == (500, None)


def test_names_stay_text_in_the_table_and_the_plot(tmp_path, capsys):
    path = saved(tmp_path, PLAIN.replace("Lamp", "$\\x$ \x1b[2J"))
    status, output = run(capsys, path, "--plot", tmp_path / "plot.png")
    assert status == 0
    assert "$\\x$ ?[2J" in output.out
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_the_plot_cannot_overwrite_the_capture(tmp_path, capsys):
    path = saved(tmp_path, PLAIN)
    status, output = run(capsys, path, "--plot", path)
    assert (status, path.read_text(encoding="utf-8")) == (2, PLAIN)
    assert ".png" in output.err
