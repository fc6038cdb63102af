"""Starts the virtual bench, and talks to one that is running."""

from __future__ import annotations

import json
import os
import socket
import subprocess
import sys
import threading
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import tomlkit

from bench.chips.finding import Chip
from bench.rig.heartbeat import Watch
from bench.rig.rack import Rack
from bench.rig.tape import Tape
from bench.run.options import Options
from bench.run.virtual_wiring import virtual_wiring
from bench.wiring.bench import Bench
from bench.wiring.bench_file import Virtual
from instruments.clock import Clock, Reason
from instruments.errors import LinkError
from reports.errors import Refused

LOOPBACK = "127.0.0.1"
ANSWER_TIMEOUT = 60.0
HEADING = "# A VIRTUAL bench, while it runs."


class Control:
    """The virtual bench's side door: its clock, its socket, its faults and its true values."""

    def __init__(self, port: int) -> None:
        self._port = port
        self._lock = threading.Lock()
        self._stream: Any = None

    def ask(self, request: str, **arguments: Any) -> Any:
        """Call a method of bench.virtual.service.VirtualBench."""
        with self._lock:
            # Taken out while in use: an interrupt must not leave its answer for the next request.
            stream, self._stream = self._stream, None
            try:
                stream = stream or self._connect()
                stream.write(json.dumps({"request": request, **arguments}).encode() + b"\n")
                stream.flush()
                answer = json.loads(stream.readline())
            except (OSError, ValueError) as error:
                raise LinkError(
                    f"the virtual bench does not answer on port {self._port}. Start it again "
                    "with `elbench virtual`, and use the bench file that it writes."
                ) from error
            self._stream = stream
        return _result(answer)

    def _connect(self) -> Any:
        with socket.create_connection((LOOPBACK, self._port), ANSWER_TIMEOUT) as connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return connection.makefile("rwb")

    def close(self) -> None:
        if self._stream:
            self._stream.close()
            self._stream = None


class VirtualClock(Clock):
    def __init__(self, control: Control) -> None:
        self._control = control

    def now(self) -> float:
        return float(self._control.ask("now"))

    def sleep(self, seconds: float, reason: Reason = "settling") -> None:
        self._control.ask("sleep", seconds=seconds, reason=reason)

    def spent(self) -> dict[str, float]:
        return dict(self._control.ask("spent"))


def open_rack(
    bench: Bench, watch: Watch | None = None, tape: Tape | None = None
) -> tuple[Rack, Control | None]:
    """The bench's instruments, not yet connected, and the side door of a virtual bench."""
    if virtual := bench.file.virtual:
        control = Control(virtual.control)
        return Rack(bench, VirtualClock(control), usb_backend(virtual), watch, tape), control
    return Rack(bench, Clock(), watch=watch, tape=tape), None


def usb_backend(virtual: Virtual) -> Any:
    from bench.virtual.usb_backend import RemoteBackend

    return RemoteBackend(virtual.usb or 0)


class VirtualProcess:
    """A virtual bench with the options' layout and an empty socket.

    It ends with the last process that holds its `lifeline`, and then removes a `temporary` folder.
    """

    def __init__(
        self, chip: Chip, options: Options, folder: Path, realtime: bool, temporary: bool = False
    ) -> None:
        document, wiring = virtual_wiring(chip, options)
        self.bench_file = folder / "bench.toml"
        is_there = self.bench_file.exists()
        if is_there and self.bench_file.samefile(options.wiring_file(chip)):
            raise Refused(f"{self.bench_file} is the layout itself. Choose another folder.")
        if is_there and b"[virtual]" not in self.bench_file.read_bytes():
            raise Refused(f"{self.bench_file} is not a virtual bench's. Choose another folder.")
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise Refused(f"{folder}: cannot be made a folder ({error.strerror}).") from error
        self.bench_file.unlink(missing_ok=True)
        self._document = document
        settings = {
            "wiring": wiring,
            "model": chip.model,
            "seed": options.seed or 0,
            "realtime": realtime,
            "state": str(folder / "state.json"),
            "temporary": str(folder) if temporary else None,
        }
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "bench.virtual"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},  # its matrices are tiny
            # Ctrl-C is for the run, which still needs its instruments to shut down.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self.lifeline = self._process.stdin
        try:
            assert self._process.stdin
            assert self._process.stdout
            self._process.stdin.write(json.dumps(settings, default=str).encode() + b"\n")
            self._process.stdin.flush()
            line = self._process.stdout.readline()
            if not line:
                raise LinkError("the virtual bench did not start. Its own error stands above.")
            self._port = _result(json.loads(line))
        except BaseException:
            self._end()
            raise
        self.control = Control(self._port)

    def write_bench_file(self) -> None:
        """Publish the bench. Its twins count as calibrated a month ago."""
        document: Any = self._document
        addresses = self.control.ask("addresses")
        for name, address in addresses.items():
            entry = document["instruments"][name]
            entry["resource"] = address["resource"]
            entry.pop("baud", None)
            entry["calibrated"] = date.today() - timedelta(days=30)
            entry["calibration_due"] = date.today() + timedelta(days=335)
        usb = {"usb": addresses["adapter"]["port"]} if "adapter" in addresses else {}
        document["virtual"] = {"control": self._port, **usb}
        body = tomlkit.dumps(document)
        draft = self.bench_file.with_suffix(".draft")
        draft.write_text(f"{HEADING}\n{body}", "utf-8")
        draft.replace(self.bench_file)

    def wait(self, seconds: float) -> bool:
        """Whether the bench ended within that time."""
        try:
            self._process.wait(seconds)
        except subprocess.TimeoutExpired:
            return False
        return True

    def close(self) -> None:
        self.control.close()
        self._end()

    def _end(self) -> None:
        self._process.kill()
        self._process.communicate()


def start_virtual(
    chip: Chip, options: Options, folder: Path, *, realtime: bool = False, temporary: bool = False
) -> VirtualProcess:
    """A running virtual bench with the options' part in its socket, and its bench file written."""
    process = VirtualProcess(chip, options, folder, realtime, temporary)
    try:
        part = {"seed": options.seed or 0, "planted": options.planted, "defects": options.defects}
        process.control.ask("insert", **part)
        process.write_bench_file()
    except BaseException:
        process.close()
        raise
    return process


def _result(answer: dict[str, Any]) -> Any:
    if "refused" in answer:
        raise Refused(answer["refused"])
    return answer["result"]
