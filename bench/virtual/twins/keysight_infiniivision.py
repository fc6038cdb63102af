"""Keysight DSO-X 3024T: 200 MHz, 8 bits, or 12 in high resolution."""

from __future__ import annotations

import math

import numpy as np

from bench.virtual.twins.scope import ScopeTwin
from bench.virtual.twins.scope_input import Frame, Grade
from bench.virtual.twins.scpi import Call, ScpiError, block, command
from bench.virtual.wires import Wires

_CHANNELS = tuple(f"CHANnel{number}" for number in range(1, 5))
_CODES_PER_DIVISION = 25
_MEASUREMENT_RECORD = 62_500


class InfiniiVision(ScopeTwin):
    identity = "KEYSIGHT TECHNOLOGIES,DSO-X 3024T,{serial},07.50.2021102830"
    faults = frozenset({"coarse_averages"}) | ScopeTwin.faults
    bytes_per_second = 4e6
    grade = Grade(1.75e-9, 0.02, 0.1, 1.6e-6, 0.2e-9, noise_divisions=0.025, noise_volts=200e-6)
    scale_range = (1e-3, 5.0)
    time_range = (2e-9, 50.0)
    level_divisions = 6.0
    offset_sign = 1

    def __init__(self, name: str, wires: Wires, seed: int) -> None:
        super().__init__(name, wires, seed)
        self.setting("CHANnel#:COUPling", "DC", "DC")
        self.setting("CHANnel#:BWLimit", False)
        self.setting("CHANnel#:INVert", False)
        self.setting("TIMebase:MODE", "MAIN", "MAIN")
        self.setting("TIMebase:REFerence", "CENTer", "CENTer")
        self.setting("TRIGger:MODE", "EDGE", "EDGE")
        self.setting("TRIGger:SWEep", "AUTO", "AUTO", "NORMal")
        self.setting("ACQuire:TYPE", "NORMal", "NORMal", "HRESolution")
        self.setting("ACQuire:COUNt", 8, 2, 65536)
        self.setting("WAVeform:SOURce", "CHANnel1", *_CHANNELS)
        self.setting("WAVeform:FORMat", "BYTE", "BYTE", "WORD", "ASCii")
        self.setting("WAVeform:BYTeorder", "MSBFirst", "MSBFirst", "LSBFirst")
        self.setting("WAVeform:UNSigned", True)
        self.setting("WAVeform:POINts:MODE", "NORMal", "NORMal", "MAXimum", "RAW")
        self.setting("WAVeform:POINts", 1000, 100, 8_000_000)
        self.handle("WAVeform:POINts?", lambda call: len(self._selection()[2]))
        self.handle("TIMebase:POSition", self.set_delay)
        self.handle("TIMebase:POSition?", lambda call: self.delay)
        self.handle("RUN", lambda call: self.run())
        self.handle("STOP", lambda call: self.stop())
        self.handle("SINGle", lambda call: self.single())
        self.handle("TRIGger:FORCe", lambda call: self.force())
        self.handle("CHANnel#:DISPlay?", lambda call: self.input(call).on)
        self.handle("TRIGger[:EDGE]:SLOPe?", lambda call: "POS" if self.rising else "NEG")

    def offset_limit(self, scale: float) -> float:
        return 2.0 if scale <= 0.2 else 50.0

    def legal_scale(self, channel: int, scale: float) -> float:
        return float(f"{scale:.3g}")

    def legal_time_scale(self, scale: float) -> float:
        return float(f"{scale:.3g}")

    def is_averaging(self) -> bool:
        return bool(self.stored("ACQuire:TYPE") == "HRES")

    def record_shape(self) -> tuple[float, int]:
        paired = any(self.inputs[n].on and self.inputs[n + 1].on for n in (1, 3))
        rate, memory = (2.5e9, 2_000_000) if paired else (5e9, 4_000_000)
        if self.is_averaging():
            memory = _MEASUREMENT_RECORD
        interval = math.ceil(self.screen * rate / memory - 1e-9) / rate
        return interval, round(self.screen / interval)

    def _selection(self) -> tuple[Frame, int, range]:
        channel = int(self.stored("WAVeform:SOURce")[-1])
        if (frame := self.shown(channel)) is None:
            raise ScpiError(-230)
        asked = self.stored("WAVeform:POINts")
        if self.stored("WAVeform:POINts:MODE") == "NORM":
            asked = min(asked, _MEASUREMENT_RECORD)
        return frame, channel, range(0, frame.points, math.ceil(frame.points / asked))

    @command("CHANnel#:DISPlay")
    def _set_display(self, call: Call) -> None:
        self.input(call).on = call.boolean()

    @command("CHANnel#:PROBe")
    def _set_probe(self, call: Call) -> None:
        self.input(call).probe = call.number(0.001, 10_000)

    @command("TRIGger[:EDGE]:SOURce")
    def _set_source(self, call: Call) -> None:
        source = call.choice(*_CHANNELS, "EXTernal", "LINE")
        self.trigger_source = int(source[-1]) if source.startswith("CHAN") else source

    @command("TRIGger[:EDGE]:SOURce?")
    def _source(self, call: Call) -> str:
        source = self.trigger_source
        return source if isinstance(source, str) else f"CHAN{source}"

    @command("TRIGger[:EDGE]:SLOPe")
    def _set_slope(self, call: Call) -> None:
        self.rising = call.choice("POSitive", "NEGative") == "POS"

    @command("DIGitize")
    def _digitize(self, call: Call) -> None:
        for index in range(len(call.args)):
            self.inputs[int(call.choice(*_CHANNELS, index=index)[-1])].on = True
        self.digitize()

    @command("AER?")
    def _take_armed_event(self, call: Call) -> bool:
        self.state(search=False)
        happened, self.armed_event = self.armed_event, False
        return happened

    @command("TER?")
    def _take_trigger_event(self, call: Call) -> bool:
        self.state()
        happened, self.trigger_event = self.trigger_event, False
        return happened

    @command("OPERegister:CONDition?")
    def _condition(self, call: Call) -> int:
        return {"stopped": 0, "waiting": 8 + 32}.get(self.state(), 8)

    @command("WAVeform:PREamble?")
    def _preamble(self, call: Call) -> str:
        frame, channel, picks = self._selection()
        setting, form = frame.inputs[channel], self.stored("WAVeform:FORMat")
        codes = 1 if form == "BYTE" else 256
        increment = setting.scale * setting.probe / _CODES_PER_DIVISION / codes
        reference = 128 * codes if self.stored("WAVeform:UNSigned") else 0
        return (
            f"{ {'BYTE': 0, 'WORD': 1, 'ASC': 4}[form]:+d},{3 * frame.averaged:+d},"
            f"{len(picks):+d},+1,{frame.interval * picks.step:+.8E},{frame.start:+.8E},+0,"
            f"{increment:+.8E},{setting.centre * setting.probe:+.8E},{reference:+d}"
        )

    @command("WAVeform:DATA?")
    def _data(self, call: Call) -> bytes:
        frame, channel, picks = self._selection()
        extra_bits = sum(frame.screen > limit for limit in (1e-5, 2e-5, 5e-5, 1e-4))
        if (coarse := self.fault("coarse_averages")) is not None:
            extra_bits = min(extra_bits, coarse.get("bits", 10) - 8)
        grain = 256 >> extra_bits if frame.averaged else 256
        steps = np.rint(self.read(frame, channel, picks) * (_CODES_PER_DIVISION * 256 / grain))
        words = np.clip(steps * grain + 0x8000, 0x0100, 0xFF00).astype(np.uint16)
        form, setting = self.stored("WAVeform:FORMat"), frame.inputs[channel]
        if form == "ASC":
            divisions = (words - 32768.0) / (256 * _CODES_PER_DIVISION)
            volts = (divisions * setting.scale + setting.centre) * setting.probe
            return block(",".join(f"{value: .6e}" for value in volts).encode("ascii"), 8)
        if not self.stored("WAVeform:UNSigned"):
            words ^= 0x8000
        if form == "BYTE":
            return block((words >> 8).astype(np.uint8).tobytes(), 8)
        order = "<u2" if self.stored("WAVeform:BYTeorder") == "LSBF" else ">u2"
        return block(words.astype(order).tobytes(), 8)
