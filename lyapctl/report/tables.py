"""The kinds of table."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from lyapctl.errors import choose
from lyapctl.physics.states import BELL_FIDELITY, as_density_matrices
from lyapctl.physics.tilde import tilde_decomposition
from lyapctl.report import made
from lyapctl.report.formats import Column, Table
from lyapctl.report.labels import Row, axis_columns, labelled_rows, titled
from lyapctl.report.points import (
    axis_values,
    column,
    grid_shape,
    measure_label,
    nearest_bell,
    result_label,
    shown,
    sweeps_only,
    two_qubit_states,
    varies_measure,
)
from lyapctl.storage.results import Result
from lyapctl.storage.runs import StoredRun
from lyapctl.storage.sweeps import StoredSweep

_MOST_CELLS, _MOST_BINS = 64, 25
_GAP = Column("gap", style=".1e")
_EFFORT = [
    Column("peak_amplitude", "peak amplitude", ".4g"),
    Column("pulse_energy", "pulse energy", ".4g"),
    Column("time_to_goal", "time to goal", ".4g"),
]
_OCCASIONAL = [
    Column("feedback_entanglement", "before refinement", ".9f"),
    Column("final_leakage", "leakage", ".1e"),
]


def summary(results: Sequence[Result]) -> Table:
    """One row for each run, or for each point of a sweep."""
    reached = Column("final_entanglement", measure_label(results), ".9f")
    columns = [Column("status"), reached, Column("bound", style=".9f"), _GAP, *_EFFORT]
    columns.append(Column("seed", style="d"))
    labels, rows = labelled_rows(results)
    for each in (*columns, *_OCCASIONAL):
        values = np.concatenate([column(result, each.key) for result in results])
        if each in _OCCASIONAL and not np.isnan(values).all():
            columns.insert(-1, each)
        _fill(rows, each.key, values)
    notes = [
        f"{result_label(run, results)}: {run.reason}"
        for run in results
        if isinstance(run, StoredRun) and run.reason
    ]
    return titled("Summary", results, labels + columns, rows, notes)


def statistics(results: Sequence[Result]) -> Table:
    """One row for each combination of axis values or, if those are many, for each axis's own."""
    sweeps = sweeps_only(results, "statistics")
    labels = [Column("name")] * (len(sweeps) > 1) + axis_columns(sweeps)
    columns = [
        Column("points", style=",d"),
        Column("converged", style=".1%"),
        Column("failed", style=",d"),
        Column("median", f"median {measure_label(sweeps)}", ".9f"),
        Column("least", style=".9f"),
        Column("median_gap", "median gap", ".1e"),
        Column("worst_gap", "worst gap", ".1e"),
        *_EFFORT,
    ]
    rows = [
        row | {"name": result_label(sweep, sweeps)}
        for sweep in sweeps
        for row in _statistics(sweep)
    ]
    note = "The last three columns are medians; the time is over the points that reached the goal."
    return titled("Statistics", sweeps, labels + columns, rows, [note])


def bell(results: Sequence[Result]) -> Table:
    """The Bell state, if any, in which each point ends."""
    labels, rows = labelled_rows(results)
    found = [nearest_bell(two_qubit_states(each, "final_state", "--kind bell")) for each in results]
    _fill(rows, "final_state", np.concatenate([names for names, _ in found]))
    _fill(rows, "infidelity", 1 - np.concatenate([fidelities for _, fidelities in found]))
    _fill(rows, "gap", np.concatenate([column(result, "gap") for result in results]))
    columns = [
        Column("final_state", "final state"),
        Column("infidelity", "1 − fidelity", ".1e"),
        _GAP,
    ]
    note = f"The fidelity is with the nearest Bell state, which is named from {BELL_FIDELITY}."
    return titled("Final Bell states", results, labels + columns, rows, [note])


