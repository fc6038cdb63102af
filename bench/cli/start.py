"""The `elbench` command. A wheel holds this file as `_elbench_start`, and not within `bench`.

So it still runs when another package has that name. Nothing may import it as `bench.cli.start`.
"""

import os
import sys
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location

SHADOWS = ("bench", "loading", "shadows.py")


def main() -> None:
    try:
        import_module("bench.cli").main()
    except Exception:
        _explain()
        raise


def _explain() -> None:
    """Exits if a package is in the place of ours. What finds it must be loaded by its path."""
    paths = (os.path.join(entry, *SHADOWS) for entry in sys.path)  # noqa: PTH118
    path = next(filter(os.path.isfile, paths), None)
    spec = spec_from_file_location("_elbench_shadows", path) if path else None
    if spec and spec.loader:
        shadows = module_from_spec(spec)
        spec.loader.exec_module(shadows)
        shadows.exit_if_shadowed(sys.argv[1:], thorough=True)
