"""Seeded interruptions and faults at random points of real `elbench` processes.

python -m tests.campaigns.interruptions [--count 300] [--first 0]. Needs Linux.
"""

import argparse
import contextlib
import random
import resource
import signal
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from reports.record import EXIT_STATUS
from tests.bench.broken_drivers import CASES, bench_file_with
from tests.bench.served import Served, journalled, record_in, until, verdicts_told
from tests.campaigns.station_aborts import AbortedStation

ROWS = ("--profile", "production", "--rows", "vcs,vlamp,iddq,ilogic,tsu")
BENCH_SECONDS = 13.0  # about what those rows take, with the checks around them
BAD_PARTS = [{"ilogic": 5e-7}, {"iddq": 4e-7}, {"vcs": 118.0}, {"tsu": 60e-9}]
SIGNALS = ["SIGINT", "SIGINT twice", "SIGTERM", "SIGHUP", "SIGKILL", "SIGKILL group", "SIGSTOP"]
SIGNALS += ["SIGTSTP"]
TWINS = ["late_reply", "no_reply", "drop_link", "trickle", "non_ascii", "ignored_setting", "usb"]
FIXTURE = ["unplugged_probe", "wrong_probe", "relay_stuck_open", "relay_stuck_closed"]
FIXTURE += ["open_lid", "empty_socket", "shorted_part"]
KINDS = [*SIGNALS, *TWINS, *FIXTURE, "full disk", "SIGKILL, one silent", "SIGTERM, one silent"]
KINDS += [*["station abort"] * 5, *["broken driver"] * 5]
INSTRUMENTS = ["scope", "supply", "meter", "smu", "generator", "switch"]
RELAYS = [*range(201, 216), 220, 240, 101, 109, 112, 121]


@dataclass
class Trial:
    kind: str
    what: str = ""
    seconds_to_off: float | None = None  # after a signal
    violations: list = field(default_factory=list)
    verdict: str | None = None
    text: str = ""


def run_trial(bench, seed, out, kind=None):
    rng = random.Random(seed)
    trial = Trial(kind or KINDS[seed % len(KINDS)])
    planted = rng.choice(BAD_PARTS) if rng.random() < 0.5 else {}
    bench.mend(planted=planted)
    if rng.random() < 0.3:
        for name in INSTRUMENTS:
            bench.ask("misbehave", instrument=name, fault="single_connection")
    spent = bench.busy_seconds() + rng.uniform(0, BENCH_SECONDS)
    run = bench.run(out, *ROWS)
    until(lambda: bench.busy_seconds() > spent or run.poll() is not None)
    finished = journalled(out)
    was_over = record_in(out) is not None
    started, silent = time.monotonic(), _strike(trial, bench, run, rng)
    was_over |= record_in(out) is not None
    last_on = started
    if trial.kind == "SIGSTOP":  # with the sources off, only its deadline would end it
        time.sleep(1.0)
        last_on = time.monotonic() if bench.sources_on() else started
        run.signal_group(signal.SIGTERM)
        run.signal_group(signal.SIGCONT)
    while run.poll() is None or time.monotonic() < started + 1.5:
        if set(bench.sources_on()) - {silent}:
            last_on = time.monotonic()
        time.sleep(0.01)
    while set(bench.sources_on()) - {silent} and time.monotonic() < started + 30:
        last_on = time.monotonic()
        time.sleep(0.01)
    status = run.finish()
    if trial.kind.startswith("SIG"):
        trial.seconds_to_off = last_on - started
    trial.text, record = run.text, record_in(out)
    trial.verdict = record and record["verdict"]
    found = _violations(trial, status, record, out, finished, bool(planted), was_over)
    # An instrument that ignores every "off" is beyond software; the operator must be told.
    if bench.sources_on() and not (silent and "NOT CONFIRMED SAFE" in run.text):
        found["source left on"] = True
    trial.violations = [name for name, happened in found.items() if happened]
    return trial


def abort_trial(station, seed):
    rng = random.Random(seed)
    verdict, found = station.trial(seed, rng, rng.choice(BAD_PARTS))
    return Trial("station abort", verdict=verdict, violations=[n for n in found if found[n]])


def driver_trial(bench, number, out):
    """A run with a broken driver, then `elbench safe` with that driver, and with a sound one."""
    role, fault = CASES[number % len(CASES)]
    trial = Trial("broken driver", f"{role}: {fault}")
    bench.mend(planted=random.Random(number).choice([{}, *BAD_PARTS]))
    is_bad = bool(bench.ask("part")["planted"])
    file = bench_file_with(bench.file, out.with_name(f"{out.name}-bench"), role, fault)
    run = bench.start("run", "hv856", "--bench", file, "--out", out, *ROWS)
    status, record = run.finish(), record_in(out)
    trial.text, trial.verdict = run.text, record and record["verdict"]
    found = _violations(trial, status, record, out, [], is_bad, was_over=False)
    found["source left on"] = bool(bench.sources_on()) and (not record or record["safe"])
    for each in (file, bench.file):
        safe = bench.start("safe", "--bench", each)
        found["source left on"] |= safe.finish() == 0 and bool(bench.sources_on())
        trial.text += safe.text
    found["not recovered"] = safe.returncode != 0
    trial.violations = [name for name, happened in found.items() if happened]
    return trial


