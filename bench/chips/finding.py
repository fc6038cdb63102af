"""Where a chip's datasheet, driver, plans, reference wiring and model are found."""

from __future__ import annotations

import inspect
import os
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import dut
from bench.chips.siblings import inherit
from bench.loading.toml_file import TomlFile
from bench.loading.user_code import import_file
from dut.datasheet import Datasheet
from dut.driver import ChipDriver
from reports.errors import Refused, likely_fix

DATASHEET = "datasheet.toml"
ENTRY_POINT_GROUP = "elbench.chips"
BUILT_IN = Path(dut.__file__).resolve().parent


@dataclass(frozen=True, eq=False)
class Chip:
    id: str
    datasheet: Datasheet
    datasheet_path: Path
    driver: type[ChipDriver]
    plans: Path  # a sibling's inherited plans are collected from here too
    wiring: Path  # the reference bench file, from which the virtual bench is built
    model: str  # the virtual bench's model: a module's name, a file, or "" for none
    base: Chip | None = None  # the chip that its datasheet is based on
    own_rows: frozenset[str] = frozenset()  # those that a sibling's own file names

    @property
    def reference(self) -> str:
        """What `find_chip` takes to find this chip again, from any process and folder."""
        return str(self.datasheet_path.parent)

    @property
    def is_built_in(self) -> bool:
        return self.datasheet_path.parent.parent == BUILT_IN

    @property
    def lineage(self) -> list[Chip]:
        return [self, *(self.base.lineage if self.base else ())]

    def owner_of(self, row: str) -> Chip:
        """The nearest chip of its lineage whose own datasheet file says anything of a row."""
        return next(chip for chip in self.lineage if row in chip.own_rows or chip.base is None)

    @property
    def limit_files(self) -> list[Path]:
        """Its datasheet, and those that it is based on."""
        return [chip.datasheet_path for chip in self.lineage]

    @property
    def code_files(self) -> list[Path]:
        """Its driver, its plans and the files beside them, inherited ones included."""
        folders = [f for chip in self.lineage for f in (chip.datasheet_path.parent, chip.plans)]
        return [path for folder in dict.fromkeys(folders) for path in python_files(folder)]


def python_files(folder: Path) -> list[Path]:
    """Without hidden folders, environments and other chips."""
    found = []
    for parent, folders, files in os.walk(folder):
        if parent != str(folder) and {DATASHEET, "pyvenv.cfg", "conda-meta"} & {*folders, *files}:
            folders.clear()
            continue
        folders[:] = [name for name in folders if not name.startswith(".")]
        found += [Path(parent, name) for name in files if name.endswith(".py")]
    return sorted(found)


def built_in_chips() -> list[str]:
    return sorted(path.parent.name for path in BUILT_IN.glob(f"*/{DATASHEET}"))


def find_chip(name: str) -> Chip:
    """By the name of a built-in or installed chip, or by a folder that has a datasheet.toml."""
    return _load(_folder_of(name, Path()))[0]


def find_datasheet(name: str) -> Datasheet:
    """As `find_chip`, but without running any of the chip's Python."""

    def merged(folder: Path, heirs: tuple[Path, ...]) -> TomlFile:
        source = TomlFile.read(folder / DATASHEET)
        if "based_on" not in source.data:
            return source
        return inherit(source, merged(_base_folder(source, heirs), (*heirs, folder)).data)

    return merged(_folder_of(name, Path()), ()).validate(Datasheet)


def chips_near(bench_file: Path, wired_for: str) -> list[str]:
    """The chips that a bench file may be for, as `find_chip` takes them, the likeliest first."""
    here = [Path.cwd()] if wired_for.lower() not in {*built_in_chips(), *_installed()} else []
    folders = [bench_file.resolve().parent, *here]
    return [*(str(folder) for folder in folders if (folder / DATASHEET).is_file()), wired_for]


def chip_of_plan(path: Path) -> Chip | None:
    """The chip of the nearest folder above a plan that has a datasheet, or a chip's name."""
    names = {*built_in_chips(), *_installed()}
    for folder in path.resolve().parents:
        if (folder / DATASHEET).is_file():
            return _load(folder)[0]
        if folder.name.lower() in names:
            return _load(_named(folder.name.lower())[0])[0]
    return None


def inherited_rows(source: TomlFile) -> dict[str, dict[str, Any]]:
    """The rows of a datasheet that need not be complete yet, over those that it inherits."""
    rows: dict[str, dict[str, Any]] = source.data.get("rows", {})
    if not (isinstance(rows, dict) and all(isinstance(row, dict) for row in rows.values())):
        raise source.refusal(["rows"], "must hold one table a row, as [rows.vcs].")
    if "based_on" in source.data:
        rows = inherit(source, _load(_base_folder(source, ()))[1].data).data["rows"]
    return rows


@cache
def _installed() -> dict[str, str]:
    return {point.name.lower(): point.module for point in entry_points(group=ENTRY_POINT_GROUP)}


