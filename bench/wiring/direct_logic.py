"""The VDD at which the adapter's own 3.3 V levels suit a chip, on a bench with no translator."""

from __future__ import annotations

from dut.datasheet import Datasheet

LOWEST_HIGH, HIGHEST_HIGH = 3.3 * 0.95, 3.3 * 1.05  # by the tolerance of a board's regulator
ADAPTER_MAX_VOLTS = 5.25  # its pins are 5 V tolerant, and the bus is pulled up to VDD
# Where a datasheet gives no input levels: the strictest that CMOS inputs commonly ask.
LEAST_SHARE, MOST_ABOVE_VDD = 0.8, 0.5


def suits(datasheet: Datasheet, vdd: float) -> bool:
    """Whether a high level is within every input's rating, and sure to be taken as high."""
    low, high = LEAST_SHARE * vdd, vdd + MOST_ABOVE_VDD
    rows = [row.printed(vdd) for row in datasheet.rows.values() if row.logic_high]
    is_valid = all(row.holds(LOWEST_HIGH) and row.holds(HIGHEST_HIGH) for row in rows)
    return (
        vdd <= ADAPTER_MAX_VOLTS
        and all(datasheet.ratings[net].printed(vdd).holds(HIGHEST_HIGH) for net in datasheet.logic)
        and (is_valid if rows else low <= LOWEST_HIGH and high >= HIGHEST_HIGH)
    )


def stand_in_vdd(datasheet: Datasheet) -> float | None:
    """The nominal VDD if it suits, or else the nearest tenth of a volt that does."""
    nominal = float(datasheet.nominal["vdd"])
    ranges = [datasheet.ratings["VDD"], *filter(None, [datasheet.operating.get("vdd")])]
    tenths = (tenth / 10 for tenth in range(1, int(10 * ADAPTER_MAX_VOLTS) + 1))
    usable = [
        vdd
        for vdd in (nominal, *tenths)
        if suits(datasheet, vdd) and all(each.printed(vdd).holds(vdd) for each in ranges)
    ]
    return min(usable, key=lambda vdd: abs(vdd - nominal), default=None)
