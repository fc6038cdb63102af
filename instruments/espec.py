"""ESPEC temperature chamber on its Ethernet port. Not SCPI: every command gets one reply."""

from __future__ import annotations

import math
import re

from instruments.accuracy import Accuracy
from instruments.errors import BenchError, LinkError, SettingRejected
from instruments.links.landmarks import Landmark
from instruments.links.link import Link
from instruments.reading import Reading
from instruments.roles import Chamber, Connection
from instruments.sources.outputs import require_within

_PORT = 57732
# The sensor is not at the part: this covers it, and the spread of the air across the chamber.
_ACCURACY = Accuracy(0.0, 1.0, 0.1, 0.05)
_REST_AFTER_QUERY, _REST_AFTER_SETTING = 0.2, 0.5
_CELSIUS = r"([+-]?\d+\.\d+)"


class Espec(Chamber):
    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        landmark = Landmark(b"TYPE?", rb"^[A-Za-z]\w*,.*\d$", _REST_AFTER_QUERY)
        self._link = Link(connection, _PORT, b"\r\n", landmark=landmark)
        self._ready_at = -math.inf
        try:
            kind = self._ask("TYPE?", r"\w+,.*\d")[0]
            self._identity = f"ESPEC,{kind},{self._ask('ROM?', '.+')[0]}"
        except BaseException:
            self.close()
            raise

    def identity(self) -> str:
        return self._identity

    def reset(self) -> None:
        """There is nothing to restore, and a soak must survive a change of unit."""
        self.temperature()

    def set_temperature(self, celsius: float) -> None:
        _, high, low = self._targets()
        require_within(self.connection.label, "by its alarm limits, celsius", celsius, low, high)
        self._ask(f"TEMP, S{celsius:.1f}", "OK:.*")
        if abs((target := self._targets()[0]) - celsius) > 0.051:
            raise SettingRejected(
                f"{self.connection.label}: set to {celsius:g} C, it aims at {target:g} C. "
                "Check that nothing else controls it."
            )
        self._enter("CONSTANT")

    def temperature(self) -> Reading:
        # A chamber without humidity leaves that field out, or empty.
        state = self._ask("MON?", rf"{_CELSIUS},(?:[^,]*,)?[A-Z ]+,(\d+)")
        if int(state[2]):
            codes = self._ask("ALARM?", r"\d+,?(.*)")[1]
            raise BenchError(
                f"{self.connection.label}: in alarm (code {codes}). Clear it at the panel."
            )
        return _ACCURACY.reading(float(state[1]), "C")

    def standby(self) -> None:
        self._enter("STANDBY")

    def close(self) -> None:
        self._link.close()

    def _targets(self) -> tuple[float, float, float]:
        """The set point, and the upper and lower alarm limits."""
        found = self._ask("TEMP?", ",".join([_CELSIUS] * 4))
        return float(found[2]), float(found[3]), float(found[4])

    def _enter(self, mode: str) -> None:
        self._ask(f"MODE, {mode}", "OK:.*")
        if (actual := self._ask("MODE?", "[A-Z ]+")[0]) != mode:
            raise SettingRejected(
                f"{self.connection.label}: it is in {actual}, not {mode}. Check its panel."
            )

    def _ask(self, command: str, pattern: str) -> re.Match[str]:
        label, clock = self.connection.label, self.connection.clock
        with self._link.lock:
            if (rest := self._ready_at - clock.now()) > 0:
                clock.sleep(rest, "traffic")
            reply = self._link.query(command)
            rest = _REST_AFTER_QUERY if command.endswith("?") else _REST_AFTER_SETTING
            self._ready_at = clock.now() + rest
        if reply.startswith("NA:"):
            raise SettingRejected(
                f"{label}: {command!r} was refused: {reply[3:60]!r}. "
                "Check its alarms, and that remote protection is off at its panel."
            )
        if not (found := re.fullmatch(pattern, reply.replace(", ", ","))):
            self._link.close()
            raise LinkError(
                f"{label}: {command} gave {reply[:60]!r}, which makes no sense. "
                "Check the model and port in the bench file."
            )
        return found
