"""How HV881 is connected for its rows, and how its lamps are read."""

from collections.abc import Mapping
from dataclasses import replace

from bench import signals
from bench.plan import Conditions, Lamp, Measure, Reading, Rig, Setup, shared
from bench.procedures.currents import require_lamp_load
from dut.hv881.driver import HV881

# Resistors by the typical frequency that they set, or by their ohms. At 0 Hz, SEL is the clock.
REL = {0: "rel_ground", 200: "rel_2m", 800: "rel_500k", 1000: "rel_400k"}
RSW = {50e3: "rsw_1m8", 90e3: "rsw_1m", 200e3: "rsw_450k"}
RSL = {400e3: "rsl_400k", 800e3: "rsl_800k"}
QUICK = 800  # the lamp frequency at which codes are read, where a row names none
BANKS = [HV881.LAMPS[first : first + 3] for first in range(0, len(HV881.LAMPS), 3)]
OUTPUTS = (*HV881.LAMPS, "COM")
SIXTEEN_LAMPS = tuple((lamp, 1e-9) for lamp in HV881.LAMPS)  # of 0.3 in² each
TIMING = ("REL", "RSW", "RSLOPE")  # a second resistor on one of these would change its figure
ALL_ON = dict.fromkeys(HV881.LAMPS, 15)


def resistors(fel: float = 200, fsw: float = 90e3, rsl: float = 800e3) -> tuple[str, ...]:
    return REL[int(fel)], RSW[fsw], RSL[rsl]


def bank(number: int = 0, fel: float = QUICK, fsw: float = 90e3, *, loaded: bool = False) -> Setup:
    """The running converter, with the scope on three outputs and COM."""
    parts = (*resistors(fel, fsw, 400e3), "rreg", "inductor", *["lamps"] * loaded)
    return Setup(parts, scope=(*BANKS[number], "COM"), volts="CS", unloaded=TIMING)


def one_lamp(at: Conditions, unloaded: tuple[str, ...] = ()) -> Setup:
    lamp = str(at["lamp"])
    return bank(HV881.LAMPS.index(lamp) // 3).only(lamp, "COM", unloaded=unloaded)


def any_lamp(setup: Setup) -> Setup:
    """For a test of function, which reads whatever lamps of its bank are on the scope."""
    return setup.only(setup.scope[0], "COM")


def gate(fel: float = 200, fsw: float = 90e3, rsl: float = 800e3) -> Setup:
    """A capacitor in the MOSFET's place, and the source meter holding CS."""
    parts = (*resistors(fel, fsw, rsl), "rreg", "gate_load")
    bare = (*TIMING, *OUTPUTS, "GATE")
    return Setup(parts, ("EL1", "COM", "GATE"), smu="CS", absent=("inductor",), unloaded=bare)


APPLICATION = Setup(
    (*resistors(), "rreg", "inductor", "lamps"), scope=("EL1", "COM"), volts="CS", unloaded=TIMING
)
FULL_LOAD = APPLICATION.only("COM", volts="CS", loaded=SIXTEEN_LAMPS)
CLOCKED = replace(bank(fel=0), generator=("SEL", "EN"))


def lamps(rig: Rig, hertz: float = QUICK) -> dict[str, Lamp]:
    """Those on the scope, for a whole group, down to half the expected frequency."""
    nets = [net for net in rig.route.setup.scope if net in HV881.LAMPS]
    windows = [groups * HV881.GROUP / hertz for groups in (1.2, 2.2)]
    return Measure(rig).lamps_for(HV881.GROUP, nets, windows, points=1200)


def codes_shown(rig: Rig, hertz: float = QUICK) -> dict[str, int]:
    return {net: lamp.code(HV881.GROUP) for net, lamp in lamps(rig, hertz).items()}


def staggered(step: int) -> dict[str, int]:
    """No two lamps have the same code, and in sixteen steps each lamp has every code."""
    return {lamp: (step + 7 * index) % 16 for index, lamp in enumerate(HV881.LAMPS)}


def wrong_codes(shown: Mapping[str, int], sent: Mapping[str, int]) -> dict[str, str]:
    return {
        lamp: f"{code} for {sent.get(lamp, 0)}"
        for lamp, code in shown.items()
        if code != sent.get(lamp, 0)
    }


@shared
def shares_at(rig: Rig, chip: HV881, step: int) -> dict[str, Reading]:
    chip.set_brightness(staggered(step))
    return {net: lamp.lit_share(HV881.GROUP) for net, lamp in lamps(rig).items()}


@shared
def all_on(rig: Rig, chip: HV881) -> dict[str, Lamp]:
    chip.set_brightness(ALL_ON)
    return lamps(rig)


def set_by(rig: Rig, part: str, reading: Reading) -> Reading:
    """A figure that scales with a component is only as sure as that component's value."""
    fitted = rig.part(part)
    return reading.widened(reading.value * fitted.uncertainty / fitted.value)


def lamp_frequency(rig: Rig, expected: float) -> Reading:
    return signals.frequency(Measure(rig).capture(["COM"], 6 / expected)["COM"])


def full_load(rig: Rig, chip: HV881) -> tuple[Reading, Reading, Reading]:
    """Input current, CS voltage and lamp frequency, once the lamps are shown to be connected."""
    chip.set_brightness(ALL_ON)
    volts, hertz = Measure(rig).volts(), lamp_frequency(rig, 200)
    amps = rig.supply_current("VIN")
    require_lamp_load(rig, amps.value * rig.levels["vin"], volts.value, hertz.value)
    return amps + rig.supply_current("VDD"), volts, set_by(rig, REL[200], hertz)
