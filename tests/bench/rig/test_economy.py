"""What makes a unit quick must neither carry anything into the next nor hide a drift."""

import weakref
from types import SimpleNamespace

import numpy as np
import pytest

from bench.chips.finding import find_chip
from bench.plugin.tester import with_tester
from bench.rig.heartbeat import Watch
from bench.rig.measure import Measure
from bench.run.options import Options, Unit
from bench.wiring.setups import Setup
from instruments.reading import Reading
from tests.benchmarks import bench_time
from tests.instruments.support import SkippingClock, on_twin
from tests.plans.support import Part, run_parts


def test_modelled_bench_time_of_hv856_does_not_grow():
    found = bench_time.measure("hv856")
    assert sum(found.unit[name] for name in bench_time.REASONS) == pytest.approx(
        found.unit["total"]
    )
    assert found.unit["total"] < 25
    assert found.ratio < 0.33


@pytest.mark.parametrize(
    ("chip", "row", "planted"),
    [("hv856", "fel", 400), ("hv881", "rsel", 0.4e6), ("hv881", "th", 1.2e-6)],
)
def test_nothing_shared_within_a_unit_serves_the_next(chip, row, planted):
    good, bad = Part(rows=(row,)), Part(planted={row: planted}, rows=(row,))
    tested = run_parts(chip, dict(enumerate([good, bad, good])), profile="production")
    assert [each.record.verdict for each in tested.values()] == ["partial", "fail", "partial"]


def test_a_finished_unit_is_freed_before_the_next_but_one():
    def work(tester):
        records = [weakref.ref(tester.test(Unit())) for _ in range(4)]
        return [record() is None for record in records[:2]]

    options = Options(profile="production", rows=frozenset({"iin"}))
    assert with_tester(find_chip("hv856"), options, work) == [True, True]


def test_a_source_meter_on_vdd_goes_off_after_the_translators_supply():
    def work(tester):
        tester.session.prepare()
        rig, order = tester.session.rig, []
        for name in ("smu", "supply"):
            driver = rig.rack.get(name)
            driver.off = lambda name=name, off=driver.off: (order.append(name), off())
        for net in ("VDD", "CS"):
            rig.apply(Setup(smu=net), rig.nominal)
            rig.smu.force_voltage(rig.vdd)
            rig.safety.power_down()
        return order.copy()

    assert with_tester(find_chip("hv856"), Options(), work) == ["supply", "smu", "smu", "supply"]


def settled(glance, *readings):
    waiting = [Reading(value, 0.01) for value in readings]
    measure = Measure(SimpleNamespace(clock=SkippingClock()))
    found = measure.settled(lambda: waiting.pop(0), glance=lambda: Reading(glance, 5.0))
    return found, len(waiting)


def test_a_glance_that_agrees_saves_a_reading_and_is_never_the_result():
    found, unread = settled(1.002, 1.0, 1.0)
    assert (found.value, unread) == (1.0, 1)
    assert found.uncertainty > 0.01


@pytest.mark.parametrize("glance", [1.008, 3.0])
def test_a_glance_that_differs_is_not_excused_by_its_own_uncertainty(glance):
    found, unread = settled(glance, 1.0, 0.9, 0.9)
    assert (found.value, unread) == (0.9, 0)


def test_the_guard_hears_each_change_but_not_each_heartbeat(monkeypatch):
    now, told = [100.0], []
    monkeypatch.setattr("bench.rig.heartbeat.time", SimpleNamespace(monotonic=lambda: now[0]))
    guard = SimpleNamespace(tell=lambda **said: told.append(said), require=lambda: None)
    watch = Watch(5.0, guard)
    watch.powering()
    told.clear()
    for _ in range(100):
        now[0] += 0.003
        watch.progress()
    assert 10 <= len(told) <= 15
    watch.progress(60)
    watch.progress()
    watch.switching_off()
    assert [(each["live"], each["seconds"]) for each in told[-3:]] == [
        (True, 65),
        (True, 5),
        (False, None),
    ]


def test_the_generator_keeps_patterns_while_off_but_not_past_a_reset():
    pattern = {1: np.linspace(0, 3, 100_000)}
    with on_twin("keysight-33522b", "generator") as (generator, _, wires):

        def seconds_to_play():
            before = wires.now()
            generator.load(pattern, 1e8)
            generator.fire()
            generator.off()
            return wires.now() - before

        generator.reset()
        first, again = seconds_to_play(), seconds_to_play()
        generator.reset()
        assert first - again > 0.15
        assert seconds_to_play() == pytest.approx(first, abs=0.01)
        assert [traces["generator.1"][1].max() for traces in wires.played] == pytest.approx(
            [3] * 3, abs=0.1
        )
