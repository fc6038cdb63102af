"""One single-shot capture, as every SCPI scope takes it. A model supplies the commands."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from instruments.accuracy import GAIN, Range
from instruments.errors import BenchError, NoSignal, Overload, SettingRejected
from instruments.links.scpi import ScpiInstrument, Value
from instruments.reading import Waveform
from instruments.roles import Channel, Connection, Scope, Trigger
from instruments.scopes.spec import ScopeSpec, Vertical

AVERAGED_FROM = 100e-9  # seconds a sample; anything faster is after edges, which averaging slows
_FIRST_PAUSE, _LONGEST_PAUSE = 1e-3, 50e-3
_READ_BACK = 6e-3  # some models answer with three digits; samples are scaled by the preamble


@dataclass(frozen=True)
class Sweep:
    """What is wanted, in seconds from the trigger, and the screen that holds it."""

    begin: float
    end: float
    interval: float
    scale: float
    screen_begin: float
    screen: float

    @property
    def centre(self) -> float:
        return self.screen_begin + self.screen / 2

    def indices(self, start: float, interval: float, count: int) -> range:
        """The samples of a record that cover what is wanted, as far as it reaches."""
        first = max(0, math.floor((self.begin - start) / interval))
        return range(first, min(count, math.ceil((self.end - start) / interval) + 1))


class ScpiScope(ScpiInstrument, Scope):
    spec: ScopeSpec
    fixed_settings: ClassVar[Mapping[str, Value]]
    channel_settings: ClassVar[Mapping[str, Value]]  # each under :CHANn
    offset_sign: ClassVar[int]  # +1 where the offset is the voltage at the screen's centre
    delay_header: ClassVar[str]
    stop_command: ClassVar[str] = ":STOP"
    usable_screen: ClassVar[float] = 1.0  # the share, from its left, that a record surely covers

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._known: dict[str, Value] = {}
        self._known_since = 0

    @classmethod
    def certifiable(cls) -> list[Range]:
        return [GAIN]

    def reset(self) -> None:
        self._known.clear()
        super().reset()

    def capture(
        self,
        channels: Mapping[int, Channel],
        duration: float,
        points: int,
        trigger: Trigger | None = None,
        stimulus: Callable[[], object] | None = None,
    ) -> dict[int, Waveform]:
        verticals = self._plan_channels(channels, trigger)
        sweep = self._plan_sweep(duration, points, trigger.position if trigger else 0.0)
        with self.scpi.link.lock:
            try:
                self._set_up(verticals, sweep, trigger)
                self._acquire(sweep, trigger, stimulus)
                waveforms = {n: self._waveform(n, verticals[n], sweep) for n in verticals}
                if self._known_since != self.scpi.link.times_opened:
                    raise self._trouble("the link broke during the capture")
                return waveforms
            except NoSignal:
                raise
            except BaseException:
                self._known.clear()
                raise

    @abstractmethod
    def _set_channels_on(self, numbers: set[int]) -> None: ...

    @abstractmethod
    def _set_sweep(self, sweep: Sweep, channel_count: int) -> None:
        """Timebase and memory. The scope is stopped before and after."""

    @abstractmethod
    def _set_trigger(self, trigger: Trigger | None, verticals: Mapping[int, Vertical]) -> None:
        """With None, a trigger that the signals do not fire."""

    @abstractmethod
    def _arm(self, sweep: Sweep, forced: bool) -> None:
        """Start a single shot. Return only on proof that the last one is gone."""

    @abstractmethod
    def _force(self) -> None: ...

    @abstractmethod
    def _has_triggered(self) -> bool: ...

    @abstractmethod
    def _has_finished(self) -> bool: ...

    @abstractmethod
    def _read(self, number: int, vertical: Vertical, sweep: Sweep) -> Waveform:
        """Samples with their times, step and clipping; `rise_time` is that of any averaging."""

    def _set_probe(self, number: int, factor: float) -> bool:
        return self._apply(f":CHAN{number}:PROB", factor)

    def _apply(self, header: str, value: Value, **read_back: Any) -> bool:
        """Set and read back, unless the setting is known to hold. True where it was sent."""
        if self._known.get(header) == value:
            return False
        self.scpi.set(header, value, **read_back)
        self._known[header] = value
        return True

    def _apply_near(self, header: str, value: float, scale: float) -> bool:
        """`_apply` for a position, which the scope rounds to a small part of a division."""
        return self._apply(header, value, rel_tol=_READ_BACK, abs_tol=0.05 * scale)

    def _forget(self, *headers: str) -> None:
        for header in headers:
            self._known.pop(header, None)

    def _set_edge(self, source: str, slope: str, level: float, scale: float) -> None:
        if self._apply(":TRIG:EDGE:SOUR", source):
            self._forget(":TRIG:EDGE:LEV", ":TRIG:EDGE:SLOP")
        self._apply(":TRIG:EDGE:SLOP", slope)
        self._apply_near(":TRIG:EDGE:LEV", level, scale)

    def _poll(self, condition: Callable[[], bool], seconds: float) -> bool:
        if condition():
            return True
        clock, pause, remaining = self.connection.clock, _FIRST_PAUSE, seconds
        deadline = clock.now() + seconds
        while remaining > 0:
            clock.sleep(min(pause, remaining), "acquisition")
            pause = min(2 * pause, max(_LONGEST_PAUSE, seconds / 20))
            remaining = deadline - clock.now()  # taken first, so the last look is a late one
            if condition():
                return True
        return False

    def _await_armed(self, condition: Callable[[], bool], sweep: Sweep) -> None:
        if sweep.screen_begin < -_FIRST_PAUSE:
            self.connection.clock.sleep(-sweep.screen_begin, "acquisition")
        self._await(condition, sweep, "arm")

    def _await(self, condition: Callable[[], bool], sweep: Sweep, verb: str) -> None:
        if not self._poll(condition, self.connection.timeout + sweep.screen):
            raise self._trouble(f"it did not {verb}")

    def _trouble(self, what: str) -> BenchError:
        return BenchError(
            f"{self.connection.label}: {what}. Check that nothing else controls it, and try again."
        )

    def _plan_channels(
        self, channels: Mapping[int, Channel], trigger: Trigger | None
    ) -> dict[int, Vertical]:
        label = self.connection.label
        if not channels or not set(channels) <= set(range(1, self.channels + 1)):
            raise ValueError(f"{label}: channels are 1 to {self.channels}, not {list(channels)}")
        if trigger and trigger.channel not in channels:
            raise ValueError(f"{label}: capture channel {trigger.channel} too, to trigger on it")
        verticals = {}
        for number, channel in channels.items():
            if not (-math.inf < channel.low <= channel.high < math.inf and channel.probe > 0):
                raise ValueError(f"{label}: {channel} is not a span with a probe factor")
            if trigger and trigger.channel == number:
                low, high = min(channel.low, trigger.level), max(channel.high, trigger.level)
                channel = Channel(low, high, channel.probe)
            if (vertical := self.spec.vertical(channel)) is None:
                raise Overload(
                    f"{label}: channel {number} cannot show {channel.low:g} to {channel.high:g} V "
                    f"through a {channel.probe:g}:1 probe. Fit a probe that divides more."
                )
            verticals[number] = vertical
        return verticals

    def _plan_sweep(self, duration: float, points: int, position: float) -> Sweep:
        label, spec = self.connection.label, self.spec
        if not (duration > 0 and points >= 2 and 0 <= position <= 1):
            raise ValueError(f"{label}: cannot take {points} points in {duration} s at {position}")
        interval = duration / min(points, spec.max_points)
        margin = 2 * max(min(interval, duration / 500), 1 / spec.sample_rate)
        if (scale := spec.time_scale((duration + 2 * margin) / self.usable_screen)) is None:
            raise SettingRejected(f"{label}: {duration:g} s is longer than its slowest sweep.")
        begin = -position * duration
        screen = scale * spec.time_divisions
        return Sweep(begin, begin + duration, interval, scale, begin - margin, screen)

    def _set_up(
        self, verticals: Mapping[int, Vertical], sweep: Sweep, trigger: Trigger | None
    ) -> None:
        self.scpi.write(self.stop_command)
        if self._known_since != self.scpi.link.times_opened:  # it may have been restarted
            self._known.clear()
            self._known_since = self.scpi.link.times_opened
        for header, value in self.fixed_settings.items():
            self._apply(header, value)
        self._set_channels_on(set(verticals))
        for number, vertical in verticals.items():
            self._set_vertical(number, vertical)
        self._set_sweep(sweep, len(verticals))
        self._set_trigger(trigger, verticals)

    def _set_timebase(self, sweep: Sweep) -> None:
        if self._apply(":TIM:SCAL", sweep.scale):
            self._forget(self.delay_header)
        self._apply_near(self.delay_header, sweep.centre, sweep.scale)

    def _set_vertical(self, number: int, vertical: Vertical) -> None:
        """Each of probe, scale and offset rescales or limits those after it."""
        prefix = f":CHAN{number}"
        for header, value in self.channel_settings.items():
            self._apply(prefix + header, value)
        if self._set_probe(number, vertical.probe):
            self._forget(f"{prefix}:SCAL")
        if self._apply(f"{prefix}:SCAL", vertical.scale, rel_tol=_READ_BACK):
            self._forget(f"{prefix}:OFFS")
        if self._apply_near(f"{prefix}:OFFS", self.offset_sign * vertical.centre, vertical.scale):
            self._forget(":TRIG:EDGE:LEV")

    def _acquire(
        self, sweep: Sweep, trigger: Trigger | None, stimulus: Callable[[], object] | None
    ) -> None:
        clock = self.connection.clock
        after_trigger = sweep.screen_begin + sweep.screen
        self._arm(sweep, forced=trigger is None)
        if trigger is None:
            self._force()
        overlap = 0.0  # of the sweep with the stimulus, in which the trigger may come at any time
        if stimulus is not None:
            started = clock.now()
            stimulus()
            overlap = min(clock.now() - started, after_trigger)
        clock.sleep(after_trigger - overlap, "acquisition")
        finished = self._poll(self._has_finished, overlap + (trigger.timeout if trigger else 0.0))
        if trigger and not self._has_triggered():
            if finished:
                raise self._trouble("it stopped without a trigger")
            self.scpi.write(self.stop_command)
            raise NoSignal(
                f"{self.connection.label}: channel {trigger.channel} did not "
                f"{'rise' if trigger.rising else 'fall'} through {trigger.level:.3g} V "
                f"in {trigger.timeout:g} s."
            )
        if not (finished or self._poll(self._has_finished, self.connection.timeout + sweep.screen)):
            raise self._trouble("the acquisition did not end")

    def _certified_spec(self) -> ScopeSpec:
        """The finest scales, which magnify, keep their own figure where that is worse."""
        if (limits := self.connection.certificate.limits.get(GAIN)) is None:
            return self.spec
        gain, (below, fine) = limits[0] / 100, self.spec.fine_gain
        return replace(self.spec, gain=gain, fine_gain=(below, max(fine, gain)))

    def _waveform(self, number: int, vertical: Vertical, sweep: Sweep) -> Waveform:
        raw, spec = self._read(number, vertical, sweep), self._certified_spec()
        slack = 2 * raw.interval + 0.05 * sweep.scale
        end = raw.start + raw.interval * len(raw.volts)
        if len(raw.volts) < 2 or raw.start > sweep.begin + slack or end < sweep.end - slack:
            raise self._trouble(f"channel {number}'s record does not cover the sweep that was set")
        return replace(
            raw,
            gain_error=spec.gain_error(vertical),
            offset_error=spec.offset_error(vertical),
            difference_error=spec.difference_error(vertical, raw.volts.max() - raw.volts.min()),
            time_error=spec.timebase,
            skew_error=spec.skew,
            rise_time=math.hypot(spec.rise_time, raw.rise_time),
        )
