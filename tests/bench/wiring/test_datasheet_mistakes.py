import pytest

from bench.loading.toml_file import TomlFile
from dut.datasheet import Datasheet
from dut.units import known_unit
from tests.bench.wiring.support import DATASHEET, line_in, refusal, spoiled


def load(path):
    return TomlFile.read(path).validate(Datasheet)


@pytest.mark.parametrize(
    ("old", "new", "advice"),
    [
        ('name = "HV856"', 'name = "../HV856"', "part number"),
        ("vin = 3.0, ", "", "nominal.vin: is missing"),
        ("temperature = 25.0", 'temperature = "room"', "must be a number"),
        ("temperature = 25.0", "temperature = 298.0", "outside the operating range"),
        ("SDI = { min = -0.5, max = 7 }", "SDI = { min = -0.5 }", "needs a max"),
        ("SDI = { min = -0.5, max = 7 }", 'SDI = { max = 7, unit = "mA" }', "Choose from: V"),
        ("[rows.iddq]", "[rows.IDDQ]", "small letters"),
        ("[rows.iddq]", "[row.iddq]", "Did you mean rows"),
        ('kind = "limit"', 'kind = "limits"', "Did you mean limit"),
        ('kind = "limit"', 'kind = "typical"', "has a bound"),
        ('unit = "kHz"', 'unit = "KHz"', "Write kHz"),
        ('unit = "mA"', 'unit = "ma"', "Write mA or MA"),
        ('unit = "nA"', 'unit = "nanoamps"', "not a known unit"),
        ("max = 150", "maxi = 150", "Did you mean max"),
        ("max = 150", 'max = "150 nA"', "must be a number"),
        ("max = 150", "max = true", "must be a number"),
        ("max = 150", "max = nan", "finite"),
        ("max = 150", "max = { times_vdd = 1 }", 'unit must be "V"'),
        ("max = 147.2", "max = 147,2", "decimal point"),
        ("min = -0.5\n", "min = \u22120.5\n", "plain hyphen"),
        ("{ times_vdd = 0.2 }", "{ times_vd = 0.2 }", "Did you mean times_vdd"),
        ("{ times_vdd = 0.2 }", "{ plus = 0.2 }", "times_vdd: is missing"),
        ("vdd = [1.8, 6.5], isw", 'vdd = ["1.8 V", 6.5], isw', "must be a number"),
        ("vdd = [1.8, 6.5], isw", "vdd = [1800, 6500], isw", "outside the operating range"),
        ("vdd = [1.8, 6.5], isw", "vdd = [], isw", "one corner or more"),
        ("vdd = [1.8, 6.5], isw", "vdd = [true], isw", "must be a number"),
        ("vdd = [1.8, 6.5], isw", "VDD = [1.8, 6.5], isw", "would not set vdd"),
        ("vdd = [1.8, 6.5], isw", "vd = [1.8, 6.5], isw", "would not set vdd"),
        ("isw = 0.1", f"isw = {list(range(600))}", "more than 1000 corners"),
        ("luminance = 21.03", "light = 21.03", "not among the row's quantities"),
        ("max = 1.0\n", 'searched = "min"\nmax = 1.0\n', "no min to search"),
    ],
)
def test_a_mistake_is_refused_at_its_line(tmp_path, old, new, advice):
    text, line = spoiled(DATASHEET, old, new)
    message = refusal(load, tmp_path / "sheet.toml", text)
    assert advice in message
    assert line_in(message) == line


@pytest.mark.parametrize(
    ("old", "new", "row", "advice"),
    [
        ("max = 115\n", "max = 85\n", "vcs", "typ 105 is above max 85"),
        ("max = 150\n", "", "iddq", "needs a min or a max"),
        ('searched = "max"\n', "", "vlow", "which bound is searched"),
        ("times_vdd = 0.8", "times_vdd = 8", "vhigh", "its min is above its max"),
        ('parameter = "SCK speed"\n', "", "fclk", "parameter: is missing"),
    ],
)
def test_a_row_that_contradicts_itself_is_named(tmp_path, old, new, row, advice):
    text, _ = spoiled(DATASHEET, old, new)
    message = refusal(load, tmp_path / "sheet.toml", text)
    assert advice in message
    assert text.split("\n")[line_in(message) - 1] == f"[rows.{row}]"


@pytest.mark.parametrize(
    ("typed", "unit"), [("uA", "µA"), ("\u03bcs", "µs"), ("kOhms", "kΩ"), ("degC", "°C")]
)
def test_units_can_be_typed_on_any_keyboard(typed, unit):
    assert known_unit(typed) == unit
