"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

DEFAULT_ERROR = 0.01  # the share by which `stress` makes each thing wrong

ConfigPath = Annotated[Path, Argument(metavar="CONFIG", help="A YAML config.", show_default=False)]
Output = Annotated[
    Path | None,
    Option("--output", "-o", metavar="FILE", help="The result file; runs/NAME.h5 if not given."),
]
Overrides = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a key, as in parameters.J=0.4. Repeatable."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object instead of the summary.")]
Check = Annotated[bool, Option("--check", help="Exit 3 unless everything converged.")]
Force = Annotated[bool, Option("--force", help="Replace the result of a different config.")]


def parsed(overrides: list[str] | None) -> dict[str, Any]:
    """The value that each `--set` gives to its dotted key."""
    from lyapctl.config.overrides import parse_override

    return dict(map(parse_override, overrides or []))
