"""What the datasheet states in prose, and function at the operating corners."""

import pytest

from bench.plan import Conditions, Measure, Reading, Rig, Setup, Verify, row
from bench.procedures.linearity import verify_dimming
from dut.hv881.driver import HV881
from instruments.errors import Nack
from test_plans.hv881.setups import (
    ALL_ON,
    BANKS,
    CLOCKED,
    OUTPUTS,
    QUICK,
    SIXTEEN_LAMPS,
    any_lamp,
    bank,
    codes_shown,
    full_load,
    lamp_frequency,
    lamps,
    one_lamp,
    shares_at,
    staggered,
    wrong_codes,
)

EVERY_BANK = pytest.mark.parametrize("group", range(len(BANKS)))
MIXED = staggered(5)


def misread(rig: Rig, chip: HV881, codes: dict[str, int], hertz: float = QUICK) -> dict[str, str]:
    chip.set_brightness(codes)
    return wrong_codes(codes_shown(rig, hertz), codes)


@row("linearity", setup=one_lamp)
@pytest.mark.parametrize("lamp", HV881.LAMPS)
def test_linearity(rig: Rig, chip: HV881, verify: Verify, lamp: str) -> None:
    by_code: dict[str, dict[int, Reading]] = {}
    for step in HV881.CODES:
        for net, share in shares_at(rig, chip, step).items():
            by_code.setdefault(net, {})[staggered(step)[net]] = share
    shares = {net: [own[code] for code in HV881.CODES] for net, own in by_code.items()}
    verify_dimming(verify, shares, lamp)


@row("frame", setup=lambda at: bank(int(at["group"])).only(*BANKS[int(at["group"])], "COM"))
@EVERY_BANK
def test_order_and_independence(rig: Rig, chip: HV881, verify: Verify, group: int) -> None:
    for step in (5, 10):
        shown = {n: round(s.value * HV881.GROUP) for n, s in shares_at(rig, chip, step).items()}
        verify.equal(wrong_codes(shown, staggered(step)), {}, "order", step=step)
    own = BANKS[group]
    for lit, codes in (
        ("these alone", dict.fromkeys(own, 15)),
        ("all others", ALL_ON | dict.fromkeys(own, 0)),
    ):
        verify.equal(misread(rig, chip, codes), {}, "independence", lit=lit)


@row("frame", setup=bank().only())
def test_address(rig: Rig, chip: HV881, verify: Verify) -> None:
    def answers(address: int) -> bool:
        try:
            chip.port.i2c_write(address, b"")
        except Nack:
            return False
        return True

    chip.enable()
    verify.equal([hex(a) for a in range(128) if answers(a)], [hex(HV881.ADDRESS)], "address")


@row("frame", setup=any_lamp(bank()))
def test_write_only(rig: Rig, chip: HV881, verify: Verify) -> None:
    chip.set_brightness(MIXED)
    try:
        answer = chip.port.i2c_read(HV881.ADDRESS, 1)
    except Nack:
        answer = b"\xff"  # what a released line reads as
    verify.equal((answer, wrong_codes(codes_shown(rig), MIXED)), (b"\xff", {}), "write_only")


@row("frame", setup=any_lamp(bank(len(BANKS) - 1)))
def test_full_speed(rig: Rig, chip: HV881, verify: Verify) -> None:
    for codes in (staggered(12), staggered(1)):
        chip.set_brightness(codes, full_speed=True)
        verify.equal(wrong_codes(codes_shown(rig), codes), {}, "full_speed", code=codes["EL16"])


@row("enable", setup=bank().only("EL1", "COM", volts="CS"))
def test_enable(rig: Rig, chip: HV881, measure: Measure, verify: Verify) -> None:
    chip.set_brightness(ALL_ON)
    chip.disable()
    verify(measure.idle_volts(), "vcs")
    verify.equal([net for net, lamp in lamps(rig).items() if not lamp.is_dark], [], "off")
    verify.equal(misread(rig, chip, MIXED), {}, "on")


@row("sel_clock", setup=CLOCKED.only("COM"))
def test_sel_clock(rig: Rig, chip: HV881, verify: Verify, at: Conditions) -> None:
    sel = float(at["sel"])
    rig.generator.square("SEL", sel)
    chip.set_brightness(ALL_ON)
    verify(Reading(sel, 0) / lamp_frequency(rig, sel / HV881.SEL_DIVIDER))


@row("sel_range", setup=any_lamp(CLOCKED))
def test_function_over_sel(rig: Rig, chip: HV881, verify: Verify, at: Conditions) -> None:
    rig.generator.square("SEL", float(at["sel"]))
    verify.equal(misread(rig, chip, MIXED, float(at["sel"]) / HV881.SEL_DIVIDER), {}, "function")


@row("fel_range", setup=lambda at: any_lamp(bank(fel=float(at["fel"]), loaded=True)))
def test_function_over_fel(rig: Rig, chip: HV881, verify: Verify, at: Conditions) -> None:
    verify.equal(misread(rig, chip, MIXED, float(at["fel"])), {}, "function")


@row("fsw_range", setup=lambda at: any_lamp(bank(fel=200, fsw=float(at["fsw"]), loaded=True)))
def test_function_over_fsw(rig: Rig, chip: HV881, verify: Verify) -> None:
    verify.equal(misread(rig, chip, MIXED, 200), {}, "function")


def with_load(group: int, farads: float) -> Setup:
    wide = bank(group, loaded=bool(farads))
    if farads:
        return wide.only(*wide.scope, volts="CS", loaded=SIXTEEN_LAMPS)
    return wide.only(*wide.scope, unloaded=OUTPUTS)


def check_under_load(rig: Rig, chip: HV881, verify: Verify, farads: float) -> None:
    if farads:
        full_load(rig, chip)
    verify.equal(misread(rig, chip, MIXED), {}, "function")


@row("cload", setup=lambda at: with_load(int(at["group"]), float(at["cload"])))
@EVERY_BANK
def test_function_over_load(
    rig: Rig, chip: HV881, verify: Verify, at: Conditions, group: int
) -> None:
    check_under_load(rig, chip, verify, float(at["cload"]))


@row("ccom", setup=lambda at: with_load(0, float(at["ccom"])))
def test_function_over_common_load(rig: Rig, chip: HV881, verify: Verify, at: Conditions) -> None:
    check_under_load(rig, chip, verify, float(at["ccom"]))


@row("vdd", setup=any_lamp(bank(loaded=True)))
def test_function_over_supply(rig: Rig, chip: HV881, verify: Verify) -> None:
    verify.equal(misread(rig, chip, MIXED), {}, "function")


@row("temperature", setup=any_lamp(bank(loaded=True)))
def test_function_over_temperature(rig: Rig, chip: HV881, verify: Verify) -> None:
    verify.equal(misread(rig, chip, MIXED), {}, "function")
