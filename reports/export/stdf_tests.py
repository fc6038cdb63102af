"""A lot's tests in STDF: a PTR for each result, and a TSR for each test."""

import math
import struct
from collections import Counter
from dataclasses import dataclass, field

from reports.errors import Refused
from reports.export.stdf_records import (
    ALL_SITES,
    HEAD,
    SITE,
    ascii_unit,
    counted,
    encode,
    float32,
)
from reports.lot.bins import name_of, number_of
from reports.record import Result, Verdict

_ALARM, _NO_VALUE, _NO_VERDICT, _FAILED = 0x01, 0x02, 0x40, 0x80
# "Failed" is void beside "no verdict". It is set so that a reader of that bit alone sees no pass.
_TEST_FLAGS: dict[Verdict, int] = {
    "pass": 0,
    "fail": _FAILED,
    "info": _NO_VERDICT,
    "inconclusive": _NO_VERDICT | _FAILED,
    "error": _NO_VERDICT | _FAILED | _ALARM,
}
_ABOVE_HIGH, _BELOW_LOW, _LIMITS_INCLUSIVE = 0x08, 0x10, 0xC0
_NO_SPEC_LIMITS, _NO_LOW_LIMIT, _NO_HIGH_LIMIT = 0x0E, 0x40, 0x80
_NO_EXTREMES, _NO_SUMS, _NO_TEST_TIME = 0x03, 0x30, 0xCC  # a TSR's OPT_FLAG
_PREFIXED_UNITS = {"V", "Vpp", "Vrms", "A", "Hz", "s", "ohm", "F", "H", "W"}


@dataclass
class LotTest:
    """Readers take a test's unit, limits and scale from its first PTR, for the whole file."""

    number: int
    name: str
    described: Result | None = None  # the first result that has a unit, a limit or a value
    scale: int | None = None
    verdicts: Counter[Verdict] = field(default_factory=Counter)
    measured: list[float] = field(default_factory=list)

    @property
    def is_settled(self) -> bool:
        """Whether later results can no longer change its PTRs."""
        return self.scale is not None

    def count(self, result: Result) -> None:
        self.verdicts[result.verdict] += 1
        if not _is_bare(result):
            self.described = self.described or result
            self.scale = _scale(result) if self.scale is None else self.scale
        value = _value(result)
        if value is not None and result.method == "measured" and result.verdict != "error":
            self.measured.append(value)

    def result_record(self, result: Result) -> bytes:
        judged = (self.described or result) if _is_bare(result) else result
        low, high, value = judged.low, judged.high, _value(result)
        options = _NO_SPEC_LIMITS
        options |= _NO_LOW_LIMIT if low is None else 0
        options |= _NO_HIGH_LIMIT if high is None else 0
        return encode(
            "PTR",
            *(self.number, HEAD, SITE),
            _TEST_FLAGS[result.verdict] | (_NO_VALUE if value is None else 0),
            _LIMITS_INCLUSIVE | _side(result),
            value or 0.0,
            self.name,
            "bench error" if result.verdict == "error" else "",
            # Limits go in every PTR: left out, the first one's would stand for the rest of the lot.
            struct.pack("<Bbbbff", options, *[self.scale or 0] * 3, float32(low), float32(high)),
            ascii_unit(judged.unit),
            counted("%9.4f") * 3,
            struct.pack("<ff", 0, 0),
        )

    def synopsis_record(self) -> bytes:
        values, executed = self.measured, self.verdicts.total()
        # Readers divide the sums by the count of executions, so they must cover every one.
        summed = values if len(values) == executed else []
        options = _NO_TEST_TIME | (0 if values else _NO_EXTREMES) | (0 if summed else _NO_SUMS)
        figures = (
            min(values, default=0),
            max(values, default=0),
            math.fsum(summed),
            math.fsum(value * value for value in summed),
        )
        return encode(
            "TSR",
            *(ALL_SITES, 0, b"P", self.number),
            *(executed, self.verdicts["fail"], self.verdicts["error"]),
            *(self.name, "", ""),
            struct.pack("<B5f", options, 0, *map(float32, figures)),
        )


def lot_test(result: Result, tests: dict[int, LotTest]) -> LotTest:
    """The test that an executed result belongs to. A new one joins `tests`."""
    number, name = number_of(result), name_of(result)
    test = tests.get(number) or tests.setdefault(number, LotTest(number, name))
    if test.name != name:
        raise Refused(
            f"the tests {test.name!r} and {name!r} share the STDF number {number}. Rename a "
            "quantity or condition of one in its plan; export this lot as .csv meanwhile."
        )
    return test


def _is_bare(result: Result) -> bool:
    """As when a dead output or a bench error ends the test before its reading."""
    return not result.unit and (result.value, result.low, result.high) == (None, None, None)


def _value(result: Result) -> float | None:
    return result.value if math.isfinite(float32(result.value)) else None


def _side(result: Result) -> int:
    if result.value is None:
        return 0
    above = result.high is not None and result.value > result.high
    below = result.low is not None and result.value < result.low
    return _ABOVE_HIGH * above | _BELOW_LOW * below


def _scale(result: Result) -> int | None:
    """The power of ten by which a viewer multiplies for display: 3 shows volts as mV."""
    if ascii_unit(result.unit) not in _PREFIXED_UNITS:
        return 0
    size = max(abs(n or 0) for n in (result.low, result.high, result.typical)) or result.value
    return min(max(-3 * math.floor(math.log10(abs(size)) / 3), -12), 15) if size else None
