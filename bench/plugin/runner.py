"""Runs collected plans as units, and keeps pytest's outcomes and the record in agreement."""

from __future__ import annotations

import sys
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest

from bench.chips.finding import Chip, find_chip
from bench.judging.steps import Step
from bench.judging.unmeasured import Broken, Skipped
from bench.plugin.allure_output import label_test, start_allure
from bench.plugin.blame import Origins, blamed
from bench.plugin.catalogue import Catalogue, refusing
from bench.plugin.keys import SPOILT
from bench.plugin.leftovers import Fixture, PlanThreads, cache_interrupt, tear_down_all
from bench.plugin.outcomes import report_unit, undo_xfail, write_summary
from bench.plugin.own_flags import options_of, units_of
from bench.rig.interrupts import Interrupts
from bench.rig.safe_down import banner
from bench.run.console import forgiving
from bench.run.options import Options, Unit
from bench.run.session import Session
from bench.run.unit import UnitRun
from bench.wiring.lacks import Unavailable
from dut.rows import Conditions
from instruments.errors import BenchError, PartFault
from reports.record import Record
from reports.unit.terminal import progress_line

BENCH_ERROR = 3
NOT_PASSED = ("fail", "inconclusive", "error")


class Rejected(pytest.fail.Exception):  # type: ignore[misc,name-defined]
    """Fails the pytest test whose results did not all pass."""


