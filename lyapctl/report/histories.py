"""Figures of populations, fields and entanglement against time."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, PowerNorm
from matplotlib.figure import Figure

from lyapctl.errors import InputError
from lyapctl.physics import states
from lyapctl.physics.parts import Part
from lyapctl.physics.terms import basis_labels
from lyapctl.report.points import measure_label, varies_reading
from lyapctl.report.style import COLOURS, colour, dash, legend, literal, panels
from lyapctl.report.traces import Trace, traces
from lyapctl.storage.results import Result

Panel = Callable[[Axes, list[Trace]], None]
_GREY = "0.35"
_MOST_FIELDS, _MOST_COLUMNS = 6, 2000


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


def overview(results: Sequence[Result]) -> Figure:
    leaky = all(_leaked(result) is not None for result in results)
    return history(entanglement, fields, populations, *[leakage] * leaky)(results)


def populations(axes: Axes, found: list[Trace]) -> None:
    """Of the sites that the measure reads."""
    series = list(map(_populations, found))
    ranks: dict[str, float] = {}
    for label, values in (item for each in series for item in each.items()):
        known = np.append(0, values[~np.isnan(values)])
        if (
            known.max() > 1e-4
        ):  # the end counts most, but a state that was passed through counts too
            ranks[label] = max(ranks.get(label, 0), known[-1], 0.01 * known.max())
    labels = sorted(sorted(ranks, key=ranks.__getitem__, reverse=True)[: len(COLOURS)])
    if len(found) == 1 and sum(series[0][label][-1] > 1e-3 for label in ranks) > len(COLOURS):
        _carpet(axes, found[0].time, series[0], "population", cmap="Blues", norm=PowerNorm(0.5, 0))
        return
    for index, (trace, each) in enumerate(zip(found, series, strict=True)):
        drawn: list[Any] = []
        for label in filter(each.__contains__, labels):
            hides = any(np.allclose(each[label], other, atol=2e-3) for other in drawn)
            style = (0, (2, 2)) if hides and len(found) == 1 else dash(index)  # so both show
            axes.plot(trace.time, each[label], color=colour(labels.index(label)), ls=style)
            drawn.append(each[label])
    partial = f"\n({len(labels)} largest of {len(ranks)})" * (len(ranks) > len(labels))
    axes.set_ylabel("population" + partial)
    legend(axes, [(label, {"color": colour(i)}) for i, label in enumerate(labels)] + by_dash(found))


def _populations(trace: Trace) -> dict[str, Any]:
    result, whole = trace.result, states.populations(trace.state)
    part = Part.of(result.dims, result.reading.sites)
    if whole.shape[1] != part.indices.size:  # a sweep whose points differ in size
        return {f"state {i}": values for i, values in enumerate(whole.T)}
    return dict(zip(basis_labels(part.levels), whole[:, part.indices].sum(axis=2).T, strict=True))


def leakage(axes: Axes, found: list[Trace]) -> None:
    def series(trace: Trace) -> tuple[Any, Any, str]:
        leaked, whole = _leaked(trace.result), states.populations(trace.state)
        if leaked is None or len(leaked) != whole.shape[1]:
            raise InputError(
                f"{trace.result.name}: there is no leakage to draw, as the measure has no levels."
            )
        return trace.time, whole @ leaked, "default"

    entries = _by_trace(axes, found, series)
    axes.set(ylabel="leakage", ylim=(0, None))
    legend(axes, entries * (len(found) > 1))


def _leaked(result: Result) -> Any:
    return None if varies_reading(result) else Part(result.dims, *result.reading[:2]).leaked


def fields(axes: Axes, found: list[Trace]) -> None:
    names = list(dict.fromkeys(name for trace in found for name in trace.result.control_names))
    if len(found) == 1 and len(names) > _MOST_FIELDS:
        time, values, drawstyle = _held(found[0])
        rows = dict(zip(names, (values if drawstyle == "default" else values[:-1]).T, strict=False))
        _carpet(axes, time, rows, "control field", cmap="RdBu_r", norm=CenteredNorm())
        return
    styles: list[Any] = [
        {"color": colour(i), "lw": 1.4 if i < len(COLOURS) else 0.6} for i in range(len(names))
    ]
    for index, trace in enumerate(found):
        time, values, drawstyle = _held(trace)
        for name, field in zip(trace.result.control_names, values.T, strict=False):
            axes.plot(time, field, ls=dash(index), drawstyle=drawstyle, **styles[names.index(name)])
    axes.set_ylabel("control field")
    legend(axes, list(zip(names, styles, strict=True))[: 2 * len(COLOURS)] + by_dash(found))


def _carpet(axes: Axes, time: Any, rows: dict[str, Any], label: str, **colouring: Any) -> None:
    """One band of colour for each series, where lines would be a thicket."""
    values, step = np.array(list(rows.values())), math.ceil(len(rows) / 12)
    if len(time) == values.shape[1]:  # samples, and not the edges of slots
        keep = slice(None, None, math.ceil(len(time) / _MOST_COLUMNS))
        time, values = np.append(time[keep], time[-1]), values[:, keep]
    mesh = axes.pcolormesh(
        time, np.arange(len(rows) + 1) - 0.5, values, rasterized=True, **colouring
    )
    axes.set_yticks(
        range(0, len(rows), step), [literal(name, 14) for name in rows][::step], fontsize=7
    )
    axes.invert_yaxis()
    axes.figure.colorbar(mesh, cax=axes.inset_axes((1.02, 0, 0.025, 1)), label=label)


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


def by_dash(found: list[Trace]) -> list[Any]:
    entries = [(trace.label, {"color": _GREY, "ls": dash(i)}) for i, trace in enumerate(found)]
    return entries if len(found) > 1 else []


def _bounds(axes: Axes, found: list[Trace]) -> list[Any]:
    style: dict[str, Any] = {"color": "black", "lw": 0.6, "ls": (0, (1, 2))}
    bounds = {trace.bound for trace in found if not np.isnan(trace.bound)}
    for bound in bounds:
        axes.axhline(bound, **style)
    return [("bound", style)] if bounds else []
