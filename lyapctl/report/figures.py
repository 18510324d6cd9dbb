"""The kinds of figure, and their rendering."""

import io
import math
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from lyapctl.errors import InputError, choose
from lyapctl.report import designs, histories, landscapes, portraits
from lyapctl.report.histories import history
from lyapctl.report.style import RC
from lyapctl.report.traces import MOST_TRACES
from lyapctl.storage.files import write_file
from lyapctl.storage.results import Result
from lyapctl.storage.sweeps import StoredSweep

Draw = Callable[[Sequence[Result]], Figure]
_OVER_TIME: dict[str, Draw] = {
    "overview": histories.overview,
    "entanglement": history(histories.entanglement),
    "objective": history(histories.objective),
    "fields": history(histories.fields),
    "populations": history(histories.populations),
    "leakage": history(histories.leakage),
    "effort": history(histories.objective, histories.field_strength),
}
KINDS: dict[str, Draw] = {
    **_OVER_TIME,
    "spectrum": designs.spectrum,
    "refinement": designs.refinement,
    "density": portraits.density,
    "tetrahedron": portraits.tetrahedron,
    "curve": landscapes.curve,
    "heatmap": landscapes.heatmap,
    "distribution": landscapes.distribution,
}


def suitable_kind(results: Sequence[Result]) -> str:
    first = results[0]
    if not all(isinstance(each, StoredSweep) for each in results):
        return "overview"
    assert isinstance(first, StoredSweep)
    if first.has_trajectories and first.points <= MOST_TRACES:
        return "overview"
    if sum(len(values) > 3 for values in first.axes.values()) >= 2:
        return "heatmap"
    return "curve" if first.axes else "distribution"


def drawn(results: Sequence[Result], kind: str | None, until: float | None = None) -> Figure:
    draw = choose("--kind", kind or suitable_kind(results), KINDS)
    if until is not None and not (draw in _OVER_TIME.values() and 0 < until < math.inf):
        raise InputError("--until takes a positive time, and only for a figure over time.")
    with matplotlib.rc_context(RC):
        figure = draw(results)
    if until:
        figure.axes[0].set_xlim(-0.005 * until, until)
    return figure


def render(
    results: Sequence[Result], kind: str | None, file_format: str, until: float | None = None
) -> bytes:
    image = io.BytesIO()
    with matplotlib.rc_context(RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        drawn(results, kind, until).savefig(image, format=file_format)
    return image.getvalue()


def save_figure(
    results: Sequence[Result], kind: str | None, path: Path, until: float | None = None
) -> None:
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{path}: a figure's name must end in .png, .pdf or .svg.")
    write_file(path, render(results, kind, path.suffix.lower()[1:], until))
