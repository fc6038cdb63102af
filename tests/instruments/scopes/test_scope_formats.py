"""Fixed bytes, with volts worked out from each vendor's formula. No twin takes part."""

import pytest

from instruments import keysight_infiniivision as keysight
from instruments import rigol_ds1000z as rigol
from instruments import siglent_sds800x_hd as siglent
from instruments.scopes.preamble import Preamble


def preamble(text):
    return Preamble(*map(float, text.split(",")))


def descriptor(is_word):
    data = bytearray(346)
    for offset, field in {
        32: "0100" if is_word else "0000",
        116: "03000000",
        136: "02000000",  # every second point
        156: "0000003f",  # 0.5 V a division at the connector
        160: "0000a0bf",  # offset -1.25 V
        164: "0000f045",  # 7680 codes a division
        176: "bd378635",  # 1 us
        328: "0000c842",  # 100:1
    }.items():
        data[offset : offset + len(field) // 2] = bytes.fromhex(field)
    return siglent.Descriptor.unpack(data)


KEYSIGHT = preamble("+1,+0,+3,+1,+2.0E-06,-1.0E-03,+0,+3.125E-03,+9.5E+01,+32768")
RIGOL = preamble("0,0,1200,1,2.000000e-05,-1.456000e-02,0,4.000000e-02,-75,127")


def test_keysight_origin_is_in_volts():
    wave = keysight.decode(KEYSIGHT, bytes.fromhex("0080 0099 0a0a"))
    assert wave.volts == pytest.approx([95.0, 115.0, 0.63125])
    assert wave.times == pytest.approx([-1e-3, -0.998e-3, -0.996e-3])
    assert (wave.step, wave.clipped) == (0.8, False)


def test_rigol_origin_is_in_codes():
    wave = rigol.decode(RIGOL, bytes([127, 52, 10, 227]))
    assert wave.volts == pytest.approx([3.0, 0.0, -1.68, 7.0])
    assert (wave.start, wave.interval, wave.clipped) == (-0.01456, 2e-5, False)


@pytest.mark.parametrize(("is_word", "data"), [(True, "0000 001e 00c4"), (False, "00 1e c4")])
def test_siglent_gives_the_same_volts_in_bytes_and_words(is_word, data):
    wave = siglent.decode(descriptor(is_word), bytes.fromhex(data), start=0.0)
    assert wave.volts == pytest.approx([125.0, 175.0, 25.0])
    assert wave.interval == pytest.approx(2e-6)
    assert not wave.clipped


def test_rail_codes_are_clipping():
    for word in ("0100", "0001", "00ff", "ffff"):
        assert keysight.decode(KEYSIGHT, bytes.fromhex("0080" + word)).clipped
    for code in (0, 3, 252, 255):
        assert rigol.decode(RIGOL, bytes([127, code])).clipped
    for word in ("0080", "f07f"):
        assert siglent.decode(descriptor(True), bytes.fromhex("0000" + word), 0.0).clipped


@pytest.mark.parametrize(
    ("model", "gain", "rise_time"),
    [("DSO-X 3024T", 0.02, 1.75e-9), ("MSO-X 4104A", 0.02, 0.35e-9), ("DSOX1204G", 0.03, 5e-9)],
)
def test_keysight_accuracy_follows_the_model(model, gain, rise_time):
    spec = keysight.spec_of(f"KEYSIGHT TECHNOLOGIES,{model},MY1,7.5")
    assert (spec.gain, spec.rise_time * 1e9) == pytest.approx((gain, rise_time * 1e9))