def tilde(results: Sequence[Result]) -> Table:
    """Steady-state tilde decompositions. A later file with the first's starts is set beside it."""
    first, *rest = results
    starts = column(first, "initial_state")
    beside = [each for each in rest if np.array_equal(column(each, "initial_state"), starts)]
    below = [first, *(each for each in rest if each not in beside)]
    labels, rows = labelled_rows(below)
    labels = [each for each in labels if not each.key.startswith("initial_state")]
    for row, found in zip(
        rows, (each for result in below for each in _decomposed(result)), strict=True
    ):
        row |= found
    columns = [
        Column(f"{key}{k}", heading.format(chr(0x2080 + k)), ".4f", latex.format(k))
        for key, heading, latex in (
            ("lambda", "λ{}", r"$\lambda_{}$"),
            ("p", "p{}", "$p_{}$"),
            ("Ec_Y", "Ec(Y{})", "$E_c(Y_{})$"),
        )
        for k in range(1, 5)
    ]
    columns += [
        Column("Ec", style=".6f", latex="$E_c$"),
        Column("Ec_max", "Ec*", ".6f", "$E_c^*$"),
        _GAP,
    ]
    notes = [
        "Ec is the concurrence of the state that the law steers; with frame: readout that is the "
        "laboratory state. Ec* = max(0, λ₁ − λ₃ − 2√(λ₂λ₄))."
    ]
    for number, other in enumerate(beside, 2):
        columns += [
            Column(f"Ec_{number}", f"Ec ({number})", ".6f", f"$E_c^{{({number})}}$"),
            Column(f"gap_{number}", f"gap ({number})", ".1e"),
        ]
        notes.append(f"({number}) is {other.name}, from the same starts.")
        for row, found in zip(rows, _decomposed(other), strict=False):
            row |= {f"Ec_{number}": found.get("Ec"), f"gap_{number}": found.get("gap")}
    return titled("Tilde decompositions", results, labels + columns, rows, notes)


KINDS: dict[str, Callable[[Sequence[Result]], Table]] = {
    "summary": summary,
    "statistics": statistics,
    "state": made.state,
    "members": made.members,
    "tilde": tilde,
    "bell": bell,
}


def make_table(results: Sequence[Result], kind: str | None) -> Table:
    return choose("--kind", kind or _suitable(results), KINDS)(results)


def _suitable(results: Sequence[Result]) -> str:
    sweeps = [result for result in results if isinstance(result, StoredSweep)]
    if len(sweeps) < len(results):
        return "summary"
    if all(sweep.repeats == 1 and sweep.points <= _MOST_CELLS for sweep in sweeps):
        of_spectra = all(
            each.dims == (2, 2) and "initial_state.spectrum" in each.axes for each in sweeps
        )
        return "tilde" if of_spectra else "summary"
    return "statistics"


def _fill(rows: list[Row], key: str, values: Any) -> None:
    for row, value in zip(rows, values, strict=True):
        row[key] = value


def _decomposed(result: Result) -> Iterator[Row]:
    for rho in as_density_matrices(two_qubit_states(result, "final_steered_state", "--kind tilde")):
        if np.isnan(rho).any():
            yield {}
            continue
        found = tilde_decomposition(rho)
        row = {"Ec": found.concurrence, "Ec_max": found.best, "gap": found.best - found.concurrence}
        for key, values in zip(("lambda", "p", "Ec_Y"), found, strict=True):
            row |= {f"{key}{k}": value for k, value in enumerate(values, 1)}
        yield row


def _statistics(sweep: StoredSweep) -> Iterator[Row]:
    shape = grid_shape(sweep)
    keys = ("final_entanglement", "gap", *(each.key for each in _EFFORT))
    data = {key: column(sweep, key).reshape(shape) for key in keys}
    status = column(sweep, "status").reshape(shape)
    for labels, index in _groups(sweep):
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # all NaN is fine
            medians = {key: np.nanmedian(values[index]) for key, values in data.items()}
            row = {"least": np.nanmin(data["final_entanglement"][index])}
            row["worst_gap"] = np.nanmax(data["gap"][index])
        yield {
            **row | labels | medians,
            "points": status[index].size,
            "converged": (status[index] == "converged").mean(),
            "failed": (status[index] == "failed").sum(),
            "median": medians["final_entanglement"],
            "median_gap": medians["gap"],
        }


def _groups(sweep: StoredSweep) -> Iterator[tuple[Row, tuple[Any, ...]]]:
    """Labels, each with the part of the grid that it stands for."""
    cells, everything = sweep.points // sweep.repeats, dict.fromkeys(sweep.axes, "all")
    if 1 < cells <= _MOST_CELLS:
        for cell, index in enumerate(np.ndindex(grid_shape(sweep)[:-1])):
            yield axis_values(sweep, cell * sweep.repeats), index
    elif cells > 1:
        for position, (key, values) in enumerate(sweep.axes.items()):
            for part in np.array_split(np.arange(len(values)), min(len(values), _MOST_BINS)):
                label = " to ".join(dict.fromkeys(shown(values[i]) for i in part[[0, -1]]))
                yield (
                    everything | {key: label},
                    (*[slice(None)] * position, slice(part[0], part[-1] + 1)),
                )
    if cells == 1 or not varies_measure(sweep):  # different measures do not pool
        yield everything, ()
