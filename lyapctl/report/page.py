"""One self-contained HTML page for a set of results."""

from base64 import b64encode
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2

from lyapctl import caps
from lyapctl.errors import InputError
from lyapctl.report.designs import was_refined
from lyapctl.report.facts import Fact, gate_made, on_finer_model, reached
from lyapctl.report.figures import render, suitable_kind
from lyapctl.report.formats import Table
from lyapctl.report.fragility import stress_table
from lyapctl.report.outcomes import finer_models, has_members
from lyapctl.report.points import is_gate
from lyapctl.report.register import has_register
from lyapctl.report.summary import run_text, sweep_text
from lyapctl.report.tables import make_table
from lyapctl.storage.files import write_file
from lyapctl.storage.results import Result
from lyapctl.storage.runs import StoredRun, Stress
from lyapctl.storage.sweeps import StoredSweep
from lyapctl.version import __version__

Stresser = Callable[[StoredRun], Stress | None]
_LONGEST_CONFIG = 20_000  # characters; the result file keeps the whole of it


class _Image(NamedTuple):
    kind: str
    png: str  # in base 64


class _Section(NamedTuple):
    """What the page says of one result: its verdict and its figure first."""

    result: Result
    statuses: dict[str, str]  # the words for each status that occurs
    headlines: list[Fact]
    reason: str
    images: list[_Image]  # the first stands under the verdict, and the others under the tables
    summary: str
    tables: list[Table]


def save_page(results: Sequence[Result], path: Path, stress: Stresser | None = None) -> None:
    """Reports never simulate, so the caller says how a run with slots is to be stressed."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a page's name must end in .html.")
    sections = [
        _run_section(result, stress) if isinstance(result, StoredRun) else _sweep_section(result)
        for result in results
    ]
    environment = jinja2.Environment(loader=jinja2.PackageLoader(__package__, "."), autoescape=True)
    page = environment.get_template("page.html").render(
        sections=sections,
        version=__version__,
        longest_config=_LONGEST_CONFIG,
    )
    write_file(path, page)


def _run_section(run: StoredRun, stress: Stresser | None) -> _Section:
    finished = run.status != "failed"
    headlines = [reached(run)] if finished else []
    tables = [make_table([run], "summary")]
    finer = on_finer_model(run)
    if finer:
        headlines.append(finer)
        tables.append(finer_models(run))
    named_gate = gate_made(run)
    if named_gate:
        headlines.append(named_gate)
    if finished:
        tables.append(make_table([run], "gate" if is_gate(run) else "state"))
    if has_members(run):
        tables.append(make_table([run], "members"))
    if finished and run.pulse and stress:
        stressed = stress(run)
        if stressed:
            tables.append(stress_table(run, stressed))
    if run.state.shape[1:] == (4, 4) and not is_gate(run):  # a mixed state of two qubits
        tables.append(make_table([run], "tilde"))

    kinds = ["overview"]
    if finished and has_register(run):
        kinds.append("register")
    if finished and run.state.shape[1] <= caps.DRAWN_DIMENSION:
        kinds.append("gate" if is_gate(run) else "density")
    if finished and run.pulse:
        kinds.append("spectrum")
        if was_refined(run):
            kinds.append("refinement")
    return _Section(
        result=run,
        statuses={run.status: run.status},
        headlines=headlines,
        reason=run.reason,
        images=_images(run, kinds),
        summary="\n".join([run_text(run), *run.notes]),
        tables=tables,
    )


def _sweep_section(sweep: StoredSweep) -> _Section:
    kinds = [suitable_kind([sweep])]
    if sweep.repeats > 1 and "distribution" not in kinds:
        kinds.append("distribution")
    return _Section(
        result=sweep,
        statuses={status: f"{count:,} {status}" for status, count in sweep.statuses.items()},
        headlines=[],
        reason="",
        images=_images(sweep, kinds),
        summary=sweep_text(sweep),
        tables=[make_table([sweep], None)],
    )


def _images(result: Result, kinds: list[str]) -> list[_Image]:
    return [_Image(kind, b64encode(render([result], kind, "png")).decode()) for kind in kinds]
