"""A bench file as read: its text, its wiring and its instruments' drivers."""

from __future__ import annotations

import inspect
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from bench.loading.toml_file import TomlFile
from bench.wiring.bench_file import BenchFile
from bench.wiring.graph import Wiring
from bench.wiring.instrument_drivers import driver_for
from instruments.roles import Instrument


@dataclass(frozen=True)
class Bench:
    source: TomlFile
    file: BenchFile
    left_out: frozenset[str] = frozenset()  # sections of which something could not be read

    @classmethod
    def salvaged(cls, source: TomlFile) -> Bench:
        """For making safe, which no mistake in the rest of the file may prevent."""
        file, mistakes, left_out = source.salvage(BenchFile, {"chip": ""})
        if file is None:
            raise source.refusal_of(mistakes)
        return cls(source, file, frozenset(left_out))

    @cached_property
    def wiring(self) -> Wiring:
        return Wiring(self.file)

    def driver(self, name: str) -> type[Instrument]:
        return driver_for(self.file.instruments[name].model, self.source.path.parent)

    def has_own_driver(self, name: str) -> bool:
        """One that is not part of elbench."""
        return not self.driver(name).__module__.startswith("instruments.")

    @cached_property
    def driver_files(self) -> list[Path]:
        own = filter(self.has_own_driver, self.file.instruments)
        return [Path(inspect.getfile(self.driver(name))) for name in own]
