"""Figures of states: final density matrices, and the tetrahedron of Bell weights.

A state's Bell weights are w_k = ⟨B_k|ρ|B_k⟩. They sum to 1, so they place it at Σ_k w_k c_k in
a regular tetrahedron with a Bell state at each corner c_k.
"""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D

from lyapctl import caps
from lyapctl.arrays import Reals
from lyapctl.errors import InputError
from lyapctl.physics.states import BELL_FIDELITY, BELL_NAMES, as_density_matrices, bell_fidelities
from lyapctl.physics.terms import basis_labels
from lyapctl.report.points import nearest_bell, point_count, two_qubit_states, value_at
from lyapctl.report.style import Style, colour, literal, marker, panels
from lyapctl.report.traces import shown_points
from lyapctl.storage.results import Result


class _View(NamedTuple):
    title: str
    elevation: float  # in degrees
    azimuth: float


_MOST_TICKS = 16  # as many basis states as can be named along a matrix
_CORNERS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
_VIEWS = (_View("(a)", 18, 20), _View("(b)", 18, 110), _View("(c)", 62, 65))
_BEHIND_TEXT = {"color": "white", "alpha": 0.8, "pad": 0.5, "lw": 0}
_MOST_DOTS = 50_000  # from one file; more would fill the tetrahedron solid
_MOST_LARGE_DOTS = 3000  # beyond this the grey dots are made small, or they would merge


def density(results: Sequence[Result]) -> Figure:
    """The real and imaginary parts of each final density matrix, side by side."""
    points = shown_points(results)
    figure, grid = panels(len(points), 2, height=3.2 * len(points))
    for row, (label, result, point) in enumerate(points):
        state = value_at(result, "final_state", point)
        if len(state) > caps.DRAWN_DIMENSION:
            raise InputError(
                f"{result.output}: a density matrix is drawn only "
                f"up to dimension {caps.DRAWN_DIMENSION}."
            )
        rho = as_density_matrices(state[np.newaxis])[0]
        largest = np.nan_to_num(abs(rho)).max()
        if largest == 0:  # a failed point
            largest = 1
        left, right = grid[2 * row : 2 * row + 2]
        for axes, name, part in ((left, "Re ρ", rho.real), (right, "Im ρ", rho.imag)):
            image = _plot_matrix(axes, part, largest, basis_labels(result.dims))
            axes.set_title(f"{name} at the horizon\n{literal(label)}")
        figure.colorbar(image, ax=[left, right], shrink=0.8)
    return figure


def _plot_matrix(axes: Axes, matrix: Reals, largest: float, labels: Sequence[str]) -> AxesImage:
    image = axes.imshow(matrix, cmap="RdBu_r", vmin=-largest, vmax=largest)
    step = math.ceil(len(matrix) / _MOST_TICKS)
    ticks = range(0, len(labels), step)
    axes.set_xticks(ticks, labels[::step], rotation=90 if len(matrix) > 4 else 0)
    axes.set_yticks(ticks, labels[::step])
    axes.spines[:].set_visible(True)
    return image


def tetrahedron(results: Sequence[Result]) -> Figure:
    """Each start is placed by its Bell weights, and coloured by the Bell state that it ends in."""
    weights = []
    names = []
    for result in results:
        rows = slice(None, None, math.ceil(point_count(result) / _MOST_DOTS))
        starts = two_qubit_states(result, "initial_state", "--kind tetrahedron", rows)
        finals = two_qubit_states(result, "final_state", "--kind tetrahedron", rows)
        weights.append(bell_fidelities(starts))
        names.append(nearest_bell(finals).names)
    places = np.concatenate(weights) @ _CORNERS
    endings = np.concatenate(names)

    grey_size = 1.2 if len(endings) > _MOST_LARGE_DOTS else 4
    styles: dict[str, Style] = {"other": {"color": "0.7", "marker": ".", "ms": grey_size}}
    for index, name in enumerate(BELL_NAMES):
        styles[name] = {"color": colour(index), "marker": marker(index), "ms": 2.6}

    figure, row = panels(1, len(_VIEWS), height=3.1)
    for axes, view in zip(row, _VIEWS, strict=True):
        projection = _projection(view)
        _plot_frame(axes, _CORNERS @ projection)
        for name, style in styles.items():
            x, y = (places[endings == name] @ projection).T
            axes.plot(x, y, ls="", mew=0, rasterized=True, **style)
        axes.set(aspect="equal", xlim=(-1.7, 1.7), ylim=(-1.9, 1.9), title=view.title)
        axes.set_axis_off()
    enlarged: list[Style] = [style | {"ms": 6} for style in styles.values()]
    figure.legend(
        [Line2D([], [], ls="", **style) for style in enlarged],
        [f"{name} ({(endings == name).sum():,})" for name in styles],
        title=f"Final state of {len(endings):,} starts; a Bell state from fidelity {BELL_FIDELITY}",
        loc="outside lower center",
        ncols=len(styles),
    )
    return figure


def _plot_frame(axes: Axes, corners: Reals) -> None:
    """The six edges, and the name of each corner just outside it."""
    for ends in combinations(corners, 2):
        axes.plot(*np.transpose(ends), color="black", lw=0.5, zorder=3)
    for name, (x, y) in zip(BELL_NAMES, corners, strict=True):
        outside = (1.05 * x, y + np.copysign(0.18, y))
        axes.text(*outside, name, ha="center", va="center", fontsize=8, bbox=_BEHIND_TEXT)


def _projection(view: _View) -> Reals:
    """The (3, 2) matrix from space to the page, for a viewer far away in this direction."""
    elevation = np.radians(view.elevation)
    azimuth = np.radians(view.azimuth)
    right = [-np.sin(azimuth), np.cos(azimuth), 0]
    up = [
        -np.sin(elevation) * np.cos(azimuth),
        -np.sin(elevation) * np.sin(azimuth),
        np.cos(elevation),
    ]
    return np.transpose([right, up])
