"""Finds packages that take the names of ours.

It imports only the standard library, so it still runs when one of them is in our place.
"""

from __future__ import annotations

import json
import os
import sys
from importlib.machinery import PathFinder
from pathlib import Path
from typing import NamedTuple

PACKAGES = ("bench", "dut", "instruments", "reports", "test_plans")
BENCH_ERROR = 3


class Shadow(NamedTuple):
    name: str
    detail: str
    mend: str
    is_harmful: bool


def own_root() -> Path | None:
    """The folder that holds our packages."""
    roots = (Path(entry).resolve() for entry in [str(Path(__file__).parents[2]), *sys.path])
    return next(filter(_holds_elbench, roots), None)


def _holds_elbench(folder: Path) -> bool:
    return os.path.isfile(folder / "bench" / "plan.py")  # noqa: PTH113 (Path's raises if denied)


def on_path(entries: list[str]) -> list[Shadow]:
    """Others of our names in these folders. Those before our own folder are imported instead."""
    root, found, is_ahead = own_root(), [], True
    for folder in dict.fromkeys(Path(entry).resolve() for entry in entries):
        is_ahead &= folder != root
        if folder == root:
            continue
        if _holds_elbench(folder):  # a checkout beside its installation: either is whole
            detail = f"{folder} holds a second elbench, which pytest may import in place of this."
            mend = "Keep the two at one version, or install that one with: pip install -e FOLDER"
            found.append(Shadow("elbench", detail, mend, is_harmful=False))
            continue
        for name in PACKAGES:
            spec = PathFinder.find_spec(name, [str(folder)])
            if spec and spec.origin:  # a folder without __init__.py shadows nothing
                where = Path(spec.origin)
                where = where.parent if spec.submodule_search_locations else where
                detail = "is imported in place of" if is_ahead else "is hidden by"
                mend = (
                    "Rename it, work in another folder, take its folder off PYTHONPATH, or give "
                    "elbench an environment of its own."
                )
                found.append(Shadow(name, f"{where} {detail} elbench's {name}.", mend, is_ahead))
    return found


def overwriting() -> list[Shadow]:
    """Distributions that have installed their files into the same folders as ours."""
    from importlib.metadata import distributions

    found = []
    for distribution in distributions(path=[str(own_root())]):
        files = "\n" + (distribution.read_text("RECORD") or "")
        for name in PACKAGES:
            if f"\n{name}/__init__.py," in files and distribution.name != "elbench":
                detail = f"{distribution.name} has installed its own {name} over elbench's."
                mend = "Install elbench again in an environment of its own: python -m venv DIR."
                found.append(Shadow(name, detail, mend, is_harmful=True))
    return found


def exit_if_shadowed(arguments: list[str], *, thorough: bool = False) -> None:
    shadows = [shadow for shadow in on_path(sys.path) if shadow.is_harmful]
    if not (shadows := shadows + (overwriting() if thorough else [])):
        return
    if arguments[:1] == ["doctor"] and "--json" in arguments:
        checks = [
            {"check": "packages", "subject": name, "status": "fail", "detail": what, "mend": mend}
            for name, what, mend, _ in shadows
        ]
        print(json.dumps({"format": 1, "ok": False, "virtual": None, "checks": checks}, indent=2))
    else:
        for shadow in shadows:
            print(f"elbench cannot start: {shadow.detail} {shadow.mend}", file=sys.stderr)
    sys.exit(BENCH_ERROR)
