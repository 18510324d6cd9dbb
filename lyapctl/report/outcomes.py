"""Tables of what was reached: by each run or point, and by each member of an ensemble."""

from collections.abc import Sequence
from typing import TypeGuard

import numpy as np

from lyapctl.errors import InputError
from lyapctl.report.formats import Column, Table
from lyapctl.report.labels import measure_label, result_label
from lyapctl.report.points import column, known, optional_column
from lyapctl.report.rows import GAP, effort_columns, fill, labelled_rows, name_columns, titled
from lyapctl.storage.results import Result
from lyapctl.storage.runs import StoredRun

# Each of these is shown only if some point has a value for it.
_OPTIONAL = [
    Column("finer_entanglement", "on a finer model", ".9f"),
    Column("knots", style="d"),
    Column("feedback_entanglement", "before refinement", ".9f"),
    Column("final_leakage", "leakage", ".1e"),
]


def summary(results: Sequence[Result]) -> Table:
    """One row for each run, or for each point of a sweep."""
    labels, rows = labelled_rows(results)
    columns = [Column("status"), _reached(results), Column("bound", style=".9f"), GAP]
    columns += effort_columns(results)
    seed = Column("seed", style="d")
    for each in [*columns, seed]:
        fill(rows, each.key, np.concatenate([column(result, each.key) for result in results]))
    for each in _OPTIONAL:
        values = np.concatenate([optional_column(result, each.key) for result in results])
        if not np.isnan(values).all():
            columns.append(each)
            fill(rows, each.key, values)
    for row in rows:
        if known(row.get("knots")) is not None:  # stored as a float, so that it can be NaN
            row["knots"] = int(row["knots"])
    notes = [
        f"{result_label(run, results)}: {run.reason}"
        for run in results
        if isinstance(run, StoredRun) and run.reason
    ]
    return titled("Summary", results, [*labels, *columns, seed], rows, notes)


def members(results: Sequence[Result]) -> Table:
    """What each member of an ensemble reaches by itself."""
    columns = [Column("member"), Column("weight", style=".4g"), _reached(results)]
    rows = []
    for run in results:
        if not has_members(run):
            raise InputError(f"{run.output}: --kind members needs a run with an ensemble.")
        for member in range(len(run.details["ensemble/member"])):
            row = {each.key: run.details[f"ensemble/{each.key}"][member] for each in columns}
            rows.append(row | {"name": result_label(run, results)})
    return titled("Members", results, name_columns(results) + columns, rows, [])


def finer_models(run: StoredRun) -> Table:
    """What the pulse reaches on each finer model."""
    columns = [Column("change"), _reached([run]), Column("loss", style=".1e")]
    changes = run.details["finer/change"]
    values = run.details["finer/final_entanglement"]
    rows = [
        {"change": change, "final_entanglement": value, "loss": run.final_entanglement - value}
        for change, value in zip(changes, values, strict=True)
    ]
    return Table(f"Finer models: {run.name}", columns, rows, [])


def has_members(result: Result) -> TypeGuard[StoredRun]:
    return isinstance(result, StoredRun) and "ensemble/member" in result.details


def _reached(results: Sequence[Result]) -> Column:
    return Column("final_entanglement", measure_label(results), ".9f")
