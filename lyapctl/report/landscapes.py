"""Figures of a sweep's outcomes over its axes."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from lyapctl.errors import InputError
from lyapctl.report.labels import axis_label, measure_label, result_label, shown
from lyapctl.report.points import grid_shape, shortfall, sweeps_only
from lyapctl.report.style import (
    COLOURS,
    GREY,
    LEAST_GAP,
    Entry,
    Style,
    colour,
    dash,
    legend,
    literal,
    marker,
    panels,
    stacked_panels,
)
from lyapctl.storage.results import Result
from lyapctl.storage.rows import Array
from lyapctl.storage.sweeps import StoredSweep

_MOST_MARKERS = 50  # on one line; more would touch
_MOST_NUMBER_TICKS = 6  # on a heatmap's axis; the values between them can be inferred
_MOST_TEXT_TICKS = 20  # as many as fit along a heatmap's axis
_MOST_STEPS = 4000  # of a distribution: more than the figure has pixels across
_RANGE_OPACITY = 0.2


class _Quantity(NamedTuple):
    title: str
    of_points: Callable[[StoredSweep], Array]
    scale: str  # "linear" or "log"
    palette: str  # in which brighter is better


class _Line(NamedTuple):
    label: str
    values: Array  # (values of the horizontal axis, points pooled at each)


class _Spread(NamedTuple):
    least: Array
    median: Array
    greatest: Array


def curve(results: Sequence[Result]) -> Figure:
    """Against the longest axis, a line for each value of the others: the median and the range."""
    sweeps = _with_axes(results, "curve", count=1)
    key = _longest_axes(sweeps[0])[0]
    for sweep in sweeps:
        if key not in sweep.axes:
            raise InputError(f"{sweep.output}: this has no axis {key} to overlay.")
    quantities = _quantities(sweeps)
    figure, stack = stacked_panels(len(quantities))
    for axes, quantity in zip(stack, quantities, strict=True):
        entries = _plot_lines(axes, sweeps, key, quantity)
        axes.set(ylabel=quantity.title, yscale=quantity.scale)
        if axes is stack[0] and len(entries) > 1:
            legend(axes, entries)
    stack[-1].set_xlabel(literal(key))
    x = sweeps[0].axes[key]
    if not _is_numeric(x):
        figure.autofmt_xdate(rotation=30)  # slants the labels, whatever they say
    elif _is_logarithmic(x):
        stack[-1].set_xscale("log")
    return figure


def _plot_lines(
    axes: Axes, sweeps: list[StoredSweep], key: str, quantity: _Quantity
) -> list[Entry]:
    entries: list[Entry] = []
    for sweep in sweeps:
        for line in _lines(sweep, key, quantity):
            style = _plot_line(axes, sweep.axes[key], line.values, index=len(entries))
            entries.append(Entry(_line_label(line, sweep, sweeps), style))
    if any(sweep.points > len(entries) * len(sweep.axes[key]) for sweep in sweeps):
        entries.append(Entry("least to most", {"color": GREY, "lw": 6, "alpha": _RANGE_OPACITY}))
    return entries


def _lines(sweep: StoredSweep, key: str, quantity: _Quantity) -> list[_Line]:
    """One for each combination of the other axes. Too many are pooled into one."""
    values = _on_grid(sweep, quantity, first_axes=[key])
    others = [name for name in sweep.axes if name != key]
    lengths = [len(sweep.axes[name]) for name in others]
    if math.prod(lengths) > len(COLOURS):
        return [_Line("", values.reshape(len(values), -1))]
    lines = []
    for indices in np.ndindex(*lengths):
        parts = [
            axis_label(name, sweep.axes[name][i]) for name, i in zip(others, indices, strict=True)
        ]
        lines.append(_Line(", ".join(parts), values[:, *indices]))
    return lines


def _plot_line(axes: Axes, x: Array, values: Array, index: int) -> Style:
    """Numbers are joined by a line within a band. Texts have no order, so each gets a bar."""
    style: Style = {"color": colour(index), "mfc": "none"}
    style["marker"] = marker(index) if len(x) <= _MOST_MARKERS else ""
    shading: Style = {"color": colour(index), "alpha": _RANGE_OPACITY}
    if _is_numeric(x):
        order = np.argsort(x)
        spread = _spread(values[order])
        style["ls"] = dash(index)
        axes.plot(x[order], spread.median, **style)
        axes.fill_between(x[order], spread.least, spread.greatest, lw=0, **shading)
    else:
        names = np.array([literal(shown(each), longest=30) for each in x])
        spread = _spread(values)
        style["ls"] = ""
        axes.plot(names, spread.median, **style)
        axes.vlines(names, spread.least, spread.greatest, lw=3, **shading)
    return style


def _line_label(line: _Line, sweep: StoredSweep, sweeps: list[StoredSweep]) -> str:
    if len(sweeps) > 1:
        name = result_label(sweep, sweeps)
        return f"{name}, {line.label}" if line.label else name
    if line.label:
        return line.label
    return "median" if line.values.shape[1] > 1 else sweep.name


def heatmap(results: Sequence[Result]) -> Figure:
    """Medians over the two longest axes, one row of panels for each file."""
    sweeps = _with_axes(results, "heatmap", count=2)
    quantities = _quantities(sweeps)
    figure, grid = panels(len(sweeps), len(quantities), height=3.0 * len(sweeps))
    cases = [(sweep, quantity) for sweep in sweeps for quantity in quantities]
    for axes, (sweep, quantity) in zip(grid, cases, strict=True):
        longest = _longest_axes(sweep)[:2]
        y_key, x_key = (key for key in sweep.axes if key in longest)
        values = _on_grid(sweep, quantity, first_axes=[y_key, x_key])
        values = values.reshape(*values.shape[:2], -1)
        rows = _lay_out(axes.yaxis, y_key, sweep.axes[y_key])
        columns = _lay_out(axes.xaxis, x_key, sweep.axes[x_key])
        _plot_cells(axes, _spread(values).median[np.ix_(rows, columns)], quantity)

        title = []
        if len(sweeps) > 1:
            title.append(result_label(sweep, sweeps))
        pooled = values.shape[2]
        if pooled > 1:
            title.append(f"medians of {pooled:,} points")
        axes.set_title(literal(", ".join(title)))
    return figure


def _lay_out(axis: Axis, key: str, values: Array) -> Array:
    """Labels an axis of equal cells, one for each value. Returns the order of the values on it."""
    count = len(values)
    if _is_numeric(values):
        order = np.argsort(values)
        evenly = np.linspace(0, count - 1, min(count, _MOST_NUMBER_TICKS))
        ticks = np.unique(evenly.round().astype(int))
        labels = [f"{value:.3g}" for value in values[order][ticks]]
    else:
        order = np.arange(count)
        ticks = order[:_MOST_TEXT_TICKS]
        labels = [literal(str(value), longest=20) for value in values[ticks]]
    axis.set_ticks(ticks, labels)
    axis.set_label_text(literal(key))
    return order


def _plot_cells(axes: Axes, cells: Array, quantity: _Quantity) -> None:
    norm = None
    if quantity.scale == "log" and np.isfinite(cells).any():
        # From the first percentile, since one exact point must not flatten the rest.
        norm = LogNorm(vmin=np.nanpercentile(cells, 1))
    y_edges, x_edges = (np.arange(length + 1) - 0.5 for length in cells.shape)
    mesh = axes.pcolormesh(
        x_edges, y_edges, cells, norm=norm, cmap=quantity.palette, rasterized=True
    )
    axes.tick_params(axis="x", labelrotation=45)
    axes.figure.colorbar(mesh, ax=axes, label=quantity.title, extend="min" if norm else "neither")


def distribution(results: Sequence[Result]) -> Figure:
    """The share of points within each gap; or, in a file with no gaps, below each value."""
    sweeps = sweeps_only(results, "distribution")
    quantity = _quantities(sweeps)[-1]
    figure, (axes,) = panels(1, 1, height=3.0)
    entries = []
    for index, sweep in enumerate(sweeps):
        values = np.sort(quantity.of_points(sweep))
        ranks = np.unique(np.linspace(0, len(values) - 1, _MOST_STEPS).astype(int))
        # The staircase rises from a share of zero, at the least value.
        steps = np.append(values[0], values[ranks])
        shares = np.append(0, ranks + 1) / len(values)
        style = {"color": colour(index), "ls": dash(index)}
        axes.plot(steps, shares, drawstyle="steps-post", **style)
        entries.append(Entry(result_label(sweep, sweeps), style))
    axes.set(xlabel=quantity.title, ylabel="share of points at or below", ylim=(0, 1.02))
    axes.set_xscale(quantity.scale)
    legend(axes, entries)
    return figure


def _with_axes(results: Sequence[Result], kind: str, count: int) -> list[StoredSweep]:
    sweeps = sweeps_only(results, kind)
    for sweep in sweeps:
        if len(sweep.axes) < count:
            raise InputError(
                f"{sweep.output}: --kind {kind} needs {count} of the sweep's axes, "
                f"and it has {len(sweep.axes)}."
            )
    return sweeps


def _longest_axes(sweep: StoredSweep) -> list[str]:
    """Axes of numbers come before axes of text."""
    axes = sweep.axes
    return sorted(axes, key=lambda key: (_is_numeric(axes[key]), len(axes[key])), reverse=True)


def _quantities(sweeps: list[StoredSweep]) -> list[_Quantity]:
    """The final entanglement, and then its gap if any point has one."""
    final = _Quantity(f"final {measure_label(sweeps)}", _final, "linear", "viridis")
    if any(np.isfinite(shortfall(sweep)).any() for sweep in sweeps):
        return [final, _Quantity("gap to the bound or ceiling", _gap, "log", "cividis_r")]
    return [final]


def _final(sweep: StoredSweep) -> Array:
    return sweep["final_entanglement"]


def _gap(sweep: StoredSweep) -> Array:
    return np.asarray(np.maximum(shortfall(sweep), LEAST_GAP))


def _on_grid(sweep: StoredSweep, quantity: _Quantity, first_axes: list[str]) -> Array:
    """With these axes first, then the others, then the repeats."""
    values = quantity.of_points(sweep).reshape(grid_shape(sweep))
    positions = [list(sweep.axes).index(key) for key in first_axes]
    return np.moveaxis(values, positions, range(len(positions)))


def _spread(values: Array) -> _Spread:
    """Over the last axis, leaving out failed points."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # all NaN is fine
        return _Spread(np.nanmin(values, -1), np.nanmedian(values, -1), np.nanmax(values, -1))


def _is_numeric(values: Array) -> bool:
    return bool(values.dtype.kind == "f")


def _is_logarithmic(values: Array) -> bool:
    """Whether they span well over a decade, and would crowd the low end of a linear axis."""
    if values.min() <= 0:
        return False
    return bool(values.max() > 20 * values.min() and np.median(values) < 0.3 * values.max())
