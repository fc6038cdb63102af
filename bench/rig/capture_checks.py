"""What every capture is also asked: whether it shows a fault beside what the plan is after."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np

from bench import signals
from bench.rig.relay_check import FixtureFault, read_inputs
from bench.rig.rig import Rig
from bench.wiring.ruled_out import SAFE_VOLTS
from instruments.reading import Waveform

HIGH_VOLTS = 3 * SAFE_VOLTS
# Of an output's swing. The storage net averages 0.64 under a sine, and an output itself 0.5.
LEAST_MEAN = 0.57


def note_overstress(rig: Rig, waves: Mapping[str, Waveform]) -> None:
    """Measurements leave a spike out, so one that passes a pin's rating is reported here."""
    sheet = rig.datasheet
    for net, wave in waves.items():
        unrated = sheet.ratings[sheet.storage] if net in sheet.switched else None
        rating = sheet.ratings.get(net, unrated)
        if rating is None or net in rig.warnings:
            continue
        allowed = rating.printed(rig.vdd)
        if allowed.holds(wave.volts.min()) and allowed.holds(wave.volts.max()):
            continue
        for spike in signals.spikes(wave):
            # What is off the screen is at least that far out.
            doubt = 0.0 if wave.clipped else wave.level_bound(spike.volts)
            if not allowed.holds(spike.volts - math.copysign(doubt, spike.volts)):
                rig.warnings[net] = (
                    f"A spike of {spike.volts:.3g} V{' or more' * wave.clipped} on {net} is beyond "
                    f"its absolute rating ({rating.min} to {rating.max} V). It may have "
                    "harmed the part, or be the probe's: check its ground lead."
                )
                break


def prove_storage_leads(
    rig: Rig, waves: Mapping[str, Waveform], again: Callable[[], Mapping[str, Waveform]]
) -> None:
    """No relay proves a lead that is wired for good, but an output shows what it must read."""
    sheet, discharge = rig.datasheet, rig.safety.discharge
    if prove_storage_leads in rig.memory or not discharge.fixed_monitors:
        return
    if (swing := _swing(waves, sheet.switched)) < HIGH_VOLTS:
        return
    span = -0.1 * sheet.storage_volts, 1.2 * sheet.storage_volts
    seen = read_inputs(rig.rack, discharge.fixed_monitors, *span, cycles=1.0)
    if min(seen.values()) < LEAST_MEAN * swing:
        swing = min(swing, _swing(again(), sheet.switched))  # it may have been on its way down
    if swing < HIGH_VOLTS:
        return
    rig.memory[prove_storage_leads] = True
    discharge.seen_high |= {monitor for monitor in seen if seen[monitor] >= LEAST_MEAN * swing}
    if blind := {monitor for monitor in seen if seen[monitor] < LEAST_MEAN * swing}:
        discharge.blind |= blind
        raise FixtureFault(
            f"{min(blind)} reads {seen[min(blind)]:.0f} V on {sheet.storage}, while an output "
            f"swings {swing:.0f} V. Check its lead, and its probe factor."
        )


def _swing(waves: Mapping[str, Waveform], outputs: list[str]) -> float:
    own = (wave.volts for net, wave in waves.items() if net in outputs)
    return max((float(np.ptp(np.percentile(volts, [10, 90]))) for volts in own), default=0.0)
