"""Real `elbench` processes on a served virtual bench, watched through its side door."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time

from bench.chips.finding import find_chip
from bench.run.launch import start_virtual
from bench.run.options import Options

PATIENCE = 120


def until(condition, seconds=PATIENCE):
    end = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.005)
    return found


class Served:
    def __init__(self, folder, *, realtime=False, **options):
        self._process = start_virtual(
            find_chip("hv856"), Options(**options), folder / "bench", realtime=realtime
        )
        self.file = self._process.bench_file
        self.ask = self._process.control.ask
        self.locks = folder / "locks"
        self._runs = []

    def sources_on(self):
        return self.ask("state")["sources_on"]

    def busy_seconds(self):
        return sum(seconds for name, seconds in self.ask("spent").items() if name != "total")

    def mend(self, **part):
        """End what is left of earlier runs, mend every fault, and insert a part."""
        for name in self.ask("addresses"):
            self.ask("misbehave", instrument=name, fault="none")
        self.ask("fault", kind="none")
        while self._runs:
            self._runs.pop().end()
        self.ask("insert", **{"seed": 0, **part})

    def start(self, *arguments, module="bench", **how):
        environment = {**os.environ, "ELBENCH_LOCKS": str(self.locks), **how.pop("env", {})}
        command = [sys.executable, "-m", module, *map(str, arguments)]
        self._runs.append(Run(command, env=environment, **how))
        return self._runs[-1]

    def run(self, out, *arguments, chip="hv856"):
        return self.start("run", chip, "--bench", self.file, "--out", out, *arguments)

    def close(self):
        self.mend()
        self._process.close()


class Run(subprocess.Popen):
    """In a process group of its own. Its guard shares its output, so `finish` awaits both."""

    def __init__(self, command, **how):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8"}
        super().__init__(command, stdin=subprocess.DEVNULL, start_new_session=True, **pipes, **how)
        self.text = None

    def signal_group(self, number):
        if self.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.pid, number)

    def finish(self):
        if self.text is None:
            self.text = self.communicate(timeout=PATIENCE)[0]
        return self.returncode

    def end(self):
        self.signal_group(signal.SIGKILL)
        self.finish()


def journalled(out):
    try:
        lines = (out / "journal.jsonl").read_bytes().split(b"\n")[1:-1]
    except FileNotFoundError:
        return []
    return [entry["result"] for entry in map(json.loads, lines) if "result" in entry]


def record_in(out):
    path = out / "record.json"
    return json.loads(path.read_bytes()) if path.exists() else None


def verdicts_told(out):
    """The unit's verdict as each report that exists tells it."""
    told = {}
    texts = {
        "report.html": lambda text: text.partition("<title>")[2].partition("</title>")[0],
        "junit.xml": lambda text: text.partition('<testsuite name="')[2].partition('"')[0],
        "allure-results/environment.properties": lambda text: text.partition("\n")[0],
    }
    for name, headline in texts.items():
        if (out / name).exists():
            words = headline((out / name).read_text(encoding="utf-8")).partition(": ")[2]
            told[name] = words.split()[0].lower()
    if record := record_in(out):
        told["record.json"] = record["verdict"]
    return told
