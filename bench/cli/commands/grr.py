"""`elbench grr`: gauge R&R of a file or of stored records, and guard bands from it."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from reports.errors import Refused
from reports.gauge.output import as_json, as_text
from reports.gauge.sheet import read_studies
from reports.gauge.study import Study, analyse, proposed_limits, studies_of
from reports.tables.house_limits import check_ending, write_house_limits


class Kind(StrEnum):
    SPECIFIC = "specific"
    GLOBAL = "global"


def command(
    file: Annotated[
        Path | None, Argument(help="CSV or xlsx with the columns part, operator and value.")
    ] = None,
    json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    low: Annotated[str | None, Option(help="The file's low limit, such as '4.5 V'.")] = None,
    high: Annotated[str | None, Option(help="The file's high limit.")] = None,
    store: Annotated[str | None, Option(help="Use this store's records, not a file.")] = None,
    lot: Annotated[str | None, Option(help="Only this lot of the store.")] = None,
    chip: Annotated[str | None, Option(help="Only this chip of the store.")] = None,
    rows: Annotated[str | None, Option(help="Only these rows of the store: ID,ID.")] = None,
    virtual: Annotated[
        bool | None, Option("--virtual/--real", help="Which records, where a store has both.")
    ] = None,
    risk: Annotated[float, Option(help="False-accept risk to guard for, in percent.")] = 2.0,
    risk_kind: Annotated[
        Kind, Option(help="specific: of a part that reads on the limit. global: of all parts.")
    ] = Kind.SPECIFIC,
    limits_out: Annotated[
        Path | None, Option(help="Write the store's guard bands as house limits, .csv or .xlsx.")
    ] = None,
) -> None:
    """Gauge R&R by ANOVA, with a proposed guard band and its risks."""
    if not 0 < risk < 50:
        raise Refused(f"--risk {risk:g}: give a percentage above 0 and below 50.")
    about: dict[str, Any] = {"risk_percent": risk, "risk_kind": risk_kind.value}
    if file is not None and store is None:
        if any(option is not None for option in (lot, chip, rows, virtual, limits_out)):
            raise Refused("--lot, --chip, --rows, --virtual, --real and --limits-out need --store.")
        source, studies = str(file), read_studies(file, low, high)
    elif store is not None and file is None:
        if low is not None or high is not None:
            raise Refused("--low and --high are for a file. Stored records carry their own limits.")
        if limits_out:
            check_ending(limits_out)
        source, studies, found = _from_store(store, lot, chip, virtual, rows)
        about |= found
    else:
        raise Refused("give either a FILE or --store.")

    findings = [analyse(study, risk / 100, risk_kind.value) for study in studies]
    if not any(finding.analysis for finding in findings):
        where = " ".join(filter(None, (source, studies[0].row and f"row {studies[0].row!r}")))
        raise Refused(f"{where}: {findings[0].notes[-1]}")
    origin = "VIRTUAL gauge study" if about.get("virtual") else "Gauge study"
    limits = proposed_limits(findings, origin) if limits_out else []
    if store and not json:
        typer.echo(f"{origin} of {about['chip']!r}\n")
    shown = as_json(findings, about) if json else as_text(findings)
    encoding = sys.stdout.encoding or "utf-8"  # a Windows pipe cannot take Ω
    typer.echo(shown.encode(encoding, "backslashreplace").decode(encoding))
    if limits_out:
        if not limits:
            raise Refused(f"{limits_out}: not written, as no result got a guard band.")
        write_house_limits(limits_out, limits)
        written = f"{len(limits)} of {len(findings)} results"
        typer.echo(f"Wrote limits for {written} to {limits_out}", err=True)


def _from_store(
    location: str, lot: str | None, chip: str | None, virtual: bool | None, rows: str | None
) -> tuple[str, list[Study], dict[str, Any]]:
    from reports.store import open_store

    wanted = {row.strip().lower() for row in (rows or "").split(",")} - {""}
    with open_store(location, create=False) as store:
        attempts = store.attempts(lot=lot, chip=chip and chip.lower(), virtual=virtual)
        if not attempts:
            raise Refused(f"{store.name}: no record matches. Check the lot, chip and store.")
        studies = studies_of(store.records(attempts), wanted)
    if (absent := wanted - {study.row for study in studies}) or not studies:
        which = f" of {', '.join(sorted(absent))}" if absent else ""
        raise Refused(
            f"{store.name}: no measured result{which}. Go/no-go results, counts, and attempts "
            "that ended in an error or abort are not used; `elbench rows` lists the ids."
        )
    return store.name, studies, {"chip": attempts[0].chip, "virtual": attempts[0].virtual}
