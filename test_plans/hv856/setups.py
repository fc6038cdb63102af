"""How HV856 is connected for its rows, and how its lamps are read."""

from collections.abc import Sequence

from bench.plan import Lamp, Measure, Rig, Setup, shared
from dut.hv856.driver import HV856

OUTPUTS = (*HV856.LAMPS, "COM")
RUNNING = Setup(parts=("inductor",), scope=OUTPUTS, volts="CS")
LOADED = Setup(parts=("inductor", "lamps"), scope=OUTPUTS, volts="CS")
SWITCH_NODE = Setup(parts=("inductor", "lamps"), scope=("LX", "EL1", "COM"), volts="CS")
GENERATED = Setup(
    parts=("inductor",), generator=("SCK", "SDI"), scope=("SCK", "SDI", "EL1", "COM"), volts="CS"
)
THREE_LAMPS = tuple((lamp, 3e-9) for lamp in HV856.LAMPS)  # of 1 in² each
ALL_ON = dict.fromkeys(HV856.LAMPS, 7)
WINDOW = 32e-3  # two groups of seven cycles, at any frequency within the limits
CODE_WINDOW = 19e-3  # one group, likewise
WINDOWS = (WINDOW, 4 * WINDOW, 16 * WINDOW)


def on_scope(rig: Rig) -> list[str]:
    return [lamp for lamp in HV856.LAMPS if lamp in rig.route.scope]


def lamps(rig: Rig, nets: Sequence[str] = ()) -> dict[str, Lamp]:
    return Measure(rig).lamps_for(HV856.GROUP + 2, nets or on_scope(rig), WINDOWS)


def codes_shown(rig: Rig, nets: Sequence[str] = HV856.LAMPS) -> dict[str, int]:
    found = Measure(rig).lamps_for(HV856.GROUP, nets, (CODE_WINDOW, *WINDOWS), points=1500)
    return {net: lamp.code(HV856.GROUP) for net, lamp in found.items()}


@shared
def all_at(rig: Rig, chip: HV856, code: int) -> dict[str, Lamp]:
    """The lamps that are on the scope, with all three at one code."""
    chip.set_brightness(dict.fromkeys(HV856.LAMPS, code), converter=True)
    return lamps(rig)
