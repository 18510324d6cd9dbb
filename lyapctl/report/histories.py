"""Figures against time, each of which is a stack of panels."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lyapctl.report.entanglement import entanglement, objective
from lyapctl.report.fields import field_strength, fields
from lyapctl.report.labels import time_label
from lyapctl.report.populations import can_leak, leakage, populations
from lyapctl.report.style import stacked_panels
from lyapctl.report.traces import Trace, traces_of
from lyapctl.storage.results import Result

Panel = Callable[[Axes, list[Trace]], None]
PANELS: dict[str, list[Panel]] = {
    "overview": [entanglement, fields, populations],
    "entanglement": [entanglement],
    "objective": [objective],
    "fields": [fields],
    "populations": [populations],
    "leakage": [leakage],
    "effort": [objective, field_strength],
}
_MARGIN = 0.005  # of the time shown, so that a jump at either end is not hidden by the frame


def history(kind: str, results: Sequence[Result]) -> Figure:
    panels = list(PANELS[kind])
    if kind == "overview" and all(map(can_leak, results)):
        panels.append(leakage)
    traces = traces_of(results)
    figure, stack = stacked_panels(len(panels))
    for panel, axes in zip(panels, stack, strict=True):
        panel(axes, traces)
    horizon = max(np.nan_to_num(trace.time).max() for trace in traces)
    if horizon == 0:  # every point failed before it began
        horizon = 1
    stack[-1].set(
        xlabel=time_label("time", results), xlim=(-_MARGIN * horizon, (1 + _MARGIN) * horizon)
    )
    return figure


def show_until(figure: Figure, time: float) -> None:
    figure.axes[0].set_xlim(-_MARGIN * time, time)
