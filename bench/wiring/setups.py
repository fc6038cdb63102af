"""What a test needs connected, in the datasheet's net names. The wiring finds the relays."""

from dataclasses import dataclass

PHOTODIODE = "photodiode"


@dataclass(frozen=True)
class Setup:
    """The chip's supplies are connected unasked, and so is the adapter to each free logic input."""

    parts: tuple[str, ...] = ()  # switched components, by their names in the bench file
    scope: tuple[str, ...] = ()
    meter: str | None = None  # a net, or PHOTODIODE
    smu: str | None = None  # on a supply pin, the source meter takes the supply's place
    generator: tuple[str, ...] = ()
    supplies: tuple[tuple[str, str], ...] = ()  # further (net, condition) pairs to power
    logic: tuple[str, ...] | None = None  # the adapter's nets, where the default will not do
