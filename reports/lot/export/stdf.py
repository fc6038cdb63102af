"""One lot as STDF V4. Every flag comes from the record's verdicts, never from rounded numbers."""

import math
import struct
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import IO

from reports.errors import Refused
from reports.lot.bins import HARD_BINS, name_of, number_of
from reports.lot.export.stdf_records import ascii_unit, counted, encode, float32
from reports.lot.yields import Attempt
from reports.record import Record, Result, UnitVerdict, Verdict

HEAD, SITE, ALL_SITES = 1, 1, 255
_MISSING_U4, _MISSING_U2, _MISSING_I2 = 2**32 - 1, 2**16 - 1, -(2**15)

_ALARM, _NO_VALUE, _NOT_RUN, _NO_VERDICT, _FAILED = 0x01, 0x02, 0x10, 0x40, 0x80
# "Failed" is void beside "no verdict". It is set so that a reader of that bit alone sees no pass.
_TEST_FLAGS: dict[Verdict, int] = {
    "pass": 0,
    "fail": _FAILED,
    "info": _NO_VERDICT,
    "inconclusive": _NO_VERDICT | _FAILED,
    "error": _NO_VERDICT | _FAILED | _ALARM,
    "not_run": _NO_VERDICT | _NOT_RUN,
}
_RETEST, _ABNORMAL_END, _PART_FAILED, _PART_UNJUDGED = 0x01, 0x04, 0x08, 0x10
_PART_FLAGS: dict[UnitVerdict, int] = {
    "pass": 0,
    "fail": _PART_FAILED,
    "inconclusive": _PART_FAILED,
    "partial": _PART_FAILED | _PART_UNJUDGED,
    "error": _PART_FAILED | _PART_UNJUDGED | _ABNORMAL_END,
    "aborted": _PART_FAILED | _PART_UNJUDGED | _ABNORMAL_END,
}
_LIMITS_INCLUSIVE = 0xC0
_NO_SPEC_LIMITS, _NO_LOW_LIMIT, _NO_HIGH_LIMIT = 0x0E, 0x40, 0x80
_NO_TEST_TIME, _NO_STATISTICS = 0xCC, 0xFF  # a TSR's OPT_FLAG
_PREFIXED_UNITS = {"V", "Vpp", "Vrms", "A", "Hz", "s", "ohm", "F", "H", "W"}


@dataclass
class _Test:
    name: str
    scale: int
    verdicts: Counter[Verdict] = field(default_factory=Counter)
    measured: list[float] = field(default_factory=list)


def write_stdf(attempts: Sequence[Attempt], records: Iterable[Record], file: IO[bytes]) -> None:
    """Write attempts of one chip and lot, oldest first, with their records in the same order."""
    tests: dict[int, _Test] = {}
    units: set[tuple[str, ...]] = set()
    finish = 0
    file.write(encode("FAR", 2, 4))
    for attempt, record in zip(attempts, records, strict=True):
        if not units:
            file.write(_master_information(attempts, record))
        file.write(encode("PIR", HEAD, SITE))
        file.write(b"".join(_test_result(result, tests) for result in record.results))
        file.write(_part_result(attempt, record, retest=attempt.unit in units))
        units.add(attempt.unit)
        finish = max(finish, _seconds(record.finished or record.started))
    file.writelines(_test_synopsis(number, test) for number, test in tests.items())
    file.writelines(_bins(attempts))
    abnormal = sum(bool(_PART_FLAGS[a.verdict] & _ABNORMAL_END) for a in attempts)
    good = sum(a.verdict == "pass" for a in attempts)
    retests = len(attempts) - len(units)
    file.write(encode("PCR", ALL_SITES, 0, len(attempts), retests, abnormal, good, _MISSING_U4))
    file.write(encode("MRR", finish, b" ", "", "VIRTUAL" if attempts[0].virtual else ""))


def _seconds(time: datetime) -> int:
    return min(max(int(time.timestamp()), 0), _MISSING_U4)


