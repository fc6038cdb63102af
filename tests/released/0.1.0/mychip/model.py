"""The chip on the virtual bench. It sees only its pins, and reads nothing of the datasheet."""

import math
from typing import ClassVar

from bench.virtual.blocks import Bridge
from bench.virtual.model import ChipModel
from bench.virtual.part import Parameter


class Model(ChipModel):
    # True values in SI units, by row id: what --seed varies and --set replaces.
    PARAMETERS: ClassVar = {
        "vcs": Parameter(90.0, spread=0.03),
        "fel": Parameter(400.0, spread=0.05, per_volt=0.004),
        "iddq": Parameter(60e-9, spread=0.2, per_volt=0.15),
    }
    # What --defect takes, each with the row that must catch it.
    DEFECTS: ClassVar = {"stuck_on": "enable", "weak_at_low_supply": "vdd"}
    # Every pin, with the volts that it survives.
    ABSOLUTE: ClassVar = {
        **dict.fromkeys(("VDD", "EN"), (-0.5, 6.0)),
        **dict.fromkeys(("CS", "LX", "EL", "COM"), (-0.5, 120.0)),
    }
    LOGIC = ("EN",)

    enable_high = False

    @property
    def running(self):
        lowest = 2.4 if self.has("weak_at_low_supply") else 1.5
        return self.vdd > lowest and (self.enable_high or self.has("stuck_on"))

    def on_edge(self, time, pin, level):
        self.enable_high = level
        self.update()

    def update(self):
        fed = math.isfinite(self.pins.henries("VIN", "LX")) and self.pins.volts("VIN") > 1
        if self.running and fed:
            self.storage.approach(self.pins.now(), self.value("vcs"), tau=1e-3)
        else:
            self.let_storage_decay()

    def elements(self):
        return [self.draw("VDD", 150e-6 if self.running else self.value("iddq"))]

    def wave(self, pin, times):
        if not self.running or pin not in ("EL", "COM"):
            return None
        bridge = Bridge(self.value("fel"))
        return self.storage.wave(times) * bridge.output(times, code=int(pin == "EL"))
