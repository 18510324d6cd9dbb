"""Figures of populations, fields and entanglement against time."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lyapctl.physics import states
from lyapctl.report.points import measure_label
from lyapctl.report.style import COLOURS, colour, dash, legend, panels
from lyapctl.report.traces import Trace, traces
from lyapctl.storage.results import Result

Panel = Callable[[Axes, list[Trace]], None]
_GREY = "0.35"


def history(*parts: Panel) -> Callable[[Sequence[Result]], Figure]:
    """A kind of figure: these panels, one above another."""

    def draw(results: Sequence[Result]) -> Figure:
        found = traces(results)
        figure, stack = panels(len(parts), 1, 1.0 + 2.0 * len(parts), sharex=True)
        for part, axes in zip(parts, stack, strict=True):
            part(axes, found)
        horizon = max(np.nan_to_num(trace.time).max() for trace in found) or 1
        stack[-1].set(xlabel="time", xlim=(-0.005 * horizon, 1.005 * horizon))
        return figure

    return draw


def populations(axes: Axes, found: list[Trace]) -> None:
    series = [
        dict(zip(basis_labels(trace.result.dims), states.populations(trace.state).T, strict=False))
        for trace in found
    ]
    peaks: dict[str, float] = {}
    for label, values in (item for each in series for item in each.items()):
        peaks[label] = max(peaks.get(label, 0), np.nan_to_num(values).max())
    occupied = [
        label for label in sorted(peaks, key=peaks.__getitem__, reverse=True) if peaks[label] > 1e-4
    ]
    labels = sorted(occupied[: len(COLOURS)])
    for index, (trace, each) in enumerate(zip(found, series, strict=True)):
        for label in each.keys() & labels:
            axes.plot(trace.time, each[label], color=colour(labels.index(label)), ls=dash(index))
    partial = f"\n({len(labels)} largest of {len(occupied)})" * (len(occupied) > len(labels))
    axes.set_ylabel("population" + partial)
    legend(
        axes, [(label, {"color": colour(i)}) for i, label in enumerate(labels)] + _by_dash(found)
    )


def fields(axes: Axes, found: list[Trace]) -> None:
    names = list(dict.fromkeys(name for trace in found for name in trace.result.control_names))
    styles: list[Any] = [
        {"color": colour(i), "lw": 1.4 if i < len(COLOURS) else 0.6} for i in range(len(names))
    ]
    for index, trace in enumerate(found):
        time, values, drawstyle = _held(trace)
        for name, field in zip(trace.result.control_names, values.T, strict=False):
            axes.plot(time, field, ls=dash(index), drawstyle=drawstyle, **styles[names.index(name)])
    axes.set_ylabel("control field")
    legend(axes, list(zip(names, styles, strict=True))[: 2 * len(COLOURS)] + _by_dash(found))


def entanglement(axes: Axes, found: list[Trace]) -> None:
    """The laboratory's, with the objective behind it where the two differ."""
    entries = _by_trace(axes, found, lambda trace: (trace.time, trace.entanglement, "default"))
    apart = [np.nan_to_num(abs(each.objective - each.entanglement)).max() > 1e-4 for each in found]
    if any(apart):
        for line in axes.lines:
            line.set_linewidth(0.7)
        for index, trace in enumerate(found):
            axes.plot(trace.time, trace.objective, color=colour(index), lw=3.5, alpha=0.4, zorder=1)
        entries, shade = (entries, _GREY) if len(found) > 1 else ([], colour(0))
        entries.append(("laboratory", {"color": shade, "lw": 0.7}))
        entries.append(("rotating frame", {"color": shade, "lw": 3.5, "alpha": 0.4}))
    axes.set_ylabel(measure_label([trace.result for trace in found]))
    legend(axes, entries + _bounds(axes, found))


def objective(axes: Axes, found: list[Trace]) -> None:
    entries = _by_trace(axes, found, lambda trace: (trace.time, trace.objective, "default"))
    axes.set_ylabel(f"{measure_label([trace.result for trace in found])}\nof the steered state")
    legend(axes, entries + _bounds(axes, found))


def field_strength(axes: Axes, found: list[Trace]) -> None:
    def strength(trace: Trace) -> tuple[Any, Any, str]:
        time, values, drawstyle = _held(trace)
        return time, np.linalg.norm(values, axis=1), drawstyle

    legend(axes, _by_trace(axes, found, strength))
    axes.set_ylabel("field strength ‖u‖")


def basis_labels(dims: tuple[int, ...]) -> list[str]:
    joiner = "," if max(dims) > 10 else ""
    return [f"|{joiner.join(map(str, digits))}⟩" for digits in np.ndindex(dims)]


def _held(trace: Trace) -> tuple[Any, Any, str]:
    if trace.pulse is None:
        return trace.time, trace.controls, "default"
    amplitudes = trace.pulse.amplitudes
    return trace.pulse.edges, np.vstack([amplitudes, amplitudes[-1]]), "steps-post"


def _by_trace(axes: Axes, found: list[Trace], series: Callable[[Trace], Any]) -> list[Any]:
    entries = [(trace.label, {"color": colour(i), "ls": dash(i)}) for i, trace in enumerate(found)]
    for trace, (_, style) in zip(found, entries, strict=True):
        time, values, drawstyle = series(trace)
        axes.plot(time, values, drawstyle=drawstyle, **style)
    return entries


def _by_dash(found: list[Trace]) -> list[Any]:
    entries = [(trace.label, {"color": _GREY, "ls": dash(i)}) for i, trace in enumerate(found)]
    return entries if len(found) > 1 else []


def _bounds(axes: Axes, found: list[Trace]) -> list[Any]:
    style: dict[str, Any] = {"color": "black", "lw": 0.6, "ls": (0, (1, 2))}
    bounds = {trace.bound for trace in found if not np.isnan(trace.bound)}
    for bound in bounds:
        axes.axhline(bound, **style)
    return [("bound", style)] if bounds else []
