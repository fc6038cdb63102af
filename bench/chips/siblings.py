"""A datasheet that is `based_on` another gives only what differs."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any

from bench.loading.toml_file import Key, TomlFile
from reports.errors import likely_fix

FIGURES = ("min", "typ", "max")
NOT_INHERITED = ("name", "source", "drop")
TEST_PREFIX = "test_"


def inherit(own: TomlFile, base: dict[str, Any]) -> TomlFile:
    """The whole datasheet. Its mistakes are still reported at the sibling's own lines."""
    data = copy.deepcopy({key: value for key, value in base.items() if key not in NOT_INHERITED})
    dropped = own.data.get("drop", [])
    if not (isinstance(dropped, list) and all(isinstance(name, str) for name in dropped)):
        raise own.refusal(["drop"], 'must be a list, such as ["iddq", "idd.min"].')
    for index, name in enumerate(dropped):
        if not name.startswith(TEST_PREFIX) or name in data["rows"]:
            _drop(own, index, data["rows"], name.split("."))
    _merge(own, [], data, own.data)
    return replace(own, data=data)


def _drop(own: TomlFile, index: int, table: Any, path: list[str]) -> None:
    known = table if isinstance(table, dict) else {}
    if path[0] not in known:
        fix = likely_fix(path[0], known)
        raise own.refusal(["drop", index], f"there is no {path[0]!r} to drop. {fix}")
    if path[1:]:
        _drop(own, index, table[path[0]], path[1:])
    else:
        del table[path[0]]


def _merge(own: TomlFile, key: Key, into: dict[str, Any], changes: dict[str, Any]) -> None:
    kept = [name for name in FIGURES if name in into and name not in changes]
    if kept and "unit" in into and changes.get("unit", into["unit"]) != into["unit"]:
        raise own.refusal(
            [*key, "unit"],
            f"would also rescale the inherited {' and '.join(kept)}. Give every figure anew.",
        )
    for name, value in changes.items():
        if isinstance(value, dict) and isinstance(into.get(name), dict) and name not in FIGURES:
            _merge(own, [*key, name], into[name], value)
        else:
            into[name] = value
