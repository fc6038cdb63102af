"""Output that nobody reads any more must not cost a run its verdict, or a bench its safe-down."""

from __future__ import annotations

import contextlib
import os
from pathlib import Path
from typing import Any, TextIO, cast


class _Forgiving:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            return self._stream.write(text)
        except OSError:
            self._discard()
            return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError:
            self._discard()

    def _discard(self) -> None:
        """From now on; or Python's last flush would change the exit status."""
        with contextlib.suppress(OSError, ValueError), Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), self._stream.fileno())


def forgiving(stream: TextIO) -> TextIO:
    return cast(TextIO, _Forgiving(stream))
