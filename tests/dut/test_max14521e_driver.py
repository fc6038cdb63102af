import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.chips.finding import find_chip
from dut.max14521e.driver import MAX14521E
from dut.max14521e.registers import Audio, Converter, Level, Register, Slope, lamp_hertz
from instruments.errors import Nack, PartFault, Unsafe


class Port:
    def __init__(self, vbat=3.7, **settings):
        self.settings = find_chip("max14521e").datasheet.settings | settings
        self.vbat, self.sent, self.replies, self.refuses = vbat, [], [], False

    def supply_volts(self, net):
        return {"VBAT": self.vbat}[net]

    def set_pins(self, levels):
        self.sent.append(levels)

    def i2c_write(self, address, data):
        self.sent.append(bytes([address, *data]).hex(" "))
        if self.refuses:
            raise Nack("refused")

    def i2c_exchange(self, address, data, count):
        self.sent.append(f"{address:x} {data.hex()} read {count}")
        return self.replies.pop(0)


def test_lighting_sets_every_register_then_updates_then_enables():
    chip = MAX14521E(port := Port())
    chip.reset(0x7A)
    chip.light(
        {"EL1": 31, "EL3": Level(8, 0.25)},
        fel=0xBF,
        slope=Slope.FASTER,
        converter=Converter(0b10001, 32),
        audio=Audio(("EL2", "EL4")),
    )
    assert port.sent == [
        {"RB": False},
        {"A1": True, "A0": False, "RB": True},
        "7a 02 bf 02 91 4a 1f 00 68 00",
        "7a 0a",
        "7a 01 01",
    ]


def test_the_update_command_can_carry_a_data_byte():
    MAX14521E(port := Port(update_takes_data=True)).update()
    assert port.sent == ["78 0a 00"]


def test_settings_follow_the_datasheet_tables():
    assert [round(Converter(code).hertz / 1e3) for code in (0, 1, 15, 16, 23, 31)] == [
        *(800, 853, 1600),
        *(400, 587, 800),
    ]
    assert [lamp_hertz(fel) for fel in (0x00, 0x3F, 0x80, 0xBF, 0xFF)] == [50, 100, 200, 400, 800]
    assert [Audio(MAX14521E.LAMPS, by).byte for by in (16, 8, 4, 2)] == [0x8F, 0x9F, 0xAF, 0xBF]
    assert Audio(("EL1",), sampled=True).byte == 0x01


@pytest.mark.parametrize(
    ("frame", "why"),
    [
        ((0x00, 0xB2), "read-only"),
        ((0x01, 0x80), "OVRTEMP"),
        ((0x03, 0x08), "Do Not Use"),
        ((0x02, 0x80, 0x0C), "Do Not Use"),
        ((0x0B, 0), "reserved"),
        ((0xFF, 0), "reserved"),
        ((0x09, 1, 0, 0), "command"),
    ],
)
def test_a_forbidden_write_sends_nothing(frame, why):
    with pytest.raises(Unsafe, match=why):
        MAX14521E(port := Port()).write(*frame)
    assert port.sent == []


@pytest.mark.parametrize(
    "levels", [{"EL5": 1}, {"EL1": 32}, {"EL1": -1}, {"EL1": 1.5}, {"EL1": Level(1, 0.3)}]
)
def test_a_level_outside_the_tables_is_never_clipped(levels):
    with pytest.raises(ValueError, match="MAX14521E"):
        MAX14521E(port := Port()).light(levels)
    assert port.sent == []


@given(st.integers(-1, 13), st.lists(st.integers(0, 255), min_size=1, max_size=4))
def test_whatever_is_sent_is_allowed(first, values):
    chip = MAX14521E(port := Port(vbat=12))
    try:
        chip.write(first, *values)
    except Unsafe:
        assert port.sent == []
        return
    written = dict(enumerate(values, start=first))
    assert written.keys() <= set(range(1, 10))
    assert (written.get(1, 0) & 0x81, written.get(3, 0) & 8) == (0, 0)
    assert written.get(4, 15) & 0x1F == 15


def test_a_high_battery_gets_the_fastest_converter_read_back_before_enabling():
    chip = MAX14521E(port := Port(vbat=13.2))
    port.replies = [b"\x0f"]
    chip.light({})
    assert port.sent == ["78 02 80 00 0f 00 00 00 00 00", "78 0a", "78 04 read 1", "78 01 01"]


def test_a_part_that_lost_its_fsw_code_is_not_enabled():
    chip = MAX14521E(port := Port(vbat=13.2))
    port.replies = [b"\x00"]
    with pytest.raises(PartFault, match="not enabled"):
        chip.light({})
    assert "78 01 01" not in port.sent


def test_the_setting_allows_a_lower_frequency():
    chip = MAX14521E(port := Port(vbat=6, lowest_fsw_on_high_vbat=1.2e6))
    chip.write(Register.CONVERTER, 8)
    with pytest.raises(Unsafe, match="1173 kHz"):
        chip.write(Register.CONVERTER, 7)
    assert port.sent == ["78 04 08"]


def test_the_battery_cannot_rise_under_a_slow_converter_until_a_reset():
    chip = MAX14521E(port := Port())
    chip.light({"EL1": Level(31, 2.0)})
    chip.set_enabled(False)  # it is still fading
    port.vbat = 5.6
    with pytest.raises(Unsafe, match="destroy"):
        chip.check_supplies()
    chip.hold_in_reset()
    chip.check_supplies()


def test_a_frequency_that_was_not_acknowledged_is_not_trusted():
    chip = MAX14521E(port := Port())
    chip.light({})
    port.refuses = True
    with pytest.raises(Nack):
        chip.write(Register.CONVERTER, 15)
    port.vbat = 12
    with pytest.raises(Unsafe):
        chip.check_supplies()
