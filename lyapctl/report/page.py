"""One self-contained HTML page for a set of results."""

import base64
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jinja2

from lyapctl import caps
from lyapctl.errors import InputError
from lyapctl.report.designs import was_refined
from lyapctl.report.figures import render, suitable_kind
from lyapctl.report.fragility import stress_table
from lyapctl.report.made import has_members
from lyapctl.report.summary import run_text, sweep_text
from lyapctl.report.tables import make_table
from lyapctl.storage.files import write_file
from lyapctl.storage.results import Result
from lyapctl.storage.runs import StoredRun, Stress
from lyapctl.version import __version__

Stresser = Callable[[StoredRun], Stress | None]
_LONGEST_CONFIG = 20_000  # characters; the result file keeps the whole of it


def save_page(results: Sequence[Result], path: Path, stress: Stresser | None = None) -> None:
    """Reports never simulate, so the caller says how a run with slots is to be stressed."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a page's name must end in .html.")
    environment = jinja2.Environment(loader=jinja2.PackageLoader(__package__, "."), autoescape=True)
    page = environment.get_template("page.html").render(
        sections=[_section(each, stress) for each in results],
        version=__version__,
        longest_config=_LONGEST_CONFIG,
    )
    write_file(path, page)


def _section(result: Result, stress: Stresser | None) -> dict[str, Any]:
    tables, kinds = [make_table([result], None)], [suitable_kind([result])]
    if isinstance(result, StoredRun):
        text = "\n".join([run_text(result), *result.notes])
        if result.status != "failed" and result.state.shape[1] <= caps.DRAWN_DIMENSION:
            kinds.append("density")
        if result.status != "failed":
            tables.append(make_table([result], "state"))
        if has_members(result):
            tables.append(make_table([result], "members"))
        if result.pulse and result.status != "failed":
            kinds += ["spectrum"] + ["refinement"] * was_refined(result)
            if found := stress and stress(result):
                tables.append(stress_table(result, found))
        if result.state.shape[1:] == (4, 4):
            tables.append(make_table([result], "tilde"))
    else:
        text = sweep_text(result)
        if result.repeats > 1 and "distribution" not in kinds:
            kinds.append("distribution")
    images = {kind: base64.b64encode(render([result], kind, "png")).decode() for kind in kinds}
    return {"result": result, "summary": text, "tables": tables, "images": images}
