"""Regulation, the lamp outputs and the application circuit."""

import pytest

from bench import signals
from bench.plan import (
    PHOTODIODE,
    SAFE_VOLTS,
    Conditions,
    Measure,
    On,
    Reading,
    Rig,
    Setup,
    Verify,
    row,
)
from dut.hv881.driver import HV881
from test_plans.hv881.setups import (
    ALL_ON,
    APPLICATION,
    FULL_LOAD,
    OUTPUTS,
    QUICK,
    REL,
    RSL,
    TIMING,
    all_on,
    bank,
    full_load,
    gate,
    lamp_frequency,
    one_lamp,
    resistors,
    set_by,
)

REGULATED = Setup(
    (*resistors(QUICK, rsl=400e3), "inductor"),
    meter="CS",
    smu="VREG",
    unloaded=(*TIMING, *OUTPUTS, "VREG"),
)
VREG_STEP = 2e-3


@row("vcs", setup=bank().only(volts="CS", unloaded=OUTPUTS))
def test_regulated_voltage(chip: HV881, measure: Measure, verify: Verify) -> None:
    chip.set_brightness({})
    verify(measure.volts())


@row("vlamp", setup=lambda at: one_lamp(at, unloaded=OUTPUTS))
@pytest.mark.parametrize("lamp", HV881.LAMPS)
def test_lamp_voltage(rig: Rig, chip: HV881, verify: Verify, lamp: str) -> None:
    lit = all_on(rig, chip)[lamp]
    verify(lit.peak_to_peak)
    verify.waveforms("Voltage across a lamp", {f"{lamp} − COM": lit.wave.between(0, 4 / QUICK)})


def regulate(rig: Rig, chip: HV881, vreg: float, cycles: float = 1.0) -> Reading:
    rig.smu.force_voltage(vreg)
    chip.enable()
    return Measure(rig).volts(cycles)


@row("vreg_gain", setup=REGULATED)
def test_regulation_gain(rig: Rig, chip: HV881, verify: Verify, at: Conditions) -> None:
    verify(regulate(rig, chip, float(at["vreg"])) / rig.smu.voltage())


@row("vreg", setup=REGULATED)
def test_regulation_range(rig: Rig, chip: HV881, verify: Verify) -> None:
    sheet = rig.datasheet
    least_rise = (sheet.rows["vreg_gain"].printed(rig.vdd).typical or 0) * VREG_STEP / 2

    def trial(volts: float) -> tuple[bool, Reading]:
        if volts < VREG_STEP:
            return regulate(rig, chip, 0.0).value < SAFE_VOLTS, rig.smu.voltage()
        lower, upper = (regulate(rig, chip, volts + side * VREG_STEP / 2) for side in (-1, 1))
        middle = rig.smu.voltage() - VREG_STEP / 2
        return upper.value - lower.value > least_rise, middle.widened(VREG_STEP / 4)

    # The search stays under the ratings of both VREG and CS, whatever this part's gain.
    gain = regulate(rig, chip, 0.2, cycles=0.2).value / 0.2
    most_vreg, most_cs = (sheet.ratings[net].printed(rig.vdd).high or 0 for net in ("VREG", "CS"))
    hard = min(most_vreg, 0.99 * most_cs / max(gain, 1)) - VREG_STEP
    margin = min(5e-3, hard - (sheet.rows["vreg"].printed(rig.vdd).high or 0))
    verify.threshold(trial, easy=0.0, hard=hard, resolution=1e-3, margin=margin)


@row("fel", setup=APPLICATION.only("COM"))
def test_lamp_frequency(rig: Rig, chip: HV881, verify: Verify) -> None:
    chip.set_brightness(ALL_ON)
    verify(set_by(rig, REL[200], lamp_frequency(rig, 200)))


@row("tf", setup=lambda at: gate(rsl=float(at["rsl"])).only("EL1"))
def test_output_fall_time(
    rig: Rig, chip: HV881, measure: Measure, verify: Verify, at: Conditions
) -> None:
    vcs, rsl = float(at["vcs"]), float(at["rsl"])
    typical = chip.typical_fall_time(vcs, rig.vdd, rsl)
    rig.smu.force_voltage(vcs, 3e-3)
    chip.set_brightness(ALL_ON)
    trigger = On("EL1", vcs / 2, rising=False, position=0.5)
    wave = measure.capture(["EL1"], 5 * typical, trigger=trigger)["EL1"]
    verify(set_by(rig, RSL[rsl], signals.fall_time(wave) / 0.8), expected=typical)
    verify.waveforms("An output's fall", {"EL1": wave})


@row("test_data", setup=FULL_LOAD)
def test_application_circuit(rig: Rig, chip: HV881, verify: Verify) -> None:
    for quantity, reading in zip(("iin", "vcs", "fel"), full_load(rig, chip), strict=True):
        verify(reading, quantity)


@row("test_data", setup=FULL_LOAD.only(meter=PHOTODIODE))
def test_luminance(chip: HV881, measure: Measure, verify: Verify) -> None:
    chip.set_brightness(ALL_ON)
    verify(measure.luminance(), "luminance")