class Runner:
    """Under pytest's own loop, each chip's tests are one unit."""

    def __init__(
        self, config: pytest.Config, options: Options | None = None, chip: Chip | None = None
    ) -> None:
        self._config = config
        with refusing():
            self.options = options or options_of(config)
            named = config.getoption("chip")
            chip = chip or (find_chip(named) if named else None)
        self.catalogue = Catalogue(config, self.options, chip)
        self.finished: list[tuple[Record, Path | None]] = []
        self._run: UnitRun | None = None
        self._session: Session | None = None
        self._within_unit = ExitStack()
        self._origins = Origins((), ())
        self._threads = PlanThreads(self._origins)
        self._units: dict[Chip, Unit] = {}  # under pytest's own loop
        self._fixtures: dict[Fixture, None] = {}  # every one that was ever begun
        self._shorted: BaseException | None = None  # what the bench itself found on powering up
        self._interrupted = self._by_ctrl_c = False

    @property
    def is_running(self) -> bool:
        return self._run is not None

    @property
    def run(self) -> UnitRun:
        if self._run is None:
            raise LookupError("the bench's fixtures serve only tests that are marked with @row")
        return self._run

    def session_for(self, chip: Chip) -> Session:
        if self._session is None or self._session.chip is not chip:
            self._close_session()
            plans = {item.path for item, own in self.catalogue.chips.items() if own is chip}
            self._session = Session(chip, self.options, plans)
        return self._session

    def begin(self, chip: Chip, unit: Unit, items: Sequence[pytest.Item]) -> None:
        steps, session = [self.catalogue.steps[item] for item in items], self.session_for(chip)
        self._run = UnitRun(session, unit, steps, self._is_partial(chip, items))
        folders = {item.path.parent for item, own in self.catalogue.chips.items() if own is chip}
        folders |= {chip.plans}
        drivers = [*session.rack.bench.driver_files, *(c.plans / "driver.py" for c in chip.lineage)]
        self._origins = Origins(folders, drivers)
        self._threads = PlanThreads(self._origins)
        self._within_unit.enter_context(self._threads.watched())
        for path, problem in self._config.stash.get(SPOILT, []):
            if not folders.isdisjoint([path, *path.parents]):
                self._run.fault(problem, halt=False)
        self._run.begin()
        if unit.out and unit.reports and not self._run.halted:
            self._within_unit.push(start_allure(self._config, unit.out / "allure-results"))

    def end(self, *, interrupted: bool = False) -> Record:
        run = self.run
        try:
            try:
                self._clear_up(interrupted)
            finally:
                self._run = None
                self._within_unit.close()
        finally:
            self.finished.append((run.record, run.unit.out))
            run.finish(interrupted=interrupted)
        return run.record

    def step_of(self, item: pytest.Item) -> Step:
        if item not in self.catalogue.steps:
            raise LookupError(f"{item.name} uses the bench, so it must be marked with @row")
        return self.catalogue.steps[item]

    def power_up(self, item: pytest.Item) -> Conditions:
        step, run = self.step_of(item), self.run
        if run.unit.out and run.unit.reports:
            label_test(step.test, run.record.serial)
        try:
            with _skipping():
                return run.power_up(step)
        except PartFault as error:
            self._shorted = error
            raise

    def _clear_up(self, interrupted: bool) -> None:
        """End all that the plans began. Sources off first: their finalizers may take long."""
        run, problems = self.run, []
        if interrupted or run.halted:
            with suppress(Exception):  # the unit's last safe-down reports it
                run.session.safety.power_down()
            with run.session.watch.interruptible(at_once=False):
                errors = tear_down_all(self._pytest, reversed(self._fixtures))
            problems = [f"a teardown raised {e!r}" for e in errors if isinstance(e, Exception)]
        for problem in (*problems, *self._threads.wait()):
            run.fault(problem)

    def _is_partial(self, chip: Chip, items: Sequence[pytest.Item]) -> bool:
        """Whether the user chose some tests, as against plans that leave a row out."""
        config = self._config
        collected = [item for item in self.catalogue.steps if self.catalogue.chips[item] is chip]
        targets = [config.invocation_params.dir / argument for argument in config.args]
        narrowed = any(config.getoption(name, None) for name in ("ignore", "ignore_glob", "lf"))
        whole_folders = all(target.is_dir() for target in targets)
        return bool(
            self.options.rows or len(items) < len(collected) or narrowed or not whole_folders
        )

    def _close_session(self) -> None:
        if self._session:
            self._session.close()
            self._session = None

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_collection_modifyitems(
        self, session: pytest.Session, items: list[pytest.Item]
    ) -> Generator[None, None, None]:
        self._pytest = session
        with refusing():
            self.catalogue.select(items)
        yield
        # Whatever other plugins did: a unit's verdict must know how the plain tests went.
        items.sort(key=self.catalogue.steps.__contains__)
        if self._config.getoption("setuponly", False):
            self._config.option.setupplan = True  # a fixture that ran could power the part
        if terminal := self._config.pluginmanager.get_plugin("terminalreporter"):
            terminal._tw._file = forgiving(terminal._tw._file)

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> Generator[None, object, object]:
        chip = self.catalogue.chips.get(item)
        is_over = self._run and self._run.session.chip is not chip
        if is_over and self.end().verdict == "aborted":
            raise KeyboardInterrupt
        if chip is None or self._config.getoption("setupplan", False):
            return (yield)
        if self._run is None:
            self._begin_from_flags(chip, item.session.items)
        step = self.catalogue.steps[item]
        try:
            with self.run.session.watch.interruptible():
                outcome = yield
            for problem in self._threads.take_problems():
                self.run.note_error(step, Broken(problem))
            self.run.end_test(step)
        except BaseException as error:
            self._interrupted = True
            if isinstance(error, pytest.exit.Exception):
                self.run.fault(f"A plan or the debugger called pytest.exit: {error.msg}")
                raise KeyboardInterrupt from error
            raise
        return outcome

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(
        self, fixturedef: Fixture, request: pytest.FixtureRequest
    ) -> Generator[None, object, object]:
        self._fixtures[fixturedef] = None
        try:
            return (yield)
        except BaseException as error:
            cache_interrupt(fixturedef, request, error)
            raise

    def pytest_enter_pdb(self) -> None:
        if self._run and self._run.session.safety.is_powered:
            deadline = self.options.deadline
            live = banner(
                "THE BENCH IS LIVE. High voltage may be present: do not touch the fixture.",
                f"Leaving the debugger lets the run make it safe. After {deadline:g} s without a",
                "result the guard ends the run and does so; --deadline gives longer.",
            )
            print(live, file=forgiving(sys.__stderr__ or sys.stderr), flush=True)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtestloop(self) -> Generator[None, object, object]:
        """Ends the unit while pytest's own reports can still show its verdict."""
        try:
            return (yield)
        except BaseException as error:
            self._interrupted |= not isinstance(error, pytest.Session.Failed)
            raise
        finally:
            if self._run:
                self.end(interrupted=self._interrupted)
            for record, _ in self.finished:
                report_unit(self._config, record)

    def _begin_from_flags(self, chip: Chip, items: Sequence[pytest.Item]) -> None:
        if not self.finished:  # from here to pytest's end, only a unit acts on a stop signal
            held = ExitStack()
            held.enter_context(Interrupts().caught())
            self._config.add_cleanup(held.close)
        chips = self.catalogue.chips
        try:
            with refusing():
                if not self._units:
                    self._units = units_of(self._config, set(chips.values()))
                self.begin(
                    chip, self._units[chip], [item for item in items if chips.get(item) is chip]
                )
        except BenchError as error:
            pytest.exit(str(error), BENCH_ERROR)

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_call(self, item: pytest.Item) -> Generator[None, None, None]:
        with _skipping():
            yield
        if item in self.catalogue.steps:
            results = self.run.judged_in_test()
            judged = {result.row for result in results}
            if any(row.id not in judged for row in self.catalogue.steps[item].rows):
                raise Rejected("the test judged nothing for one of its rows", pytrace=False)
            if bad := [result for result in results if result.verdict in NOT_PASSED]:
                raise Rejected(progress_line(bad).plain, pytrace=False)

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item, call: pytest.CallInfo[None]
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        report = yield
        error = call.excinfo.value if call.excinfo else None
        if item not in self.catalogue.steps:
            if report.failed:
                why = f"{error!r:.300}" if error else "it was expected to fail"
                problem = f"{item.nodeid} has no @row, and did not pass: {why}"
                self._config.stash.setdefault(SPOILT, []).append((item.path, problem))
        elif self._run:
            undo_xfail(report, call)
            if error and not isinstance(error, Rejected):
                is_ours = error is self._shorted
                blame = error if is_ours else blamed(error, call.when, self._origins)
                self._run.note_error(self.catalogue.steps[item], blame)
        return report

    def pytest_keyboard_interrupt(self, excinfo: pytest.ExceptionInfo[BaseException]) -> None:
        self._by_ctrl_c = excinfo.type is KeyboardInterrupt

    @pytest.hookimpl(trylast=True)
    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        try:
            if self._run:
                self.end(interrupted=True)
        finally:
            self._close_session()
        if self.finished:
            others_failed = session.exitstatus == pytest.ExitCode.TESTS_FAILED
            statuses = [record.exit_status for record, _ in self.finished]
            session.exitstatus = max(*statuses, int(others_failed))
        if self._by_ctrl_c:
            session.exitstatus = BENCH_ERROR

    def pytest_terminal_summary(self, terminalreporter: pytest.TerminalReporter) -> None:
        for record, out in self.finished:
            write_summary(terminalreporter, record, out)


@contextmanager
def _skipping() -> Iterator[None]:
    try:
        yield
    except (Unavailable, Skipped) as reason:
        raise pytest.skip.Exception(str(reason)) from reason
