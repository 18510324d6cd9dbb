"""The commands that compute."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from lyapctl.cli.exits import FAILED, NOT_MET, stopped_by
from lyapctl.cli.options import (
    DEFAULT_ERROR,
    Check,
    ConfigPath,
    Force,
    Json,
    Output,
    Overrides,
    parsed,
)
from lyapctl.cli.streams import Expendable
from lyapctl.cli.terminal import ProgressBar

if TYPE_CHECKING:
    from lyapctl.storage.runs import StoredRun


def run(
    config: ConfigPath,
    output: Output = None,
    overrides: Overrides = None,
    as_json: Json = False,
    check: Check = False,
    force: Force = False,
) -> None:
    """Run one experiment and save its result."""
    _run(config, parsed(overrides), output, as_json, check, force)


def replay(
    config: ConfigPath,
    pulse: Annotated[Path, Argument(metavar="PULSE", help="A pulse file, or a run's result.")],
    output: Output = None,
    overrides: Overrides = None,
    as_json: Json = False,
    check: Check = False,
    force: Force = False,
) -> None:
    """Play a pulse file on a config's system.

    The config's noise applies. Its feedback keys and refine are not used. Its horizon is used only
    to read a file that does not give each slot's start and end.
    """
    _run(config, parsed(overrides) | {"pulse": pulse}, output, as_json, check, force)


def sweep(
    config: ConfigPath,
    output: Output = None,
    overrides: Overrides = None,
    as_json: Json = False,
    check: Check = False,
    force: Force = False,
    workers: Annotated[
        int | None, Option(metavar="N", help="Threads to use; one per available core if not given.")
    ] = None,
    scheduler: Annotated[
        str | None,
        Option(
            metavar="ADDRESS",
            help="Run on the Dask scheduler at this address, or in this .json file.",
        ),
    ] = None,
) -> None:
    """Run every point of a config's sweep. The same command resumes an unfinished one."""
    from lyapctl.config.loader import load_config
    from lyapctl.report.summary import sweep_object, sweep_text
    from lyapctl.sweeps.sweeping import sweep_and_save

    loaded = load_config(config, parsed(overrides))
    with ProgressBar() as progress:
        result = sweep_and_save(loaded, output, force, workers, scheduler, progress)
    print(json.dumps(sweep_object(result)) if as_json else sweep_text(result))
    if check and set(result.statuses) != {"converged"}:
        raise Exit(NOT_MET)


def export(
    result: Annotated[Path, Argument(metavar="RESULT", help="The .h5 file of a run.")],
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="A pulse, .csv or .npz; or a device's program, .json.",
        ),
    ],
    slot: Annotated[
        str | None,
        Option(
            metavar="DT", help="Average the fields over slots this long, in place of the run's own."
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a run's fields as a pulse file, or as its device's own program.

    The file is replayed, and what it really achieves is printed.
    """
    from lyapctl.report.programs import program_text
    from lyapctl.report.summary import export_text, run_object
    from lyapctl.runs.export import export_pulse, is_program
    from lyapctl.storage.results import load_result

    original = load_result(result)
    with ProgressBar() as progress:
        replayed = export_pulse(original, output, slot, progress)
    in_words = program_text if is_program(output) else export_text
    print(json.dumps(run_object(replayed)) if as_json else in_words(replayed, original))


def stress(
    result: Annotated[Path, Argument(metavar="RESULT", help="The .h5 file of a run.")],
    error: Annotated[
        float, Option(metavar="SHARE", help="How far off each thing is.")
    ] = DEFAULT_ERROR,
    as_json: Json = False,
) -> None:
    """Replay a run's pulse with one thing wrong at a time, and list the worst first."""
    from lyapctl.report.formats import as_text
    from lyapctl.report.fragility import stress_object, stress_table
    from lyapctl.runs.stress import stress as try_each
    from lyapctl.storage.results import load_result

    run = load_result(result)
    with ProgressBar() as progress:
        found = try_each(run, error, progress)
    if as_json:
        print(json.dumps(stress_object(found)))
    else:
        print(as_text(stress_table(run, found)).rstrip())


def reproduce(
    item: Annotated[
        str, Argument(metavar="ITEM", help="table1, table2, table3, fig1 to fig6, or all.")
    ] = "all",
    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR", help="The folder to write to.")
    ] = Path("runs/paper"),
    overrides: Overrides = None,
    force: Force = False,
) -> None:
    """Rebuild and check the paper's tables and figures."""
    from lyapctl.paper.reproduce import reproduce as make

    all_met = True
    with ProgressBar() as progress:
        for name, finding, files in make(item, output, parsed(overrides), force, progress):
            if not finding.met:
                all_met = False
            print(f"{name}: {'ok' if finding.met else 'NOT MET'}: {finding.text}")
            print("  " + ", ".join(map(str, files)), flush=True)
    if not all_met:
        raise Exit(NOT_MET)


def _run(
    path: Path,
    overrides: dict[str, Any],
    output: Path | None,
    as_json: bool,
    check: bool,
    force: bool,
) -> None:
    from lyapctl.config.loader import load_config
    from lyapctl.runs.single import Interrupted, NotSaved, run_and_save

    config = load_config(path, overrides)
    try:
        with ProgressBar() as progress:
            result = run_and_save(config, output, force, progress)
    except Interrupted as interruption:
        _print_if_possible(interruption.result, as_json)
        if interruption.result.output is None:  # the file could not be written either
            raise Exit(FAILED) from None
        raise Exit(stopped_by(interruption.stop_signal)) from None
    except NotSaved as error:
        _print_if_possible(error.result, as_json)
        raise
    _print_run(result, as_json)
    if check and result.status != "converged":
        raise Exit(NOT_MET)
    if result.status == "failed":
        raise Exit(FAILED)


def _print_if_possible(result: "StoredRun", as_json: bool) -> None:
    """The terminal may have closed, or the disk be full, and that must not hide what happened."""
    sys.stdout = Expendable(sys.stdout)
    _print_run(result, as_json)


def _print_run(result: "StoredRun", as_json: bool) -> None:
    from lyapctl.report.summary import run_object, run_text

    if as_json:
        print(json.dumps(run_object(result)))
    else:
        print(run_text(result))
