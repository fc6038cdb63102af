"""How SM8143's conditions choose the fixture's parts, and how its lamp is lit and read."""

from dataclasses import replace

from bench import signals
from bench.plan import PHOTODIODE, Conditions, Measure, Reading, Rig, Setup
from dut.sm8143.driver import SM8143
from instruments.errors import BenchError
from instruments.reading import Waveform

LAMP = ("LAMP", "OUT2")
FILMS = ((), ("one_film",), ("two_films",))
CYCLES = 4.3
SLOW_ROCE = 360e3
# Nothing regulates, so any other component would move the figures. `confirm_load` sees to the lamp.
ONLY_NAMED = Setup(absent=("inductor", "clamp"), unloaded=("OCL", "OCE"))


def _resistor(name: str, ohms: float | str) -> str:
    return f"{name}_{float(ohms) / 1e3:g}k"


def _lamp(at: Conditions) -> tuple[str, ...]:
    return (f"lamp_{at['lamp']}", *FILMS[int(at.get("films", 0))])


def boosted(at: Conditions, *, clamp: bool = True) -> Setup:
    """The application circuit."""
    make = f"_make_{at['make']}" if "make" in at else ""
    parts = [f"inductor_{float(at['inductor']) * 1e6:g}u{make}", *_lamp(at)]
    parts += [_resistor(name, at[name]) for name in ("rocl", "roce")]
    if (rout := at.get("rout", 0)) != 20e3:  # which is always connected
        parts.append(_resistor("rout", rout))
    parts += ["clamp"] * clamp
    return replace(ONLY_NAMED, parts=tuple(parts), scope=(*LAMP, "CHV", "LDR"), volts="CHV")


def watched(at: Conditions) -> Setup:
    return boosted(at).only(*LAMP, volts="CHV")


def metered(at: Conditions) -> Setup:
    """The same, powered by the source meter: a supply reads 13 mA to no better than 3 mA."""
    return replace(boosted(at), scope=LAMP, volts=None, meter=PHOTODIODE, smu="VDD")


def held(
    rocl: float = 180e3, roce: float = 180e3, lamp: tuple[str, ...] = ("lamp_30cm2",)
) -> Setup:
    """No inductor, and CHV on a low supply: harmless with any resistors, or no lamp."""
    parts = ("pull_up", _resistor("rocl", rocl), _resistor("roce", roce), *lamp)
    return replace(ONLY_NAMED, parts=parts, scope=(*LAMP, "LDR"), supplies=(("CHV", "held"),))


def across_lamp(rig: Rig, roce: float | str) -> Waveform:
    waves = Measure(rig).capture(LAMP, CYCLES / SM8143.lamp_hertz(float(roce)))
    return waves["LAMP"] - waves["OUT2"]


def switch_node(rig: Rig, rocl: float) -> Waveform:
    """In a `held` setup."""
    duration, spans = CYCLES / SM8143.switching_hertz(rocl), {"LDR": (-0.4, rig.vdd + 0.4)}
    return Measure(rig).capture(["LDR"], duration, 4000, spans=spans)["LDR"]


def confirm_load(rig: Rig, chip: SM8143, at: Conditions) -> None:
    """Show by its time constant that the lamp is really there, before anything is boosted.

    A relay is checked once a unit; what the operator fits, each time; a lamp that is wired for
    good, never. Ends disabled.
    """
    setup, name = rig.route.setup, _lamp(at)[0]
    is_known = (confirm_load, name) in rig.memory and not rig.route.by_hand
    if is_known or rig.rack.bench.file.parts[name].is_fixed:
        return
    rig.apply(held(roce=SLOW_ROCE, lamp=_lamp(at)), rig.nominal)
    chip.enable()
    farads = signals.rise_time(across_lamp(rig, SLOW_ROCE)).value / 2.2 / rig.part("rout").value
    chip.disable()
    if not 0.7 < farads / rig.part(name).value < 1.4:
        raise BenchError(
            f"the outputs carry {farads * 1e9:.1f} nF, and {name} has "
            f"{rig.part(name).value * 1e9:.1f} nF. Check that it, and no other lamp, is connected."
        )
    rig.memory[confirm_load, name] = True
    rig.apply(setup, {**rig.nominal, "vdd": at["vdd"]})


def light(rig: Rig, chip: SM8143, at: Conditions) -> Reading:
    """Enable the part, and wait for the meter's reading to settle: mean CHV, or luminance."""
    confirm_load(rig, chip, at)
    chip.enable()
    measure = Measure(rig)
    return measure.luminance() if rig.route.setup.meter == PHOTODIODE else measure.volts(cycles=10)
