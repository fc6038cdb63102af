"""Bins and test numbers. Both are functions of a record alone, and are promised for ever."""

import hashlib
import json
from dataclasses import dataclass
from functools import lru_cache

from reports.record import Record, Result

HARD_BINS = {
    1: "pass",
    2: "fail",
    3: "inconclusive",
    4: "contact open",
    5: "contact short",
    6: "bench error",
    7: "aborted",
    8: "partial",
}
_BY_VERDICT = {"pass": 1, "fail": 2, "inconclusive": 3, "error": 6, "aborted": 7, "partial": 8}
_ROW_BINS = range(100, 32768)  # STDF allows no bin above 32767
_TEST_NUMBERS = range(1, 2**31)  # some readers keep the number in a signed field


@dataclass(frozen=True)
class Bin:
    hard: int
    soft: int
    name: str  # of the soft bin: the first failing row, else the hard bin's name


def bin_of(record: Record) -> Bin:
    hard = _BY_VERDICT[record.verdict]
    if record.verdict == "error" and record.contact == "open" and record.safe:
        hard = 4
    elif record.verdict == "fail" and record.contact == "short":
        hard = 5
    elif record.verdict == "fail":
        for result in record.results:
            if result.verdict == "fail":
                return Bin(hard, _number(result.row, _ROW_BINS), result.row)
    return Bin(hard, hard, HARD_BINS[hard])


def number_of(result: Result) -> int:
    """The test number: a hash of row, quantity and conditions, so no other test can move it."""
    return _identify(result.row, result.quantity, tuple(result.conditions.items()))[0]


def name_of(result: Result) -> str:
    """The name that goes with the test number: `vlamp.peak lamp=1 vdd=3.3`."""
    return _identify(result.row, result.quantity, tuple(result.conditions.items()))[1]


@lru_cache(maxsize=16384)
def _identify(
    row: str, quantity: str, conditions: tuple[tuple[str, int | float | str], ...]
) -> tuple[int, str]:
    # 3 and 3.0 are one condition, and so are 0.3 and 0.1 + 0.2. Adding zero clears a minus zero.
    pairs = sorted(
        (name, value if isinstance(value, str) else f"{value + 0.0:.12g}")
        for name, value in conditions
    )
    words = [f"{row}.{quantity}" if quantity else row, *(f"{n}={v}" for n, v in pairs)]
    return _number(json.dumps([row, quantity, pairs]), _TEST_NUMBERS), " ".join(words)


def _number(text: str, among: range) -> int:
    digest = hashlib.sha256(text.encode("utf-8", "surrogatepass")).digest()
    return among[int.from_bytes(digest[:8], "big") % len(among)]
