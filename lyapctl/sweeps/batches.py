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
from lyapctl.problems.experiment import Experiment
from lyapctl.problems.memory import bytes_per_point
from lyapctl.runs.execution import execute
from lyapctl.runs.verdict import Verdict
from lyapctl.storage.rows import SERIES, Rows, in_order, rows_of
from lyapctl.sweeps.grid import Grid

BATCH_BYTES = 32 * 2**20  # held by one worker at once, so that memory does not grow with a sweep


class Batch(NamedTuple):
    rows: Rows
    seconds: float  # that they took to compute


class _Cell(NamedTuple):
    """Some of the repeats of one combination of axis values."""

    experiment: Experiment
    points: Integers
    seeds: Integers


def evaluate(config: str, start: int, stop: int, watch: Watch) -> Batch:
    """The points of a stored config from `start` up to, but not including, `stop`."""
    grid = _grid(config)
    began = time.perf_counter()
    alike: dict[Hashable, list[_Cell]] = {}  # cells that can be solved together
    parts = []
    for combination in range(start // grid.repeats, (stop - 1) // grid.repeats + 1):
        first = combination * grid.repeats
        points = np.arange(max(start, first), min(stop, first + grid.repeats))
        repeats = points - first
        seed = grid.base.seed  # for the record, if this combination's own cannot be read
        try:
            settings = grid.settings(combination)
            seed = settings.seed
            experiment = grid.experiment(settings)
        except InputError as error:
            parts.append(_failed(points, repeat_seeds(seed, repeats), str(error)))
        else:
            cell = _Cell(experiment, points, repeat_seeds(seed, repeats))
            alike.setdefault(experiment.structure, []).append(cell)
    with one_blas_thread():
        for cells in alike.values():
            for chunk in _chunks(cells):
                parts.append(_solve(chunk, grid.trajectories, watch))
    return Batch(in_order(parts), time.perf_counter() - began)


@lru_cache(maxsize=4)
def _grid(config: str) -> Grid:
    return Grid(config_from_text(config))


def _chunks(cells: list[_Cell]) -> Iterator[list[_Cell]]:
    """The cells, cut up so that each chunk fits in memory."""
    most = _points_at_once(cells[0].experiment)
    chunk: list[_Cell] = []
    size = 0
    for cell in cells:
        for start in range(0, len(cell.points), most):
            span = slice(start, start + most)
            piece = _Cell(cell.experiment, cell.points[span], cell.seeds[span])
            if size + len(piece.points) > most:
                yield chunk
                chunk = []
                size = 0
            chunk.append(piece)
            size += len(piece.points)
    yield chunk


def _points_at_once(experiment: Experiment) -> int:
    if experiment.solved_alone:
        return 1
    return max(1, BATCH_BYTES // bytes_per_point(experiment))


def _solve(cells: list[_Cell], with_trajectories: bool, watch: Watch) -> Rows:
    seeds = [cell.seeds for cell in cells]
    outcome = execute([cell.experiment for cell in cells], seeds, watch)
    solution = outcome.solution
    verdict = Verdict(outcome)
    columns = {
        **outcome.figures,
        **outcome.chosen,
        **outcome.processes,
        "status": verdict.statuses,
        "seed": np.concatenate(seeds),
        "initial_state": outcome.states_of(outcome.problem.initial),
        "final_state": outcome.states_of(solution.factors[:, -1]),
        "final_steered_state": outcome.final_steered_states,
    }
    failed = np.flatnonzero(verdict.statuses == b"failed").tolist()
    reasons = {row: verdict.reason(row) for row in failed}
    series = {}
    if with_trajectories:
        series = {name: getattr(solution, name) for name in SERIES if name != "state"}
        series["state"] = outcome.states_of(solution.factors)
    return rows_of(np.concatenate([cell.points for cell in cells]), columns, reasons, series)


def _failed(points: Integers, seeds: Integers, reason: str) -> Rows:
    columns = {"seed": seeds, "status": np.full(len(points), b"failed")}
    return rows_of(points, columns, dict.fromkeys(range(len(points)), reason), {})
