"""Runs a chip's plans from a program: collected once by pytest, then run for unit after unit."""

from __future__ import annotations

import gc
import os
from collections.abc import Callable, Generator, Sequence
from typing import Generic, TypeVar

import pytest

from bench.chips.finding import Chip
from bench.judging.steps import Step
from bench.plugin.keys import RUNNER
from bench.plugin.runner import Runner
from bench.run.options import Options, Unit
from bench.run.session import Session
from instruments.errors import StimulusRefused
from reports.errors import Refused
from reports.record import Record

Outcome = TypeVar("Outcome")
# Nothing of the user's own pytest set-up may change what a unit is tested by.
ISOLATED = [
    *("--disable-plugin-autoload", "-p", "bench.plugin", "-p", "allure_pytest.plugin"),
    *("-c", os.devnull, "--capture=no", "--import-mode=importlib", "--assert=plain"),
    *(f"-pno:{name}" for name in ("terminal", "cacheprovider", "logging", "faulthandler")),
    *(
        f"-pno:{name}"
        for name in ("warnings", "unraisableexception", "threadexception", "stepwise")
    ),
]


class Tester:
    """The bench opens at its first use, and stays open until the job ends."""

    __test__ = False

    def __init__(self, chip: Chip, runner: Runner, pytest_session: pytest.Session) -> None:
        self.chip = chip
        self._runner = runner
        self._pytest = pytest_session
        self._units = 0

    @property
    def session(self) -> Session:
        return self._runner.session_for(self.chip)

    @property
    def steps(self) -> list[Step]:
        return list(self._runner.catalogue.steps.values())

    def test(self, unit: Unit) -> Record:
        """Test one unit. Ctrl-C gives an aborted record, with the bench made safe."""
        items = [
            item
            for item, step in self._runner.catalogue.steps.items()
            if unit.rows is None or any(row.id in unit.rows for row in step.rows)
        ]
        return self._run(unit, items)

    def test_steps(self, unit: Unit, steps: Sequence[Step]) -> Record:
        """Run these of the collected steps, in this order."""
        items = {id(step): item for item, step in self._runner.catalogue.steps.items()}
        return self._run(unit, [items[id(step)] for step in steps])

    def test_variants(self, unit: Unit, variants: Sequence[tuple[Step, Step]]) -> Record:
        """Run collected steps at other conditions, each given as (collected, wanted), in order.

        A test whose stimulus the ratings refuse is `not_run`, and the others go on.
        """
        plugins, lenient = self._pytest.config.pluginmanager, _SkipRefusedStimuli()
        plugins.register(lenient)
        try:
            with self._runner.catalogue.varied(variants) as items:
                return self._run(unit, items)
        finally:
            plugins.unregister(lenient)

    def _run(self, unit: Unit, items: Sequence[pytest.Item]) -> Record:
        self._free_earlier_units()
        runner, interrupted = self._runner, True
        self._run_plain_tests()
        try:
            runner.begin(self.chip, unit, items)
            for item, following in zip(items, [*items[1:], None], strict=False):
                if runner.run.halted:
                    break
                item.ihook.pytest_runtest_protocol(item=item, nextitem=following)
            interrupted = False
        except KeyboardInterrupt:
            if not runner.is_running:
                raise
        finally:
            if runner.is_running:
                record = runner.end(interrupted=interrupted)
                runner.finished.clear()
        return record

    def _run_plain_tests(self) -> None:
        """Those with no row, once. If one fails, no unit can pass."""
        if self._units == 1:
            plain = [i for i in self._pytest.items if i not in self._runner.catalogue.steps]
            for item, following in zip(plain, [*plain[1:], None], strict=False):
                item.ihook.pytest_runtest_protocol(item=item, nextitem=following)

    def _free_earlier_units(self) -> None:
        """Left to itself, Python lets dozens of finished units pile up in reference cycles."""
        self._units += 1
        if self._units > 1:
            gc.collect()
        if self._units == 2:
            gc.freeze()  # what is alive by now stays, and need not be searched each time


class _SkipRefusedStimuli:
    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_call(self) -> Generator[None, None, None]:
        try:
            yield
        except StimulusRefused as error:  # any other Unsafe may mean a live fixture
            pytest.skip(str(error))


class _Job(Generic[Outcome]):
    def __init__(self, chip: Chip, options: Options, work: Callable[[Tester], Outcome]) -> None:
        self._chip, self._options, self._work = chip, options, work
        self.outcome: list[Outcome] = []
        self.errors: list[BaseException] = []

    def pytest_configure(self, config: pytest.Config) -> None:
        self._runner = Runner(config, self._options, self._chip)
        config.pluginmanager.register(self._runner, RUNNER)

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if report.failed:
            self.errors.append(Refused(f"a plan cannot be collected:\n{report.longreprtext}"))

    def pytest_keyboard_interrupt(self, excinfo: pytest.ExceptionInfo[BaseException]) -> None:
        error = excinfo.value
        self.errors.append(
            Refused(error.msg) if isinstance(error, pytest.exit.Exception) else error
        )

    def pytest_internalerror(self, excinfo: pytest.ExceptionInfo[BaseException]) -> bool:
        self.errors.append(excinfo.value)
        return True

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        if not self.errors:
            try:
                self.outcome.append(self._work(Tester(self._chip, self._runner, session)))
            except BaseException as error:
                self.errors.append(error)
        return True


def with_tester(chip: Chip, options: Options, work: Callable[[Tester], Outcome]) -> Outcome:
    """Collect the chip's plans, and return what `work` makes of a tester for them."""
    job, plans = _Job(chip, options, work), str(chip.plans)
    inherited = {name: os.environ.pop(name, None) for name in ("PYTEST_ADDOPTS", "PYTEST_PLUGINS")}
    try:
        pytest.main([*ISOLATED, "--rootdir", plans, "--confcutdir", plans, plans], plugins=[job])
    finally:
        gc.unfreeze()
        os.environ.update({name: value for name, value in inherited.items() if value})
    if job.errors:
        raise job.errors[0]
    if not job.outcome:
        raise Refused(f"{plans}: pytest could not start on these plans.")
    return job.outcome[0]
