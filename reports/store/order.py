"""Puts attempts on one time line, where their stations' clocks cannot be trusted."""

import sys
import time
from collections.abc import Collection, Sequence
from datetime import UTC, datetime, timedelta

NEVER = datetime(1970, 1, 1, tzinfo=UTC)  # before every attempt
TICK = timedelta(microseconds=1)
# Less cannot reorder two tests of one unit, and may be just the time that an answer took.
_LEAST_ERROR = timedelta(seconds=1)


def significant(clock_error: timedelta) -> timedelta:
    return clock_error if abs(clock_error) >= _LEAST_ERROR else timedelta()


def boot_time() -> datetime:
    """When the computer started, by its clock as it is now set. It moves when the clock is set."""
    if sys.platform == "win32":
        running = time.monotonic()
    else:  # these two go on counting while the computer sleeps, on Linux and on macOS
        running = time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))
    return datetime.now(UTC) - timedelta(seconds=running)


def in_sequence(
    times: Sequence[datetime],
    now: datetime,
    *,
    fixed: Collection[int] = (),
    trust_later: bool = False,
) -> list[datetime]:
    """Make the times rise, for attempts that are known to have come in this order, before `now`.

    Those at the indices `fixed` stay. Where the clock went back, the later times move up, or with
    `trust_later` the earlier ones move down.
    """
    placed = list(times)
    latest = following = now
    for index in reversed(range(len(placed))):
        if index in fixed:
            latest = placed[index]
        elif trust_later or placed[index] > latest:
            placed[index] = min(placed[index], following)
        latest, following = latest - TICK, placed[index] - TICK
    for index in range(1, len(placed)):
        if index not in fixed:
            placed[index] = max(placed[index], placed[index - 1] + TICK)
    return placed
