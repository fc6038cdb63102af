"""The decision rules: a reading and its bounds give a verdict."""

import math
from typing import Literal

from dut.rows import Bounds
from instruments.reading import Reading
from reports.record import Verdict

DecisionRule = Literal["guarded", "simple"]
OVERLOAD = 9.9e37


def is_number(reading: Reading) -> bool:
    return abs(reading.value) < OVERLOAD and 0 <= reading.uncertainty < OVERLOAD


def judge(reading: Reading, bounds: Bounds, rule: DecisionRule = "guarded") -> Verdict:
    """Guarded: pass inside the bounds by the uncertainty, fail outside by it, else inconclusive."""
    if not is_number(reading):
        return "error"
    if bounds.low is None and bounds.high is None:
        return "info"
    low = -math.inf if bounds.low is None else bounds.low
    high = math.inf if bounds.high is None else bounds.high
    guard = reading.uncertainty if rule == "guarded" else 0.0
    margin = min(reading.value - low, high - reading.value)
    if margin >= guard:
        return "pass"
    return "fail" if margin < -guard else "inconclusive"


def resolves(reading: Reading, bounds: Bounds) -> bool:
    """Whether any value at all could pass guarded acceptance with this uncertainty."""
    if bounds.low is None or bounds.high is None:
        return True
    return 2 * reading.uncertainty <= bounds.high - bounds.low
