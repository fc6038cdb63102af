"""Rigol DS1104Z: 100 MHz, 8 bits."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bench.virtual.twins.scope import ScopeTwin, one_two_five
from bench.virtual.twins.scope_input import Frame, Grade
from bench.virtual.twins.scpi import Call, ScpiError, block, command
from bench.virtual.wires import Wires

_CHANNELS = tuple(f"CHANnel{number}" for number in range(1, 5))
_CODES_PER_DIVISION, _CENTRE_CODE = 25, 127
_SCREEN_POINTS = 1200
_MISSING_POINTS = 32  # at the end of the memory
_DEPTHS = (12_000, 120_000, 1_200_000, 12_000_000, 24_000_000)
_PROBES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)
_LONGEST_READ = {"BYTE": 250_000, "WORD": 125_000}
_STATES = {
    "stopped": "STOP",
    "running": "AUTO",
    "filling": "RUN",
    "waiting": "WAIT",
    "triggered": "TD",
}


class DS1000Z(ScopeTwin):
    identity = "RIGOL TECHNOLOGIES,DS1104Z,{serial},00.04.04.SP4"
    no_error = '0,"No error"'
    number_format = ".6e"
    faults = frozenset({"waits_while_running"}) | ScopeTwin.faults
    latency = 1e-3
    bytes_per_second = 1e6
    grade = Grade(3.5e-9, 0.03, 0.1, 25e-6, 2e-9, noise_divisions=0.03, noise_volts=200e-6)
    scale_range = (1e-3, 10.0)
    time_range = (5e-9, 50.0)
    time_divisions = 12
    level_divisions = 5.0
    offset_sign = -1

    def __init__(self, name: str, wires: Wires, seed: int) -> None:
        super().__init__(name, wires, seed)
        self.setting("CHANnel#:COUPling", "DC", "DC")
        self.setting("CHANnel#:BWLimit", "OFF", "OFF")
        self.setting("CHANnel#:INVert", False)
        self.setting("CHANnel#:VERNier", False)
        self.setting("TIMebase:MODE", "MAIN", "MAIN")
        self.setting("TRIGger:SWEep", "AUTO", "AUTO", "NORMal", "SINGle")
        self.setting("TRIGger:PATTern:PATTern", "X", "X")
        self.setting("ACQuire:TYPE", "NORMal", "NORMal")
        self.setting("WAVeform:SOURce", "CHANnel1", *_CHANNELS)
        self.setting("WAVeform:MODE", "NORMal", "NORMal", "MAXimum", "RAW")
        self.setting("WAVeform:FORMat", "BYTE", "BYTE", "WORD")
        self.setting("WAVeform:STARt", 1, 1, _DEPTHS[-1])
        self.setting("WAVeform:STOP", _SCREEN_POINTS, 1, _DEPTHS[-1])
        self.handle("TIMebase[:MAIN]:OFFSet", self.set_delay)
        self.handle("TIMebase[:MAIN]:OFFSet?", lambda call: self.delay)
        self.handle("RUN", lambda call: self.run())
        self.handle("STOP", lambda call: self.stop())
        self.handle("SINGle", self._single)
        self.handle("TFORce", lambda call: self.force())
        self.handle("TRIGger:STATus?", self._status)
        self.handle("TRIGger:MODE?", lambda call: self._trigger_mode)
        self.handle("TRIGger:EDGe:SLOPe?", lambda call: "POS" if self.rising else "NEG")
        self.handle("CHANnel#:DISPlay?", lambda call: self.input(call).on)
        self.handle("ACQuire:MDEPth?", lambda call: self._depth // self.sharing() or "AUTO")
        self.handle("WAVeform:PREamble?", lambda call: ",".join(self._preamble()))
        fields = ("XINCrement", "XORigin", "XREFerence", "YINCrement", "YORigin", "YREFerence")
        for index, field in [*enumerate(fields, 4), (2, "POINts")]:
            self._serve_field(field, index)

    def reset(self) -> None:
        super().reset()
        self._depth, self._trigger_mode = 0, "EDGE"

    def offset_limit(self, scale: float) -> float:
        return 2.0 if scale < 0.5 else 100.0

    def legal_scale(self, channel: int, scale: float) -> float:
        is_fine = self.stored("CHANnel#:VERNier", channel)
        return float(f"{scale:.3g}") if is_fine else one_two_five(scale)

    def triggers_on_edges(self) -> bool:
        return self._trigger_mode == "EDGE"

    def sharing(self) -> int:
        """The trigger takes its share of the converter, shown or not. A pattern takes all."""
        used = sum(setting.on or n == self.trigger_source for n, setting in self.inputs.items())
        return 4 if used > 2 or not self.triggers_on_edges() else max(1, used)

    def record_shape(self) -> tuple[float, int]:
        """Above 10 MSa/s, and at the top rate, a set depth reaches beyond the screen."""
        fastest = self.sharing() / 1e9
        automatic = min(_DEPTHS[-1] // self.sharing(), round(self.screen / fastest))
        points = self._depth // self.sharing() or automatic
        is_doubled = self._depth and self.sharing() < 4 and points / self.screen > 10.1e6
        return max(fastest, (2 if is_doubled else 1) * self.screen / points), points

    def _single(self, call: Call) -> None:
        self._stored["TRIGger:SWEep", 1] = "SING"
        self.single()

    def _status(self, call: Call) -> str:
        if self.state() == "running" and self.fault("waits_while_running") is not None:
            return "WAIT"
        return _STATES[self.state()]

    def _serve_field(self, field: str, index: int) -> None:
        self.handle(f"WAVeform:{field}?", lambda call: self._preamble()[index])

    def _selection(self) -> tuple[Frame, int] | None:
        channel, mode = int(self.stored("WAVeform:SOURce")[-1]), self.stored("WAVeform:MODE")
        is_stopped = self.state() == "stopped"
        if (mode == "RAW" and not is_stopped) or (frame := self.shown(channel)) is None:
            return None
        if mode == "NORM" or not is_stopped:
            return frame.screen_view(_SCREEN_POINTS), channel
        return replace(frame, points=frame.points - _MISSING_POINTS), channel

    def _preamble(self) -> list[str]:
        if (selection := self._selection()) is None:
            raise ScpiError(-221)
        frame, channel = selection
        setting = frame.inputs[channel]
        code = setting.scale / _CODES_PER_DIVISION
        form = ("BYTE", "WORD").index(self.stored("WAVeform:FORMat"))
        mode = ("NORM", "MAX", "RAW").index(self.stored("WAVeform:MODE"))
        times = f"{frame.interval:.6e},{frame.start:.6e},0"
        volts = f"{code * setting.probe:.6e},{round(-setting.centre / code)},{_CENTRE_CODE}"
        return f"{form},{mode},{frame.points},1,{times},{volts}".split(",")

    @command("CHANnel#:DISPlay")
    def _set_display(self, call: Call) -> None:
        self.input(call).on = call.boolean()

    @command("CHANnel#:PROBe")
    def _set_probe(self, call: Call) -> None:
        if call.number() not in _PROBES:
            raise ScpiError(-224)
        self.input(call).probe = call.number()

    @command("ACQuire:MDEPth")
    def _set_depth(self, call: Call) -> None:
        depth = 0 if call.text().upper() == "AUTO" else round(call.number()) * self.sharing()
        if depth and depth not in _DEPTHS:
            raise ScpiError(-224)
        if self.state() != "stopped":  # else ignored, with no error
            self._depth = depth

    @command("TRIGger:MODE")
    def _set_trigger_mode(self, call: Call) -> None:
        is_armed = self.state() in ("filling", "waiting")
        self._trigger_mode = call.choice("EDGE", "PATTern")
        if is_armed:  # it starts afresh, and shows its old state meanwhile
            self.single()

    @command("TRIGger:EDGe:SOURce")
    def _set_source(self, call: Call) -> None:
        source = call.choice(*_CHANNELS, "AC")
        self.trigger_source = source if source == "AC" else int(source[-1])

    @command("TRIGger:EDGe:SOURce?")
    def _source(self, call: Call) -> str:
        return "AC" if self.trigger_source == "AC" else f"CHAN{self.trigger_source}"

    @command("TRIGger:EDGe:SLOPe")
    def _set_slope(self, call: Call) -> None:
        self.rising = call.choice("POSitive", "NEGative") == "POS"

    @command("WAVeform:DATA?")
    def _data(self, call: Call) -> bytes:
        form = self.stored("WAVeform:FORMat")
        picks = range(self.stored("WAVeform:STARt") - 1, self.stored("WAVeform:STOP"))
        if (selection := self._selection()) is None or len(picks) > _LONGEST_READ[form]:
            self.queue_error(-221)
            return block(b"", 9)
        frame, channel = selection
        divisions = self.read(frame, channel, range(picks.start, min(picks.stop, frame.points)))
        codes = np.clip(np.rint(divisions * _CODES_PER_DIVISION) + _CENTRE_CODE, 0, 255)
        return block(codes.astype(np.uint8 if form == "BYTE" else "<u2").tobytes(), 9)
