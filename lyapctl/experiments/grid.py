"""The points of a sweep, and the computing of any stretch of them.

A point's numbers depend on the config and its index alone, never on the batch or the worker.
"""

import time
from collections.abc import Hashable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from lyapctl.arrays import Integers
from lyapctl.config.document import dump_yaml
from lyapctl.config.loader import Config, config_from_text, located, settings_of, varied
from lyapctl.config.model import Settings
from lyapctl.config.scalars import is_number, number
from lyapctl.dynamics.problem import Watch
from lyapctl.errors import InputError
from lyapctl.experiments import advice
from lyapctl.experiments.build import Experiment, batch, build, check_memory
from lyapctl.experiments.outcome import Outcome, execute
from lyapctl.physics.seeds import repeat_seeds
from lyapctl.physics.states import from_factors
from lyapctl.storage.journal import Rows
from lyapctl.storage.sweeps import fitted, row_shapes
from lyapctl.version import __version__

BATCH_BYTES = 32 * 2**20
_CHECKED_VALUES = 200  # of each axis, before the sweep starts
_LONGEST_LABEL = 80


class Cell(NamedTuple):
    """Some of the repeats of one combination of axis values."""

    experiment: Experiment
    points: Integers
    seeds: Integers


class Grid:
    def __init__(self, config: Config) -> None:
        self.config, self.base = config, settings_of(config)
        if self.base.sweep is None:
            with located(config):
                raise InputError(
                    "is missing. Add one, such as `sweep: {over: {gain: [1, 5]}, repeats: 10}`, "
                    "or use `lyapctl run`.",
                    ("sweep",),
                )
        self.axes, self.points = self.base.sweep.axes(), self.base.sweep.points
        self.repeats, self.trajectories = self.base.sweep.repeats, self.base.sweep.trajectories

    def trials(self) -> Iterator[tuple[str, str | None]]:
        """Try each axis's values with the others' first: a label, and why that point fails, if so.

        A value that its key never takes is refused before anything is yielded.
        """
        firsts = {key: values[0] for key, values in self.axes.items()}
        tried = []
        for key, values in self.axes.items():
            spread = np.linspace(0, len(values) - 1, min(len(values), _CHECKED_VALUES))
            for index in map(round, spread):
                with located(self.config):
                    settings = self._checked(firsts | {key: values[index]}, key)
                tried.append((f"{key} = {_label(values[index], index)}", settings))
        for label, settings in tried:
            try:
                self._build(settings)
                yield label, None
            except InputError as error:
                yield label, str(error)

    def check(self) -> None:
        """Refuse a sweep with a bad axis value, or with no point that could run."""
        if self.axes and all(failure for _, failure in self.trials()):
            label, failure = next(self.trials())
            with located(self.config):
                raise InputError(f"has no point that can run. With {label}: {failure}", ("sweep",))

    def _checked(self, values: dict[str, Any], suspect: str) -> Settings:
        try:
            return varied(self.config, values)
        except InputError as error:
            blamed = next((key for key in self.axes if str(error).startswith(key)), suspect)
            raise InputError(f"has a bad value: {error}", ("sweep", "over", blamed)) from None

    def labels(self) -> dict[str, np.ndarray[Any, Any]]:
        """Each axis's values as numbers if they all are, else as text."""
        labels = {}
        for key, values in self.axes.items():
            try:
                numbers = np.array([_as_number(value, key) for value in values])
                labels[key] = numbers if key == "seed" else numbers.astype(float)
            except InputError:
                labels[key] = np.array([_label(value, i) for i, value in enumerate(values)])
        return labels

    def evaluate(self, start: int, stop: int, watch: Watch) -> Rows:
        groups: dict[Hashable, list[Cell]] = {}
        parts = []
        for index in range(start // self.repeats, (stop - 1) // self.repeats + 1):
            first = index * self.repeats
            points = np.arange(max(start, first), min(stop, first + self.repeats))
            seeds = repeat_seeds(self.base.seed, points - first)
            try:
                settings = varied(self.config, self._values(index))
                if settings.seed != self.base.seed:
                    seeds = repeat_seeds(settings.seed, points - first)
                experiment = self._build(settings)
            except InputError as error:
                parts.append(_failed_rows(points, seeds, str(error)))
            else:
                groups.setdefault(experiment.structure, []).append(Cell(experiment, points, seeds))
        for cells in groups.values():
            parts += [self._solve(chunk, watch) for chunk in _chunks(cells)]
        return _in_order(parts, start, stop)

    def _values(self, cell: int) -> dict[str, Any]:
        indices = np.unravel_index(cell, [len(values) for values in self.axes.values()])
        return {key: values[i] for (key, values), i in zip(self.axes.items(), indices, strict=True)}

    def _build(self, settings: Settings) -> Experiment:
        experiment = build(
            settings if self.trajectories else settings.model_copy(update={"samples": 2})
        )
        check_memory(experiment)
        return experiment

    def _solve(self, cells: list[Cell], watch: Watch) -> Rows:
        experiments, points, seeds = zip(*cells, strict=True)
        outcome = execute(batch(experiments, seeds), experiments[0].refinement, watch)
        solution, statuses = outcome.solution, outcome.statuses
        columns = outcome.figures | {
            "status": statuses,
            "seed": np.concatenate(seeds),
            "initial_state": from_factors(outcome.problem.initial),
            "final_state": solution.state[:, -1],
            "final_steered_state": solution.final_steered_state,
        }
        rows = {f"points/{name}": values for name, values in columns.items()}
        if self.trajectories:
            kept = ("time", "state", "controls", "entanglement", "objective")
            rows |= {f"trajectories/{name}": getattr(solution, name) for name in kept}
        return rows | {"point": np.concatenate(points), "reason": _reasons(outcome, statuses)}


def evaluate_stretch(
    config: str, version: str, start: int, stop: int, watch: Watch | None = None
) -> tuple[Rows, float]:
    """What a worker does, here or on a cluster: the rows, and the seconds that they took."""
    if version != __version__:
        raise RuntimeError(f"a worker has lyapctl {__version__}, but this command has {version}")
    grid, began = _grid(config), time.perf_counter()
    return grid.evaluate(start, stop, watch or Watch()), time.perf_counter() - began


@lru_cache(maxsize=4)
def _grid(config: str) -> Grid:
    return Grid(config_from_text(config))


def _chunks(cells: list[Cell]) -> Iterator[list[Cell]]:
    """The cells, cut up so that each chunk fits in memory. Refinement takes single points."""
    experiment = cells[0].experiment
    most = BATCH_BYTES // experiment.bytes_per_point(experiment.template.samples)
    most = 1 if experiment.refinement else max(most, 1)
    chunk: list[Cell] = []
    size = 0
    for cell in cells:
        for start in range(0, len(cell.points), most):
            span = slice(start, start + most)
            if size + len(cell.points[span]) > most:
                yield chunk
                chunk, size = [], 0
            chunk.append(Cell(cell.experiment, cell.points[span], cell.seeds[span]))
            size += len(cell.points[span])
    yield chunk


def _reasons(outcome: Outcome, statuses: Any) -> np.ndarray[Any, Any]:
    failed = np.flatnonzero(statuses == b"failed").tolist()
    texts = np.array([advice.failure(outcome, point).encode() for point in failed], "S")
    reasons = np.zeros(len(statuses), texts.dtype)
    reasons[failed] = texts
    return reasons


def _failed_rows(points: Integers, seeds: Integers, reason: str) -> Rows:
    return {
        "point": points,
        "reason": np.full(len(points), reason.encode()),
        "points/seed": seeds,
        "points/status": np.full(len(points), b"failed"),
    }


def _in_order(parts: list[Rows], start: int, stop: int) -> Rows:
    if len(parts) == 1:
        return parts[0]
    rows = {}
    for name, (shape, dtype) in row_shapes(parts).items():
        rows[name] = np.full((stop - start, *shape), np.nan if dtype.kind in "fc" else 0, dtype)
        for part in parts:
            if name in part:
                rows[name][part["point"] - start] = fitted(part[name], shape)
    return rows


def _as_number(value: Any, key: str) -> float:
    if isinstance(value, str) and key != "initial_state":
        value = number(value, {})
    if isinstance(value, bool) or not is_number(value) or value.imag:
        raise InputError("is not a real number")
    return value.real  # type: ignore[no-any-return]


def _label(value: Any, index: int) -> str:
    text = value if isinstance(value, str) else dump_yaml([value], inline=True).strip()[1:-1]
    text = text[1:-1].removeprefix("kind: ") if isinstance(value, dict) else text
    return text if len(text) <= _LONGEST_LABEL else f"#{index}"
