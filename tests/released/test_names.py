"""Every name that release 0.1.0 documented is where it was, and takes the calls that it took.

A line of names.txt is `module:name`, then the parameters. `=` marks an optional one.
"""

import inspect
import pkgutil
from pathlib import Path

import pytest

LINES = (Path(__file__).with_name("0.1.0") / "names.txt").read_text(encoding="ascii").splitlines()


@pytest.mark.parametrize("line", LINES, ids=lambda line: line.split()[0])
def test_a_name_and_its_parameters(line):
    name, *parameters = line.split()
    found = pkgutil.resolve_name(name)
    if not parameters:
        assert found is not None
        return
    signature = inspect.signature(found)
    own = ["self"] if "self" in signature.parameters else []
    old = [each for each in (*own, *parameters) if each != "*"]
    by_place = [*own, *parameters, "*"].index("*")
    names = [each.rstrip("=") for each in old]
    given = signature.bind(*names[:by_place], **{each: each for each in names[by_place:]})
    assert given.arguments == {each: each for each in names}
    signature.bind(**{each: each for each in old if not each.endswith("=")})
