"""Files made from a store: STDF, tables and the lot report."""

import importlib
from collections.abc import Iterable
from pathlib import Path

from reports.errors import Refused
from reports.lot.yields import Attempt, refuse_mixed
from reports.record import Record
from reports.storage import write_whole
from reports.store import Store

__all__ = ["export"]

ENDINGS = (".stdf", ".csv", ".xlsx", ".parquet", ".html")


def export(
    store: Store,
    path: Path,
    *,
    lot: str | None = None,
    serial: str | None = None,
    chip: str | None = None,
    virtual: bool | None = None,
) -> list[Attempt]:
    """Write the selected attempts in the format that the ending names, whole or not at all."""
    ending = _check_target(path, store)
    attempts = store.attempts(lot=lot, serial=serial, chip=chip, virtual=virtual)
    if not attempts:
        raise Refused(f"{store.name} holds no such attempt. {_contents(store)}")
    refuse_mixed({(a.chip, a.virtual) for a in attempts})
    if ending == ".stdf" and len({a.lot for a in attempts}) > 1:
        raise Refused(f"an STDF file holds one lot: choose with --lot among {_lots(attempts)}.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise Refused(f"{path}: its folder cannot be made ({error}). Choose another.") from None
    try:
        _write(attempts, store.records(attempts), path)
    except (Refused, OSError) as error:
        kept = ": the file there is an earlier one" if path.exists() else ""
        kind = Refused if isinstance(error, Refused) else OSError
        raise kind(f"{path} was not written{kept}. {error}") from error
    return attempts


def _write(attempts: list[Attempt], records: Iterable[Record], path: Path) -> None:
    ending = path.suffix.lower()
    if ending == ".stdf":
        from reports.export.stdf import stdf_file

        write_whole(path, stdf_file(attempts, records))
    elif ending == ".html":
        from reports.export.lot_report import write_lot_report

        write_lot_report(attempts, records, path)
    else:
        from reports.export.sheets import write_table

        write_table(attempts, records, path)


def _check_target(path: Path, store: Store) -> str:
    ending = path.suffix.lower()
    if ending not in ENDINGS:
        raise Refused(f"{path}: the ending names the format. Use one of {', '.join(ENDINGS)}.")
    if path.is_dir():
        raise Refused(f"{path} is a folder. Name a file.")
    if path.resolve() == Path(store.name).resolve():
        raise Refused(f"{path} is the store itself. Name another file.")
    if ending == ".parquet":
        try:
            importlib.import_module("pyarrow")
        except ImportError:
            raise Refused("Parquet needs pyarrow: pip install 'elbench[parquet]'") from None
    return ending


def _contents(store: Store) -> str:
    attempts = store.attempts()
    if not attempts:
        return "It is empty."
    return f"Every option must match exactly. Its latest lots: {_lots(attempts)}."


def _lots(attempts: list[Attempt]) -> str:
    latest = list(dict.fromkeys(a.lot for a in reversed(attempts)))
    return ", ".join(map(repr, latest[:10])) + (" and more" if len(latest) > 10 else "")
