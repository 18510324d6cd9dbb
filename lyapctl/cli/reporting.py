"""The `report` commands."""

import logging
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer
from typer.core import TyperGroup

from lyapctl.cli.options import DEFAULT_ERROR
from lyapctl.cli.terminal import ProgressBar

Files = Annotated[list[Path], Argument(metavar="FILE", help="Result files.", show_default=False)]
_log = logging.getLogger(__name__)


class _TableByDefault(TyperGroup):
    """Reads `report FILE` as `report table FILE`."""

    def parse_args(self, context: Any, arguments: list[str]) -> list[str]:
        if not arguments or arguments[0] not in (*self.commands, *context.help_option_names):
            arguments = ["table", *arguments]
        return super().parse_args(context, arguments)


report = Typer(
    cls=_TableByDefault,
    help="Build tables, figures and pages from result files.\n\n"
    "`report FILE...` is short for `report table FILE...`, and `report` alone lists runs/.",
)


@report.command()
def table(
    files: Annotated[
        list[Path] | None, Argument(metavar="FILE", help="Result files. With none, lists runs/.")
    ] = None,
    file_format: Annotated[
        str, Option("--format", metavar="FORMAT", help="text, markdown, csv, latex or json.")
    ] = "text",
    kind: Annotated[
        str | None,
        Option(
            "--kind",
            metavar="KIND",
            help="summary, statistics, state, gate, members, tilde or bell; else what suits.",
        ),
    ] = None,
) -> None:
    """Print a table."""
    from lyapctl.errors import choose
    from lyapctl.report.formats import DATA_FORMATS, FORMATS
    from lyapctl.report.listing import listing
    from lyapctl.report.tables import make_table
    from lyapctl.storage.outputs import DEFAULT_FOLDER

    write = choose("--format", file_format, FORMATS)
    made = make_table(_loaded(files), kind) if files else listing(DEFAULT_FOLDER)
    print(write(made), end="")
    if write in DATA_FORMATS:  # which have no place for notes
        for note in made.notes:
            _log.info(note)


@report.command()
def figure(
    files: Files,
    output: Annotated[
        Path, Option("--output", "-o", metavar="OUT", help="The image: .png, .pdf or .svg.")
    ],
    kind: Annotated[
        str | None,
        Option(
            "--kind",
            metavar="KIND",
            help="Over time: overview, entanglement, objective, fields, populations, effort, "
            "leakage. Of pulses: spectrum, refinement, gate. "
            "Of states: density, tetrahedron. Of a device: register. "
            "Of sweeps: curve, heatmap, distribution. "
            "Else what suits.",
        ),
    ] = None,
    until: Annotated[
        float | None, Option(metavar="TIME", help="Show only the times up to this.")
    ] = None,
) -> None:
    """Draw a figure. Several files are overlaid."""
    from lyapctl.report.figures import save_figure

    save_figure(_loaded(files), kind, output, until)
    print(f"Wrote {output}")


@report.command()
def html(
    files: Files,
    output: Annotated[Path, Option("--output", "-o", metavar="OUT", help="The page: .html.")],
) -> None:
    """Write one self-contained page with summaries, tables and figures."""
    from lyapctl.report.page import save_page

    save_page(_loaded(files), output, _stress_of)
    print(f"Wrote {output}")


def _stress_of(run: Any) -> Any:
    from lyapctl.errors import InputError
    from lyapctl.runs.stress import stress

    try:
        with ProgressBar() as progress:
            return stress(run, DEFAULT_ERROR, progress)
    except InputError as error:
        _log.warning("The page has no stress table for %s: %s", run.name, error)
        return None


def _loaded(files: list[Path]) -> list[Any]:
    from lyapctl.storage.results import load_result

    return [load_result(file) for file in files]
