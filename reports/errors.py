"""The error for input that is refused, and the fix that its message offers for a wrong name."""

import difflib
from collections.abc import Iterable

LISTED = 30  # names offered in one message


class Refused(ValueError):
    """A user's file or argument is wrong. The message says what, where, and what to do."""


def likely_fix(written: str, known: Iterable[str]) -> str:
    names = {name.lower(): name or "(empty)" for name in known}
    if close := difflib.get_close_matches(written.lower().strip(), names, n=1):
        return f"Did you mean {names[close[0]]}?"
    listed = ", ".join(list(names.values())[:LISTED]) + (" .." if len(names) > LISTED else "")
    return f"Choose from: {listed}." if names else "There is none to choose from."