def _package_folder(package: str) -> Path | None:
    try:
        spec = find_spec(package)
    except ImportError:
        return None
    places = list(spec.submodule_search_locations or ()) if spec else []
    return Path(places[0]).resolve() if places else None


def _named(name: str) -> list[Path]:
    folders = [BUILT_IN / name] if name in built_in_chips() else []
    if package := _installed().get(name):
        folder = _package_folder(package)
        if folder is None:
            raise Refused(f"the chip {name} is installed as {package}, which is no package.")
        folders.append(folder)
    return folders


def _folder_of(name: str, here: Path) -> Path:
    local = here / os.path.expanduser(name)  # noqa: PTH111 (Path's raises on an unknown user)
    local = local.parent if local.name == DATASHEET else local
    folders = _named(name.lower())
    if name and os.path.isfile(local / DATASHEET):  # noqa: PTH113 (Path's raises on a long name)
        folders.append(local.resolve())
    if len(set(folders)) > 1:
        raise Refused(
            f"{name} may mean {' or '.join(map(str, folders))}. Give the one that you want by "
            "its path, or rename your own."
        )
    if folders:
        return folders[0]
    if name and os.path.isdir(local):  # noqa: PTH112
        raise Refused(f"{local}: has no {DATASHEET}. `elbench init` makes a chip's folder.")
    nearby = [path.parent.name for path in here.glob(f"*/{DATASHEET}")]
    fix = likely_fix(name, [*built_in_chips(), *_installed(), *nearby])
    raise Refused(f"there is no chip or folder named {name!r}. {fix}")


_loaded: dict[Path, tuple[Chip, TomlFile]] = {}


def _load(folder: Path, heirs: tuple[Path, ...] = ()) -> tuple[Chip, TomlFile]:
    """Once for each folder: the runner tells chips apart by identity."""
    if folder not in _loaded:
        source, base = TomlFile.read(folder / DATASHEET), None
        own = source.data
        if "based_on" in source.data:
            base, inherited = _load(_base_folder(source, heirs), (*heirs, folder))
            source = inherit(source, inherited.data)
        build = _built_in if folder.parent == BUILT_IN else _own
        datasheet = source.validate(Datasheet)
        if datasheet.drop and base is None:
            raise source.refusal(["drop"], "needs based_on: there is nothing to drop from.")
        named = {*own.get("rows", ()), *(name.partition(".")[0] for name in datasheet.drop)}
        _loaded[folder] = replace(build(source, datasheet, base), own_rows=frozenset(named)), source
    return _loaded[folder]


def _base_folder(source: TomlFile, heirs: tuple[Path, ...]) -> Path:
    try:
        folder = _folder_of(str(source.data["based_on"]), source.path.parent)
    except Refused as error:
        raise source.refusal(["based_on"], str(error)) from None
    if folder in (source.path.parent, *heirs):
        raise source.refusal(["based_on"], "leads back to this file. Name another chip.")
    return folder


def _built_in(source: TomlFile, datasheet: Datasheet, base: Chip | None) -> Chip:
    name, all_plans = source.path.parent.name, _package_folder("test_plans")
    assert all_plans is not None
    driver = getattr(import_module(f"dut.{name}.driver"), datasheet.driver)
    plans, model = all_plans / name, f"bench.virtual.chips.{name}"
    return Chip(name, datasheet, source.path, driver, plans, plans / "bench.toml", model, base)


def _own(source: TomlFile, datasheet: Datasheet, base: Chip | None) -> Chip:
    folder, name = source.path.parent, datasheet.name.lower()
    if name in {*built_in_chips(), *(chip.id for chip in (base.lineage if base else ()))}:
        raise source.refusal(
            ["name"], f"is another chip's, and their records would mix. Try {datasheet.name}-A."
        )
    wiring, model = folder / "bench.toml", folder / "model.py"
    return Chip(
        name,
        datasheet,
        source.path,
        _driver(source, datasheet, base),
        folder,
        base.wiring if base and not wiring.exists() else wiring,
        str(model) if model.exists() else base.model if base else "",
        base,
    )


def _driver(source: TomlFile, datasheet: Datasheet, base: Chip | None) -> type[ChipDriver]:
    path = source.path.with_name("driver.py")
    if not path.exists():
        if base and base.datasheet.driver == datasheet.driver:
            return base.driver
        raise source.refusal(["driver"], "needs a driver.py beside this file. Add one.")
    package = next((p for p in _installed().values() if _package_folder(p) == path.parent), None)
    module = import_module(f"{package}.driver") if package else import_file(path)
    drivers = {
        name: value
        for name, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, ChipDriver) and value is not ChipDriver
    }
    if datasheet.driver not in drivers:
        fix = likely_fix(datasheet.driver, drivers)
        raise source.refusal(["driver"], f"is no ChipDriver class of driver.py. {fix}")
    driver = drivers[datasheet.driver]
    if inspect.isabstract(driver):
        missing = " and ".join(sorted(driver.__abstractmethods__))
        raise Refused(f"{path}: {datasheet.driver} must define {missing}.")
    return driver
