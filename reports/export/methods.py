"""Whether every attempt of a selection was judged in the same way."""

from collections import defaultdict
from collections.abc import Iterable

from reports.lot.yields import JUDGED, Attempt
from reports.record import Record

_HASHED = ("plans", "limits")  # not the bench file: each station has its own
Method = dict[str, str]


class Methods:
    """Note every attempt: a rejection that a retest replaced is where a change matters most."""

    def __init__(self) -> None:
        self._versions: defaultdict[str, set[str]] = defaultdict(set)
        self._rejections: defaultdict[tuple[str, ...], list[Method]] = defaultdict(list)
        self._passes_after_change: set[str] = set()

    def note(self, attempt: Attempt, record: Record) -> None:
        method = {name: record.hashes[name] for name in _HASHED if name in record.hashes}
        method |= {"decision rule": record.decision_rule, "profile": record.profile}
        for name, version in method.items():
            self._versions[name].add(version)
        if attempt.verdict == "pass":
            if any(_differ(method, each) for each in self._rejections.get(attempt.unit, ())):
                self._passes_after_change.add(attempt.id)
        elif attempt.verdict in JUDGED:
            self._rejections[attempt.unit].append(method)

    def changed(self) -> list[str]:
        return [name for name, versions in self._versions.items() if len(versions) > 1]

    def passed_after_change(self, final: Iterable[Attempt]) -> list[Attempt]:
        return [attempt for attempt in final if attempt.id in self._passes_after_change]


def _differ(one: Method, other: Method) -> bool:
    return any(one[name] != other[name] for name in one.keys() & other.keys())
