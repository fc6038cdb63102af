"""Several benches through pytest-xdist: each worker tests one whole unit, on a bench of its own.

The controller collects nothing, so a worker that finds plans leaves it a note. Without one, xdist
is left as it is.
"""

from __future__ import annotations

import contextlib
import os
import shutil
import signal
import sys
import tempfile
import uuid
from collections.abc import Generator, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, NoReturn

import pytest

from bench.plugin.keys import RUNNER
from bench.rig.interrupts import Interrupts

if TYPE_CHECKING:
    from reports.record import Record

KEY = "elbench"
REFUSED = 2
BENCH_ERROR = 3
Node = Any  # xdist's handle on a worker; xdist is optional


def configure(config: pytest.Config) -> None:
    """Give this process its own --bench, --serial and --seed from among those that were given."""
    option = config.option
    place = getattr(config, "workerinput", {}).get(KEY)
    index = place["index"] if place else 0
    option.bench = _own(option.elbench_benches, index, None)
    option.serial = _own(option.elbench_serials, index, f"unit-{index + 1}" if place else "")
    option.seed = _own(option.elbench_seeds, index, None)
    if place:
        config.pluginmanager.register(Worker(config, place))
    elif getattr(option, "tx", None) and option.dist != "no":
        config.pluginmanager.register(Controller(config))
    else:
        _require_one_each(config, 1)


def _own(values: Sequence[Any], index: int, default: object) -> Any:
    return values[index % len(values)] if values else default


def _refuse(message: str) -> NoReturn:
    pytest.exit(message, REFUSED)


def _require_one_each(config: pytest.Config, workers: int) -> None:
    option = config.option
    given = {
        "--bench": [path.resolve() for path in option.elbench_benches],
        "--serial": [serial.casefold() for serial in option.elbench_serials],
    }
    for flag, values in given.items():
        if len(values) not in (0, workers):
            _refuse(
                f"{len(values)} of {flag} for {workers} worker(s). Each worker tests one unit on "
                f"one bench: give -n N, with N of {flag}."
            )
        if len(set(values)) < len(values):
            _refuse(f"the same {flag} is given twice. Each worker needs its own.")
    if len(option.elbench_seeds) not in (0, 1, workers):
        _refuse(f"give --seed once, or once for each of the {workers} worker(s).")


class Worker:
    def __init__(self, config: pytest.Config, place: dict[str, Any]) -> None:
        self._config, self._place = config, place
        self._met_plans = self._has_told = False
        self._message = ""

    def pytest_collectstart(self, collector: pytest.Collector) -> None:
        self._met_plans |= collector.path.name == "datasheet.toml"

    @pytest.hookimpl(tryfirst=True)
    def pytest_generate_tests(self, metafunc: pytest.Metafunc) -> None:
        self._met_plans |= bool(metafunc.definition.get_closest_marker("row"))

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection_finish(self, session: pytest.Session) -> None:
        self._session = session
        if any(item.get_closest_marker("row") for item in session.items):
            from reports.files import safe_name

            self._tell_controller()
            if self._config.option.out:
                self._config.option.out /= safe_name(self._config.option.serial)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self) -> None:
        if self._has_told and not self._place["may_test"]:
            pytest.exit("plans run only in the workers that -n starts, and once.", BENCH_ERROR)

    def pytest_keyboard_interrupt(self, excinfo: pytest.ExceptionInfo[BaseException]) -> None:
        if self._met_plans and isinstance(excinfo.value, pytest.exit.Exception):
            self._message = excinfo.value.msg
            self._tell_controller()

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_logreport(self, report: pytest.TestReport) -> Generator[None, None, None]:
        """xdist passes on only the running item's reports, and a unit's verdict has no item."""
        if not report.nodeid.startswith(f"{KEY}::"):
            return (yield)
        items: list[Any] = self._session.items
        for plugin in self._config.pluginmanager.get_plugins():
            if type(plugin).__name__ == "WorkerInteractor":
                vars(plugin)["item_index"] = len(items)
        items.append(SimpleNamespace(nodeid=report.nodeid))
        try:
            return (yield)
        finally:
            items.pop()

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_sessionfinish(self, session: pytest.Session) -> Generator[None, None, None]:
        yield
        if self._has_told:
            from reports.storage import to_json

            finished = getattr(self._config.pluginmanager.get_plugin(RUNNER), "finished", [])
            output = vars(self._config)["workeroutput"]
            output["exitstatus"] = 0  # xdist would take a refusal's 2 for a crash
            output[KEY] = {
                "status": int(session.exitstatus),
                "message": self._message,
                "units": [(to_json(record), str(out)) for record, out in finished],
            }

    def _tell_controller(self) -> None:
        self._has_told = True
        notes = Path(self._place["notes"])
        notes.mkdir(mode=0o700, exist_ok=True)
        (notes / f"{self._place['index']}.{os.getpid()}").touch()


