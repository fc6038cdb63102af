"""Command-line arguments that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from bench.rig.interrupts import DEADLINE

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
NeededBench = Annotated[Path, Option(metavar="FILE", help="The bench file.")]
OwnChip = Annotated[
    str, Option(help="The folder of your own chip. Default: the bench file's chip.")
]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="Where the reports go. Default: under elbench-results.")
]
Rows = Annotated[str | None, Option("--rows", metavar="ID,ID", help="Only these datasheet rows.")]
Profile = Annotated[
    Literal["full", "production", "available"], Option("--profile", help="Which tests run.")
]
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
Transcript = Annotated[
    bool, Option("--transcript", help="Keep the instruments' traffic, for a replay.")
]
Vcd = Annotated[bool, Option("--vcd", help="Keep the transcript, and the adapter's pins as VCD.")]
Layout = Annotated[
    str | None,
    Option(
        "--layout",
        metavar="rack|FILE",
        help="The wiring: the relay fixture, or your own bench file with its addresses ignored.",
        rich_help_panel=VIRTUAL,
    ),
]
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

# The flag that sets each field of bench.run.options.Options, and its default.
_OPTIONS: dict[str, tuple[Any, object]] = {
    "bench": (BenchPath, None),
    "rows": (Rows, None),
    "profile": (Profile, "full"),
    "limits": (Limits, None),
    "rule": (Rule, "guarded"),
    "transcript": (Transcript, False),
    "vcd": (Vcd, False),
    "wait": (Wait, 0.0),
    "deadline": (Deadline, DEADLINE),
    "layout": (Layout, None),
    "seed": (Seed, None),
    "planted": (Planted, None),
    "defects": (Defects, None),
    "models": (Models, None),
    "without": (Without, None),
}
ON_A_BENCH = ("bench", "limits", "rule", "wait", "deadline")
PART = ("seed", "planted", "defects")
WIRING = ("layout", "models", "without")
Command = Callable[..., None]


def with_options(*fields: str, **defaults: object) -> Callable[[Command], Command]:
    """Give a command these fields' flags, and hand it what they say as its `options`."""
    names = [name for name in _OPTIONS if name in (*fields, *defaults)]

    def extend(command: Command) -> Command:
        @functools.wraps(command)
        def parsing(**given: Any) -> None:
            from bench.run.options import Options

            options = Options.from_flags({name: given.pop(name) for name in names})
            command(options=options, **given)

        own = [p for p in inspect.signature(command).parameters.values() if p.name != "options"]
        own += [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                annotation=_OPTIONS[name][0],
                default=defaults.get(name, _OPTIONS[name][1]),
            )
            for name in names
        ]
        vars(parsing)["__signature__"] = inspect.Signature(own)
        parsing.__annotations__ = {each.name: each.annotation for each in own}
        return parsing

    return extend
