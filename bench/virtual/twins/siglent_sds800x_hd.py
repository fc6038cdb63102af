"""Siglent SDS824X HD: 200 MHz, 12 bits."""

from __future__ import annotations

import struct

import numpy as np

from bench.virtual.twins.scope import ScopeTwin, one_two_five
from bench.virtual.twins.scope_input import Grade
from bench.virtual.twins.scpi import Call, ScpiError, block, command
from bench.virtual.wires import Wires

_CHANNELS = ("C1", "C2", "C3", "C4")
_CODES_PER_DIVISION = 7680
_DEPTHS = {"10K": 10**4, "100K": 10**5, "1M": 10**6, "10M": 10**7}
_LONGEST_READ = 5_000_000  # points of the record, before the stride
_OFFSET_LIMITS = ((5e-3, 1.6), (10e-3, 4.0), (0.1, 8.0), (1.0, 80.0), (10.0, 400.0))
_COMMAND_GAP, _TIMEBASE_GAP = 5e-3, 0.5
_RARE_STATES = {"stopped": "FStop", "running": "Run", "filling": "Run", "triggered": "Pause"}
_STATES = {
    "stopped": "Stop",
    "running": "Auto",
    "filling": "Arm",
    "waiting": "Ready",
    "triggered": "Trig'd",
}


