"""The picture of a device's atoms."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from lyapctl.arrays import Reals
from lyapctl.errors import InputError
from lyapctl.report.style import literal, panels
from lyapctl.storage.results import Result
from lyapctl.storage.runs import StoredRun

_MARGIN = 3.0  # µm around the atoms
_ATOM_AREA = 300  # in points², which holds a number of two digits
_TALLEST = 4.0  # inches
_LOWEST = 2.0


def has_register(result: Result) -> bool:
    return isinstance(result, StoredRun) and "atoms" in result.details


def register(results: Sequence[Result]) -> Figure:
    """Each atom in its place, with its site's number, and shaded by its final excitation."""
    runs = [each for each in results if isinstance(each, StoredRun) and has_register(each)]
    if len(runs) < len(results) or any(run.status == "failed" for run in runs):
        raise InputError("a register is drawn for a finished run that has a device and atoms.")
    width, height = np.ptp(runs[0].details["atoms"], axis=0) + 2 * _MARGIN
    inches = float(np.clip(1 + 5 * height / width / len(runs), _LOWEST, _TALLEST))
    figure, all_axes = panels(1, len(runs), height=inches)
    for run, axes in zip(runs, all_axes, strict=True):
        x, y = run.details["atoms"].T
        excited = _excitations(run)
        dots = axes.scatter(x, y, _ATOM_AREA, excited, cmap="Blues", vmin=0, vmax=1, edgecolors="k")
        for site, share in enumerate(excited):
            shade = "white" if share > 0.6 else "black"
            axes.text(x[site], y[site], str(site), ha="center", va="center_baseline", color=shade)
        axes.set(
            xlim=(x.min() - _MARGIN, x.max() + _MARGIN),
            ylim=(y.min() - _MARGIN, y.max() + _MARGIN),
            xlabel="x (µm)",
            ylabel="y (µm)",
            title=literal(run.name),
            aspect="equal",
        )
    figure.colorbar(dots, ax=all_axes, label="Final Rydberg population")
    return figure


def _excitations(run: StoredRun) -> Reals:
    """⟨n_k⟩ of each atom at the end."""
    final = run.state[-1]
    populations = abs(final) ** 2 if final.ndim == 1 else final.diagonal().real
    by_site = populations.reshape(run.dims)
    return np.array([by_site.take(1, axis=site).sum() for site in range(len(run.dims))])
