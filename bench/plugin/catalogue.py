"""Collection: gives each plan its row's corners, then selects and orders the tests."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import pytest

from bench.chips.finding import Chip
from bench.judging.required_rows import is_required
from bench.judging.steps import DECLARED, Step, ordered, storable
from bench.plugin.keys import MODULES
from bench.plugin.projects import InheritedPlan, chip_of
from bench.run.options import Options
from bench.wiring.setups import Setup
from dut.rows import ROOM_CELSIUS, Row
from reports.errors import Refused, likely_fix
from reports.record import Conditions

REFUSED = 2


@contextmanager
def refusing() -> Iterator[None]:
    try:
        yield
    except Refused as error:
        pytest.exit(str(error), REFUSED)


class Catalogue:
    def __init__(self, config: pytest.Config, options: Options, chip: Chip | None) -> None:
        self._named = chip
        self._config = config
        self._options = options
        self.steps: dict[pytest.Item, Step] = {}
        self.chips: dict[pytest.Item, Chip] = {}
        self._collected: set[int] = set()  # the ids of the row marks that became tests
        self._objects: dict[str, dict[int, int]] = {}  # numbers each function's other arguments

    def _chip(self, node: pytest.Item) -> Chip:
        chip = self._named or chip_of(node)
        if chip is None:
            raise Refused(
                f"{node.path}: its folder has no datasheet.toml and is not named after a chip. "
                "Give --chip."
            )
        return chip

    def _rows(self, node: pytest.Item) -> tuple[Row, ...]:
        rows, mark = self._chip(node).datasheet.rows, node.get_closest_marker("row")
        assert mark is not None
        for name in mark.args or [""]:
            if name not in rows:
                raise Refused(f"{node.nodeid}: there is no row {name!r}. {likely_fix(name, rows)}")
        return tuple(rows[name] for name in mark.args)

    def parametrize(self, metafunc: pytest.Metafunc) -> None:
        self._collected |= set(map(id, metafunc.definition.iter_markers("row")))
        try:
            first, *others = self._rows(metafunc.definition)
            corners = first.corners()
            if any(row.corners() != corners for row in others):
                raise Refused(f"{metafunc.definition.nodeid}: its rows have different corners.")
        except Refused as error:
            pytest.fail(str(error), pytrace=False)
        if corners != [{}]:
            varying = [
                name for name in corners[0] if any(c.get(name) != corners[0][name] for c in corners)
            ]
            ids = ["-".join(f"{name}={c.get(name)}" for name in varying or c) for c in corners]
            metafunc.parametrize("at", corners, indirect=True, ids=ids)

    def select(self, items: list[pytest.Item]) -> None:
        """Keep the tests that the profile and `--rows` call for, in the bench's order."""
        plans = [item for item in items if item.get_closest_marker("row")]
        self._refuse_uncollected(plans)
        self.chips = {item: self._chip(item) for item in plans}
        steps = {item: self._checked_step(item) for item in plans}
        items[:] = [item for item in items if item not in steps]
        for chip in dict.fromkeys(self.chips.values()):
            self._check_selection(chip)
            own = {step: item for item, step in steps.items() if self.chips[item] is chip}
            wanted = [step for step in own if self._is_wanted(step)]
            for step in ordered(wanted, float(chip.datasheet.nominal["vdd"])):
                self.steps[own[step]] = step
        items += self.steps
        if unwanted := [item for item in plans if item not in self.steps]:
            self._config.hook.pytest_deselected(items=unwanted)

    def _refuse_uncollected(self, plans: list[pytest.Item]) -> None:
        """Where other tests could pass its row without it. A row with no test is `not_run`."""
        if any("::" in argument for argument in self._config.args) or self._config.getoption(
            "lf", False
        ):
            return  # pytest did not look at every file and class
        tested = {name for item in plans for mark in item.iter_markers("row") for name in mark.args}
        for module in self._config.stash.get(MODULES, []):
            declared = (
                [] if isinstance(module, InheritedPlan) else getattr(module.obj, DECLARED, [])
            )
            for mark, name in declared:
                if id(mark) not in self._collected and tested.intersection(mark.args):
                    raise Refused(
                        f"{module.path}: {name} has a @row, but pytest does not collect it. Give "
                        "it a name of its own that begins with test_, in no class or a Test class."
                    )

    def _check_selection(self, chip: Chip) -> None:
        rows, profile = chip.datasheet.rows, self._options.profile
        for name in sorted(self._options.rows or ()):
            if name not in rows:
                raise Refused(f"--rows: {chip.id} has no row {name!r}. {likely_fix(name, rows)}")
            if not is_required(rows[name], profile):
                why = rows[name].reason or f"It is not in the {profile} profile."
                raise Refused(f"--rows: {name} cannot be run. {why}")

    def _is_wanted(self, step: Step) -> bool:
        profile, named = self._options.profile, self._options.rows
        if profile == "production" and step.celsius != ROOM_CELSIUS:
            return False
        return any(is_required(r, profile) and (named is None or r.id in named) for r in step.rows)

    def _checked_step(self, item: pytest.Item) -> Step:
        try:
            step = self._step(item)
            for name in ("vdd", "temperature"):
                float(step.at[name])
        except Exception as error:  # a plan's setup function may raise anything
            raise Refused(f"{item.nodeid}: cannot be set up: {error!r}") from error
        is_own = item.getparent(InheritedPlan) is None
        if is_own and all(row.kind == "external" for row in step.rows):
            raise Refused(
                f"{item.nodeid}: would never run, as {step.rows[0].id} is of the kind external. "
                "Change the row's kind, or remove the test."
            )
        return step

    def _step(self, item: pytest.Item) -> Step:
        chip, mark = self.chips[item], item.get_closest_marker("row")
        assert mark is not None
        parameters = dict(item.callspec.params) if hasattr(item, "callspec") else {}
        corner = parameters.pop("at", {})
        nominal = chip.datasheet.nominal
        conditions: Conditions = {"vdd": nominal["vdd"], "temperature": nominal["temperature"]}
        conditions |= corner
        plain = {k: v for k, v in parameters.items() if isinstance(v, int | float | str)}
        conditions |= plain
        at, rule = nominal | conditions, mark.kwargs.get("setup") or Setup()
        test = f"{item.path.name}::{item.nodeid.partition('::')[2]}"
        function = test.partition("[")[0]
        seen = self._objects.setdefault(function, {})
        others = [
            seen.setdefault(id(v), len(seen)) for k, v in parameters.items() if k not in plain
        ]
        family = "".join([function, *(f"#{number}" for number in others)])
        setup = rule if isinstance(rule, Setup) else rule(at)
        if not isinstance(setup, Setup):
            raise TypeError(f"its setup function gave {setup!r}, not a Setup")
        return Step(
            test, self._rows(item), storable(conditions), at, setup, family, tuple(plain), rule
        )

    @contextmanager
    def varied(self, variants: Sequence[tuple[Step, Step]]) -> Iterator[list[pytest.Item]]:
        """For a while, a test for each pair of a collected step and its other conditions."""
        collected = {step: item for item, step in self.steps.items()}
        items = []
        try:
            for base, step in variants:
                item = _copy(collected[base], {k: step.at[k] for k in step.parameters})
                self.steps[item], self.chips[item] = step, self.chips[collected[base]]
                items.append(item)
            yield items
        finally:
            for item in items:
                del self.steps[item], self.chips[item]


def _copy(item: pytest.Item, arguments: Conditions) -> pytest.Item:
    assert isinstance(item, pytest.Function)
    callspec = getattr(item, "callspec", None)
    return pytest.Function.from_parent(
        item.parent,
        name=item.name,
        originalname=item.originalname,
        fixtureinfo=item._fixtureinfo,
        callspec=callspec and replace(callspec, params=callspec.params | arguments),
    )
