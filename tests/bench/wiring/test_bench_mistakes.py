"""Bench files are only loaded here, which connects to nothing."""

import codecs
import re
from pathlib import Path

import pytest
import tomlkit

from bench.chips.finding import find_chip
from bench.wiring.file_mistakes import load_bench
from reports.errors import Refused
from tests.bench.layouts import saved, soldered
from tests.bench.wiring.support import BENCH, line_in, refusal, spoiled


def load(path):
    return load_bench(path, find_chip("hv856"))


ON_THEIR_LINE = [
    (
        'reference = "VIN"',
        'refrence = "VIN"',
        "refrence: is not a known key. Did you mean reference",
    ),
    ('chip = "hv856"', 'chip = "hv881"', "wired for hv881"),
    ("format = 1", "format = 2", "Upgrade elbench"),
    ("format = 1", "format = true", "Write format = 1"),
    ("latch_clock = true", "latch_clk = true", "Did you mean latch_clock"),
    ("latch_clock = true", "latch_clock = 2.5", "a value like false"),
    ("[instruments.scope]", "[instruments.Scope]", "Did you mean scope"),
    ("[instruments.meter]", "[instrument.meter]", "Did you mean instruments"),
    ("[instruments.meter]", "[instruments.scope]", "given twice"),
    ('"keysight-34465a"', '"keysight-34456a"', "Did you mean keysight-34465a"),
    ('"keysight-34465a"', '"rigol-dp832"', "cannot serve as the meter"),
    ('"keysight-34465a"', '"nowhere.drivers:Meter"', "No module named"),
    ('"keysight-34465a"', '"meter.py:Meter"', "no such file"),
    ('"keysight-34465a"', '":"', "cannot be loaded"),
    ('"keysight-34465a"', '"instruments.roles:Meter"', "must define"),
    ('"keysight-34465a"', "\u201ckeysight-34465a\u201d", "curly quotes"),
    ('"keysight-34465a"', "keysight-34465a", "between quotes"),
    ('"keysight-34465a"', '"C:\\drivers\\meter.py:Meter"', "forward slashes"),
    ('resource = "192.0.2.12"', 'Resource = "192.0.2.12"', "Did you mean resource"),
    ('resource = "192.0.2.12"', 'resource = ""', "is empty"),
    ('resource = "192.0.2.12"', "resource = 192.0.2.12", "between quotes"),
    ('resource = "192.0.2.12"', 'resource = "192.0.2.17"', "another instrument's"),
    ("2025-01-31", "31.01.2025", "Write a date as"),
    ("2025-01-31", '"01/02/2025"', "must be a date"),
    ("2026-01-31", "2024-01-31", "before the calibration"),
    ("timeout = 5", "timeout = 2,5", "decimal point"),
    ("timeout = 5", "timeout\u00a0= 5", "non-breaking"),
    ("timeout = 5", "timeout = 0", "greater than 0"),
    ("timeout = 5", "timeout = inf", "finite"),
    ("timeout = 5", "timeout = true", "must be a number"),
    ("timeout = 5", 'station = "two"', "top of the file"),
    ('"scope.2" = {', "scope.2 = {", 'Write "scope.2" between quotes'),
    ('"scope.2" = { factor = 10', '"scope.2" = { factor = "10x"', "must be a number"),
    ('"scope.2" = {', '"supply.2" = {', "not a scope channel"),
    ("10e6, max_volts = 300", "10e6, max_volts = 50", "higher-rated probe"),
    ('VIN = ["supply.1"]', 'VIN = "supply.1"', "must be a list"),
    ('VIN = ["supply.1"]', 'VIN = ["supply.4"]', "not a terminal"),
    ('VIN = ["supply.1"]', 'VIN = ["supply.1", "supply.3"]', "shorts supply.1 and supply.3"),
    ('VIN = ["supply.1"]', 'CS = ["COM"]\nVIN = ["supply.1"]', "shorts COM and CS"),
    ('VIN = ["supply.1"]', 'GND = ["supply.3"]\nVIN = ["supply.1"]', "shorts supply.3 and GND"),
    ('"7709"', '"7790"', "Did you mean 7709"),
    ("slot = 1", "slot = 3", "must be 1 or 2"),
    ("slot = 2", "slot = 1", "also the matrix's slot"),
    ('"VIN", "LX"]\n', '"VIN", "LX", "SCK"]\n', "9 entries, and there is room for 8"),
    ('"VIN", "LX"]\n', '"VIN", "EL1"]\n', "EL1 is on two"),
    ("max_volts = 500", "max_volts = 100", "below the 120 V of CS"),
    ('["smu", "SCK"]', '["smu", "SCLK"]', "Did you mean SCK"),
    ('["smu", "SCK"]', '["SMU", "SCK"]', "Did you mean smu"),
    ('[["smu", "SCK"]]', '[["smu", "sck"], ["smu", "sck"]]', "Did you mean SCK"),
    ('[["smu", "SCK"]]', '["smu", "SCK"]', "must be a pair"),
    ('["smu", "SCK"]', '["smu"]', "must be a pair"),
    ('["smu", "SCK"]', '["smu", "SCK", "SDI"]', "must be a pair"),
    ('["smu", "SCK"]', '["smu", "VIN"]', "shorts smu and supply.1"),
    ('["smu", "SCK"]', '["adapter.AD6", "CS"]', "shorts adapter.AD6 and CS"),
    ('["smu", "SCK"]', '["SCK", "SCK"]', "both ends on SCK"),
    ("206 =", "241 =", "only channels 201 to 240"),
    ("206 =", "K6 =", "whole number"),
    ("206 =", "0205 =", "plain whole number"),
    ("relay = 221", "relay = 205", "taken by relays.205"),
    ("value = 3.3e-9", "value = 3.3", "Use SI units"),
    ("value = 3.3e-9", "value = 3.3nF", "no unit"),
    ("value = 3.3e-9", "value = 3,3e-9", "decimal point"),
    ('kind = "inductor"', 'kind = "Inductor"', "Did you mean inductor"),
    ("by_hand = true", "by_hand = True", "small letters"),
    ("by_hand = true", 'by_hand = "no"', "true or false"),
    ('sees = "EL1"', 'sees = "EL4"', "no pin of HV856"),
]


