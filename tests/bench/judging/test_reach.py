"""What a layout reaches, worked out on paper."""

from dataclasses import replace

import pytest

from bench.chips.finding import find_chip
from bench.plugin.coverage import Coverage
from bench.run.options import Options
from bench.wiring import direct_logic
from bench.wiring.setups import Setup
from reports.errors import Refused
from tests.bench.layouts import saved, soldered

HV856 = find_chip("hv856")


def coverage(tmp_path, layout):
    return Coverage(HV856, Options(layout=saved(tmp_path, layout)))


def reached(found):
    return {row["id"] for row in found.rows if row["reach"] != "none"}


def test_the_named_addition_unlocks_just_the_rows_that_it_is_said_to(tmp_path):
    before = coverage(tmp_path, soldered())
    after = coverage(tmp_path, soldered(scope=("EL1", "COM", "LX")))
    addition = "a way to connect the scope to LX"
    promised = {row["id"] for row in before.rows if addition in row["unlocked_by"]}
    assert promised == reached(after) - reached(before) == {"fsw", "fsw_fel_ratio", "isw_peak"}
    assert f"would unlock most: {addition}." in "\n".join(before.summary())


def test_a_translator_gives_rows_their_own_corners(tmp_path):
    layout = soldered() | {"translator": {"follows": "VDD", "max_volts": 7}}
    reach = {row["id"]: row["reach"] for row in coverage(tmp_path, layout).rows}
    assert reach["fel"] == "whole"


@pytest.mark.parametrize("chip", ["hv856", "hv881", "max14521e", "sm8143"])
def test_the_rack_reaches_every_row(chip):
    rows = Coverage(find_chip(chip), Options(layout="rack")).rows
    assert {row["reach"] for row in rows if row["kind"] != "external"} == {"whole"}


@pytest.mark.parametrize(
    ("chip", "lowest", "highest"),
    [("hv856", 3.0, 3.9), ("hv881", 3.5, 5.2), ("max14521e", 3.2, 5.2), ("sm8143", 3.2, 3.9)],
)
def test_the_vdd_at_which_the_adapters_own_levels_are_safe_and_valid(chip, lowest, highest):
    sheet = find_chip(chip).datasheet
    usable = [tenth / 10 for tenth in range(70) if direct_logic.suits(sheet, tenth / 10)]
    assert (usable[0], usable[-1]) == (lowest, highest)


def test_a_setup_shares_only_a_wider_one_of_the_same_circuit():
    wide = Setup(("inductor",), scope=("EL1", "COM"), volts="CS")
    assert wide.only("COM").widest == wide
    for other in (wide.only("LX"), wide.only(volts="VIN"), replace(wide.only(), parts=())):
        assert other.widest is other
    with pytest.raises(ValueError, match="Did you mean lamp"):
        Setup(absent=("lamps",))


@pytest.mark.parametrize(
    ("options", "words"),
    [({"layout": "shelf"}, "Give rack, or the path"), ({"layout": "rack", "bench": "b"}, "Drop")],
)
def test_a_layout_that_cannot_be_meant(options, words):
    with pytest.raises(Refused, match=words):
        Options(**options).wiring_file(HV856)
