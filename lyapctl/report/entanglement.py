"""Panels of the entanglement against time, in the laboratory and in the rotating frame."""

import numpy as np
from matplotlib.axes import Axes

from lyapctl.report.curves import Curve, plot_by_trace
from lyapctl.report.labels import measure_label
from lyapctl.report.style import GREY, Entry, Style, colour, legend
from lyapctl.report.traces import Trace

_VISIBLE_DIFFERENCE = 1e-4  # frames that agree this well are drawn as one line
_LABORATORY: Style = {"lw": 0.7}
_ROTATING_FRAME: Style = {"lw": 3.5, "alpha": 0.4}
_BOUND: Style = {"color": "black", "lw": 0.6, "ls": (0, (1, 2))}


def entanglement(axes: Axes, traces: list[Trace]) -> None:
    """The laboratory's, with the rotating frame's behind it where the two differ."""
    curves = [Curve(trace.time, trace.entanglement) for trace in traces]
    entries = plot_by_trace(axes, traces, curves)
    if any(map(_frames_differ, traces)):
        for line in axes.lines:
            line.set(**_LABORATORY)
        for index, trace in enumerate(traces):
            axes.plot(trace.time, trace.objective, color=colour(index), zorder=1, **_ROTATING_FRAME)
        shade = GREY
        if len(traces) == 1:  # then the frames are all that there is to tell apart
            entries = []
            shade = colour(0)
        entries.append(Entry("laboratory", {"color": shade, **_LABORATORY}))
        entries.append(Entry("rotating frame", {"color": shade, **_ROTATING_FRAME}))
    axes.set_ylabel(measure_label([trace.result for trace in traces]))
    legend(axes, entries + _plot_bounds(axes, traces))


def objective(axes: Axes, traces: list[Trace]) -> None:
    """The rotating frame's alone, which is what the feedback law raises."""
    curves = [Curve(trace.time, trace.objective) for trace in traces]
    entries = plot_by_trace(axes, traces, curves)
    axes.set_ylabel(f"{measure_label([trace.result for trace in traces])}\nof the steered state")
    legend(axes, entries + _plot_bounds(axes, traces))


def _frames_differ(trace: Trace) -> bool:
    return bool((abs(trace.objective - trace.entanglement) > _VISIBLE_DIFFERENCE).any())


def _plot_bounds(axes: Axes, traces: list[Trace]) -> list[Entry]:
    bounds = {trace.bound for trace in traces if not np.isnan(trace.bound)}
    for bound in bounds:
        axes.axhline(bound, **_BOUND)
    return [Entry("bound", _BOUND)] if bounds else []
