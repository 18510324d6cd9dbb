"""The figure of a gate: its matrix and, for two qubits, its place in the Weyl chamber."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure

from lyapctl import caps
from lyapctl.arrays import Complexes
from lyapctl.errors import InputError
from lyapctl.physics.gates import without_global_phase
from lyapctl.physics.terms import basis_labels
from lyapctl.physics.weyl import nearest_gate, weyl_coordinates
from lyapctl.report.gates import nearest_in_words, processes
from lyapctl.report.style import GREY, colour, literal, panels
from lyapctl.report.traces import shown_points
from lyapctl.storage.results import Result

_MOST_TICKS = 16  # as many basis states as can be named along a matrix
_WIDEST_DISC = 0.9  # of a cell
_LEAST_DRAWN = 0.005  # a smaller entry's disc is no wider than its outline
_EIGHTH = math.pi / 8
# The named gates with c = 0. Each has a and b in units of π/8, and its label's alignment.
_PLACES = {
    "identity": (0, 0, "center"),
    "cz, cnot": (2, 0, "left"),
    "berkeley": (2, 1, "left"),
    "iswap": (2, 2, "left"),
    "sqrt_iswap": (1, 1, "right"),
}
_OFFSETS = {"left": (8, 0), "right": (-6, 3), "center": (0, -9)}  # of a label, in points


def gate(results: Sequence[Result]) -> Figure:
    """A row for each run or point."""
    points = shown_points(results)
    has_qubits = any(result.reading.levels == (2, 2) for result in results)
    columns = 2 if has_qubits else 1
    figure, grid = panels(len(points), columns, height=(3.2 if has_qubits else 4.2) * len(points))
    for row, (label, result, point) in enumerate(points):
        kraus = processes(result)[point]
        matrix_axes, *others = grid[columns * row : columns * (row + 1)]
        matrix_axes.set_title(literal(label) if len(kraus) else f"{literal(label)}: no gate")
        if len(kraus):
            _plot_matrix(figure, matrix_axes, kraus[0], result)
        else:
            matrix_axes.set_axis_off()
        for axes in others:
            if len(kraus) and result.reading.levels == (2, 2):
                _plot_chamber(axes, kraus)
            else:
                axes.set_axis_off()
    return figure


def _plot_matrix(figure: Figure, axes: Axes, matrix: Complexes, result: Result) -> None:
    """A disc for each entry, as wide as its modulus and coloured by its phase."""
    size = len(matrix)
    if size > caps.DRAWN_DIMENSION:
        raise InputError(
            f"{result.output}: a gate is drawn only up to dimension {caps.DRAWN_DIMENSION}."
        )
    outputs, inputs = np.nonzero(abs(matrix) > _LEAST_DRAWN)
    entries = without_global_phase(matrix)[outputs, inputs]
    widths = _WIDEST_DISC * abs(entries)
    discs = EllipseCollection(
        widths,
        widths,
        0,
        units="xy",
        offsets=np.stack([inputs, outputs], axis=1),
        offset_transform=axes.transData,
        array=np.angle(entries),
        cmap="twilight_shifted",
        clim=(-math.pi, math.pi),
        edgecolors=GREY,
        linewidths=0.5,
    )
    axes.add_collection(discs)
    labels = basis_labels(result.reading.levels)
    step = math.ceil(size / _MOST_TICKS)
    ticks = range(0, size, step)
    axes.set_xticks(ticks, labels[::step], rotation=90 if size > 4 else 0)
    axes.set_yticks(ticks, labels[::step])
    axes.set(xlim=(-0.5, size - 0.5), ylim=(size - 0.5, -0.5), aspect="equal")
    axes.set(xlabel="input (a disc's width is its modulus)", ylabel="output")
    axes.spines[:].set_visible(True)
    bar = figure.colorbar(discs, cax=axes.inset_axes((1.04, 0, 0.05, 1)), label="phase")
    bar.set_ticks([-math.pi, 0, math.pi], labels=["−π", "0", "π"])


def _plot_chamber(axes: Axes, kraus: Complexes) -> None:
    """The chamber as seen along c."""
    a, b, c = weyl_coordinates(kraus[0])
    corner = 2 * _EIGHTH
    axes.fill([0, corner, corner], [0, 0, corner], facecolor="0.94", edgecolor=GREY, lw=0.6)
    axes.plot([corner] * 2, [0, corner], color=colour(0), lw=2.5, label="power 1, at c = 0")
    for name, (x, y, side) in _PLACES.items():
        place = (x * _EIGHTH, y * _EIGHTH)
        axes.plot(*place, "o", color="black", ms=3, zorder=4)
        axes.annotate(name, place, _OFFSETS[side], textcoords="offset points", ha=side, va="center")
    axes.plot(a, b, "o", color=colour(1), ms=10, label=f"this gate, at c = {round(c, 3) + 0.0:g}")
    ticks = _EIGHTH * np.arange(3)
    axes.set_xticks(ticks, ["0", "π/8", "π/4"])
    axes.set_yticks(ticks, ["0", "π/8", "π/4"])
    axes.set(xlim=(-0.2, 1.25), ylim=(-0.16, 1.12), aspect="equal")
    axes.set(xlabel="Weyl coordinate a", ylabel="Weyl coordinate b")
    axes.set_title(nearest_in_words(nearest_gate(kraus)).replace(" after", "\nafter"))
    axes.legend(loc="upper left")
