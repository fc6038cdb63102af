"""The line of every key and list item in a valid TOML text, which tomllib does not tell."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterator
from typing import Any

KeyPath = tuple[str | int, ...]
_TOKEN = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}|"(?:\\.|[^"\\])*"'''
    r"""|'''.*?'{3,5}|'[^']*'|#[^\n]*|[\[\]{},=]|[^\s\[\]{},=#"']+|\n""",
    re.DOTALL,
)


def key_lines(text: str) -> dict[KeyPath, int]:
    return _Walk(text).lines


class _Walk:
    def __init__(self, text: str) -> None:
        self.lines: dict[KeyPath, int] = {}
        self._line = 1
        self._tokens = self._scan(text)
        listed: dict[KeyPath, int] = {}  # the latest item of each [[list of tables]]
        table: KeyPath = ()
        for token in self._tokens:
            if token == "[":
                first = next(self._tokens)
                names = self._key(next(self._tokens) if first == "[" else first, "]")
                table = ()
                for depth, name in enumerate(names, start=1):
                    table += (name,)
                    if first == "[" and depth == len(names):
                        listed[table] = listed.get(table, -1) + 1
                    table += (listed[table],) if table in listed else ()
                self._note(table)
            elif token != "\n":
                self._pair(table, token)
            while token != "\n":
                token = next(self._tokens, "\n")

    def _scan(self, text: str) -> Iterator[str]:
        for token in _TOKEN.findall(text):
            if not token.startswith("#"):
                yield token
            self._line += token.count("\n")

    def _note(self, path: KeyPath) -> None:
        for length in range(1, len(path) + 1):
            self.lines.setdefault(path[:length], self._line)

    def _key(self, first: str, end: str) -> KeyPath:
        written = first + "".join(iter(self._tokens.__next__, end))
        nested: Any = tomllib.loads(f"{written} = 0")
        path: KeyPath = ()
        while isinstance(nested, dict):
            name, nested = nested.popitem()
            path += (name,)
        return path

    def _pair(self, table: KeyPath, first: str) -> None:
        path = table + self._key(first, "=")
        self._value(path, next(self._tokens))

    def _value(self, path: KeyPath, first: str) -> None:
        self._note(path)
        if first not in ("[", "{"):
            return
        index, expected = 0, True
        for token in iter(self._tokens.__next__, "]" if first == "[" else "}"):
            if token == ",":
                index, expected = index + 1, True
            elif token != "\n" and expected:
                expected = False
                if first == "[":
                    self._value((*path, index), token)
                else:
                    self._pair(path, token)
