"""Numbers as a datasheet prints them."""

from __future__ import annotations

import contextlib
import math
from decimal import ROUND_CEILING, Decimal

from reports.errors import Refused
from reports.record import Conditions, Result
from reports.tables.quantities import unit_power

PREFIXES = {-15: "f", -12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}
PREFIXED_UNITS = {"V", "A", "Hz", "s", "Ω", "F", "H", "W", "C", "J", "T", "m", "V·s", "SPS", "bps"}
_POWERS = {prefix: power for power, prefix in PREFIXES.items()} | {"u": -6, "\u03bc": -6}
_MOST_DIGITS = 9
_WORDS = {
    *("level", "current", "frequency", "setup", "hold"),
    *("resistance", "capacitance", "inductance", "temperature", "duty"),
}
_CONDITION_UNITS = {
    name: unit
    for unit, names in {
        "V": "vdd vin vbat vcs vreg vlx vpp vpin level aux",
        "A": "isw ilx isink current",
        "Hz": "fsw fel fclk fscl fsel faux frequency",
        "s": "setup hold tsu th",
        "Ω": "rocl roce rel rsw rsl rout rload resistance from_ohms to_ohms",
        "F": "cload ccom cbus capacitance",
        "H": "inductance inductor",
        "°C": "temperature",
        "%": "duty",
    }.items()
    for name in names.split()
}


def scale_for(magnitude: float, unit: str, like: str = "") -> tuple[int, str]:
    """The power of ten in which to print numbers of this size, and the unit with its prefix."""
    like = like.replace("\u2126", "Ω").replace("ohm", "Ω")
    prefixed = unit.partition("/")[0] in PREFIXED_UNITS
    if prefixed and like.endswith(unit) and like.removesuffix(unit) in _POWERS:
        power = _POWERS[like.removesuffix(unit)]
        return power, PREFIXES[power] + unit
    with contextlib.suppress(Refused):  # a row's unit need not fit each of its quantities
        if len(like) > 1:  # one letter, as a prefix, would fit any unit
            return unit_power(like, unit), like
    if not prefixed:
        return 0, unit
    # Rounded first, so that 999.99 mV becomes 1 V and not 1000 mV.
    power = 3 * (Decimal(f"{magnitude:.3e}").adjusted() // 3) if magnitude else 0
    power = max(min(PREFIXES), min(max(PREFIXES), power))
    if unit.endswith("/s") and power > 0:  # V/µs, not MV/s
        return power, f"{unit[:-1]}{PREFIXES[-power]}s"
    return power, PREFIXES[power] + unit


def format_value(
    value: float | None, unit: str, uncertainty: float | None = None, like: str = ""
) -> str:
    """Print "104.9 ± 1.3 V": the uncertainty rounded up to two digits, the value to match.

    Without an uncertainty the value has up to five digits. `like` is the datasheet's printed
    unit ("mA"), and is used when it is a multiple of `unit`.
    """
    if value is None:
        return "–"
    if not math.isfinite(value):
        return f"{value} {unit}".rstrip()
    spread = abs(uncertainty) if uncertainty and math.isfinite(uncertainty) else 0.0
    power, shown_unit = scale_for(max(abs(value), spread), unit, like)
    scaled = Decimal(f"{value:.15g}").scaleb(-power)
    if not spread:
        return f"{_plain(scaled)} {shown_unit}".rstrip()
    error = Decimal(f"{spread:.12g}").scaleb(-power)
    step = Decimal(1).scaleb(max(error.adjusted() - 1, scaled.adjusted() - _MOST_DIGITS))
    scaled, error = scaled.quantize(step), error.quantize(step, ROUND_CEILING)
    style = "f" if abs(step.adjusted()) <= 12 else "e"
    return f"{scaled or abs(scaled):{style}} ± {error:{style}} {shown_unit}".rstrip()


def _plain(number: Decimal) -> str:
    if number == number.to_integral_value() and abs(number) < 10**12:
        return str(int(number))
    rounded = Decimal(f"{number:.4e}").normalize()
    return f"{rounded:f}" if -9 <= rounded.adjusted() < 12 else f"{rounded:e}"


def condition_unit(name: str) -> str:
    """The base unit of a condition, or "" for a label, a code or an unknown name."""
    return _CONDITION_UNITS.get(name, "")


def format_conditions(conditions: Conditions) -> str:
    """Print "VDD 3 V, 25 °C, lamp EL1, code 7"."""
    return ", ".join(_condition(name, value) for name, value in conditions.items())


def _condition(name: str, value: float | str) -> str:
    unit = condition_unit(name)
    text = value if isinstance(value, str) else format_value(value, unit)
    if unit == "°C" and not isinstance(value, str):
        return text
    is_symbol = unit and name not in _WORDS
    return f"{name.upper() if is_symbol else name.replace('_', ' ')} {text}"


def format_limits(result: Result, like: str = "") -> str:
    """Print the bounds that a result was judged against: "95 to 115 V", "≤ 150 nA" or ""."""
    low, high = (format_value(bound, result.unit, like=like) for bound in (result.low, result.high))
    if result.low is None:
        return "" if result.high is None else f"≤ {high}"
    if result.high is None:
        return f"≥ {low}"
    if result.low == result.high:
        return f"= {low}"
    number, _, unit = low.partition(" ")
    return f"{number if high.endswith(f' {unit}') else low} to {high}"


def margin(result: Result) -> float | None:
    """How far the value is inside its nearer limit, in percent; negative outside.

    100 % is half the span between two limits, or the size of a single limit. There is none
    without a limit or such a scale, nor for a count or a go/no-go result.
    """
    value, low, high = result.value, result.low, result.high
    if value is None or result.method != "measured":
        return None
    if low is not None and high is not None:
        inside, scale = min(value - low, high - value), (high - low) / 2
    elif low is not None:
        inside, scale = value - low, abs(low)
    elif high is not None:
        inside, scale = high - value, abs(high)
    else:
        return None
    return _percent(inside, scale)


def deviation(result: Result) -> float | None:
    """How far the value is above its typical, in percent; none where that is absent or zero."""
    if result.value is None or result.typical is None or result.method != "measured":
        return None
    return _percent(result.value - result.typical, abs(result.typical))


def _percent(part: float, whole: float) -> float | None:
    share = 100 * part / whole if whole > 0 else math.nan
    return share if math.isfinite(share) else None
