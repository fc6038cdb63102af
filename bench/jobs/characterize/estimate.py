"""How long the points that are left will keep the bench."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from bench.jobs.characterize.points import Planned
from bench.rig.climate import POLL_SECONDS, SOAK_SECONDS, TOUCHABLE
from dut.rows import ROOM_CELSIUS
from reports.characterization.log import Point

KELVIN_PER_SECOND = 2.5 / 60  # a bench-top chamber, between heating and cooling
SECONDS_PER_TEST = 0.2  # until a test has been timed on this bench
SECONDS_PER_SEARCH = 2.5


class Estimate:
    def __init__(self, pending: Mapping[str, Sequence[Planned]], timed: Iterable[Point]) -> None:
        self._waiting: Counter[str] = Counter()
        self._guess: dict[str, float] = {}
        self._seconds: dict[str, float] = {}
        self._timed: Counter[str] = Counter()
        self._soaks: dict[tuple[str, str], float] = {}  # by the point that they go with
        for serial, points in pending.items():
            self._plan_soaks(serial, points)
            for point in points:
                family, searched = _family(point.key), point.step.rows[0].kind == "input"
                self._waiting[family] += 1
                self._guess[family] = SECONDS_PER_SEARCH if searched else SECONDS_PER_TEST
        self.chamber = sum(self._soaks.values())
        for earlier in timed:
            self._learn(earlier)

    @property
    def seconds(self) -> float:
        each = self._guess | {name: self._seconds[name] / n for name, n in self._timed.items()}
        return self.chamber + sum(count * each[name] for name, count in self._waiting.items())

    def done(self, point: Point) -> None:
        self._waiting[_family(point.key)] -= 1
        self.chamber = max(0.0, self.chamber - self._soaks.pop((point.serial, point.key), 0.0))
        self._learn(point)

    def _learn(self, point: Point) -> None:
        if point.seconds:
            family = _family(point.key)
            self._seconds[family] = self._seconds.get(family, 0.0) + point.seconds
            self._timed[family] += 1

    def _plan_soaks(self, serial: str, points: Sequence[Planned]) -> None:
        celsius = ROOM_CELSIUS
        for point in points:
            if point.step.celsius != celsius:
                self._soaks[serial, point.key] = _soak(point.step.celsius - celsius)
                celsius = point.step.celsius
        if celsius != ROOM_CELSIUS:
            last, touchable = (serial, points[-1].key), sorted([*TOUCHABLE, celsius])[1]
            self._soaks[last] = self._soaks.get(last, 0.0) + _soak(celsius - touchable)


def _family(key: str) -> str:
    return key.partition(" {")[0]


def _soak(kelvin: float) -> float:
    return abs(kelvin) / KELVIN_PER_SECOND + SOAK_SECONDS + POLL_SECONDS


def format_duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"
