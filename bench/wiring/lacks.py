"""Why a bench cannot do a test, and what added to it would mend that."""

from __future__ import annotations

from typing import NamedTuple

_NAMES = {"smu": "source meter"}


class Lack(NamedTuple):
    reason: str
    addition: str


class Unavailable(Exception):
    """This bench lacks something that a test needs: the verdict is `not_run`."""

    def __init__(self, *lacks: Lack | str) -> None:
        self.lacks = [Lack(each, "") if isinstance(each, str) else each for each in lacks]
        super().__init__("; ".join(dict.fromkeys(lack.reason for lack in self.lacks)))


def no_instrument(role: str) -> Lack:
    name = _NAMES.get(role, role)
    as_written = f" ({role})" if name != role else ""
    article = "an" if name[0] in "aeiou" else "a"
    return Lack(f"the bench has no {name}{as_written}", f"{article} {name}")


def no_path(role: str, nets: list[str]) -> Lack:
    name, listed = _NAMES.get(role, role), ", ".join(nets)
    return Lack(
        f"the wiring cannot connect the {name} to {listed}",
        f"a way to connect the {name} to {listed}",
    )


def no_translator(what: str) -> Lack:
    return Lack(f"with no translator, {what}", "a level translator")
