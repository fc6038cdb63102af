"""A supply output on its way from one level to the next."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

_LEFT_AFTER_SETTLING = 0.01  # of the step, however small the step is
_ARRIVED = 1.5  # settling times; a thousandth of the step is then left
_DRAINED_VOLTS = 0.15  # below this, an output that is off is only a load


class Speed(NamedTuple):
    """Seconds until a command acts, and from then until the output has settled."""

    response: float
    rise: float
    fall: float


class Course:
    """A level of None is an output that is off."""

    def __init__(self, speed: Speed) -> None:
        self._speed = speed
        self._commands: deque[tuple[float, float | None]] = deque()
        self._target: float | None = None
        self._origin = self._since = 0.0

    def head_for(self, now: float, level: float | None) -> None:
        if level != (self._commands[-1][1] if self._commands else self._target):
            self._commands.append((now + self._speed.response, level))

    def level(self, now: float) -> float | None:
        """Time must not run backwards from call to call."""
        while self._commands and self._commands[0][0] <= now:
            time, target = self._commands.popleft()
            self._origin, self._since, self._target = self._at(time) or 0.0, time, target
        return self._at(now)

    def pull_down(self, volts: float) -> None:
        """Its load holds it at these volts, so an output that is off has no more to give."""
        if self._target is None and volts < _DRAINED_VOLTS:
            self._origin = 0.0

    def is_moving(self, now: float) -> bool:
        return self.level(now) != self._target or bool(self._commands)

    def _at(self, time: float) -> float | None:
        target = self._target or 0.0
        settling = self._speed.rise if target > self._origin else self._speed.fall
        progress = (time - self._since) / settling
        volts: float = target + (self._origin - target) * _LEFT_AFTER_SETTLING**progress
        is_drained = self._target is None and volts < _DRAINED_VOLTS
        return self._target if is_drained or progress >= _ARRIVED else volts
