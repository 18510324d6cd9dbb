"""The table of a sweep's points, pooled by the values of its axes."""

import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lyapctl.report.formats import Column, Row, Table
from lyapctl.report.labels import measure_label, result_label, shown
from lyapctl.report.points import axis_values, column, grid_shape, sweeps_only, varies_measure
from lyapctl.report.rows import MOST_GRID_ROWS, axis_columns, effort_columns, name_columns, titled
from lyapctl.storage.results import Result
from lyapctl.storage.rows import Array
from lyapctl.storage.sweeps import StoredSweep

_MOST_BINS = 25  # rows for one axis, so that two axes fit on a page


class _Group(NamedTuple):
    """The points that are pooled in one row."""

    labels: Row
    where: tuple[int | slice, ...]  # an index into the grid


def statistics(results: Sequence[Result]) -> Table:
    """One row for each combination of axis values or, if those are many, for each axis's own."""
    sweeps = sweeps_only(results, "statistics")
    shares = [Column("converged", style=".1%")]
    if any("model_only" in sweep.statuses for sweep in sweeps):
        shares.append(Column("model_only", style=".1%"))
    effort = effort_columns(sweeps)
    columns = [
        *name_columns(sweeps),
        *axis_columns(sweeps),
        Column("points", style=",d"),
        *shares,
        Column("failed", style=",d"),
        Column("median", f"median {measure_label(sweeps)}", ".9f"),
        Column("least", style=".9f"),
        Column("median_gap", "median gap", ".1e"),
        Column("worst_gap", "worst gap", ".1e"),
        *effort,
    ]
    keys = ["status", "final_entanglement", "gap", *(each.key for each in effort)]
    rows = []
    for sweep in sweeps:
        grids = {key: column(sweep, key).reshape(grid_shape(sweep)) for key in keys}
        for group in _groups(sweep):
            points = {key: grid[group.where] for key, grid in grids.items()}
            rows.append(
                group.labels | _pooled(points, effort) | {"name": result_label(sweep, sweeps)}
            )
    note = "The last three columns are medians; the time is over the points that reached the goal."
    return titled("Statistics", sweeps, columns, rows, [note])


def _pooled(points: dict[str, Array], effort: list[Column]) -> Row:
    status = points["status"]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # all NaN is fine
        return {
            "points": status.size,
            "converged": (status == "converged").mean(),
            "model_only": (status == "model_only").mean(),
            "failed": (status == "failed").sum(),
            "median": np.nanmedian(points["final_entanglement"]),
            "least": np.nanmin(points["final_entanglement"]),
            "median_gap": np.nanmedian(points["gap"]),
            "worst_gap": np.nanmax(points["gap"]),
            **{each.key: np.nanmedian(points[each.key]) for each in effort},
        }


def _groups(sweep: StoredSweep) -> Iterator[_Group]:
    """A cell is one combination of axis values, with all its repeats."""
    cells = sweep.points // sweep.repeats
    if cells > MOST_GRID_ROWS:
        yield from _bins_of_each_axis(sweep)
    elif cells > 1:
        for cell, where in enumerate(np.ndindex(grid_shape(sweep)[:-1])):
            yield _Group(axis_values(sweep, cell * sweep.repeats), where)
    if cells == 1 or not varies_measure(sweep):  # different measures do not pool
        yield _Group(dict.fromkeys(sweep.axes, "all"), where=())


def _bins_of_each_axis(sweep: StoredSweep) -> Iterator[_Group]:
    """Stretches of one axis at a time, each pooled over all the other axes."""
    for position, (key, values) in enumerate(sweep.axes.items()):
        for indices in np.array_split(np.arange(len(values)), min(len(values), _MOST_BINS)):
            first = shown(values[indices[0]])
            last = shown(values[indices[-1]])
            labels = dict.fromkeys(sweep.axes, "all")
            labels[key] = first if first == last else f"{first} to {last}"
            where = [slice(None) for _ in sweep.axes]
            where[position] = slice(indices[0], indices[-1] + 1)
            yield _Group(labels, tuple(where))
