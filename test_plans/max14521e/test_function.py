"""The registers and commands, and function at the operating corners."""

from bench.plan import Rig, Setup, Verify, row
from dut.max14521e.driver import BASE_ADDRESS, MAX14521E
from dut.max14521e.registers import WRITABLE, Register
from test_plans.max14521e.setups import FIRST_PAIR, LOAD, TWO_LAMPS, codes_shown, driver

MIXED = {"EL1": 31, "EL2": 8}
DARK = {"EL1": 0, "EL2": 0}
CLEARED = dict.fromkeys(WRITABLE, 0)
DISTINCT = dict(zip(WRITABLE, bytes.fromhex("01 a4 45 92 63 17 28 c9 7e"), strict=True))
ADDRESSES = range(BASE_ADDRESS, BASE_ADDRESS + 4)


def contents(chip: MAX14521E) -> dict[Register, int]:
    """In one read, without the bits that are marked "don't care"."""
    read = chip.read(Register.POWER_MODE, len(WRITABLE))
    return {each: byte & WRITABLE[each] for each, byte in zip(WRITABLE, read, strict=True)}


@row("device_id")
def test_device_id(chip: MAX14521E, verify: Verify) -> None:
    chip.reset()
    verify.equal(chip.read(Register.DEVICE_ID).hex(), f"{MAX14521E.ID:x}")


@row("reset_state")
def test_reset(rig: Rig, chip: MAX14521E, verify: Verify) -> None:
    chip.reset()
    chip.write(Register.POWER_MODE, *DISTINCT.values())
    chip.hold_in_reset()
    verify.equal(chip.answers(), False, "silent")
    chip.select()
    verify.equal(contents(chip), CLEARED, "rb")


@row("reset_state", setup=FIRST_PAIR.only(free_vdd=True))
def test_power_on(rig: Rig, chip: MAX14521E, verify: Verify) -> None:
    """RB stays high and follows VDD, so that it cannot do the clearing afterwards."""
    chip.reset()
    chip.write(Register.POWER_MODE, *DISTINCT.values())
    vdd = rig.vdd
    rig.set_supply("vdd", 0.0)
    rig.set_supply("vdd", vdd)
    verify.equal(contents(chip), CLEARED, "power_on")


@row("registers")
def test_read_back(chip: MAX14521E, verify: Verify) -> None:
    chip.reset()
    for register, mask in WRITABLE.items():
        written, read = [pattern & mask for pattern in (0x55, 0xAA)], []
        for value in written:
            chip.write(register, value)
            read.append(chip.read(register)[0] & mask)
        verify.equal(read, written, "read_back", register=register.name)


@row("registers")
def test_pointer(chip: MAX14521E, verify: Verify) -> None:
    chip.reset()
    chip.write(Register.POWER_MODE, *DISTINCT.values())
    singly = {each: chip.read(each)[0] & WRITABLE[each] for each in WRITABLE}
    verify.equal(singly, DISTINCT, "auto_increment", direction="write")
    verify.equal(contents(chip), DISTINCT, "auto_increment", direction="read")
    verify.equal(chip.read_without_pointer(), chip.read(Register.DEVICE_ID), "pointer_after_stop")
    last, *beyond = chip.read(Register.EL4, 7)[2:]
    verify.equal(beyond, [last] * len(beyond), "pointer_past_end")


@row("address", setup=Setup(logic=("SCL", "SDA", "RB", "A0", "A1")))
def test_addresses(chip: MAX14521E, verify: Verify) -> None:
    for address in ADDRESSES:
        chip.reset(address)
        near = [address ^ 1 << bit for bit in range(2, 7)]
        answering = [each for each in (*ADDRESSES, *near) if chip.answers(each)]
        verify.equal(answering, [address], address=f"{address:#x}")


@row("update_command", setup=TWO_LAMPS)
def test_update_command(rig: Rig, chip: MAX14521E, verify: Verify) -> None:
    chip.reset()
    chip.light(MIXED)
    chip.set_levels({"EL2": 16}, update=False)
    verify.equal(codes_shown(rig), MIXED, "waits")
    chip.update()
    verify.equal(codes_shown(rig), {"EL1": 0, "EL2": 16}, "applies")


@row("enable", setup=TWO_LAMPS)
def test_enable(rig: Rig, chip: MAX14521E, verify: Verify) -> None:
    chip.reset()
    chip.light(MIXED)
    before = contents(chip)
    chip.set_enabled(False)
    verify.equal(codes_shown(rig), DARK, "stops")
    verify.equal(contents(chip), before | {Register.POWER_MODE: 0}, "keeps")
    chip.set_enabled(True)
    verify.equal(codes_shown(rig), MIXED, "resumes")


def verify_function(rig: Rig, verify: Verify) -> None:
    driver(rig).reset()
    driver(rig).light(MIXED)
    verify.equal(codes_shown(rig), MIXED, "function")


@row("vdd", setup=TWO_LAMPS)
def test_function_over_supply(rig: Rig, verify: Verify) -> None:
    verify_function(rig, verify)


# No other test has this setup, so none can leave a slow converter running when VBAT rises.
@row("vbat", setup=Setup(LOAD, scope=("EL1", "EL2", "COM")))
def test_function_over_battery(rig: Rig, chip: MAX14521E, verify: Verify) -> None:
    try:
        verify_function(rig, verify)
    finally:
        chip.hold_in_reset()


@row("temperature", setup=TWO_LAMPS)
def test_function_over_temperature(rig: Rig, verify: Verify) -> None:
    verify_function(rig, verify)
