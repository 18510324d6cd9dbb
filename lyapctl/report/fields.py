"""Panels of the control fields against time.

The lines are always the fields as they are played. What a designed pulse was made from, its knots
and the filter's input, is drawn with them where that leaves them legible.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.transforms import Bbox, TransformedBbox

from lyapctl.report.curves import Curve, colour_map, dash_entries, plot_by_trace
from lyapctl.report.style import COLOURS, GREY, Entry, Style, colour, dash, legend
from lyapctl.report.traces import Trace, control_names
from lyapctl.storage.knots import constants_of, knots_of, peak_beside
from lyapctl.storage.results import Result
from lyapctl.storage.rows import Array
from lyapctl.storage.runs import StoredRun

_MOST_LINES = 6  # more fields than this hide one another
_MOST_NAMED = 2 * len(COLOURS)  # each colour serves a thick line and a thin one
_MOST_KNOTS = 80  # in all; more marks than this hide the lines
_OFF_SCALE = 2  # times the peak of the fields that vary
_KNOT: Style = {"ls": "", "marker": "o", "ms": 4, "mfc": "white", "mew": 1}
_FILTER_INPUT: Style = {"lw": 0.8, "alpha": 0.35}
# In fractions of the panel: a little wider, so that the knots at the two ends are drawn whole.
_KNOT_AREA = Bbox.from_extents(-0.01, 0, 1.01, 1)


def fields(axes: Axes, traces: list[Trace]) -> None:
    names = control_names(traces)
    if len(traces) == 1 and len(names) > _MOST_LINES:
        _as_colour_map(axes, traces[0])
        return
    styles = {name: _line_style(index) for index, name in enumerate(names)}
    off_scale = _off_scale(traces[0].result) if len(traces) == 1 else {}
    for index, trace in enumerate(traces):
        curve = _as_played(trace)
        for name, field in zip(trace.result.control_names, curve.values.T, strict=False):
            if name not in off_scale:
                style = {"ls": dash(index), "drawstyle": curve.drawstyle, **styles[name]}
                axes.plot(curve.time, field, **style)
    axes.set_ylabel("control field")
    entries = [Entry(name, styles[name]) for name in names[:_MOST_NAMED] if name not in off_scale]
    entries += [Entry(f"{name} = {value:.6g}", {"ls": ""}) for name, value in off_scale.items()]
    if len(traces) == 1:  # among several runs, nothing would say whose these are
        entries += _plot_filter_input(axes, traces[0].result)
        entries += _plot_knots(axes, traces[0].result, off_scale)
    legend(axes, entries + dash_entries(traces))


def field_strength(axes: Axes, traces: list[Trace]) -> None:
    """‖u‖ = √(Σ_k u_k²)."""
    curves = [
        curve._replace(values=np.linalg.norm(curve.values, axis=1))
        for curve in map(_as_played, traces)
    ]
    legend(axes, plot_by_trace(axes, traces, curves))
    axes.set_ylabel("field strength ‖u‖")


def _off_scale(result: Result) -> dict[str, float]:
    """The constant fields that would flatten the others. The legend gives their values instead."""
    constants = constants_of(result)
    peak = peak_beside(constants, result)
    if peak is None:
        return {}
    return {name: value for name, value in constants.items() if abs(value) > _OFF_SCALE * peak}


def _plot_filter_input(axes: Axes, run: Result) -> list[Entry]:
    if not (isinstance(run, StoredRun) and run.pulse and "pulse/commands" in run.details):
        return []
    curve = _held(run.pulse.edges, run.details["pulse/commands"])
    for control, command in enumerate(curve.values.T):
        style = {"color": colour(control), "zorder": 1, **_FILTER_INPUT}
        axes.plot(curve.time, command, drawstyle=curve.drawstyle, **style)
    return [Entry("filter's input", {"color": GREY, **_FILTER_INPUT})]


def _plot_knots(axes: Axes, run: Result, off_scale: dict[str, float]) -> list[Entry]:
    knots = knots_of(run)
    if knots is None or len(knots.time) > _MOST_KNOTS:
        return []
    for control, name in enumerate(run.control_names):
        if name in off_scale:
            continue
        own = knots.control == control
        style = {"color": colour(control), "zorder": 3, **_KNOT}
        (marks,) = axes.plot(knots.time[own], knots.value[own], **style)
        marks.set_clip_box(TransformedBbox(_KNOT_AREA, axes.transAxes))
        marks.set_in_layout(False)
    # A spline is drawn towards its control points, and need not pass through them.
    label = "knots (control points)" if knots.shape == "smooth" else "knots"
    return [Entry(label, {"color": GREY, **_KNOT})]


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
