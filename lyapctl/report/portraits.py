"""Figures of states: final density matrices, and the tetrahedron of Bell weights."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lyapctl import caps
from lyapctl.arrays import Reals
from lyapctl.errors import InputError
from lyapctl.physics.states import BELL_FIDELITY, BELL_NAMES, as_density_matrices, bell_fidelities
from lyapctl.physics.terms import basis_labels
from lyapctl.report.points import column, nearest_bell, point_count, two_qubit_states
from lyapctl.report.style import colour, literal, panels
from lyapctl.report.traces import shown_points
from lyapctl.storage.results import Result

_CORNERS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
_VIEWS = ((18, 20), (18, 110), (62, 65))  # elevation and azimuth, in degrees
_BACKING = {"color": "white", "alpha": 0.8, "pad": 0.5, "lw": 0}
_MOST_DOTS = 50_000


def density(results: Sequence[Result]) -> Figure:
    points = shown_points(results)
    figure, grid = panels(len(points), 2, 3.2 * len(points))
    for (label, result, point), *pair in zip(points, grid[::2], grid[1::2], strict=True):
        state = column(result, "final_state", slice(point, point + 1))
        if state.shape[1] > caps.DRAWN_DIMENSION:
            raise InputError(
                f"{result.output}: a density matrix is drawn only "
                f"up to dimension {caps.DRAWN_DIMENSION}."
            )
        rho = as_density_matrices(state)[0]
        top = np.nan_to_num(abs(rho)).max() or 1
        ticks = list(enumerate(basis_labels(result.dims)))[:: -(-len(rho) // 16)]
        for axes, part, name in zip(pair, (rho.real, rho.imag), ("Re ρ", "Im ρ"), strict=True):
            image = axes.imshow(part, cmap="RdBu_r", vmin=-top, vmax=top)
            axes.set_title(f"{name} at the horizon\n{literal(label)}")
            axes.set_xticks(*zip(*ticks, strict=True), rotation=90 * (len(rho) > 4))
            axes.set_yticks(*zip(*ticks, strict=True))
            axes.spines[:].set_visible(True)
        figure.colorbar(image, ax=pair, shrink=0.8)
    return figure


def tetrahedron(results: Sequence[Result]) -> Figure:
    """Each start is placed by its Bell weights, and coloured by the Bell state that it ends in."""
    weights, endings = [], []
    for result in results:
        rows = slice(None, None, -(-point_count(result) // _MOST_DOTS))
        first, last = (
            two_qubit_states(result, name, "--kind tetrahedron", rows)
            for name in ("initial_state", "final_state")
        )
        weights.append(bell_fidelities(first))
        endings.append(nearest_bell(last)[0])
    places, ending = np.concatenate(weights) @ _CORNERS, np.concatenate(endings)
    styles: dict[str, Any] = {
        "other": {"color": "0.7", "marker": ".", "ms": 1.2 if len(ending) > 3000 else 4}
    }
    for index, (name, marker) in enumerate(zip(BELL_NAMES, "os^D", strict=True)):
        styles[name] = {"color": colour(index), "marker": marker, "ms": 2.6}

    figure, views = panels(1, len(_VIEWS), 3.1)
    for axes, view, letter in zip(views, _VIEWS, "abc", strict=True):
        screen = _screen(*np.radians(view))
        corners = _CORNERS @ screen
        for pair in combinations(corners, 2):
            axes.plot(*np.transpose(pair), color="black", lw=0.5, zorder=3)
        for name, style in styles.items():
            axes.plot(*(places[ending == name] @ screen).T, ls="", mew=0, rasterized=True, **style)
        for name, corner in zip(BELL_NAMES, corners, strict=True):
            outward = np.array([0.05 * corner[0], np.copysign(0.18, corner[1])])
            axes.text(
                *(corner + outward), name, ha="center", va="center", fontsize=8, bbox=_BACKING
            )
        axes.set(aspect="equal", xlim=(-1.7, 1.7), ylim=(-1.9, 1.9), title=f"({letter})")
        axes.set_axis_off()
    figure.legend(
        [Line2D([], [], ls="", **style | {"ms": 6}) for style in styles.values()],
        [f"{name} ({(ending == name).sum():,})" for name in styles],
        title=f"Final state of {len(ending):,} starts; a Bell state from fidelity {BELL_FIDELITY}",
        loc="outside lower center",
        ncols=len(styles),
    )
    return figure


def _screen(elevation: float, azimuth: float) -> Reals:
    """The (3, 2) projection for a viewer in this direction."""
    right = [-np.sin(azimuth), np.cos(azimuth), 0]
    up = [*(-np.sin(elevation) * np.array([np.cos(azimuth), np.sin(azimuth)])), np.cos(elevation)]
    return np.transpose([right, up])
