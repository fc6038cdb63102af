"""Imports a table's text into a folder, and reads back what was written."""

import tomllib

from bench.chips.importing.rows import import_table
from bench.chips.importing.table import Choices

HEADER = "Sym,Parameter,Min,Typ,Max,Unit,Conditions\n"


def imported(folder, text, saved_as="utf-8", *, update=False, keep_unread=False, **choices):
    table = folder / "table.csv"
    table.write_bytes(text if isinstance(text, bytes) else text.encode(saved_as))
    report = import_table(
        table, folder / "datasheet.toml", Choices(**choices), update=update, keep_unread=keep_unread
    )
    return rows_in(folder), "\n".join(report)


def text_in(folder):
    return (folder / "datasheet.toml").read_text(encoding="utf-8")


def rows_in(folder):
    return tomllib.loads(text_in(folder))["rows"]


def figures(rows):
    keys = ("table", "min", "typ", "max", "unit")
    return {name: tuple(map(row.get, keys)) for name, row in rows.items()}


def brief(rows):
    """Each row as "min typ max unit", with a dash for no figure."""

    def shown(figure):
        if isinstance(figure, dict):
            return f"{figure['times_vdd']:g}VDD" + (
                f"{figure['plus']:+g}" if len(figure) > 1 else ""
            )
        return "-" if figure is None else f"{figure:g}"

    return {
        name: "external"
        if row["kind"] == "external"
        else " ".join(
            [*(shown(row.get(side)) for side in ("min", "typ", "max")), row["unit"]]
        ).strip()
        for name, row in rows.items()
    }
