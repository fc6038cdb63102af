"""How MAX14521E is connected for its rows, and how its lamps are read."""

from collections.abc import Mapping
from dataclasses import replace

from bench.plan import Conditions, Lamp, Measure, Reading, Rig, Setup
from dut.max14521e.driver import MAX14521E

# The scope has four channels, so the lamps are seen in pairs, each with COM and CS.
PAIRS = {"EL1+EL2": ("EL1", "EL2"), "EL3+EL4": ("EL3", "EL4")}
LOAD = ("inductor", "lamps")
FOUR_LAMPS = tuple((lamp, 2.5e-9) for lamp in MAX14521E.LAMPS)  # the table's 10 nF in all
FIRST_PAIR = Setup(LOAD, scope=("EL1", "EL2", "COM", "CS"), volts="CS")
FIRST_LAMP = FIRST_PAIR.only("EL1", "COM")
TWO_LAMPS = FIRST_PAIR.only("EL1", "EL2", "COM")
AUX_DRIVEN = replace(FIRST_PAIR, generator=("AUX",))
SWITCHING = Setup(("rload",), scope=("LX",), meter="LX", smu="VBAT", absent=("inductor",))
OUTPUTS = (*MAX14521E.LAMPS, "COM")
VOLTS_PER_CODE = 150 / 31  # the peak, to choose ranges and tell codes apart
CHARGING = 5e-3


def driver(rig: Rig) -> MAX14521E:
    assert isinstance(rig.chip, MAX14521E)
    return rig.chip


def pair_of(at: Conditions) -> tuple[str, ...]:
    if "pair" in at:
        return PAIRS[str(at["pair"])]
    return next(pair for pair in PAIRS.values() if at["lamp"] in pair)


def lit(at: Conditions) -> Setup:
    """For a test with a `pair` or a `lamp` parameter."""
    return replace(FIRST_PAIR, scope=(*pair_of(at), "COM", "CS"))


def lit_pair(at: Conditions) -> Setup:
    return lit(at).only(*pair_of(at), "COM", loaded=FOUR_LAMPS)


def lit_by_aux(at: Conditions) -> Setup:
    return replace(lit(at), generator=("AUX",)).only(*pair_of(at), "COM")


def lamps(rig: Rig, top_code: float, hertz: float = 200.0, cycles: float = 3) -> dict[str, Lamp]:
    """The connected lamps, on a range that suits the highest code of any lamp."""
    nets = [net for net in rig.route.scope if net != "CS"]
    top = top_code * VOLTS_PER_CODE
    rig.clock.sleep(CHARGING)
    spans = dict.fromkeys(nets, (-0.04 * top, 1.08 * top))
    waves = Measure(rig).capture(nets, cycles / hertz, 2400, spans=spans)
    return {net: Lamp(waves[net] - waves["COM"], waves["COM"]) for net in nets if net != "COM"}


def codes_shown(rig: Rig, choices: tuple[int, ...] = (0, 8, 16, 31)) -> dict[str, int]:
    """For each connected lamp, the one of these codes that its voltage is nearest to."""
    shown = {}
    for net, lamp in lamps(rig, max(choices)).items():
        peak = 0.0 if lamp.is_dark else lamp.peak_to_peak.value / 2
        misses = {code: abs(code * VOLTS_PER_CODE - peak) for code in choices}
        shown[net] = min(misses, key=misses.__getitem__)
    return shown


def all_at(code: int) -> Mapping[str, int]:
    return dict.fromkeys(MAX14521E.LAMPS, code)


def storage_volts(rig: Rig) -> Reading:
    """CS while the wave is square, which holds it at the brightest lamp's peak."""
    rig.clock.sleep(CHARGING)
    return Measure(rig).volts(cycles=0.2)


def in_chamber(at: Conditions) -> bool:
    """There one trial beyond a limit stands in for the search."""
    return at["temperature"] != 25
