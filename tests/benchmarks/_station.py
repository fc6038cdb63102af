"""The station's own loop over plans that a benchmark writes, with or without instrument traffic."""

import itertools
from dataclasses import replace

from bench.chips.finding import find_chip
from bench.jobs.station.serials import SerialRule
from bench.jobs.station.shift import Shift
from bench.rig.heartbeat import WatchedClock
from bench.run import launch
from bench.run.options import Options

TESTS = 200
TRIVIAL_PLAN = """
from bench.plan import Reading, row
from tests.benchmarks._station import trivial_reading
""" + "".join(
    f"""
@row("iin")
def test_{number}(verify):
    verify(Reading(trivial_reading(), 1e-4, "A"))
"""
    for number in range(TESTS)
)
_serials = itertools.count(1)


def trivial_reading():
    return 0.06


def on_station(folder, plan, work):
    """Gives what `work(line)` returns, on a station with a bench file, its lock and its guard."""
    (folder / "plans").mkdir()
    (folder / "plans" / "test_benchmark.py").write_text(plan, encoding="utf-8")
    chip = replace(find_chip("hv856"), plans=folder / "plans")
    served = launch.start_virtual(chip, Options(), folder / "served")
    try:
        options = Options(served.bench_file, "production", frozenset({"iin"}))
        store = str(folder / "store.sqlite")
        shift = Shift(chip, options, store, "L1", "", SerialRule(None), 1, stop_on_fail=False)
        return shift.run(lambda line, _: work(line))
    finally:
        served.close()


def stored_unit(line):
    outcome = line.test(f"SN{next(_serials)}", "L1", "")
    assert outcome.record.exit_status == 0, outcome.facts()
    assert outcome.stored
    return outcome.record


class Tape:
    """Records one unit's calls to an object, and then answers the same calls from memory."""

    def __init__(self, live):
        self._live, self._calls, self._replay = live, [], None

    @property
    def __class__(self):
        return type(self._live)  # the rack checks each driver's role

    def rewind(self):
        self._replay = itertools.cycle(self._calls)

    def __getattr__(self, name):
        if not callable(method := getattr(self._live, name)):
            return method

        def call(*args, **kwargs):
            if self._replay is None:
                self._calls.append((name, method(*args, **kwargs)))
                return self._calls[-1][1]
            recorded, answer = next(self._replay)
            assert recorded == name, f"this unit calls {name}, where the first called {recorded}"
            return answer

        setattr(self, name, call)
        return call


def cut_traffic(line):
    """From now on the drivers and the clock answer at once. All code above them still runs.

    Gives the function that puts the live ones back.
    """
    session, rack = line.session, line.session.rack
    live = (dict(rack._connected), rack.clock, session.control)

    def use(drivers, clock, control):
        rack._connected, rack.clock, session.rig.clock = drivers, clock, clock
        session.control = control

    drivers = {name: Tape(driver) for name, driver in live[0].items()}
    clock, control = Tape(rack.clock._clock), Tape(session.control)
    use(drivers, WatchedClock(clock, session.watch), control)
    stored_unit(line)
    for tape in (*drivers.values(), clock, control):
        tape.rewind()
    return lambda: use(*live)
