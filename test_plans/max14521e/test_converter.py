"""The boost switch, working into a resistor so that it never pauses; and the lockout."""

from collections.abc import Callable

import numpy as np
import pytest

from bench import signals
from bench.plan import Conditions, Measure, Reading, Rig, Verify, row, shared
from bench.procedures.linearity import plot_by_code
from dut.max14521e.driver import MAX14521E
from dut.max14521e.registers import SPREAD_DIVIDERS, Converter, Register, Slope
from instruments.errors import Nack
from instruments.reading import Waveform, expanded
from test_plans.max14521e.setups import FIRST_PAIR, SWITCHING, all_at, driver, storage_volts

CONTACT_OHMS = 0.2  # at most, in the load resistor's relay
LOCKED_OUT, RUNNING = 1.1, 3.0
DISCHARGING = 0.06
ON_LX = SWITCHING.only("LX")
LOCKING = FIRST_PAIR.only(volts="CS", free_vdd=True)


def start(rig: Rig, converter: Converter) -> None:
    driver(rig).reset()
    driver(rig).light(all_at(31), slope=Slope.SQUARE, converter=converter)


def switch_node(rig: Rig, seconds: float, top: float, interval: float = 6e-9) -> Waveform:
    spans = {"LX": (-0.15 * top, 1.15 * top)}
    return Measure(rig).capture(["LX"], seconds, round(seconds / interval), spans=spans)["LX"]


@shared
def all_frequencies(rig: Rig, chip: MAX14521E, codes: range) -> list[Reading]:
    start(rig, Converter())
    found = []
    for code in codes:
        chip.write(Register.CONVERTER, Converter(code).byte)
        found.append(signals.frequency(switch_node(rig, 20e-6, rig.levels["vbat"], 10e-9)))
    return found


def frequency_at(rig: Rig, at: Conditions) -> Reading:
    code = int(at["fsw_code"])
    return all_frequencies(rig, driver(rig), range(code & 16, (code | 15) + 1))[code & 15]


@row("fsw_0", setup=ON_LX)
def test_default_frequency(rig: Rig, verify: Verify, at: Conditions) -> None:
    verify(frequency_at(rig, at))


@row("fsw_15", setup=ON_LX)
def test_highest_frequency(rig: Rig, verify: Verify, at: Conditions) -> None:
    verify(frequency_at(rig, at))


@row("fsw_16", setup=ON_LX)
def test_lowest_frequency(rig: Rig, verify: Verify, at: Conditions) -> None:
    verify(frequency_at(rig, at))


@row("fsw_31", setup=ON_LX)
def test_top_of_low_range(rig: Rig, verify: Verify, at: Conditions) -> None:
    verify(frequency_at(rig, at))


@row("fsw_table", setup=ON_LX)
@pytest.mark.parametrize("first", [0, 16])
def test_frequency_table(rig: Rig, chip: MAX14521E, verify: Verify, first: int) -> None:
    found = all_frequencies(rig, chip, range(first, first + 16))
    for code, reading in enumerate(found, start=first):
        verify(reading, "frequency", expected=Converter(code).hertz, fsw_code=code)
    straight = signals.linearity(found)
    for quantity in ("inl", "dnl", "smallest_step"):
        verify(getattr(straight, quantity), quantity)
    plot_by_code(verify, {f"FSW4 = {first // 16}": found}, "Switching frequency", "Hz")


@row("spread", "fm", setup=ON_LX)
@pytest.mark.parametrize("divider", SPREAD_DIVIDERS[1:])
def test_spreading(rig: Rig, verify: Verify, divider: int) -> None:
    converter = Converter(0, divider)
    start(rig, converter)
    wave = switch_node(rig, max(2.5 * divider, 100) / converter.hertz, rig.levels["vbat"], 8e-9)
    times, hertz = signals.cycle_frequencies(wave)
    even = np.linspace(times[0], times[-1], len(times))
    fit = signals.sine_fit(Waveform(np.interp(even, times, hertz), float(even[1] - even[0])))
    centre = fit.offset.value
    # A cycle averages the frequency over its length, and the sweep's shape is not stated.
    shape = fit.peak_to_peak.value * (fit.residual + 1 - float(np.sinc(1 / divider)) ** 3)
    verify((fit.peak_to_peak.widened(expanded(shape)) * (100 / centre)).named("%"), row="spread")
    verify(fit.frequency, row="fm", expected=centre / divider)


@row("rlx", setup=SWITCHING)
def test_switch_resistance(rig: Rig, measure: Measure, verify: Verify, at: Conditions) -> None:
    """From mean values, which the meters read far better than a scope reads a level."""
    start(rig, Converter(0b10000))
    amps, resistance = float(at["isink"]), Reading(0, 0)
    load = rig.part("rload").widened(expanded(CONTACT_OHMS))
    for cycles in (0.2, 1.0):  # a quick first pass finds the voltage that gives the row's current
        supply = amps * (load.value + resistance.value)
        rig.smu.force_voltage(supply, 2 * amps)
        # The mean on LX is the supply for the open share, and the drop for the rest.
        open_share = (signals.duty(switch_node(rig, 50e-6, supply, 3e-9)) / 100).named("")
        total = measure.volts(cycles) / rig.smu.current(cycles) + load
        resistance = total * (-open_share + 1) - load.value
    verify(resistance)


def lockout_trial(rig: Rig, *, rising: bool) -> Callable[[float], tuple[bool, Reading]]:
    """Whether the converter runs at a VDD that is reached from below, or from above."""

    def trial(volts: float) -> tuple[bool, Reading]:
        rig.set_supply("vdd", LOCKED_OUT if rising else RUNNING)
        if rising:
            rig.set_supply("vdd", volts)
        try:
            driver(rig).reset()
            driver(rig).light(all_at(8), slope=Slope.SQUARE)
        except Nack:
            return False, rig.supply_voltage("VDD")
        rig.set_supply("vdd", volts)
        rig.clock.sleep(DISCHARGING)
        return storage_volts(rig).value > 20, rig.supply_voltage("VDD")

    return trial


@row("vuv", setup=LOCKING)
def test_lockout(rig: Rig, verify: Verify) -> None:
    verify.threshold(lockout_trial(rig, rising=True), easy=RUNNING, hard=1.3, resolution=0.03)


@row("vuv_hyst", setup=LOCKING)
def test_lockout_hysteresis(rig: Rig, verify: Verify) -> None:
    on, off = (
        signals.search_threshold(lockout_trial(rig, rising=rising), RUNNING, 1.3, 0.004)
        for rising in (True, False)
    )
    assert on.bracketed, "the lockout does not end between 1.3 and 3 V"
    assert off.bracketed, "the lockout does not begin between 3 and 1.3 V"
    verify(on.reading - off.reading)