@pytest.mark.parametrize(("old", "new", "advice"), ON_THEIR_LINE)
def test_a_mistake_is_refused_at_its_line(tmp_path, old, new, advice):
    text, line = spoiled(BENCH, old, new)
    message = refusal(load, tmp_path / "bench.toml", text)
    assert advice in message
    assert line_in(message) == line


@pytest.mark.parametrize(
    ("old", "new", "advice", "named_line"),
    [
        ("ohms = 100e3\n", "", "discharge.ohms: is missing", "[discharge]"),
        ('[["CS", "GND"]]', '[["LX", "GND"]]', "Add the storage capacitor", "[parts]"),
        ('"EL3", "COM", "CS"', '"EL3",\n  # the common side\n  "CON",\n  "CS"', "COM", '  "CON",'),
    ],
)
def test_a_mistake_elsewhere_names_the_nearest_line(tmp_path, old, new, advice, named_line):
    text, _ = spoiled(BENCH, old, new)
    message = refusal(load, tmp_path / "bench.toml", text)
    assert advice in message
    assert text.split("\n")[line_in(message) - 1] == named_line


def test_one_refusal_lists_every_mistake_and_nothing_that_only_follows_from_one(tmp_path):
    text, lines = BENCH, []
    for old, new in [
        ('model = "keysight-34465a"', 'model = "keysight-34456"'),
        ('resource = "192.0.2.14"', 'resorce = "192.0.2.14"'),
        ('"scope.2" = { factor = 10,', '"scope.2" = { factor = "ten",'),
        ("max_amps = 0.5", "max_amps = -1"),
        ('["adapter.AD4", "SCK"]', '["adapter.AD9", "SCK"]'),
        ("value = 68e-6", "value = 68"),
    ]:
        text, line = spoiled(text, old, new)
        lines.append(line)
    message = refusal(load, tmp_path / "bench.toml", text)
    assert [line_in(each) for each in message.splitlines()] == lines, message


def test_a_missing_chip_hides_no_other_mistake(tmp_path):
    text = BENCH.replace('chip = "hv856"', "").replace("keysight-34465a", "keysight-34456")
    assert len(refusal(load, tmp_path / "bench.toml", text).splitlines()) == 2


def test_a_relay_needs_its_card_and_nothing_else_of_the_rack_is_needed(tmp_path):
    layout = soldered(meter=None)
    for number, entry in enumerate(layout["instruments"].values()):
        entry["resource"] = f"192.0.2.{number}"
    assert load(Path(saved(tmp_path, layout))).file.translator is None
    layout["discharge"] = {"relay": 240, "ohms": 1e5}
    assert "Add [reed_relays]" in refusal(load, tmp_path / "bench.toml", tomlkit.dumps(layout))


def test_a_net_of_two_spellings_names_both_lines(tmp_path):
    text, line = spoiled(BENCH, 'net = "PHOTO"', 'net = "FOTO"')
    assert f"correct line {line}" in refusal(load, tmp_path / "bench.toml", text)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_any_editor_s_file_is_the_same_bench(tmp_path, encoding, newline):
    clean, other = tmp_path / "clean.toml", tmp_path / "saved.toml"
    clean.write_text(BENCH, encoding="utf-8")
    text = "# 68 µH\n" + BENCH.replace("keysight", "KEYSIGHT").replace('"hv856"', '"HV856"')
    other.write_bytes(text.replace("\n", newline).encode(encoding))
    first, second = load(clean), load(other)
    assert second.wiring.contacts == first.wiring.contacts
    assert [*map(second.driver, second.file.instruments)] == [
        *map(first.driver, first.file.instruments)
    ]
    assert second.source.line_of(["discharge"]) == first.source.line_of(["discharge"]) + 1


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (b"", "is empty"),
        (codecs.BOM_UTF8 + b"# later\n", "is empty"),
        (b"#" * 200_001, "larger than 200 kB"),
        (b"PK\x03\x04\x00" + bytes(range(256)), "plain UTF-8 text"),
        (b"a = " + b"[" * 5000, "not valid TOML"),
        (b"a = " + b"9" * 5000, "not valid TOML"),
        (BENCH.replace('["supply.1"]', str([f"N{n}" for n in range(3000)])).encode(), "than 2000"),
    ],
    ids=["empty", "comment", "large", "binary", "deep", "digits", "connections"],
)
def test_what_is_no_bench_file_is_refused(tmp_path, content, advice):
    (tmp_path / "bench.toml").write_bytes(content)
    with pytest.raises(Refused, match=advice):
        load(tmp_path / "bench.toml")


def test_a_folder_or_a_missing_file_is_refused(tmp_path):
    with pytest.raises(Refused, match="is a folder"):
        load(tmp_path)
    with pytest.raises(Refused, match="Check the path"):
        load(tmp_path / "absent.toml")


def test_a_key_cannot_steer_the_terminal(tmp_path):
    message = refusal(load, tmp_path / "bench.toml", '"\\u001b[2J" = 1\n' + BENCH)
    assert not re.search("[\x00-\x1f]", message)
