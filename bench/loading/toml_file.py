"""TOML files checked against a model, and refused with the key, its line and the likely fix."""

from __future__ import annotations

import copy
import difflib
import re
import tomllib
import typing
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import BaseModel, ValidationError

from bench.loading.toml_lines import KeyPath, key_lines
from dut.rows import Misplaced
from reports.errors import LISTED, Refused, likely_fix
from reports.storage import read_whole
from reports.tables.text import decode

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

MAX_BYTES = 200_000
Key = Sequence[str | int]
Mistake = tuple[Key, str]
Model = TypeVar("Model", bound=BaseModel)

# What a line looks like, and what its writer should do. The first match is taken.
_SYNTAX_HINTS = {
    "[\u201c\u201d\u201e\u2018\u2019\u00ab\u00bb]": "Replace the curly quotes by straight ones.",
    "[\u00a0\u202f\u200b\ufeff]": "It has a non-breaking or invisible space. Type it again.",
    "[\u2212\u2013\u2014]\\d": "Write the minus sign as a plain hyphen.",
    r'"[^"]*\\[^"]*"': "Write a path with forward slashes, or between single quotes.",
    r"=\s*[-+]?\d+,\d": "Write the number with a decimal point, not a comma.",
    r"=\s*\d+[./]\d+[./]\d+\s*($|[,}#])": "Write a date as 2025-01-31.",
    r"=\s*[-+]?\.\d|=\s*[-+]?\d+\.(?!\d)": "Put a digit on each side of the decimal point.",
    r"=\s*[-+]?[\d.]+\s*(?![eE][-+]?\d)([^\W\d_]|%)": "Write the number with no unit, as 3.3e-9.",
    r"=\s*(True|False|TRUE|FALSE|yes|no)\b": "Write true or false, in small letters.",
    r"=\s*\[*\s*(?!true\b|false\b)[^\W\d]|=\s*\d+\.\d+\.": "Put the text between quotes.",
    r"^\s*[\w.]+\s*:": "Write it as key = value.",
}
_WANTED = {
    "float": "a number, in the key's own unit and without quotes",
    "finite": "a finite number",
    "int": "a whole number",
    "string": "text between quotes",
    "bool": "true or false",
    "date": "a date such as 2025-01-31",
    "list": "a list, as [ ... ]",
    "tuple": 'a pair. Nets come in a list of pairs, as [["A", "B"]]',
    "dict": "a table, as { key = value }",
    "model": "a table, as { key = value }",
}


@dataclass(frozen=True)
class TomlFile:
    path: Path
    text: str
    data: dict[str, Any]

    @classmethod
    def read(cls, path: Path) -> TomlFile:
        raw = read_whole(path, MAX_BYTES)
        try:
            text = decode(raw, path).replace("\r\n", "\n").replace("\r", "\n")
        except Refused as error:
            raise Refused(re.sub("CSV (or xlsx|UTF-8)", "plain UTF-8 text", str(error))) from None
        try:
            data = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise Refused(_syntax_message(path, text, str(error))) from error
        if not data:
            raise Refused(f"{path}: is empty. Check that it was saved.")
        return cls(path, text, data)

    @cached_property
    def _lines(self) -> dict[KeyPath, int]:
        return key_lines(self.text)

    def line_of(self, key: Key) -> int:
        """The line that names the longest leading part of a key."""
        leading = (tuple(key[:length]) for length in range(len(key), 0, -1))
        return next((self._lines[part] for part in leading if part in self._lines), 1)

    def refusal(self, key: Key, message: str) -> Refused:
        return self.refusal_of([(key, message)])

    def refusal_of(self, mistakes: Iterable[Mistake]) -> Refused:
        """A line for each mistake, in the file's order. At one key, only the first is told."""
        first: dict[KeyPath, str] = {}
        for key, message in mistakes:
            first.setdefault(tuple(key), message)
        lines = [self._line(key, first[key]) for key in sorted(first, key=self.line_of)]
        rest = [f"{len(lines) - LISTED} more mistakes follow."] if len(lines) > LISTED else []
        return Refused("\n".join([*lines[:LISTED], *rest]))

    def _line(self, key: Key, message: str) -> str:
        names = ".".join(name for name in key if isinstance(name, str))
        where = f" line {self.line_of(key)}: {names}" if key else ""
        # A key can hold any character, and this text goes to a terminal.
        shown = "".join(c if c.isprintable() else "?" for c in f"{where}: {message}")
        return f"{self.path}{shown}"

    def validate(self, model: type[Model]) -> Model:
        parsed, mistakes = self._parse(model)
        if parsed is None or mistakes:
            raise self.refusal_of(mistakes)
        return parsed

    def salvage(
        self, model: type[Model], spare: dict[str, Any]
    ) -> tuple[Model | None, list[Mistake], set[str]]:
        """What can be read, the mistakes in the rest, and the sections that lost something.

        `spare` has values for the keys that the model cannot do without.
        """
        parsed, mistakes = self._parse(model)
        rest, found, left_out = replace(self, data=copy.deepcopy(self.data)), mistakes, set()
        while parsed is None:
            lost = [str(key[0]) for key, _ in found if _remove(rest.data, key)]
            if not (lost := lost + [name for name in spare if name not in rest.data]):
                break
            for name in lost:
                left_out |= {name, *difflib.get_close_matches(name, model.model_fields)}
            rest = replace(rest, data=copy.deepcopy(spare) | rest.data)
            parsed, found = rest._parse(model)
        return parsed, mistakes, left_out

    def _parse(self, model: type[Model]) -> tuple[Model | None, list[Mistake]]:
        version = self.data.get("format", 1)
        if type(version) is not int or version != 1:
            fix = (
                "Upgrade elbench." if type(version) is int and version > 1 else "Write format = 1."
            )
            raise self.refusal(["format"], f"{version!r} is not one that this elbench reads. {fix}")
        try:
            parsed = model.model_validate(self.data)
        except ValidationError as invalid:
            errors = sorted(invalid.errors(), key=self._rank)[: 10 * LISTED]
            return None, _telling([self._explain(model, error) for error in errors])
        return parsed, list(_misread([], self.data, parsed))

    def _rank(self, error: ErrorDetails) -> int:
        """Of the ways to read a value, the one that got furthest has the telling error."""
        if error["type"] == "extra_forbidden":
            return 0
        if error["type"] == "int_type":
            return 3
        return 2 if isinstance(error["input"], dict | list) and "_type" in error["type"] else 1

    def _written(self, location: Key) -> list[str | int]:
        """The part of pydantic's location that is in the file: it names types too."""
        key: list[str | int] = []
        value: Any = self.data
        for name in location:
            within: Any = dict(enumerate(value)) if isinstance(value, list) else value
            if isinstance(within, dict) and name in within:
                key.append(name)
                value = within[name]
        return key

    def _explain(self, model: type[BaseModel], error: ErrorDetails) -> tuple[Key, str]:
        kind, location, context = error["type"], error["loc"], error.get("ctx", {})
        key, given = self._written(location), error["input"]
        if isinstance(cause := context.get("error"), ValueError):
            return [*key, *(cause.key if isinstance(cause, Misplaced) else ())], f"{cause}."
        if kind == "extra_forbidden":
            return key, _unknown_key(model, key)
        if kind == "missing" and isinstance(location[-1], str):
            return [*key, location[-1]], "is missing. Add it."
        if kind == "missing" or context.get("field_type") == "Tuple":
            return key, f"must be {_WANTED['tuple']}."
        if kind == "too_long":
            return key, f"has {len(given)} entries, and there is room for {context['max_length']}."
        if kind.endswith("too_short"):
            return key, "is empty. Fill it in."
        shown = f"{given!r:.60}"
        choices = re.findall(r"'([^']*)'", context.get("expected", ""))
        if choices and isinstance(given, str):
            return key, f"{shown} is not known. {likely_fix(given, choices)}"
        wanted = _WANTED.get(kind.partition("_")[0]) or error["msg"].removeprefix(
            "Input should be "
        )
        return key, f"must be {wanted}. It is {shown}."


