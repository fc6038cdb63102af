"""Reading a file within a size limit, and writing one so that it is whole or unchanged."""

from __future__ import annotations

import contextlib
import json
import os
from pathlib import Path

from pydantic import BaseModel

from reports.errors import Refused


def read_whole(path: Path, max_bytes: int, advice: str = "Check the path.") -> bytes:
    """Refused, with `advice`, if it cannot be read or is too large."""
    try:
        if path.is_dir():
            raise Refused(f"{path}: cannot be read: it is a folder. {advice}")
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # a pipe has none
            data = b"" if size > max_bytes else file.read(size + 1 if size else max_bytes + 1)
    except OSError as error:
        raise Refused(f"{path}: cannot be read ({error.strerror}). {advice}") from error
    if max(size, len(data)) > max_bytes:
        limit = f"{max_bytes / 1e6:g} MB" if max_bytes >= 1e6 else f"{max_bytes / 1e3:g} kB"
        raise Refused(f"{path}: is larger than {limit}, the limit for such a file. {advice}")
    return data


def to_json(model: BaseModel) -> bytes:
    try:
        return model.model_dump_json().encode()
    except ValueError:  # a lone surrogate, as from a file name in another encoding
        text = json.dumps(model.model_dump(), ensure_ascii=False, default=str)
        return text.encode(errors="replace")


def write_whole(path: Path, data: bytes, *, durable: bool = False) -> None:
    """Replace `path` in one step. A durable file also survives a power cut."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(path)
    except BaseException:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise
    if durable:
        _sync_directory(path.parent)


def _sync_directory(directory: Path) -> None:
    # Windows and some network file systems cannot open or sync a directory.
    with contextlib.suppress(OSError):
        handle = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
