"""What the scope twins share: channels, timebase, and an acquisition that advances when asked."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import ClassVar, Literal

from bench.virtual.twins.background import catch_up
from bench.virtual.twins.scope_input import Frame, FrontEnd, Grade, Input
from bench.virtual.twins.scope_trigger import find_rise
from bench.virtual.twins.scpi import Call, ScpiError, ScpiTwin, command
from bench.virtual.wires import Array, Wires

State = Literal["stopped", "running", "filling", "waiting", "triggered"]
_AUTO_TRIGGER = 0.05  # seconds that a free-running scope waits for an edge
_PROCESSING = 1e-3


def one_two_five(value: float) -> float:
    """The largest of 1, 2, 5, 10 ... that is not above `value`."""
    power = math.floor(math.log10(value * (1 + 1e-9)))
    return max(v for m in (1, 2, 5) if (v := float(f"{m}e{power}")) <= value * (1 + 2e-9))


class ScopeTwin(ScpiTwin):
    faults = frozenset({"stale_trigger", "empty_block"})
    # Only on arming: a record is sampled as it is read, and its channels must show one circuit.
    catches_up = False
    grade: ClassVar[Grade]
    scale_range: ClassVar[tuple[float, float]]
    time_range: ClassVar[tuple[float, float]]
    time_divisions: ClassVar[int] = 10
    level_divisions: ClassVar[float]
    offset_sign: ClassVar[int]

    def __init__(self, name: str, wires: Wires, seed: int) -> None:
        super().__init__(name, wires, seed)
        self.front_end = FrontEnd(name, wires, self.grade, self.random)
        self.reset()

    def reset(self) -> None:
        self.inputs = {number: Input(on=number == 1) for number in range(1, 5)}
        self.time_scale, self.delay = 1e-4, 0.0
        self.trigger_source: int | str = 1
        self.rising, self._external_level = True, 0.0
        self.frame: Frame | None = None
        self.armed_event = self.trigger_event = self.record_event = False
        self._state: State = "running"
        self._arm_at: float | None = None
        self._ready_at = self._searched_to = self._trigger_time = 0.0

    def offset_limit(self, scale: float) -> float:
        raise NotImplementedError

    def record_shape(self) -> tuple[float, int]:
        """The sample interval and length of a record at the present settings."""
        raise NotImplementedError

    def legal_scale(self, channel: int, scale: float) -> float:
        return scale

    def legal_time_scale(self, scale: float) -> float:
        return one_two_five(scale)

    def is_averaging(self) -> bool:
        return False

    def triggers_on_edges(self) -> bool:
        return True

    @property
    def screen(self) -> float:
        return self.time_scale * self.time_divisions

    def sharing(self) -> int:
        """The ways in which converter and memory are split: 1, 2 or 4."""
        count = sum(setting.on for setting in self.inputs.values())
        return 4 if count > 2 else max(1, count)

    def input(self, call: Call) -> Input:
        if call.suffix not in self.inputs:
            raise ScpiError(-114)
        return self.inputs[call.suffix]

    def run(self) -> None:
        self._state, self._arm_at = "running", None

    def stop(self) -> None:
        if self.state(search=False) == "running":
            self._keep_frame(self.wires.now() - self._extent()[1])
        self._state, self._arm_at = "stopped", None

    def single(self) -> None:
        """A slow scope goes on showing its old state and record until it has armed."""
        catch_up(self.wires)
        slow = self.fault("stale_trigger")
        self._arm_at = self.wires.now() + (0.0 if slow is None else slow.get("seconds", 0.3))

    def refill(self, since: float) -> None:
        self._state = "filling"
        self._ready_at = self._searched_to = since + max(0.0, -self._extent()[0])

    def force(self) -> None:
        if self.state() in ("filling", "waiting"):
            self._fire(max(self.wires.now(), self._ready_at))

    def digitize(self) -> None:
        """Take one record before the next command, on an edge or else without one."""
        catch_up(self.wires)
        self.refill(self.wires.now())
        self.wires.spend(self._ready_at - self.wires.now() + _AUTO_TRIGGER, "acquisition")
        self.force()
        self.wires.spend(max(0.0, self._extent()[1]) + 2 * _PROCESSING, "acquisition")
        self.state()

    def state(self, search: bool = True) -> State:
        """Catch up with the bench's time."""
        now = self.wires.now()
        if self._arm_at is not None and now >= self._arm_at:
            self.refill(self._arm_at)
            self._arm_at = None
        if self._state == "filling" and now >= self._ready_at:
            self._state, self.armed_event = "waiting", True
        is_searching = self._state == "waiting" and self._arm_at is None
        if is_searching and search and now > self._searched_to:
            found, self._searched_to = self._find_edge(self._searched_to, now), now
            if found is not None:
                self._fire(found)
        elapsed = now - self._trigger_time - _PROCESSING
        if self._state == "triggered" and elapsed >= max(0.0, self._extent()[1]):
            self._keep_frame(self._trigger_time)
            self._state = "stopped"
        return self._state

    def shown(self, channel: int) -> Frame | None:
        """The record that a waveform query reads, where it holds this channel."""
        if self.state() == "running":
            self.digitize()
            self.run()
        return self.frame if self.frame and self.frame.inputs[channel].on else None

    def read(self, frame: Frame, channel: int, picks: range) -> Array:
        if self.fault("empty_block") is not None:
            picks = range(0)
        return self.front_end.divisions(frame, channel, picks)

    def _extent(self) -> tuple[float, float]:
        interval, points = self.record_shape()
        return self.delay - interval * points / 2, self.delay + interval * points / 2

    def _fire(self, time: float) -> None:
        self._state, self._trigger_time, self.trigger_event = "triggered", time, True

    def _keep_frame(self, trigger_time: float) -> None:
        interval, points = self.record_shape()
        self.record_event = True
        self.frame = Frame(
            trigger_time=trigger_time,
            start=self._extent()[0],
            interval=interval,
            points=points,
            delay=self.delay,
            screen=self.screen,
            averaged=self.is_averaging(),
            inputs={number: replace(setting) for number, setting in self.inputs.items()},
            noise_phase=int(self.random.integers(1 << 30)),
        )

    def _find_edge(self, begin: float, end: float) -> float | None:
        if not self.triggers_on_edges():
            return None
        if isinstance(self.trigger_source, str):
            mains = math.ceil(begin * 50) / 50
            return mains if self.trigger_source in ("LINE", "AC") and mains <= end else None
        terminal = f"{self.name}.{self.trigger_source}"
        level, sign = self.inputs[self.trigger_source].level, 1 if self.rising else -1
        return find_rise(
            lambda times: sign * (self.wires.sample(terminal, times) - level),
            self.wires.activity(terminal, begin),
            begin,
            end,
            resolution=max(0.2e-9, self.screen * 1e-5),
        )

    def _level_range(self, setting: Input) -> tuple[float, float]:
        reach = self.level_divisions * setting.scale
        return setting.centre - reach, setting.centre + reach

    def _keep_in_range(self, setting: Input) -> None:
        limit = self.offset_limit(setting.scale)
        setting.centre = min(limit, max(-limit, setting.centre))
        low, high = self._level_range(setting)
        setting.level = min(high, max(low, setting.level))

    def _trigger_input(self) -> Input | None:
        return self.inputs[self.trigger_source] if isinstance(self.trigger_source, int) else None

    @command("CHANnel#:PROBe?")
    def _probe(self, call: Call) -> float:
        return self.input(call).probe

    @command("CHANnel#:SCALe")
    def _set_scale(self, call: Call) -> None:
        setting = self.input(call)
        scale = call.number(*(limit * setting.probe for limit in self.scale_range))
        setting.scale = self.legal_scale(call.suffix, scale / setting.probe)
        self._keep_in_range(setting)

    @command("CHANnel#:SCALe?")
    def _scale(self, call: Call) -> float:
        return self.input(call).scale * self.input(call).probe

    @command("CHANnel#:OFFSet")
    def _set_offset(self, call: Call) -> None:
        setting = self.input(call)
        limit = self.offset_limit(setting.scale) * setting.probe
        setting.centre = self.offset_sign * call.number(-limit, limit) / setting.probe
        self._keep_in_range(setting)

    @command("CHANnel#:OFFSet?")
    def _offset(self, call: Call) -> float:
        return self.offset_sign * self.input(call).centre * self.input(call).probe

    @command("TIMebase[:MAIN]:SCALe")
    def _set_time_scale(self, call: Call) -> None:
        self.time_scale = self.legal_time_scale(call.number(*self.time_range))

    @command("TIMebase[:MAIN]:SCALe?")
    def _time_scale(self, call: Call) -> float:
        return self.time_scale

    def set_delay(self, call: Call) -> None:
        self.delay = call.number(-self.screen / 2, max(1.0, 10 * self.screen))

    @command("TRIGger[:EDGE]:LEVel")
    def _set_level(self, call: Call) -> None:
        if setting := self._trigger_input():
            low, high = self._level_range(setting)
            setting.level = call.number(low * setting.probe, high * setting.probe) / setting.probe
        else:
            self._external_level = call.number(-8, 8)

    @command("TRIGger[:EDGE]:LEVel?")
    def _level(self, call: Call) -> float:
        setting = self._trigger_input()
        return setting.level * setting.probe if setting else self._external_level

    @command("ACQuire:SRATe?")
    def _sample_rate(self, call: Call) -> float:
        return 1 / self.record_shape()[0]
