"""Panels of the control fields against time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from lyapctl.report.curves import Curve, colour_map, dash_entries, plot_by_trace
from lyapctl.report.style import COLOURS, Entry, Style, colour, dash, legend
from lyapctl.report.traces import Trace, control_names
from lyapctl.storage.rows import Array

_MOST_LINES = 6  # more fields than this hide one another
_MOST_NAMED = 2 * len(COLOURS)  # each colour serves a thick line and a thin one


def fields(axes: Axes, traces: list[Trace]) -> None:
    names = control_names(traces)
    if len(traces) == 1 and len(names) > _MOST_LINES:
        _as_colour_map(axes, traces[0])
        return
    styles = {name: _line_style(index) for index, name in enumerate(names)}
    for index, trace in enumerate(traces):
        curve = _as_played(trace)
        for name, field in zip(trace.result.control_names, curve.values.T, strict=False):
            axes.plot(curve.time, field, ls=dash(index), drawstyle=curve.drawstyle, **styles[name])
    axes.set_ylabel("control field")
    entries = [Entry(name, styles[name]) for name in names[:_MOST_NAMED]]
    legend(axes, entries + dash_entries(traces))


def field_strength(axes: Axes, traces: list[Trace]) -> None:
    """‖u‖ = √(Σ_k u_k²)."""
    curves = [
        curve._replace(values=np.linalg.norm(curve.values, axis=1))
        for curve in map(_as_played, traces)
    ]
    legend(axes, plot_by_trace(axes, traces, curves))
    axes.set_ylabel("field strength ‖u‖")


def _line_style(index: int) -> Style:
    return {"color": colour(index), "lw": 1.4 if index < len(COLOURS) else 0.6}


def _as_played(trace: Trace) -> Curve:
    """A column for each control: the slots of a pulse, or the samples of continuous fields."""
    if trace.pulse is None:
        return Curve(trace.time, trace.controls)
    return _held(trace.pulse.edges, trace.pulse.amplitudes)


def _held(edges: Array, amplitudes: Array) -> Curve:
    """The last slot's values are repeated at the last edge, so that its step is drawn."""
    return Curve(edges, np.vstack([amplitudes, amplitudes[-1]]), "steps-post")


def _as_colour_map(axes: Axes, trace: Trace) -> None:
    time = trace.time if trace.pulse is None else trace.pulse.edges
    values = trace.controls if trace.pulse is None else trace.pulse.amplitudes
    series = dict(zip(trace.result.control_names, values.T, strict=False))
    colour_map(axes, time, series, "control field", cmap="RdBu_r", norm=CenteredNorm())
