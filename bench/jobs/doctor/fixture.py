"""The doctor's own measurements. None takes a pin beyond the nominal VDD."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator

import numpy as np

from bench import signals
from bench.jobs.doctor.findings import Finding
from bench.procedures.currents import current_at, steady_current
from bench.rig.measure import Measure, On
from bench.rig.rig import Rig
from bench.wiring.bench_file import GROUND
from bench.wiring.graph import is_terminal
from bench.wiring.lacks import Unavailable
from bench.wiring.setups import Setup
from instruments.errors import Compliance, Nack, NoSignal
from reports.units import format_value

RATES = (100e3, 400e3)
RATE_TOLERANCE = 0.02  # a lost divisor or phase is 50 % or more
NOBODY = 0x7F  # I2C reserves this address, and no data follows it
CLOCKS = 9
SHORTEST_STEP = 1e-6


def bus_clock(rig: Rig) -> str | None:
    """The net that the adapter's SCL pin can drive."""
    wiring = rig.rack.bench.wiring
    return next((net for net in rig.datasheet.logic if wiring.paths("adapter.AD0", net)), None)


def check_scl_rate(rig: Rig, net: str, hertz: float) -> Finding:
    """The clocks of one address byte, which a part need not answer."""
    rig.apply(Setup(tuple(rig.datasheet.contact_parts), scope=(net,)), rig.nominal)
    port, subject = rig.chip.port, f"{net} {hertz / 1e3:g} kHz"
    rate = port.set_i2c_rate(hertz)

    def address() -> None:
        with contextlib.suppress(Nack):
            port.i2c_write(NOBODY, b"")

    try:
        rising = _edges(rig, net, 3 * CLOCKS / rate, address)[0][:CLOCKS]
    finally:
        port.set_i2c_rate(RATES[0])
    if len(rising) < 3:
        mend = "Check the pull-up and the translator, and shorten the I2C wires."
        return Finding("clock", subject, "fail", f"The scope sees no clock on {net}.", mend)
    # The median passes over the low times that the driver pads where SDA changes.
    measured = 1 / float(np.median(np.diff(rising)))
    detail = f"The scope measures {measured / 1e3:.1f} kHz."
    if abs(measured / rate - 1) <= RATE_TOLERANCE:
        return Finding("clock", subject, "ok", detail)
    mend = "Replug the adapter. If the rate stays wrong, fit a genuine FT232H."
    return Finding("clock", subject, "fail", f"{detail} It should be {rate / 1e3:.1f}.", mend)


def check_pin_step(rig: Rig) -> Finding:
    """With no I2C, all that shows of the adapter's clock is the length of one step of a pin."""
    for net in reversed(rig.datasheet.logic):
        with contextlib.suppress(Unavailable):
            rig.apply(Setup(tuple(rig.datasheet.contact_parts), scope=(net,)), rig.nominal)
            break
    else:
        raise Unavailable("there is no I2C, and the scope reaches none of the adapter's pins")
    pulse = [{net: True}, {net: False}]
    rising, falling = _edges(rig, net, 20 * SHORTEST_STEP, lambda: rig.chip.port.play(pulse))
    if not (rising and falling):
        mend = "Check the translator, and shorten the adapter's wires."
        return Finding("clock", net, "fail", f"The scope sees no pulse on {net}.", mend)
    width = falling[0] - rising[0]
    detail = f"There is no I2C. One step of the adapter lasts {width * 1e6:.2f} us on the scope."
    if width >= SHORTEST_STEP:
        return Finding("clock", net, "ok", detail)
    mend = "The drivers count on 1 us. Check the translator's edges, or fit another adapter."
    return Finding("clock", net, "fail", detail, mend)


def leakage_nets(rig: Rig) -> Iterator[str]:
    """The pins that the source meter can have to itself."""
    conducting = [
        pair
        for part in rig.rack.bench.wiring.connected(rig.datasheet.contact_parts).values()
        if part.kind in ("resistor", "inductor")
        for pair in part.between
    ]
    for net in rig.datasheet.ratings:
        with contextlib.suppress(Unavailable):
            route = rig.plan(_alone(rig, net), rig.nominal)
            reached = route.group(net)
            for _ in conducting:
                ends = (end for pair in conducting if reached.intersection(pair) for end in pair)
                reached = reached.union(*map(route.group, ends))
            if GROUND not in reached and {*filter(is_terminal, reached)} == {"smu"}:
                yield net


def check_leakage(rig: Rig, net: str) -> Finding:
    """With the socket empty the true current is zero, so a reading must lie within its U."""
    mend = (
        "Clean and dry the socket and the board, and check that net's relays and cables. If they "
        "cannot do better, lower isolation_ohms under [reed_relays], which widens the uncertainty."
    )
    try:
        rig.apply(_alone(rig, net), rig.nominal)
        # A dead part looks like an empty socket, so the pin's rating holds here too.
        rated = rig.datasheet.ratings[net].printed(rig.vdd).high or 0.0
        volts = rig.vdd if rig.vdd <= rated else rated / 2
        reading = steady_current(rig) if net == "VDD" else current_at(rig, volts)
    except Compliance:
        return Finding("leakage", net, "fail", f"{net} is shorted.", "Look for a solder bridge.")
    detail = (
        f"{format_value(reading.value, 'A')} at {volts:g} V; the uncertainty budget allows "
        f"{format_value(reading.uncertainty, 'A')}."
    )
    if abs(reading.value) <= reading.uncertainty:
        return Finding("leakage", net, "ok", detail)
    return Finding("leakage", net, "fail", detail, mend)


def _alone(rig: Rig, net: str) -> Setup:
    return Setup(tuple(rig.datasheet.contact_parts), smu=net, logic=())


def _edges(
    rig: Rig, net: str, seconds: float, stimulus: Callable[[], object]
) -> tuple[list[float], list[float]]:
    """The times of the rising and of the falling edges, from the first rising one."""
    level = rig.vdd / 2
    try:
        wave = Measure(rig).capture(
            [net], seconds, 10_000, trigger=On(net, level, position=0.02), stimulus=stimulus
        )[net]
        rising = [edge.value for edge in signals.edges(wave, level)]
        falling = [edge.value for edge in signals.edges(wave, level, rising=False)]
    except NoSignal:
        return [], []
    return rising, [time for time in falling if rising and time > rising[0]]
