"""The trajectories in a set of results, each with a label that tells it from the others."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

from lyapctl.errors import InputError
from lyapctl.report.points import axis_values, column, point_count, shown
from lyapctl.storage.pulses import Pulse
from lyapctl.storage.results import Result
from lyapctl.storage.runs import RunResult
from lyapctl.storage.sweeps import Array

MOST_TRACES = 8
_SERIES = ("time", "state", "controls", "entanglement", "objective")
_log = logging.getLogger(__name__)


class Trace(NamedTuple):
    label: str
    result: Result
    bound: float
    pulse: Pulse | None
    time: Array
    state: Array
    controls: Array
    entanglement: Array
    objective: Array


def shown_points(results: Sequence[Result]) -> list[tuple[str, Result, int]]:
    """The first few points, as (label, result, index)."""
    if (total := sum(map(point_count, results))) > MOST_TRACES:
        _log.warning("The figure shows the first %d of %s points.", MOST_TRACES, f"{total:,}")
    points = [(each, i) for each in results for i in range(min(point_count(each), MOST_TRACES))]
    return [(_label(each, i, results), each, i) for each, i in points[:MOST_TRACES]]


def traces(results: Sequence[Result]) -> list[Trace]:
    found = []
    for label, result, point in shown_points(results):
        if isinstance(result, RunResult):
            pulse, series = result.pulse, [getattr(result, name) for name in _SERIES]
        elif result.has_trajectories:
            pulse, series = None, [result.read(f"trajectories/{name}", point) for name in _SERIES]
        else:
            raise InputError(
                f"{result.output}: this sweep kept no trajectories. Set sweep.trajectories to true."
            )
        bound = column(result, "bound", slice(point, point + 1))[0]
        found.append(Trace(label, result, bound, pulse, *series))
    return found


def result_label(result: Result, results: Sequence[Result]) -> str:
    """Its name or, if another has the same, its file's."""
    shared = sum(other.name == result.name for other in results) > 1
    return result.output.stem if shared and result.output else result.name


def axis_label(key: str, value: object) -> str:
    speaks_for_itself = key in ("measure", "initial_state")
    short = key.removeprefix("parameters.").removeprefix("initial_state.")
    return shown(value) if speaks_for_itself else f"{short} {shown(value)}"


def _label(result: Result, point: int, results: Sequence[Result]) -> str:
    parts = [axis_label(*item) for item in axis_values(result, point).items()]
    if not isinstance(result, RunResult) and result.repeats > 1:
        parts.append(f"repeat {point % result.repeats}")
    return ", ".join([result_label(result, results)] * (len(results) > 1 or not parts) + parts)