def _telling(mistakes: list[Mistake]) -> list[Mistake]:
    """Without the other ways to read one value, and the keys that are missing only by a slip."""
    kept: dict[KeyPath, str] = {}
    for written, message in mistakes:
        key = tuple(written)
        is_told = any(key[: len(other)] == other[: len(key)] for other in kept)
        is_misspelt = any(
            other[:-1] == key[:-1] and said.endswith(f"mean {key[-1]}?")
            for other, said in kept.items()
        )
        if not (is_told or is_misspelt):
            kept[key] = message
    return list(kept.items())


def _remove(data: dict[str, Any], key: Key) -> bool:
    """Take out the innermost entry of a table that holds the key. False if there is none."""
    holder, name, table = None, "", data
    for part in key:
        if not (isinstance(table, dict) and isinstance(part, str) and part in table):
            break
        holder, name, table = table, part, table[part]
    return holder is not None and holder.pop(name) is not None


def _syntax_message(path: Path, text: str, error: str) -> str:
    lines = text.rstrip("\n").split("\n")
    at = re.search(r"\(at line (\d+)", error)
    number = min(int(at[1]), len(lines)) if at else len(lines)
    line, reason = lines[number - 1], error.partition(" (at ")[0]
    hints = (hint for looks, hint in _SYNTAX_HINTS.items() if re.search(looks, line[:500]))
    if reason.startswith(("Cannot", "Duplicate")):
        fix = "That name is given twice. Keep one."
    else:
        fix = next(hints, "Check the quotes, commas and brackets here and on the line above.")
    return f"{path} line {number}: {line.strip()[:80]!r} is not valid TOML ({reason:.80}). {fix}"


def _unknown_key(model: type[BaseModel], key: Key) -> str:
    name, owner = str(key[-1]), model
    for part in key[:-1]:
        if part in owner.model_fields:
            owner = _model_within(owner.model_fields[str(part)].annotation) or owner
    if len(key) > 1 and name in model.model_fields:
        return "belongs at the top of the file. Move it above the first [heading]."
    if name.isdigit() and len(key) > 2:
        return f'has a dot in its name. Write "{key[-2]}.{name}" between quotes.'
    return f"is not a known key. {likely_fix(name, owner.model_fields)}"


def _model_within(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_within, typing.get_args(annotation))), None)


def _misread(key: Key, written: Any, parsed: Any) -> Iterator[tuple[Key, str]]:
    """What pydantic converts silently: true to 1, "1_0" to 10, 201 and 0201 to one key."""
    if isinstance(written, dict):
        values = parsed if isinstance(parsed, dict) else vars(parsed)
        by_text = {str(name): value for name, value in values.items()}
        for name, value in written.items():
            if name not in by_text:
                yield [*key, name], "must be a plain whole number, such as 201."
            else:
                yield from _misread([*key, name], value, by_text[name])
    elif isinstance(written, list):
        for index, pair in enumerate(zip(written, parsed, strict=True)):
            yield from _misread([*key, index], *pair)
    elif isinstance(written, bool) and not isinstance(parsed, bool):
        yield key, f"must be {_WANTED['float']}. It is {str(written).lower()}."
    elif isinstance(written, str) and isinstance(parsed, int | float):
        wanted = _WANTED["bool" if isinstance(parsed, bool) else "float"]
        yield key, f"must be {wanted}. It is {written!r:.60}."
