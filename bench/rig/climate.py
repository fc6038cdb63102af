"""Temperature: reaching it, judging the soak from readings, and coming back."""

from bench.rig.rack import Rack
from bench.rig.safe_down import stop_chamber
from dut.rows import ROOM_CELSIUS
from instruments.errors import BenchError

ROOM_BAND = 3.0
SOAK_BAND = 1.0
SOAK_SECONDS = 300.0
POLL_SECONDS = 60.0
GIVE_UP_SECONDS = 3 * 3600.0
TOUCHABLE = (15.0, 40.0)


class Climate:
    """Without a chamber, the room is taken to be at 25 C."""

    def __init__(self, rack: Rack) -> None:
        self._rack = rack
        self.celsius: float | None = None
        self._running = False

    def reach(self, celsius: float) -> None:
        self.celsius = None
        if "chamber" in self._rack:
            offset = self._rack.chamber.temperature().value - celsius
            if self._running or celsius != ROOM_CELSIUS or abs(offset) > ROOM_BAND:
                self._drive(celsius, (celsius - SOAK_BAND, celsius + SOAK_BAND), SOAK_SECONDS)
        self.celsius = celsius

    def cool_down(self) -> None:
        """If the chamber runs, return once the fixture can be touched."""
        if self._running and self.celsius != ROOM_CELSIUS:
            self.celsius = None
            self._drive(ROOM_CELSIUS, TOUCHABLE, SOAK_SECONDS)

    def stop(self) -> list[str]:
        """Stop the chamber if it runs. Returns what could not be confirmed."""
        if not self._running:
            return []
        problems = stop_chamber(self._rack)
        self.celsius, self._running = None, bool(problems)
        return problems

    def _drive(self, celsius: float, band: tuple[float, float], hold: float) -> None:
        chamber, clock = self._rack.chamber, self._rack.clock
        self._running = True
        chamber.set_temperature(celsius)
        started = inside_since = now = clock.now()
        while now - inside_since < hold:
            clock.sleep(POLL_SECONDS, "soak")
            reading, now = chamber.temperature().value, clock.now()
            if not band[0] <= reading <= band[1]:
                inside_since = now
            if now - started > GIVE_UP_SECONDS:
                raise BenchError(
                    f"{self._rack.label('chamber')}: is at {reading:.1f} °C, not steady at "
                    f"{celsius:g} °C after {GIVE_UP_SECONDS / 3600:g} h. Check its door and limits."
                )
