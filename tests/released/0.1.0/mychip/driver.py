"""How the bench talks to the chip: here, by one enable pin."""

from dut.driver import ChipDriver
from instruments.errors import Unsafe


class Driver(ChipDriver):
    def check_supplies(self) -> None:
        """Called before any supply moves, to refuse what pin ratings alone cannot."""
        for part in self.port.fitted():
            if part.kind == "inductor" and part.value < 100e-6:
                raise Unsafe("an inductor under 100 µH overloads the switch. Fit a larger one.")

    def wake(self) -> None:
        self.enable(True)

    def enable(self, on: bool) -> None:
        self.port.set_pins({"EN": on})
