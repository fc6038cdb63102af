"""ENA, the voltage on CHV, and the load and components that the part needs."""

from dataclasses import replace

import numpy as np

from bench.plan import SAFE_VOLTS, Conditions, Measure, Rig, Setup, Unavailable, Verify, row
from dut.sm8143.driver import SM8143
from instruments.errors import Unsafe
from test_plans.sm8143.peaks import peak_of_chv, peak_to_peak
from test_plans.sm8143.setups import LAMP, across_lamp, boosted, confirm_load, light, watched


def refusal(rig: Rig, setup: Setup, at: Conditions) -> str:
    try:
        rig.apply(setup, at)
    except Unsafe as error:
        return str(error)
    return ""


@row("enable", setup=boosted)
def test_enable(rig: Rig, chip: SM8143, measure: Measure, verify: Verify, at: Conditions) -> None:
    confirm_load(rig, chip, at)
    rig.power_cycle()  # CHV holds its charge, so only an empty one shows whether the converter runs
    verify(measure.idle_volts(), "idle")
    mean, lamp = light(rig, chip, at), across_lamp(rig, at["roce"])
    verify(peak_to_peak(lamp), "on")
    verify(peak_to_peak(lamp) / (peak_of_chv(rig, mean, lamp)[0] * 2) * 100, "swing")
    chip.disable()
    waves = measure.capture([*LAMP, "LDR"], 10e-3)
    verify.equal([net for net in waves if np.ptp(waves[net].volts) > 2 * SAFE_VOLTS], [], "off")


@row(
    "vchv", setup=lambda at: boosted(at, clamp=False).only(*LAMP, "CHV", volts="CHV", free_vdd=True)
)
def test_peak_voltage(rig: Rig, chip: SM8143, verify: Verify, at: Conditions) -> None:
    peak, wave = peak_of_chv(rig, light(rig, chip, at), across_lamp(rig, at["roce"]))
    chip.disable()
    verify(peak)
    verify.waveforms("CHV dips as the lamp reverses", {"CHV": wave})


@row("load", setup=watched)
def test_load(rig: Rig, chip: SM8143, verify: Verify, at: Conditions) -> None:
    light(rig, chip, at)
    verify(peak_to_peak(across_lamp(rig, at["roce"])), "equivalent")
    if rig.rack.bench.file.parts[f"lamp_{at['lamp']}"].is_fixed:
        raise Unavailable("the load cannot be taken off")
    # Without the inductor too, so that a bench that failed to refuse would do no harm.
    resistors = tuple(name for name in rig.route.setup.parts if name.startswith("roc"))
    unloaded = replace(rig.route.setup, parts=resistors)
    verify.equal("without a load" in refusal(rig, unloaded, at), True, "refused")


@row("components", setup=watched)
def test_components(rig: Rig, chip: SM8143, verify: Verify, at: Conditions) -> None:
    light(rig, chip, at)
    verify(peak_to_peak(across_lamp(rig, at["roce"])), "function")
    setup = rig.route.setup
    for name, allowed in rig.datasheet.operating.items():
        low, _, high = allowed.printed(rig.vdd)
        outside = [end * share for end, share in ((low, 0.99), (high, 1.01)) if end]
        accepted = [value for value in outside if not refusal(rig, setup, {**at, name: value})]
        verify.equal(accepted, [], name)
