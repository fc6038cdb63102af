"""The layout from which a chip's virtual bench is built."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import tomlkit

from bench.chips.finding import Chip
from bench.run.options import Options
from bench.wiring.instrument_drivers import anchored, driver_for, twin_of
from instruments import registry
from reports.errors import Refused, likely_fix


def virtual_wiring(chip: Chip, options: Options) -> tuple[tomlkit.TOMLDocument, dict[str, Any]]:
    """The bench file to publish, and its data with each `model` replaced by its twin."""
    if not chip.model:
        raise Refused(
            f"{chip.plans} has no model.py, so {chip.id} has no virtual bench. "
            "Add a model, or name your real bench with --bench."
        )
    source = options.load_bench(chip).source
    lines = source.text.split("\n")
    first = next(n for n, line in enumerate(lines) if line.strip() and not line.startswith("#"))
    document = tomlkit.parse("\n".join(lines[first:]) + "\n")
    for key in ("visa_library", "virtual"):  # these say how to reach some other bench
        document.pop(key, None)
    instruments: Any = document["instruments"]
    for name in {*options.models, *options.without} - set(instruments):
        raise Refused(f"the bench has no {name!r}. {likely_fix(name, instruments)}")
    for entry in instruments.values():
        entry["model"] = anchored(entry["model"], source.path.parent)
    for name, model in options.models.items():
        instruments[name]["model"] = anchored(model, Path()) if ":" in model else model.lower()
    for name in set(options.without):
        del instruments[name]
    wiring: dict[str, Any] = {"wires": {}, **document.unwrap()}
    for name, entry in wiring["instruments"].items():
        entry["model"] = _twin(name, entry["model"])
    return document, wiring


def _twin(name: str, model: str) -> str:
    try:
        return twin_of(driver_for(model, Path()))
    except KeyError:
        fix = likely_fix(model, registry.models())
        raise Refused(f"there is no virtual instrument named {model!r}. {fix}") from None
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise Refused(f"--model {name}={model}: cannot be loaded: {error}.") from None
