"""One physical part: its true parameters, drawn by seed or planted, and its defects."""

import math
import random
from collections.abc import Collection, Mapping
from dataclasses import dataclass

ROOM_CELSIUS = 25.0
REFERENCE_VDD = 3.3


@dataclass(frozen=True)
class Parameter:
    typical: float
    spread: float = 0.0  # parts differ evenly within +/- this share
    per_volt: float = 0.0  # relative change with VDD
    per_kelvin: float = 0.0
    positive: bool = True  # False for a leakage, offset or hold time, which can have either sign

    def __post_init__(self) -> None:
        if self.typical <= 0:  # the typical part itself shows that it is not
            object.__setattr__(self, "positive", False)


class Part:
    """Seed 0 is the typical part. A planted value holds at every supply and temperature."""

    def __init__(
        self,
        parameters: Mapping[str, Parameter],
        seed: int = 0,
        planted: Mapping[str, float] | None = None,
        defects: Collection[str] = (),
    ) -> None:
        self.planted = dict(planted or {})
        self.defects = frozenset(defects)
        self._parameters = parameters
        self._own = {
            name: each.typical * (1 + each.spread * _draw(seed, name))
            for name, each in parameters.items()
        }

    def value(
        self, name: str, vdd: float = REFERENCE_VDD, temperature: float = ROOM_CELSIUS
    ) -> float:
        if name in self.planted:
            return self.planted[name]
        parameter = self._parameters[name]
        drift = parameter.per_volt * (vdd - REFERENCE_VDD)
        drift += parameter.per_kelvin * (temperature - ROOM_CELSIUS)
        return self._own[name] * math.exp(drift)


def _draw(seed: int, name: str) -> float:
    return random.Random(f"{seed}/{name}").uniform(-1, 1) if seed else 0.0
