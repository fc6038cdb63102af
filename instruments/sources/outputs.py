"""What the drivers of sources share: settings sent only when they change, and turning off."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress

from instruments.errors import BenchError, LinkError, SettingRejected, Unsafe
from instruments.links.scpi import Scpi, Value

_FIRST_TRY = 0.5  # seconds; other sources are waiting for their turn


class Settings:
    """Remembers what the instrument has confirmed. Never use it for an output's on or off."""

    def __init__(self, scpi: Scpi) -> None:
        self._scpi = scpi
        self._known: dict[tuple[str, str], Value] = {}

    def get(self, header: str, channels: str = "") -> Value | None:
        return self._known.get((header, channels))

    def set(self, header: str, value: Value, channels: str = "", abs_tol: float = 1e-15) -> bool:
        """Returns whether anything was sent."""
        if self.get(header, channels) == value:
            return False
        self._known.pop((header, channels), None)
        self._scpi.set(header, value, channels=channels, abs_tol=abs_tol)
        self._known[header, channels] = value
        return True

    def forget(self) -> None:
        self._known.clear()


def require_within(label: str, what: str, value: float, low: float, high: float) -> None:
    """Instruments clip some settings silently, so none is sent that they might."""
    if not low <= value <= high:
        raise SettingRejected(
            f"{label}: {what} must be from {low:g} to {high:g}, not {value:g}. "
            "Ask for a value in that range, or wire an output that can give it."
        )


def switch_off(scpi: Scpi, outputs: Mapping[str, str]) -> None:
    """Send every off command (the keys), and see each one's query (the values) answer "off"."""
    with suppress(BenchError):
        scpi.send(";".join(outputs))
        timeout = min(_FIRST_TRY, scpi.link.connection.timeout)
        if not any(scpi.boolean(query, timeout) for query in outputs.values()):
            return
    problems, answering = [], True
    for command, query in outputs.items():
        try:
            scpi.send(command)
            if answering and scpi.boolean(query):
                problems.append(f"still on after {command!r}")
        except LinkError as error:
            answering = False
            problems.append(str(error).removeprefix(f"{scpi.label}: ").rstrip("."))
    if problems:
        raise Unsafe(
            f"{scpi.label}: cannot confirm off: {'; '.join(dict.fromkeys(problems))}. "
            "Switch it off by hand before touching the fixture."
        )
