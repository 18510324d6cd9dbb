"""The kinds of figure, and their rendering."""

import io
import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from lyapctl.errors import InputError, choose
from lyapctl.report import designs, gate_figure, histories, landscapes, portraits, register
from lyapctl.report.style import RC
from lyapctl.report.traces import MOST_TRACES
from lyapctl.storage.files import write_file
from lyapctl.storage.results import Result
from lyapctl.storage.sweeps import StoredSweep

KINDS: dict[str, Callable[[Sequence[Result]], Figure]] = {
    **{kind: partial(histories.history, kind) for kind in histories.PANELS},
    "spectrum": designs.spectrum,
    "refinement": designs.refinement,
    "density": portraits.density,
    "gate": gate_figure.gate,
    "tetrahedron": portraits.tetrahedron,
    "register": register.register,
    "curve": landscapes.curve,
    "heatmap": landscapes.heatmap,
    "distribution": landscapes.distribution,
}
_SHORTEST_HEATMAP_AXIS = 4  # fewer values read better as a line each


def suitable_kind(results: Sequence[Result]) -> str:
    sweeps = [result for result in results if isinstance(result, StoredSweep)]
    if len(sweeps) < len(results):
        return "overview"
    first = sweeps[0]
    if first.has_trajectories and first.points <= MOST_TRACES:
        return "overview"
    long_axes = [key for key, values in first.axes.items() if len(values) >= _SHORTEST_HEATMAP_AXIS]
    if len(long_axes) >= 2:
        return "heatmap"
    return "curve" if first.axes else "distribution"


def drawn(results: Sequence[Result], kind: str | None, until: float | None = None) -> Figure:
    kind = kind or suitable_kind(results)
    draw = choose("--kind", kind, KINDS)
    if until is not None and not (kind in histories.PANELS and 0 < until < math.inf):
        raise InputError("--until takes a positive time, and only for a figure over time.")
    with matplotlib.rc_context(RC):
        figure = draw(results)
    if until is not None:
        histories.show_until(figure, until)
    return figure


def render(
    results: Sequence[Result], kind: str | None, file_format: str, until: float | None = None
) -> bytes:
    image = io.BytesIO()
    drawn(results, kind, until).savefig(image, format=file_format)
    return image.getvalue()


def save_figure(
    results: Sequence[Result], kind: str | None, path: Path, until: float | None = None
) -> None:
    file_format = path.suffix.lower().removeprefix(".")
    if file_format not in ("png", "pdf", "svg"):
        raise InputError(f"{path}: a figure's name must end in .png, .pdf or .svg.")
    write_file(path, render(results, kind, file_format, until))
