"""What an instrument goes on doing after it has answered: a falling output, a late relay."""

from collections.abc import Callable
from weakref import WeakKeyDictionary

from bench.virtual.wires import Wires

Work = Callable[[], bool]  # brings the wires up to the present, and says whether more will come
_UNFINISHED: WeakKeyDictionary[Wires, dict[Work, None]] = WeakKeyDictionary()


def begin(wires: Wires, work: Work) -> None:
    if work():
        _UNFINISHED.setdefault(wires, {})[work] = None


def abandon(wires: Wires, work: Work) -> None:
    _UNFINISHED.get(wires, {}).pop(work, None)


def catch_up(wires: Wires) -> None:
    """Twins call this, with the wires locked, before they look at the circuit or change it."""
    for work in list(_UNFINISHED.get(wires, ())):
        if not work():
            abandon(wires, work)
