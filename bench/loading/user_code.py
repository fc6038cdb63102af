"""Imports the Python files of a user's folder."""

from __future__ import annotations

import sys
import traceback
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

from reports.errors import Refused

# Every chip's folder has a `driver`, so only one folder at a time can own the plain names.
_set_aside: dict[str, dict[str, ModuleType]] = {}


def use_folder(folder: Path) -> None:
    """Let `import driver` and the like find this folder's files, in place of the last one's."""
    own = _set_aside.setdefault(str(folder), {})
    for other, modules in _set_aside.items():
        if modules is not own and other in sys.path:
            sys.path[:] = [entry for entry in sys.path if entry != other]
            for path in Path(other).glob("*.py"):
                if _is_loaded(path):
                    modules[path.stem] = sys.modules.pop(path.stem)
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    while own:
        sys.modules.setdefault(*own.popitem())


def import_file(path: Path) -> ModuleType:
    """The same module that a plan beside the file gets by its plain name."""
    use_folder(path.parent)
    if _is_loaded(path):
        return sys.modules[path.stem]
    return _execute(path, path.stem) if path.stem not in sys.modules else import_apart(path)


def import_apart(path: Path) -> ModuleType:
    """Under a name that can hide no other module."""
    name = f"<{path}>"
    return sys.modules.get(name) or _execute(path, name)


def _is_loaded(path: Path) -> bool:
    file = getattr(sys.modules.get(path.stem), "__file__", None)
    return file is not None and Path(file).resolve() == path.resolve()


def _execute(path: Path, name: str) -> ModuleType:
    if not path.is_file():
        raise Refused(f"{path}: there is no such file.")
    spec = spec_from_file_location(name, path)
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[name] = module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        del sys.modules[name]
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        where = f"{path} line {lines[-1]}" if lines else path
        raise Refused(f"{where}: {type(error).__name__}: {error}") from error
    return module
