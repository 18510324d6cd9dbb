"""Puts the commands together."""

from typing import Annotated

from typer import Exit, Option, Typer

from lyapctl.cli import authoring, reporting, running
from lyapctl.version import __version__

app = Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Start with `lyapctl init ions`, then `lyapctl run ions.yaml`.\n\n"
    "Exit codes: 0 done, 1 failed, 2 bad input, 3 check not met, 130 interrupted "
    "(143 by SIGTERM, 129 by SIGHUP).",
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"lyapctl {__version__}")
        raise Exit


@app.callback()
def lyapctl(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Design control fields for maximally entangled states, without a target state."""


for command in (
    authoring.init,
    authoring.validate,
    running.run,
    running.sweep,
    running.export,
    running.replay,
    running.stress,
    running.reproduce,
    authoring.schema,
):
    app.command()(command)
app.add_typer(reporting.report, name="report")
