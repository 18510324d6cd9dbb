"""Figures of a sweep's outcomes over its axes."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from lyapctl.errors import InputError
from lyapctl.report.points import (
    column,
    grid_shape,
    measure_label,
    result_label,
    shortfall,
    shown,
    sweeps_only,
)
from lyapctl.report.style import COLOURS, colour, dash, legend, literal, panels
from lyapctl.report.traces import axis_label
from lyapctl.storage.results import Result
from lyapctl.storage.rows import Array
from lyapctl.storage.sweeps import StoredSweep

_LEAST_GAP = 1e-16  # smaller and negative gaps are rounding error, and are drawn here


def curve(results: Sequence[Result]) -> Figure:
    """Against the longest axis, a line for each value of the others: the median and the range."""
    sweeps = _with_axes(results, "curve", 1)
    key = _longest_axes(sweeps[0])[0]
    quantities = _quantities(sweeps)
    figure, stack = panels(len(quantities), 1, 1.0 + 2.0 * len(quantities), sharex=True)
    for axes, (quantity, title) in zip(stack, quantities.items(), strict=True):
        entries: list[Any] = []
        for sweep in sweeps:
            if key not in sweep.axes:
                raise InputError(f"{sweep.output}: this has no axis {key} to overlay.")
            x = sweep.axes[key]
            numeric = x.dtype.kind == "f"
            order = np.argsort(x) if numeric else np.arange(len(x))
            x = x[order] if numeric else np.array([literal(shown(each), 30) for each in x])
            for label, values in _lines(sweep, key, quantity):
                label = ", ".join(
                    filter(None, [result_label(sweep, sweeps) * (len(sweeps) > 1), label])
                )
                style = {"color": colour(len(entries)), "ls": dash(len(entries)) if numeric else ""}
                style |= {"marker": "os^Dv<>P"[len(entries) % 8] * (len(x) <= 50), "mfc": "none"}
                low, middle, high = _spread(values[order])
                axes.plot(x, middle, **style)
                band = axes.fill_between if numeric else axes.vlines
                band(x, low, high, color=style["color"], alpha=0.2, lw=0 if numeric else 3)
                entries.append((label or ("median" if values.shape[1] > 1 else sweep.name), style))
        if any(sweep.points > len(entries) * len(sweep.axes[key]) for sweep in sweeps):
            entries.append(("least to most", {"color": "0.35", "lw": 6, "alpha": 0.2}))
        axes.set(ylabel=title, yscale="log" if quantity == "gap" else "linear")
        if axes is stack[0] and len(entries) > 1:
            legend(axes, entries)
    stack[-1].set_xlabel(literal(key))
    if _is_logarithmic(sweeps[0].axes[key]):
        stack[-1].set_xscale("log")
    elif sweeps[0].axes[key].dtype.kind != "f":
        figure.autofmt_xdate(rotation=30)
    return figure


def heatmap(results: Sequence[Result]) -> Figure:
    """Medians over the two longest axes, one row of panels for each file."""
    sweeps = _with_axes(results, "heatmap", 2)
    quantities = _quantities(sweeps)
    figure, grid = panels(len(sweeps), len(quantities), 3.0 * len(sweeps))
    cases = [(sweep, *item) for sweep in sweeps for item in quantities.items()]
    for axes, (sweep, quantity, title) in zip(grid, cases, strict=True):
        keys = sorted(_longest_axes(sweep)[:2], key=list(sweep.axes).index)
        values = _arranged(sweep, keys, quantity)
        medians = _spread(values.reshape(*values.shape[:2], -1))[1]
        edges = []
        for position, (key, axis) in enumerate(zip(keys, (axes.yaxis, axes.xaxis), strict=True)):
            ticks = sweep.axes[key]
            if ticks.dtype.kind == "f":
                medians, ticks = medians.take(np.argsort(ticks), position), np.sort(ticks)
            edges.append(np.arange(len(ticks) + 1) - 0.5)
            marked = np.unique(
                np.linspace(0, len(ticks) - 1, min(len(ticks), 6)).round().astype(int)
            )
            marked = marked if ticks.dtype.kind == "f" else np.arange(len(ticks))[:20]
            axis.set_ticks(marked, [_tick(each) for each in ticks[marked]])
            axis.set_label_text(literal(key))
        norm = None
        if quantity == "gap" and np.isfinite(medians).any():
            norm = LogNorm(
                np.nanpercentile(medians, 1)
            )  # one exact point must not flatten the rest
        palette = "cividis_r" if quantity == "gap" else "viridis"
        mesh = axes.pcolormesh(
            edges[1], edges[0], medians, norm=norm, cmap=palette, rasterized=True
        )
        axes.tick_params(axis="x", labelrotation=45)
        figure.colorbar(mesh, ax=axes, label=title, extend="min" if norm else "neither")
        pooled = sweep.points // medians.size
        parts = [result_label(sweep, sweeps)] * (len(sweeps) > 1)
        axes.set_title(literal(", ".join(parts + [f"medians of {pooled:,} points"] * (pooled > 1))))
    return figure


def distribution(results: Sequence[Result]) -> Figure:
    """The share of points within each gap; or, in a file with no gaps, below each value."""
    sweeps = sweeps_only(results, "distribution")
    quantity, title = _quantities(sweeps).popitem()
    figure, (axes,) = panels(1, 1, 3.0)
    entries = []
    for index, sweep in enumerate(sweeps):
        values = np.sort(_arranged(sweep, [], quantity).ravel())
        ranks = np.unique(np.linspace(0, len(values) - 1, 4000).astype(int))
        entries.append((result_label(sweep, sweeps), {"color": colour(index), "ls": dash(index)}))
        shares = np.append(0, ranks + 1) / len(values)
        axes.plot(values[np.append(0, ranks)], shares, drawstyle="steps-post", **entries[-1][1])
    axes.set(xlabel=title, ylabel="share of points at or below", ylim=(0, 1.02))
    axes.set_xscale("log" if quantity == "gap" else "linear")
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
    return sorted(sweep.axes, key=lambda k: (sweep.axes[k].dtype.kind != "f", -len(sweep.axes[k])))


def _quantities(sweeps: list[StoredSweep]) -> dict[str, str]:
    quantities = {"final_entanglement": f"final {measure_label(sweeps)}"}
    if any(np.isfinite(shortfall(sweep)).any() for sweep in sweeps):
        quantities["gap"] = "gap to the bound or ceiling"
    return quantities


def _arranged(sweep: StoredSweep, keys: list[str], quantity: str) -> Array:
    """A quantity over the grid, with these axes first."""
    values = (
        np.maximum(shortfall(sweep), _LEAST_GAP) if quantity == "gap" else column(sweep, quantity)
    )
    values = values.reshape(grid_shape(sweep))
    return np.moveaxis(values, [list(sweep.axes).index(key) for key in keys], range(len(keys)))


def _lines(sweep: StoredSweep, key: str, quantity: str) -> list[tuple[str, Array]]:
    """Labels with (axis, pooled points) values. Too many lines are pooled into one."""
    values = _arranged(sweep, [key], quantity)
    others = {name: each for name, each in sweep.axes.items() if name != key}
    if np.prod(values.shape[1:-1]) > len(COLOURS):
        return [("", values.reshape(len(values), -1))]
    return [
        (
            ", ".join(
                axis_label(name, others[name][i]) for name, i in zip(others, index, strict=True)
            ),
            values[:, *index],
        )
        for index in np.ndindex(values.shape[1:-1])
    ]


def _spread(values: Array) -> tuple[Array, Array, Array]:
    """The least, median and greatest over the last axis, leaving out failed points."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.nanmin(values, -1), np.nanmedian(values, -1), np.nanmax(values, -1)


def _is_logarithmic(values: Array) -> bool:
    if values.dtype.kind != "f" or values.min() <= 0:
        return False
    return bool(values.max() > 20 * values.min() and np.median(values) < 0.3 * values.max())


def _tick(value: Any) -> str:
    return f"{value:.3g}" if isinstance(value, float) else literal(str(value), 20)
