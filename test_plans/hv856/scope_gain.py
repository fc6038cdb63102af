"""The lamp voltage with the gain of its two scope channels checked against the meter on CS."""

import math
from dataclasses import replace

from bench import signals
from bench.plan import Conditions, Measure, Reading, Rig, Setup, Unavailable
from dut.hv856.driver import HV856
from instruments.reading import Waveform, expanded
from test_plans.hv856.setups import ALL_ON, WINDOW

HEADROOM = 0.05


def checked_lamp_voltage(rig: Rig, chip: HV856, at: Conditions, lamp: str) -> Reading | None:
    """None where the bench cannot show CS to the same channels, on the same range."""
    measuring = _on_scope(lamp, "COM")
    checking = {lamp: _on_scope("CS", "COM"), "COM": _on_scope(lamp, "CS")}
    try:
        channels = rig.plan(measuring, at).scope
        if any(rig.plan(setup, at).scope["CS"] != channels[net] for net, setup in checking.items()):
            return None
    except Unavailable:
        return None

    measure = Measure(rig)
    rig.apply(measuring, at)
    chip.set_brightness(ALL_ON)
    top = measure.volts().value
    span = (-HEADROOM * top, (1 + HEADROOM) * top)
    waves = measure.capture([lamp, "COM"], WINDOW, spans=dict.fromkeys(checking, span))
    for net, setup in checking.items():
        rig.apply(setup, at)  # the relays move cold, which empties CS
        gain = _gain(measure, chip, span, waves[net])
        if gain is None:
            return None
        bound = gain.uncertainty / gain.value / expanded(1)
        waves[net] = replace(waves[net], volts=waves[net].volts * gain.value, gain_error=bound)
    return signals.peak_to_peak(waves[lamp] - waves["COM"])


def _on_scope(first: str, second: str) -> Setup:
    # The logic inputs take up the two channels that cannot reach CS.
    return Setup(parts=("inductor",), scope=(first, second, "SCK", "SDI"), meter="CS")


def _gain(
    measure: Measure, chip: HV856, span: tuple[float, float], like: Waveform
) -> Reading | None:
    """The meter's step over the scope's, as the converter takes CS from empty to full."""
    true, seen = [], []
    for converter in (False, True):
        chip.set_brightness({}, converter=converter)
        true.append(measure.volts())
        wave = measure.capture(["CS"], WINDOW, spans={"CS": span})["CS"]
        if not math.isclose(wave.step, like.step):
            return None
        # The gain is what is sought, and the offset cancels between the two levels.
        seen.append(signals.mean(replace(wave, gain_error=0.0, offset_error=0.0)))
    return (true[1] - true[0]) / (seen[1] - seen[0]).widened(expanded(like.difference_error))
