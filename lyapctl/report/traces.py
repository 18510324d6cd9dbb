"""The trajectories in a set of results, each with a label that tells it from the others."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

from lyapctl.errors import InputError
from lyapctl.report.labels import axis_label, result_label
from lyapctl.report.points import axis_values, point_count, value_at
from lyapctl.report.style import COLOURS
from lyapctl.storage.pulses import Pulse
from lyapctl.storage.results import Result
from lyapctl.storage.rows import SERIES, Array
from lyapctl.storage.runs import StoredRun
from lyapctl.storage.sweeps import StoredSweep

MOST_TRACES = len(COLOURS)
_log = logging.getLogger(__name__)


class ShownPoint(NamedTuple):
    label: str
    result: Result
    point: int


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


def shown_points(results: Sequence[Result]) -> list[ShownPoint]:
    """The first few points of the results."""
    total = sum(map(point_count, results))
    if total > MOST_TRACES:
        _log.warning("The figure shows the first %d of %s points.", MOST_TRACES, f"{total:,}")
    shown: list[ShownPoint] = []
    for result in results:
        room = MOST_TRACES - len(shown)
        for point in range(min(point_count(result), room)):
            shown.append(ShownPoint(_label(result, point, results), result, point))
    return shown


def traces_of(results: Sequence[Result]) -> list[Trace]:
    for result in results:
        if isinstance(result, StoredSweep) and not result.has_trajectories:
            raise InputError(
                f"{result.output}: this sweep kept no trajectories. Set sweep.trajectories to true."
            )
    traces = []
    for label, result, point in shown_points(results):
        if isinstance(result, StoredRun):
            pulse = result.pulse
            series = {name: getattr(result, name) for name in SERIES}
        else:
            pulse = None
            series = {name: result.read(f"trajectories/{name}", point) for name in SERIES}
        traces.append(Trace(label, result, value_at(result, "bound", point), pulse, **series))
    return traces


def control_names(traces: list[Trace]) -> list[str]:
    """Those of all the traces, each once."""
    return list(dict.fromkeys(name for trace in traces for name in trace.result.control_names))


def _label(result: Result, point: int, results: Sequence[Result]) -> str:
    parts = [axis_label(key, value) for key, value in axis_values(result, point).items()]
    if isinstance(result, StoredSweep) and result.repeats > 1:
        parts.append(f"repeat {point % result.repeats}")
    status = value_at(result, "status", point)
    if status in ("failed", "model_only"):  # which the curve itself does not show
        parts.append(status)
    if len(results) > 1 or not parts:
        parts.insert(0, result_label(result, results))
    return ", ".join(parts)
