"""Command-line arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

VIRTUAL = "Virtual bench"

ChipName = Annotated[
    str,
    Argument(
        metavar="CHIP", help="hv856, hv881, max14521e, sm8143, or the folder of your own chip."
    ),
]
BenchPath = Annotated[
    Path | None, Option("--bench", metavar="FILE", help="The bench file. Default: a virtual bench.")
]
Rows = Annotated[str | None, Option("--rows", metavar="ID,ID", help="Only these datasheet rows.")]
Profile = Annotated[Literal["full", "production"], Option("--profile", help="Which tests run.")]
Limits = Annotated[
    Path | None, Option("--limits", metavar="FILE", help="House limits, as CSV or xlsx.")
]
Rule = Annotated[Literal["guarded", "simple"], Option("--rule", help="The decision rule.")]
Wait = Annotated[
    float, Option("--wait", metavar="SECONDS", help="How long to wait for a bench that is in use.")
]
Deadline = Annotated[
    float,
    Option(
        "--deadline", metavar="SECONDS", help="A test that gives no result for so long is hung."
    ),
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Seed = Annotated[
    int | None, Option("--seed", help="Which part; 0 is the typical one.", rich_help_panel=VIRTUAL)
]
Planted = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="ID=VALUE",
        help="A row's true value, in SI units.",
        rich_help_panel=VIRTUAL,
    ),
]
Defects = Annotated[
    list[str] | None,
    Option("--defect", metavar="NAME", help="A defect of the part.", rich_help_panel=VIRTUAL),
]
Models = Annotated[
    list[str] | None,
    Option("--model", metavar="ROLE=MODEL", help="Another instrument.", rich_help_panel=VIRTUAL),
]
Without = Annotated[
    list[str] | None,
    Option(
        "--without", metavar="ROLE", help="An instrument to leave out.", rich_help_panel=VIRTUAL
    ),
]