def _strike(trial, bench, run, rng):
    """Returns the instrument that was made deaf, if any."""
    kind, instrument, silent = trial.kind, rng.choice(INSTRUMENTS), None
    if kind.endswith("one silent"):
        trial.what = silent = rng.choice(["generator", "smu", "supply", "switch", "meter"])
        bench.ask("misbehave", instrument=silent, fault=rng.choice(["no_reply", "drop_link"]))
    if kind == "SIGKILL":
        run.kill()
    elif kind.startswith("SIG"):
        run.signal_group(getattr(signal, kind.replace(",", "").split()[0]))
        if kind == "SIGINT twice":
            time.sleep(rng.uniform(0, 0.1))
            run.signal_group(signal.SIGINT)
    elif kind == "full disk":
        with contextlib.suppress(ProcessLookupError):
            resource.prlimit(run.pid, resource.RLIMIT_FSIZE, (rng.randrange(20_000),) * 2)
    elif kind == "usb":
        bench.ask("misbehave", instrument="adapter", fault="replug")
    elif kind in TWINS:
        trial.what = instrument
        bench.ask("misbehave", instrument=instrument, fault=kind, times=rng.choice([1, 1, 2]))
    else:
        where = {"terminal": f"scope.{rng.randint(1, 4)}", "relay": rng.choice(RELAYS)}
        trial.what = str(where["relay" if "relay" in kind else "terminal"])
        bench.ask("fault", kind=kind, factor=rng.choice([1, 100]), **where)
    return silent


def _violations(trial, status, record, out, finished, is_bad, was_over):
    kind, told = trial.kind, set(verdicts_told(out).values())
    kept = record["results"] if record else journalled(out)
    kept = [(result["row"], result["conditions"], result["value"]) for result in kept]
    passed = status == 0 or bool(told & {"pass", "partial"})
    stopped = kind.startswith("SIG") and not was_over
    was_killed = status == -signal.SIGKILL and kind.startswith(("SIGKILL", "SIGSTOP"))
    return {
        "unearned pass": passed and (is_bad or stopped),
        "result lost": any((r["row"], r["conditions"], r["value"]) not in kept for r in finished),
        "no record": record is None and kind != "full disk",
        "good part blamed": trial.verdict == "fail" and not is_bad and kind != "shorted_part",
        "outputs disagree": len(told) > 1
        or not (was_killed or status == EXIT_STATUS[trial.verdict or "error"]),
        "traceback": "Traceback" in trial.text,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--first", type=int, default=0)
    arguments = parser.parse_args()
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # under nohup, the runs would ignore it too
    trials = []
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        folder = Path(name)
        fast, paced = (
            stack.enter_context(contextlib.closing(Served(folder / str(real), realtime=real)))
            for real in (False, True)
        )
        station = AbortedStation(folder / "station", ROWS[-1].split(","))
        stack.callback(station.close)
        for seed in range(arguments.first, arguments.first + arguments.count):
            kind, out, is_paced = KINDS[seed % len(KINDS)], folder / f"out-{seed}", False
            if kind == "station abort":
                trial = abort_trial(station, seed)
            elif kind == "broken driver":
                earlier = (KINDS[each % len(KINDS)] for each in range(seed))
                trial = driver_trial(fast, sum(each == kind for each in earlier), out)
            else:
                is_paced = seed % 6 == 0
                trial = run_trial(paced if is_paced else fast, seed, out)
            trials.append(trial)
            off = "" if trial.seconds_to_off is None else f"off in {trial.seconds_to_off:.2f} s"
            pace = "real time" * is_paced
            print(seed, trial.kind, trial.what, pace, trial.verdict, off, *trial.violations)
            print(trial.text[-1500:] if trial.violations else "", end="", flush=True)
    counts = Counter(name for trial in trials for name in trial.violations)
    print(f"\n{len(trials)} trials, by verdict: {dict(Counter(t.verdict for t in trials))}")
    for name in dict.fromkeys(
        ["source left on", "unearned pass", "good part blamed", "result lost", *counts]
    ):
        print(f"{name}: {counts[name]}")
    worst = max((trial.seconds_to_off or 0 for trial in trials), default=0)
    print(f"worst time to off: {worst:.2f} s")
    return bool(counts) or worst > 1


if __name__ == "__main__":
    sys.exit(main())
