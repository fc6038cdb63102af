"""One real station that is aborted from its page at random moments, and then tests on."""

import json
import time

import httpx

from bench.chips.finding import find_chip
from reports.store import open_store
from tests.bench.served import PATIENCE, Served, until


class AbortedStation:
    """On a served bench of its own, with HV856 cut down to `rows`."""

    def __init__(self, folder, rows):
        self._bench, self._store = Served(folder), folder / "store.sqlite"
        dropped = [row for row in find_chip("hv856").datasheet.rows if row not in rows]
        (chip := folder / "short").mkdir()
        (chip / "datasheet.toml").write_text(
            f'name = "SHORT"\nsource = "HV856"\nbased_on = "hv856"\ndrop = {json.dumps(dropped)}\n'
        )
        flags = ("--lot=L", f"--store={self._store}", "--port=0", "--halt-after=0")
        home = {"HOME": str(folder), "USERPROFILE": str(folder)}
        run = self._bench.start("station", chip, "--bench", self._bench.file, *flags, env=home)
        address = next(line for line in run.stdout if line.startswith("http://127.0.0.1:"))
        self._page = httpx.Client(base_url=address.strip(), timeout=PATIENCE, trust_env=False)
        self._start("warm-up", {})
        self._ready()
        started = self._bench.busy_seconds()
        self._start("timed", {})
        self._ready()
        self._unit_seconds = self._bench.busy_seconds() - started

    def trial(self, seed, rng, bad_part):
        """The aborted unit's verdict, and each kind of violation with whether it happened."""
        is_bad = rng.random() < 0.5
        moment = self._bench.busy_seconds() + rng.uniform(0, 0.95 * self._unit_seconds)
        self._start(f"aborted-{seed}", bad_part if is_bad else {})
        until(lambda: self._bench.busy_seconds() > moment)
        shown = self._state()["progress"] or {"rows": []}
        self._page.post("/abort", json={})  # refused if the unit has just ended
        ends = [self._end()]
        for name, planted in (("good", {}), ("bad", bad_part)):
            self._start(f"{name}-{seed}", planted)
            ends.append(self._end())
        aborted, good, bad = records = [record for record, _ in ends]
        kept = {result.row for result in aborted.results if result.value is not None}
        return aborted.verdict, {
            "source left on": any(is_live for _, is_live in ends),
            "unearned pass": bad.verdict != "fail" or (is_bad and aborted.verdict == "pass"),
            "good part blamed": good.verdict != "pass"
            or (not is_bad and aborted.verdict not in ("aborted", "pass")),
            "result lost": any(row["value"] and row["id"] not in kept for row in shown["rows"]),
            "not confirmed safe": not all(record.safe for record in records),
        }

    def close(self):
        self._page.close()
        self._bench.close()

    def _state(self):
        return self._page.get("/state").json()

    def _ready(self):
        def ready():
            time.sleep(0.05)
            return (state := self._state())["phase"] == "ready" and state

        return until(ready)

    def _start(self, serial, planted):
        ticket = self._ready()["ticket"]
        self._bench.ask("insert", seed=0, planted=planted)
        self._page.post("/start", json={"ticket": ticket, "serial": serial}).raise_for_status()

    def _end(self):
        """The stored record, and whether the bench is live now that the page is ready."""
        serial, state = self._ready()["serial"], self._bench.ask("state")
        with open_store(self._store, create=False) as store:
            (record,) = store.records(store.attempts(serial=serial))
        return record, bool(state["sources_on"]) or state["cs_volts"] >= 10
