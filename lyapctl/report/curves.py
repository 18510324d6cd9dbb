"""The ways in which a panel draws quantities against time: as lines, or as bands of colour."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from lyapctl.report.style import GREY, Entry, colour, dash, literal
from lyapctl.report.traces import Trace
from lyapctl.storage.rows import Array

_MOST_COLUMNS = 2000  # of a colour map: more than the figure has pixels across
_MOST_BAND_LABELS = 12  # as many as fit beside one panel


class Curve(NamedTuple):
    time: Array
    values: Array
    drawstyle: str = "default"  # "steps-post" holds each value until the next time


def plot_by_trace(axes: Axes, traces: list[Trace], curves: list[Curve]) -> list[Entry]:
    """One curve for each trace, in the colour and dash of that trace. Returns their legend."""
    entries = []
    for index, (trace, curve) in enumerate(zip(traces, curves, strict=True)):
        style = {"color": colour(index), "ls": dash(index)}
        axes.plot(curve.time, curve.values, drawstyle=curve.drawstyle, **style)
        entries.append(Entry(trace.label, style))
    return entries


def colour_entries(labels: list[str]) -> list[Entry]:
    return [Entry(label, {"color": colour(index)}) for index, label in enumerate(labels)]


def dash_entries(traces: list[Trace]) -> list[Entry]:
    """For a panel whose colours mean something else, so that only dashes tell the traces apart."""
    if len(traces) == 1:
        return []
    return [Entry(trace.label, {"color": GREY, "ls": dash(i)}) for i, trace in enumerate(traces)]


def colour_map(
    axes: Axes, time: Array, series: dict[str, Array], label: str, **colouring: Any
) -> None:
    """One band of colour for each series, where there are too many for lines.

    `time` holds either the times of the samples, or the edges of the slots.
    """
    values = np.array(list(series.values()))
    edges = time
    if len(time) == values.shape[1]:  # samples
        stride = math.ceil(len(time) / _MOST_COLUMNS)
        edges = np.append(time[::stride], time[-1])
        values = values[:, ::stride]
    band_edges = np.arange(len(series) + 1) - 0.5
    mesh = axes.pcolormesh(edges, band_edges, values, rasterized=True, **colouring)
    names = [literal(name, longest=14) for name in series]
    step = math.ceil(len(names) / _MOST_BAND_LABELS)
    axes.set_yticks(range(0, len(names), step), names[::step], fontsize=7)
    axes.invert_yaxis()
    axes.figure.colorbar(mesh, cax=axes.inset_axes((1.02, 0, 0.025, 1)), label=label)
