"""Writes a new chip's folder from the templates."""

from __future__ import annotations

import json
import os
import re
from pathlib import Path
from string import Template

from bench.chips.finding import Chip, built_in_chips
from reports.errors import Refused

TEMPLATES = Path(__file__).with_name("templates")


def create_project(folder: Path, like: Chip | None = None) -> list[Path]:
    """An example chip, or a sibling of `like`, named after the folder. Nothing is overwritten."""
    name = re.sub(r"[^A-Za-z0-9_.-]+", "-", folder.resolve().name).strip("_.-")[:40] or "chip"
    if name.lower() in {*built_in_chips(), *(chip.id for chip in (like.lineage if like else ()))}:
        raise Refused(f"{folder}: {name} is another chip's name. Choose another, such as {name}-a.")
    words = {"name": name.upper(), "id": name.lower(), **(_about(like, folder) if like else {})}
    texts = {
        folder / path.stem: Template(path.read_text(encoding="utf-8")).substitute(words)
        for path in sorted((TEMPLATES / ("sibling" if like else "example")).glob("*.in"))
    }
    if like and not like.model:
        del texts[folder / "model.py"]
    if os.path.lexists(folder / "README.md"):
        del texts[folder / "README.md"]  # a fresh repository has its own
    if taken := [path.name for path in texts if os.path.lexists(path)]:
        raise Refused(f"{folder}: already has {', '.join(taken)}. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in texts.items():
            with path.open("x", encoding="utf-8") as file:
                file.write(text)
    except OSError as error:
        raise Refused(f"{folder}: cannot be written ({error.strerror}). Choose another.") from None
    return list(texts)


def _about(base: Chip, folder: Path) -> dict[str, str]:
    rows = list(base.datasheet.rows.values())
    row = next((r for r in rows if r.kind == "limit" and isinstance(r.typ, float)), rows[0])
    figures = {"min": row.min, "typ": row.typ, "max": row.max}
    lines = [f"[rows.{row.id}]", f'unit = "{row.unit}"']
    lines += [f"{key} = {value:g}" for key, value in figures.items() if isinstance(value, float)]
    own_model = base.model.endswith(".py")
    return {
        "base": base.datasheet.name,
        "based_on": _quoted(base.id if base.is_built_in else _relative(base.plans, folder)),
        "row": row.id,
        "typical": f"{row.printed(0).typical or 1:g}",
        "example": "\n".join(f"# {line}" for line in lines),
        "imports": "from pathlib import Path\n\n" if own_model else "",
        "model": f"Path(__file__).parent / {_quoted(_relative(Path(base.model).parent, folder))}"
        if own_model
        else _quoted(base.model.rpartition(".")[2]),
    }


def _relative(target: Path, folder: Path) -> str:
    try:
        path = Path(os.path.relpath(target, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return target.as_posix()
    return path if path.startswith(".") else f"./{path}"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
