"""Runs collected plans as units, and keeps pytest's outcomes and the record in agreement."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from bench.chips.finding import Chip, find_chip
from bench.judging.unmeasured import Skipped
from bench.plugin import allure_output, outcomes
from bench.plugin.catalogue import Catalogue, refusing
from bench.plugin.keys import UNCOLLECTED
from bench.rig.interrupts import DEADLINE, Interrupts
from bench.run.options import Options, Unit, parse_rows, parse_virtual
from bench.run.session import Session
from bench.run.unit import UnitRun
from bench.run.unit_files import default_folder
from bench.wiring.routing import Unavailable
from dut.rows import Conditions
from instruments.errors import BenchError
from reports.record import Record
from reports.unit.terminal import print_summary, progress_line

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
            self.options = options or _options(config)
            named = config.getoption("chip")
            chip = chip or (find_chip(named) if named else None)
        self.catalogue = Catalogue(config, self.options, chip)
        self.finished: list[tuple[Record, Path | None]] = []
        self._run: UnitRun | None = None
        self._session: Session | None = None
        self._allure = ExitStack()
        self._errors: list[BaseException] = []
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
        steps = [self.catalogue.steps[item] for item in items]
        self._run = UnitRun(self.session_for(chip), unit, steps, self._is_partial(chip, items))
        folders = {
            item.path.parent for item in self.catalogue.chips if self.catalogue.chips[item] is chip
        }
        for path in self._config.stash.get(UNCOLLECTED, []):
            if not folders.isdisjoint([path, *path.parents]):
                problem = f"{path} failed or was skipped at collection, so its tests are missing."
                self._run.fault(problem, halt=False)
        self._run.begin()
        if unit.out and unit.reports and not self._run.halted:
            self._allure = allure_output.start(self._config, unit.out / "allure-results")

    def end(self, *, interrupted: bool = False) -> Record:
        run, self._run = self.run, None
        self._allure.close()
        try:
            return run.finish(interrupted=interrupted)
        finally:
            self.finished.append((run.record, run.unit.out))

    def power_up(self, item: pytest.Item) -> Conditions:
        run, step = self.run, self.catalogue.steps[item]
        if run.unit.out and run.unit.reports:
            allure_output.label(step.test, run.record.serial)
        try:
            if run.halted:
                raise Unavailable(run.halted)
            beyond = [name for row in step.rows for name in row.beyond]
            run.session.rig.apply(step.setup, step.at, beyond)
        except Unavailable as lack:
            pytest.skip(str(lack))
        return step.at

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

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        with refusing():
            self.catalogue.select(items)

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> Generator[None, object, object]:
        chip = self.catalogue.chips.get(item)
        is_over = self._run and self._run.session.chip is not chip
        if is_over and self.end().verdict == "aborted":
            raise KeyboardInterrupt
        if chip is None:
            return (yield)
        if self._run is None:
            self._begin_from_flags(chip, item.session.items)
        self._errors = []
        try:
            with self.run.session.watch.interruptible():
                outcome = yield
            self.run.end_test(self.catalogue.steps[item], self._errors)
        except BaseException as error:
            self._break_off(item.session)
            if isinstance(error, pytest.exit.Exception):
                self.run.fault(f"A plan called pytest.exit: {error.msg}")
                raise KeyboardInterrupt from error
            raise
        return outcome

    def _break_off(self, session: pytest.Session) -> None:
        """Sources off first: the plans' finalizers may take long, or fail."""
        self._interrupted, watch = True, self.run.session.watch
        with suppress(BenchError):
            self.run.session.rig.power_down()
        with suppress(BaseException), watch.interruptible(at_once=False):
            session._setupstate.teardown_exact(None)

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
                outcomes.report_unit(self._config, record)

    def _begin_from_flags(self, chip: Chip, items: Sequence[pytest.Item]) -> None:
        if not self.finished:  # from here to pytest's end, only a unit acts on a stop signal
            held = ExitStack()
            held.enter_context(Interrupts().caught())
            self._config.add_cleanup(held.close)
        option, chips = self._config.option, self.catalogue.chips
        out = option.out or default_folder(chip.id, option.serial)
        if option.out and len(set(chips.values())) > 1:
            out /= chip.id
        unit = Unit(option.serial, option.operator, option.lot, out)
        try:
            with refusing():
                self.begin(chip, unit, [item for item in items if chips.get(item) is chip])
        except BenchError as error:
            pytest.exit(str(error), BENCH_ERROR)

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_call(self, item: pytest.Item) -> Generator[None, None, None]:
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
        if item in self.catalogue.steps:
            outcomes.undo_xfail(report, call)
            self._note_error(call)
        return report

    def _note_error(self, call: pytest.CallInfo[None]) -> None:
        error = call.excinfo.value if call.excinfo else None
        if error is None or isinstance(error, Rejected):
            return
        if isinstance(error, pytest.skip.Exception | pytest.xfail.Exception):
            error = Skipped(error.msg or "skipped")
        elif call.when == "teardown":
            error = RuntimeError(f"the test's teardown raised {error!r}")
        elif isinstance(error, pytest.fail.Exception):
            error = AssertionError(error.msg)
        self._errors.append(error)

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
        from rich.console import Console

        console = Console()
        for record, out in self.finished:
            with console.capture() as captured:
                print_summary(record, console)
            terminalreporter.write(f"\n{captured.get()}Reports: {out}\n")


def _options(config: pytest.Config) -> Options:
    option = config.option
    return Options(
        bench=option.bench,
        profile=option.profile,
        rows=parse_rows(option.rows),
        limits=option.limits,
        rule=option.rule,
        wait=option.wait,
        deadline=DEADLINE if option.deadline is None else option.deadline,
        transcript=option.transcript,
        vcd=option.vcd,
        **parse_virtual(option.seed, option.set, option.defect, option.model, option.without),
    )
