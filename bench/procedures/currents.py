"""Supply and leakage currents."""

from bench.rig.measure import Measure
from bench.rig.rig import Rig
from bench.wiring.ruled_out import SAFE_VOLTS
from instruments.errors import BenchError
from instruments.reading import Reading

LEAKAGE_LIMIT = 1e-3  # far above any limit, so that a leaky part is measured, not clamped
GLANCE_CYCLES = 0.1  # open to mains hum, so never the reading that is judged
LEAST_LOAD_SHARE = 0.5  # of C f V^2; a lossless bridge takes twice C f V^2


def steady_current(rig: Rig) -> Reading:
    """Into the source meter's net, once cables and capacitors have charged."""
    return Measure(rig).settled(rig.smu.current, glance=lambda: rig.smu.current(GLANCE_CYCLES))


def current_at(rig: Rig, volts: float) -> Reading:
    rig.smu.force_voltage(volts, LEAKAGE_LIMIT)
    return steady_current(rig)


def current_at_rail(rig: Rig, level: str) -> Reading:
    """A logic pin's input current, held "low" or "high"."""
    return current_at(rig, {"low": 0.0, "high": rig.vdd}[level])


def require_lamp_load(rig: Rig, watts: float, volts: float, hertz: float) -> None:
    """Show that the part "lamps" is connected, all lit at `volts`, by the power that it takes.

    No DC check can prove its relay, and a loaded row passes more easily without its load.
    """
    lamps = rig.rack.bench.file.parts["lamps"]
    least = LEAST_LOAD_SHARE * lamps.value * len(lamps.between) * hertz * volts**2
    if volts > SAFE_VOLTS and watts < least:  # a dead converter is the part's fault
        where = f"relay {lamps.relay}" if lamps.relay else "their leads"
        raise BenchError(
            f"the lamps take {watts * 1e3:.1f} mW at {volts:.0f} V, too little for them to be "
            f"connected. Check {where}."
        )
