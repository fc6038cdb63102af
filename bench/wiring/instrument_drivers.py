"""A bench file's `model` as a driver class, and the twin that stands in for its instrument."""

from __future__ import annotations

import inspect
from pathlib import Path

from bench.loading.user_code import import_apart
from instruments import registry
from instruments.roles import Instrument
from reports.errors import Refused


def anchored(model: str, folder: Path) -> str:
    """With the path of a "file.py:Class" made absolute, so that it holds from any folder."""
    file, _, name = model.rpartition(":")
    return f"{(folder / file).resolve()}:{name}" if file.endswith(".py") else model


def driver_for(model: str, folder: Path) -> type[Instrument]:
    file, _, name = anchored(model, folder).rpartition(":")
    if not file.endswith(".py"):
        return registry.driver_for(model)
    return registry.as_driver(getattr(import_apart(Path(file)), name), model)


def twin_of(driver: type[Instrument]) -> str:
    """The one that the driver names as its `twin`, or that of the driver that it derives from."""
    models = {target: model for model, target in registry.BUILT_IN.items()}
    for each in driver.__mro__:
        if model := models.get(f"{each.__module__}:{each.__name__}"):
            return model
        twin = str(vars(each).get("twin", ""))
        if twin in registry.BUILT_IN or ":" in twin:
            return anchored(twin, Path(inspect.getfile(each)).parent)
    raise Refused(
        f"{driver.__name__} has no virtual twin. Give the class a `twin`: a built-in model that "
        'takes the same commands, or your own "file.py:Class".'
    )
