"""The pytest plugin. It stays idle, and imports nothing heavy, until a plan is collected."""

from __future__ import annotations

import os
import sys
from collections.abc import Generator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from bench.plugin import benches
from bench.plugin.keys import MODULES, RUNNER, SPOILT

if TYPE_CHECKING:
    from bench.judging.verify import Verify
    from bench.plugin.runner import Runner
    from bench.rig.measure import Measure
    from bench.rig.rig import Rig
    from dut.driver import ChipDriver
    from dut.rows import Conditions

DRY_RUNS = {"--co", "--collect-only", "--setup-plan", "--setup-only", "--fixtures", "-h"}


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("elbench").addoption

    def add_for_each_unit(name: str, dest: str, help: str, **how: Any) -> None:
        add(name, dest=dest, action="append", default=[], help=f"{help}. One a worker of -n", **how)

    add_for_each_unit(
        "--bench", "elbench_benches", "without one, a virtual bench", type=Path, metavar="FILE"
    )
    add_for_each_unit("--serial", "elbench_serials", "the unit's serial number", metavar="TEXT")
    add_for_each_unit(
        "--seed", "elbench_seeds", "virtual: which part; 0 is typical", type=int, metavar="N"
    )
    add("--chip", help="the chip, for plans in a folder that is not named after it")
    add("--lot", default="")
    add("--operator", default="")
    add("--rows", metavar="ID,ID", help="only these datasheet rows")
    add("--profile", choices=("full", "production", "available"), default="full")
    add("--limits", type=Path, metavar="FILE", help="house limits, as CSV or xlsx")
    add("--rule", choices=("guarded", "simple"), default="guarded", help="the decision rule")
    add("--out", type=Path, metavar="DIR", help="where the record and reports go")
    add("--wait", type=float, default=0.0, metavar="SECONDS", help="for a bench that is in use")
    add("--deadline", type=float, metavar="SECONDS", help="without a result, the run is hung")
    add("--transcript", action="store_true", help="keep the instruments' traffic, for a replay")
    add("--vcd", action="store_true", help="keep the transcript, and the adapter's pins as VCD")
    add("--layout", metavar="rack|FILE", help="virtual: the wiring, or a bench file to rehearse")
    add("--set", action="append", default=[], metavar="ID=VALUE", help="virtual: a true value")
    add("--defect", action="append", default=[], metavar="NAME", help="virtual: a defect")
    add("--model", action="append", default=[], metavar="ROLE=MODEL", help="virtual: a model")
    add("--without", action="append", default=[], metavar="ROLE", help="virtual: leave it out")


def pytest_load_initial_conftests(args: list[str]) -> None:
    """Before anything can be refused."""
    if any(word.partition("=")[0] == "--out" for word in args) and DRY_RUNS.isdisjoint(args):
        from bench.run.unit_files import no_stale_verdict_for
        from reports.errors import Refused

        try:
            no_stale_verdict_for(args)
        except Refused as error:
            print(f"elbench: {error}", file=sys.stderr)
            raise SystemExit(benches.REFUSED) from None


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "row(*ids, setup): use bench.plan.row")
    benches.configure(config)


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    if file_path.name != "datasheet.toml":
        return None
    from bench.plugin.projects import collect_project

    return collect_project(file_path, parent)


def pytest_ignore_collect(collection_path: Path) -> bool | None:
    """A chip's folder inside another chip's is tested only when it is named."""
    folders = (collection_path, *collection_path.parents)
    chips = (folder for folder in folders if os.path.isfile(folder / "datasheet.toml"))  # noqa: PTH113
    return (next(chips, None) == collection_path and next(chips, None) is not None) or None


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(
    collector: pytest.Collector,
) -> Generator[None, pytest.CollectReport, pytest.CollectReport]:
    report = yield
    if report.passed and isinstance(collector, pytest.Module):
        collector.config.stash.setdefault(MODULES, []).append(collector)
    if not report.passed:
        problem = f"{collector.path} failed or was skipped at collection, so its tests are missing."
        collector.config.stash.setdefault(SPOILT, []).append((collector.path, problem))
    return report


def _runner(config: pytest.Config) -> Runner:
    from bench.plugin.runner import Runner

    if not config.pluginmanager.has_plugin(RUNNER):
        config.pluginmanager.register(Runner(config), RUNNER)
    runner = config.pluginmanager.get_plugin(RUNNER)
    assert isinstance(runner, Runner)
    return runner


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if metafunc.definition.get_closest_marker("row"):
        _runner(metafunc.config).catalogue.parametrize(metafunc)


@pytest.fixture
def at(request: pytest.FixtureRequest) -> Conditions:
    """The test's conditions in SI units. The part is connected and powered at them."""
    return _runner(request.config).power_up(request.node)


@pytest.fixture
def rig(request: pytest.FixtureRequest, at: Conditions) -> Rig:
    """The powered fixture, with its supplies, source meter and generator."""
    return _runner(request.config).run.session.rig


@pytest.fixture
def chip(rig: Rig) -> ChipDriver:
    """The chip's driver. The part may be in the state that the last test left."""
    return rig.chip


@pytest.fixture
def measure(rig: Rig) -> Measure:
    """Readings from the scope and the meter."""
    from bench.rig.measure import Measure

    return Measure(rig)


@pytest.fixture
def verify(request: pytest.FixtureRequest) -> Verify:
    """Judges readings against the test's rows."""
    runner = _runner(request.config)
    step = runner.step_of(request.node)
    return runner.run.verifier(step)
