"""One lot as STDF V4. Every flag comes from the record, never from rounded numbers."""

import time
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import datetime

from reports.export.stdf_records import ALL_SITES, HEAD, SITE, encode
from reports.export.stdf_tests import LotTest, lot_test
from reports.lot.bins import HARD_BINS
from reports.lot.yields import Attempt
from reports.record import Record, Result, UnitVerdict

_MISSING_U4, _MISSING_U2, _MISSING_I2 = 2**32 - 1, 2**16 - 1, -(2**15)

_RETEST, _ABNORMAL_END, _PART_FAILED, _PART_UNJUDGED = 0x01, 0x04, 0x08, 0x10
_PART_FLAGS: dict[UnitVerdict, int] = {
    "pass": 0,
    "fail": _PART_FAILED,
    "inconclusive": _PART_FAILED,
    "partial": _PART_FAILED | _PART_UNJUDGED,
    "error": _PART_FAILED | _PART_UNJUDGED | _ABNORMAL_END,
    "aborted": _PART_FAILED | _PART_UNJUDGED | _ABNORMAL_END,
}


def stdf_file(attempts: Sequence[Attempt], records: Iterable[Record]) -> bytes:
    """From attempts of one chip and lot in the order of testing, and their records."""
    tests: dict[int, LotTest] = {}
    units: set[tuple[str, ...]] = set()
    finish = 0
    file = [encode("FAR", 2, 4)]
    unsettled: dict[int, tuple[LotTest, Result]] = {}  # by their place in the file
    for attempt, record in zip(attempts, records, strict=True):
        if not units:
            file.append(_master_information(attempts, record))
        file.append(encode("PIR", HEAD, SITE))
        # What was not run has no PTR: it knows neither its quantities nor its limits.
        executed = [result for result in record.results if result.verdict != "not_run"]
        for result in executed:
            test = lot_test(result, tests)
            test.count(result)
            if not test.is_settled:
                unsettled[len(file)] = test, result
            file.append(test.result_record(result))
        file.append(_part_result(attempt, record, len(executed), retest=attempt.unit in units))
        units.add(attempt.unit)
        finish = max(finish, *map(_local_seconds, filter(None, (record.started, record.finished))))
    for place, (test, result) in unsettled.items():
        file[place] = test.result_record(result)
    file += [test.synopsis_record() for test in tests.values()]
    file += _bins(attempts)
    abnormal = sum(bool(_PART_FLAGS[a.verdict] & _ABNORMAL_END) for a in attempts)
    good = sum(a.verdict == "pass" for a in attempts)
    retests = len(attempts) - len(units)
    file.append(encode("PCR", ALL_SITES, 0, len(attempts), retests, abnormal, good, _MISSING_U4))
    file.append(encode("MRR", finish, b" ", "", "VIRTUAL" if attempts[0].virtual else ""))
    return b"".join(file)


def _local_seconds(moment: datetime) -> int:
    """STDF counts from 1970 in local time. Records hold UTC, so the zone is this computer's."""
    seconds = min(max(int(moment.timestamp()), 0), _MISSING_U4)
    return min(max(seconds + time.localtime(seconds).tm_gmtoff, 0), _MISSING_U4)


def _master_information(attempts: Sequence[Attempt], first: Record) -> bytes:
    def every(values: Iterable[str]) -> str:
        return ",".join(sorted(set(values) - {""}))

    profile = every(a.profile for a in attempts)
    mode = b"D" if first.virtual else b"P" if profile == "production" else b"E"
    start = _local_seconds(first.started)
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


def _part_result(attempt: Attempt, record: Record, executed: int, *, retest: bool) -> bytes:
    seconds = record.finished.timestamp() - record.started.timestamp() if record.finished else 0
    return encode(
        "PRR",
        *(HEAD, SITE),
        _PART_FLAGS[record.verdict] | (_RETEST if retest else 0),
        min(executed, _MISSING_U2),
        *(attempt.hard_bin, attempt.soft_bin, _MISSING_I2, _MISSING_I2),
        min(max(round(seconds * 1000), 0), _MISSING_U4),
        record.serial or record.id,
        f"{'VIRTUAL ' if record.virtual else ''}{record.verdict} {record.id}",
        "",
    )


def _bins(attempts: Sequence[Attempt]) -> Iterable[bytes]:
    for number, count in sorted(Counter(a.hard_bin for a in attempts).items()):
        mark = b"P" if number == 1 else b"F"
        yield encode("HBR", ALL_SITES, 0, number, count, mark, HARD_BINS[number])
    names = sorted({(a.soft_bin, a.bin_name) for a in attempts})
    for number, count in sorted(Counter(a.soft_bin for a in attempts).items()):
        name = ",".join(name for soft, name in names if soft == number)
        yield encode("SBR", ALL_SITES, 0, number, count, b"P" if number == 1 else b"F", name)
