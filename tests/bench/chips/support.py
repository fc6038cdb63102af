"""Edits a project's files, and runs a command in this process."""

import pytest

from bench.cli import main
from bench.plugin.coverage import Coverage
from bench.run.options import Options


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def append(path, text):
    path.write_text(path.read_text(encoding="utf-8") + text, encoding="utf-8")


def status_of(*arguments):
    with pytest.raises(SystemExit) as ended:
        main([str(argument) for argument in arguments])
    return ended.value.code


def coverage(chip):
    return Coverage(chip, Options()).rows