def _master_information(attempts: Sequence[Attempt], first: Record) -> bytes:
    def every(values: Iterable[str]) -> str:
        return ",".join(sorted(set(values) - {""}))

    profile = every(a.profile for a in attempts)
    mode = b"D" if first.virtual else b"P" if profile == "production" else b"E"
    start = _seconds(first.started)
    texts = {
        "LOT_ID": first.lot,
        "PART_TYP": first.chip,
        "NODE_NAM": every(a.station for a in attempts),
        "TSTR_TYP": "elbench VIRTUAL" if first.virtual else "elbench",
        "JOB_NAM": first.chip,
        "JOB_REV": first.hashes.get("plans", ""),
        "SBLOT_ID": "",
        "OPER_NAM": every(a.operator for a in attempts),
        "EXEC_TYP": "elbench",
        "EXEC_VER": first.software,
        "TEST_COD": profile,
        "TST_TEMP": "",
        "USER_TXT": "VIRTUAL: modelled parts on a modelled bench" if first.virtual else "",
    }
    return encode("MIR", start, start, 1, mode, b" ", b" ", _MISSING_U2, b" ", *texts.values())


def _scale(result: Result) -> int:
    """The power of ten by which a viewer multiplies for display: 3 shows volts as mV."""
    size = max(abs(n or 0) for n in (result.low, result.high, result.typical)) or result.value
    if not size or ascii_unit(result.unit) not in _PREFIXED_UNITS:
        return 0
    return min(max(-3 * math.floor(math.log10(abs(size)) / 3), -12), 15)


def _test_result(result: Result, tests: dict[int, _Test]) -> bytes:
    number, name = number_of(result), name_of(result)
    if number not in tests:
        tests[number] = _Test(name, _scale(result))
    test = tests[number]
    if test.name != name:
        raise Refused(
            f"the tests {test.name!r} and {name!r} share the STDF number {number}. Rename a "
            "quantity or condition of one in its plan; export this lot as .csv meanwhile."
        )
    test.verdicts[result.verdict] += 1
    value = float32(result.value)
    valid = result.value is not None and math.isfinite(value)
    if valid and result.method == "measured" and result.verdict not in ("error", "not_run"):
        test.measured.append(value)
    options = _NO_SPEC_LIMITS
    options |= _NO_LOW_LIMIT if result.low is None else 0
    options |= _NO_HIGH_LIMIT if result.high is None else 0
    # Limits go in every PTR: left out, the first one's would stand for the rest of the lot.
    limits = struct.pack(
        "<Bbbbff", options, *[test.scale] * 3, float32(result.low), float32(result.high)
    )
    return encode(
        "PTR",
        *(number, HEAD, SITE),
        _TEST_FLAGS[result.verdict] | (0 if valid else _NO_VALUE),
        _LIMITS_INCLUSIVE,
        value if valid else 0.0,
        name,
        "bench error" if result.verdict == "error" else "",
        limits,
        ascii_unit(result.unit),
        counted("%9.4f") * 3,
        struct.pack("<ff", 0, 0),
    )


def _part_result(attempt: Attempt, record: Record, *, retest: bool) -> bytes:
    seconds = record.finished.timestamp() - record.started.timestamp() if record.finished else 0
    return encode(
        "PRR",
        *(HEAD, SITE),
        _PART_FLAGS[record.verdict] | (_RETEST if retest else 0),
        min(sum(result.verdict != "not_run" for result in record.results), _MISSING_U2),
        *(attempt.hard_bin, attempt.soft_bin, _MISSING_I2, _MISSING_I2),
        min(max(round(seconds * 1000), 0), _MISSING_U4),
        record.serial or record.id,
        f"{'VIRTUAL ' if record.virtual else ''}{record.verdict} {record.id}",
        "",
    )


def _test_synopsis(number: int, test: _Test) -> bytes:
    values = test.measured
    figures = (
        min(values, default=0),
        max(values, default=0),
        math.fsum(values),
        math.fsum(value * value for value in values),
    )
    return encode(
        "TSR",
        *(ALL_SITES, 0, b"P", number),
        test.verdicts.total() - test.verdicts["not_run"],
        test.verdicts["fail"],
        test.verdicts["error"],
        *(test.name, "", ""),
        struct.pack("<B5f", _NO_TEST_TIME if values else _NO_STATISTICS, 0, *map(float32, figures)),
    )


def _bins(attempts: Sequence[Attempt]) -> Iterable[bytes]:
    for number, count in sorted(Counter(a.hard_bin for a in attempts).items()):
        mark = b"P" if number == 1 else b"F"
        yield encode("HBR", ALL_SITES, 0, number, count, mark, HARD_BINS[number])
    names = sorted({(a.soft_bin, a.bin_name) for a in attempts})
    for number, count in sorted(Counter(a.soft_bin for a in attempts).items()):
        name = ",".join(name for soft, name in names if soft == number)
        yield encode("SBR", ALL_SITES, 0, number, count, b"P" if number == 1 else b"F", name)
