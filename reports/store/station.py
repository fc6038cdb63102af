"""A station's side of the store: commit here first, forward when the server can be reached."""

import hashlib
import threading
from datetime import datetime, timedelta
from pathlib import Path
from typing import Self

from reports.errors import Refused
from reports.record import Record
from reports.store.database import Database
from reports.store.location import Server, locate
from reports.store.order import TICK, boot_time, significant
from reports.store.store import Store, open_store


def default_local_path(url: str) -> Path:
    """The file kept for a server, whatever the working folder, user name or password."""
    digest = hashlib.sha256(str(locate(url)).encode("utf-8", "surrogatepass")).hexdigest()
    return Path.home() / ".elbench" / f"station-{digest[:12]}.sqlite"


def forward(local: Path, path_or_url: str, *, everything: bool = False) -> int:
    """Forward a station's file by hand. Gives how many attempts were new to the central store."""
    target = locate(path_or_url)
    with open_store(local, create=False) as source:
        if isinstance(target, Path) and target.exists() and target.samefile(source.name):
            raise Refused(f"{target} cannot be forwarded to itself. Name the central store.")
        with open_store(path_or_url) as central:
            return source.forward_to(central, everything=everything)


class StationStore:
    """With a path, just that store. With a URL, a local file that a thread forwards from.

    Only that thread ever waits for the server. Look-ups go to `local`, and so cover the units
    of this station.
    """

    def __init__(
        self, path_or_url: str | Path, *, local: Path | None = None, retry_seconds: float = 2.0
    ) -> None:
        target = locate(path_or_url)
        self.problem: str | None = None  # why forwarding last failed, until it works again
        self.forwards = not isinstance(target, Path)
        self._boot_times: dict[str, datetime] = {}  # as each waiting attempt's clock had it
        self._wake = threading.Event()
        self._closing = threading.Event()
        self._thread: threading.Thread | None = None
        if isinstance(target, Path):
            self.local = open_store(target)
            return
        self.local = open_store(local or default_local_path(str(path_or_url)))
        self._thread = threading.Thread(
            target=self._forward, args=(target, retry_seconds), name="forwarder", daemon=True
        )
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def add(self, record: Record) -> bool:
        """Commit a unit that was just tested to this station's disk. False if it was there."""
        if self.forwards:
            self._boot_times[record.id] = boot_time()
        # The gap is for a unit that a killed neighbour began earlier, and that is stored later.
        new = self.local.add(record, after=self.local.latest_place() + TICK)
        self._wake.set()
        return new

    def backlog(self) -> int:
        """How many attempts the server does not have yet."""
        return self.local.backlog() if self._thread else 0

    def close(self, wait_seconds: float = 5.0) -> int:
        """Try once more to forward, for at most `wait_seconds`. Gives the backlog left."""
        self._closing.set()
        self._wake.set()
        if self._thread:
            self._thread.join(wait_seconds)
        try:
            return self.backlog()
        finally:
            self.local.close()

    def _send_backlog(self, central: Store) -> None:
        booted, asked = boot_time(), []

        def clock_step(record_id: str) -> timedelta:
            asked.append(record_id)
            return significant(booted - self._boot_times.get(record_id, booted))

        self.local.forward_to(central, clock_step=clock_step)
        for record_id in asked:
            self._boot_times.pop(record_id, None)

    def _forward(self, server: Server, retry_seconds: float) -> None:
        central: Store | None = None
        last_round = False
        while not last_round:
            self._wake.clear()
            last_round = self._closing.is_set()
            try:
                central = central or Store(Database(server, create=True))
                self._send_backlog(central)
                self.problem = None
            except Exception as error:  # whatever it was, the units are safe here: try again
                self.problem = str(error) or repr(error)
                if central:
                    central.close()
                central = None  # it may come back restored, emptied or upgraded
                self._closing.wait(retry_seconds)
            else:
                if not last_round:
                    self._wake.wait(retry_seconds)
        if central:
            central.close()