class SDS800XHD(ScopeTwin):
    identity = "Siglent Technologies,SDS824X HD,{serial},3.8.12.1.1.3.6"
    no_error = '0,"No error"'
    number_format = ".2E"
    block_termination = b"\n\n"
    faults = ScopeTwin.faults | {"hasty_commands", "old_firmware", "rare_states", "silent_force"}
    keeps_output = True
    latency = 1e-3
    bytes_per_second = 8e6
    grade = Grade(1.8e-9, 0.005, 0.04, 25e-6, 0.1e-9, noise_divisions=0.005, noise_volts=70e-6)
    scale_range = (0.5e-3, 10.0)
    time_range = (1e-9, 1000.0)
    level_divisions = 4.1
    offset_sign = -1

    def __init__(self, name: str, wires: Wires, seed: int) -> None:
        self._deaf_until = 0.0
        super().__init__(name, wires, seed)
        self.setting("CHANnel#:COUPling", "DC", "DC")
        self.setting("CHANnel#:BWLimit", "FULL", "FULL")
        self.setting("CHANnel#:INVert", "OFF", "OFF")
        self.setting("ACQuire:MODE", "YT", "YT")
        self.setting("ACQuire:TYPE", "NORMal", "NORMal")
        self.setting("ACQuire:MMANagement", "AUTO", "AUTO", "FMDepth")
        self.setting("TRIGger:TYPE", "EDGE", "EDGE")
        self.setting("TRIGger:EDGE:COUPling", "DC", "DC")
        self.setting("WAVeform:SOURce", "C1", *_CHANNELS)
        self.setting("WAVeform:WIDTh", "BYTE", "BYTE", "WORD")
        self.setting("WAVeform:STARt", 0, 0, 10**8)
        self.setting("WAVeform:POINt", 0, 0, 10**8)
        self.setting("WAVeform:INTerval", 1, 1, 10**8)
        self.handle("WAVeform:MAXPoint?", lambda call: _LONGEST_READ)
        self.handle("TIMebase:DELay", self.set_delay)
        self.handle("TIMebase:DELay?", lambda call: self.delay)
        self.handle("TRIGger:RUN", lambda call: self.run())
        self.handle("TRIGger:STOP", lambda call: self.stop())
        self.handle("TRIGger:STATus?", self._status)
        self.handle("TRIGger:MODE?", lambda call: self._mode)
        self.handle("TRIGger:EDGE:SLOPe?", lambda call: "RISing" if self.rising else "FALLing")
        self.handle("CHANnel#:SWITch?", lambda call: "ON" if self.input(call).on else "OFF")
        self.handle("ACQuire:MDEPth?", lambda call: self._depth.replace("K", "k"))
        self.handle("ACQuire:POINts?", lambda call: float(self.record_shape()[1]))

    def reset(self) -> None:
        super().reset()
        self._depth, self._mode, self._was_forced = "10M", "AUTO", False
        for setting in self.inputs.values():
            setting.probe, setting.scale = 1.0, 1.0

    def awaits_next(self, message: bytes) -> bool:
        return b"TRIG" in message.upper() and b"?" not in message

    def respond(self, message: bytes) -> bytes | None:
        # Gaps are added up from the last reply: only then is the client known to be waiting.
        if self.wires.now() < self._deaf_until and self.fault("hasty_commands") is not None:
            return None
        if reply := super().respond(message):
            self._deaf_until = self.wires.now()
        self._deaf_until += _COMMAND_GAP
        return reply

    def offset_limit(self, scale: float) -> float:
        return next(volts for top, volts in _OFFSET_LIMITS if scale <= top)

    def legal_time_scale(self, scale: float) -> float:
        """Dropped while stopped. One step reaches only half a present sample a division."""
        self._deaf_until += _TIMEBASE_GAP - _COMMAND_GAP
        if self.state() == "stopped":
            return self.time_scale
        return one_two_five(max(scale, self.record_shape()[0] / 2))

    def legal_scale(self, channel: int, scale: float) -> float:
        return one_two_five(scale)

    def record_shape(self) -> tuple[float, int]:
        rate = min(2e9 / self.sharing(), one_two_five(_DEPTHS[self._depth] / self.screen))
        return 1 / rate, round(self.screen * rate)

    def _channel(self) -> int:
        return int(self.stored("WAVeform:SOURce")[-1])

    def _status(self, call: Call) -> str:
        rare = {} if self.fault("rare_states") is None else _RARE_STATES
        return (_STATES | rare)[self.state()]

    def _identify(self, call: Call) -> str:
        identity = super()._identify(call)
        return identity if self.fault("old_firmware") is None else identity[:-3] + "2.0"

    def _next_error(self, call: Call) -> str:
        if self.fault("old_firmware") is not None:
            raise ScpiError(-113)
        return super()._next_error(call)

    @command("CHANnel#:SWITch")
    def _set_switch(self, call: Call) -> None:
        self.input(call).on = call.choice("ON", "OFF") == "ON"
        if self.trigger_source == call.suffix and not self.input(call).on:
            self.trigger_source = "LINE"

    @command("CHANnel#:PROBe")
    def _set_probe(self, call: Call) -> None:
        is_default = call.choice("DEFault", "VALue") == "DEF"
        self.input(call).probe = 1.0 if is_default else call.number(1e-6, 1e6, index=1)

    @command("ACQuire:MDEPth")
    def _set_depth(self, call: Call) -> None:
        # Else it is ignored, with no error.
        if self.stored("ACQuire:MMANagement") == "FMD" and self.state() != "stopped":
            self._depth = call.choice(*_DEPTHS)

    @command("TRIGger:MODE")
    def _set_mode(self, call: Call) -> None:
        mode = call.choice("AUTO", "NORMal", "SINGle", "FTRIG")
        self._was_forced = mode == "FTRIG"
        if mode == "FTRIG":
            if self.state() in ("stopped", "running"):
                self.refill(self.wires.now())
            self.force()
            return
        self._mode = {"NORM": "NORMal", "SING": "SINGle"}.get(mode, mode)
        if mode == "SING":
            self.single()
        else:
            self.run()

    @command("TRIGger:EDGE:SOURce")
    def _set_source(self, call: Call) -> None:
        source = call.choice(*_CHANNELS, "LINE")
        is_live = source != "LINE" and self.inputs[int(source[1])].on
        self.trigger_source = int(source[1]) if is_live else "LINE"

    @command("TRIGger:EDGE:SOURce?")
    def _source(self, call: Call) -> str:
        return "LINE" if self.trigger_source == "LINE" else f"C{self.trigger_source}"

    @command("TRIGger:EDGE:SLOPe")
    def _set_slope(self, call: Call) -> None:
        self.rising = call.choice("RISing", "FALLing") == "RIS"

    @command("INR?")
    def _take_events(self, call: Call) -> str:
        self.state()
        if self._was_forced and self.fault("silent_force") is not None:
            self.record_event = False
        register = self.record_event + 8192 * self.armed_event
        self.record_event = self.armed_event = False
        return f"INR {register}"

    @command("WAVeform:PREamble?")
    def _descriptor(self, call: Call) -> bytes:
        data = bytearray(346)
        if frame := self.shown(self._channel()):
            setting = frame.inputs[self._channel()]
            is_word = self.stored("WAVeform:WIDTh") == "WORD"
            for offset, layout, *values in (
                (0, "16s16s", b"WAVEDESC", b"WAVEACE"),
                (32, "hhi", is_word, 0, len(data)),
                (60, "i", frame.points * (1 + is_word)),
                (116, "i", frame.points),
                (132, "ii", self.stored("WAVeform:STARt"), self.stored("WAVeform:INTerval")),
                (156, "fff", setting.scale, -setting.centre, _CODES_PER_DIVISION),
                (172, "h", 16),
                (176, "fd", frame.interval, frame.delay),
                (328, "f", setting.probe),
                (344, "h", self._channel() - 1),
            ):
                struct.pack_into("<" + layout, data, offset, *values)
        return block(bytes(data), 9)

    @command("WAVeform:DATA?")
    def _data(self, call: Call) -> bytes:
        if (frame := self.shown(self._channel())) is None:
            return block(b"")
        picks = range(self.stored("WAVeform:STARt"), frame.points, self.stored("WAVeform:INTerval"))
        most = _LONGEST_READ // picks.step
        picks = picks[: min(self.stored("WAVeform:POINt") or most, most)]
        steps = np.rint(self.read(frame, self._channel(), picks) * (_CODES_PER_DIVISION / 16))
        words = (np.clip(steps, -2048, 2047) * 16).astype("<i2")
        if self.stored("WAVeform:WIDTh") == "BYTE":
            return block((words >> 8).astype(np.int8).tobytes())
        return block(words.tobytes())