class Controller:
    def __init__(self, config: pytest.Config) -> None:
        self._config = config
        self._notes = Path(tempfile.gettempdir()) / f"elbench-workers-{uuid.uuid4().hex}"
        self._nodes: list[Node] = []
        self._workers = 0
        self._down: set[Node] = set()
        self._has_plans = False
        self._stop = Interrupts(self._stop_workers)
        self._cleanup = contextlib.ExitStack()
        self._cleanup.callback(shutil.rmtree, self._notes, ignore_errors=True)
        config.add_cleanup(self._cleanup.close)

    @pytest.hookimpl(optionalhook=True, tryfirst=True)
    def pytest_xdist_setupnodes(self, specs: Sequence[object]) -> None:
        self._workers = len(specs)
        if out := self._config.option.out:
            from bench.run.unit_files import no_stale_verdict
            from reports.files import safe_name

            for index in range(self._workers):
                no_stale_verdict(out / safe_name(self._serial(index)))
        _require_one_each(self._config, self._workers)

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: Node) -> None:
        index = len(self._nodes)
        may_test = index < self._workers and bool(node.gateway.spec.popen)
        node.workerinput[KEY] = {"index": index, "may_test": may_test, "notes": str(self._notes)}
        self._nodes.append(node)

    @pytest.hookimpl(optionalhook=True)
    def pytest_xdist_node_collection_finished(self) -> None:
        if self._has_plans or not self._notes.exists():
            return
        from bench.plugin.whole_units import schedule_whole_units

        self._has_plans = True
        schedule_whole_units(self._config)
        # From here a stop signal goes to the workers, whose safe-down and records we await.
        self._cleanup.enter_context(self._stop.caught())

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node: Node) -> None:
        self.pytest_xdist_node_collection_finished()
        self._down.add(node)
        if self._has_plans and (problem := self._problem(node)):
            from bench.plugin.outcomes import report_failure

            report_failure(self._config, self._name(node), problem)

    @pytest.hookimpl(trylast=True)
    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        if self._has_plans:
            statuses = [self._status(node) for node in self._nodes]
            broke = self._stop.received or session.exitstatus == pytest.ExitCode.INTERNAL_ERROR
            session.exitstatus = BENCH_ERROR if broke else max(statuses)

    def pytest_terminal_summary(self, terminalreporter: pytest.TerminalReporter) -> None:
        if not self._has_plans:
            return
        from bench.plugin.outcomes import write_summary
        from reports.summary import headline, printable

        lines = []
        for node in self._nodes:
            for record, out in self._units(node):
                write_summary(terminalreporter, record, out)
                lines.append(headline(record))
            if problem := self._problem(node):
                lines.append(f"{self._name(node)}: NO VERDICT: {problem}")
        terminalreporter.section("units")
        for line in lines:
            terminalreporter.write_line(printable(line))

    def _stop_workers(self) -> None:
        if sys.platform == "win32":
            return  # the console sends Ctrl-C to all its processes
        for note in self._notes.iterdir():
            index, pid = map(int, note.name.split("."))
            if self._nodes[index] not in self._down:
                with contextlib.suppress(OSError):
                    os.kill(pid, signal.SIGINT)

    def _name(self, node: Node) -> str:
        return self._serial(self._nodes.index(node))

    def _serial(self, index: int) -> str:
        return str(_own(self._config.option.elbench_serials, index, f"unit-{index + 1}"))

    def _units(self, node: Node) -> list[tuple[Record, str]]:
        from reports.record import Record

        return [(Record.model_validate_json(r), out) for r, out in _output(node).get("units", ())]

    def _problem(self, node: Node) -> str:
        if not (output := _output(node)):
            return "its worker crashed. Do not touch the fixture before `elbench safe` confirms it."
        return str(output["message"] or ("" if output["units"] else "it was never tested."))

    def _status(self, node: Node) -> int:
        output = _output(node)
        if output.get("message"):
            return REFUSED if output["status"] == REFUSED else BENCH_ERROR
        return int(output["status"]) if output.get("units") else BENCH_ERROR


def _output(node: Node) -> dict[str, Any]:
    return dict(getattr(node, "workeroutput", {}).get(KEY, {}))
