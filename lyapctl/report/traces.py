"""The trajectories in a set of results, each with a label that tells it from the others."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

from lyapctl.errors import InputError
from lyapctl.report.points import axis_values, column, point_count, result_label, shown
from lyapctl.storage.pulses import Pulse
from lyapctl.storage.results import Result
from lyapctl.storage.rows import SERIES, Array
from lyapctl.storage.runs import StoredRun

MOST_TRACES = 8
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
    for result in results:
        if not (isinstance(result, StoredRun) or result.has_trajectories):
            raise InputError(
                f"{result.output}: this sweep kept no trajectories. Set sweep.trajectories to true."
            )
    found = []
    for label, result, point in shown_points(results):
        if isinstance(result, StoredRun):
            pulse, series = result.pulse, [getattr(result, name) for name in SERIES]
        else:
            pulse, series = None, [result.read(f"trajectories/{name}", point) for name in SERIES]
        bound = column(result, "bound", slice(point, point + 1))[0]
        found.append(Trace(label, result, bound, pulse, *series))
    return found


def axis_label(key: str, value: object) -> str:
    speaks_for_itself = key in ("measure", "initial_state")
    short = key.removeprefix("parameters.").removeprefix("initial_state.")
    return shown(value) if speaks_for_itself else f"{short} {shown(value)}"


def _label(result: Result, point: int, results: Sequence[Result]) -> str:
    parts = [axis_label(*item) for item in axis_values(result, point).items()]
    if not isinstance(result, StoredRun) and result.repeats > 1:
        parts.append(f"repeat {point % result.repeats}")
    if column(result, "status", slice(point, point + 1))[0] == "failed":
        parts.append("failed")
    return ", ".join([result_label(result, results)] * (len(results) > 1 or not parts) + parts)
