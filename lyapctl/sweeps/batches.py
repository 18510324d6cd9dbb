"""Computes a stretch of a sweep's points, on this machine or on a cluster's worker.

A point's numbers depend on the config and its index alone, never on the batch or the worker.
"""

import time
from collections.abc import Hashable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Integers
from lyapctl.config.loader import config_from_text
from lyapctl.cores import one_blas_thread
from lyapctl.dynamics.watch import Watch
from lyapctl.errors import InputError
from lyapctl.physics.seeds import repeat_seeds
from lyapctl.physics.states import from_factors
from lyapctl.problems.experiment import Experiment
from lyapctl.runs.outcome import execute
from lyapctl.runs.verdict import Verdict
from lyapctl.storage.rows import SERIES, Rows, in_order, rows_of
from lyapctl.sweeps.grid import Grid

BATCH_BYTES = 32 * 2**20


class _Cell(NamedTuple):
    """Some of the repeats of one combination of axis values."""

    experiment: Experiment
    points: Integers
    seeds: Integers


def evaluate(config: str, start: int, stop: int, watch: Watch) -> tuple[Rows, float]:
    """The rows of these points of a stored config, and the seconds that they took."""
    grid, began = _grid(config), time.perf_counter()
    groups: dict[Hashable, list[_Cell]] = {}
    parts = []
    for cell in range(start // grid.repeats, (stop - 1) // grid.repeats + 1):
        first, seed = cell * grid.repeats, grid.base.seed
        points = np.arange(max(start, first), min(stop, first + grid.repeats))
        try:
            settings = grid.settings(cell)
            seed, experiment = settings.seed, grid.experiment(settings)
        except InputError as error:
            parts.append(_failed(points, repeat_seeds(seed, points - first), str(error)))
        else:
            seeds = repeat_seeds(seed, points - first)
            groups.setdefault(experiment.structure, []).append(_Cell(experiment, points, seeds))
    with one_blas_thread():
        for cells in groups.values():
            parts += [_solve(chunk, grid.trajectories, watch) for chunk in _chunks(cells)]
    return in_order(parts), time.perf_counter() - began


@lru_cache(maxsize=4)
def _grid(config: str) -> Grid:
    return Grid(config_from_text(config))


def _chunks(cells: list[_Cell]) -> Iterator[list[_Cell]]:
    """The cells, cut up so that each chunk fits in memory."""
    experiment = cells[0].experiment
    most = BATCH_BYTES // experiment.bytes_per_point(experiment.template.solver.samples)
    most = 1 if experiment.solved_alone else max(most, 1)
    chunk: list[_Cell] = []
    size = 0
    for cell in cells:
        for start in range(0, len(cell.points), most):
            span = slice(start, start + most)
            if size + len(cell.points[span]) > most:
                yield chunk
                chunk, size = [], 0
            chunk.append(_Cell(cell.experiment, cell.points[span], cell.seeds[span]))
            size += len(cell.points[span])
    yield chunk


def _solve(cells: list[_Cell], with_trajectories: bool, watch: Watch) -> Rows:
    experiments, points, seeds = zip(*cells, strict=True)
    outcome = execute(experiments, seeds, watch)
    solution, verdict = outcome.solution, Verdict(outcome)
    statuses = verdict.statuses
    columns = (
        outcome.figures
        | outcome.chosen
        | {
            "status": statuses,
            "seed": np.concatenate(seeds),
            "initial_state": from_factors(outcome.problem.initial),
            "final_state": from_factors(solution.factors[:, -1]),
            "final_steered_state": solution.final_steered_state,
        }
    )
    failed = np.flatnonzero(statuses == b"failed").tolist()
    reasons = {row: verdict.reason(row) for row in failed}
    series = {name: getattr(solution, name) for name in SERIES if with_trajectories}
    return rows_of(np.concatenate(points), columns, reasons, series)


def _failed(points: Integers, seeds: Integers, reason: str) -> Rows:
    columns = {"seed": seeds, "status": np.full(len(points), b"failed")}
    return rows_of(points, columns, dict.fromkeys(range(len(points)), reason), {})
