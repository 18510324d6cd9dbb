"""The look of every figure."""

import io
import math
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
DASHES = ("-", "--", ":", "-.", (0, (6, 1, 1, 1, 1, 1)), (0, (8, 3)))
MARKERS = "os^Dv<>P"
GREY = "0.35"  # for a legend's entry that stands for lines of every colour
LEAST_GAP = 1e-16  # on a logarithmic axis; smaller and negative gaps are rounding error
_LEGEND_ROWS = 12  # as many as fit beside one panel
WIDTH = 7.0  # inches: two columns of a journal page
RC: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "text.usetex": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "lyapctl",  # or an SVG's identifiers are random
    "savefig.dpi": 200,
    "agg.path.chunksize": 10_000,
}
_NO_DATE = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}

Style = dict[str, Any]  # matplotlib's keywords for a line


class Entry(NamedTuple):
    """One line of a legend."""

    label: str
    style: Style


class _Figure(Figure):
    def savefig(self, fname: Any, **options: Any) -> None:
        """The same file from Python as from the command, and on any day.

        matplotlib reads the resolution, the embedding of fonts and the style of some ticks only as
        it saves, so the settings that the figure was drawn with must hold here too.
        """
        settings = dict(RC)
        file_format = _format_of(fname, options.get("format"))
        if file_format == "pdf":
            from matplotlib.backends.backend_pdf import PdfPages  # slow to import

            if isinstance(fname, PdfPages):
                # It embeds its fonts when the caller closes it, and the text must match them.
                del settings["pdf.fonttype"]
        if file_format in _NO_DATE:
            options["metadata"] = _NO_DATE[file_format] | (options.get("metadata") or {})
        with matplotlib.rc_context(settings), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        """So that a notebook shows it, whether or not pyplot has been imported."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def _format_of(destination: Any, given: str | None) -> str:
    if given:
        return given.lower()
    if isinstance(destination, str | os.PathLike):
        return Path(destination).suffix.lower().removeprefix(".")
    return ""


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def dash(index: int) -> Any:
    return DASHES[index % len(DASHES)]


def marker(index: int) -> str:
    return MARKERS[index % len(MARKERS)]


def panels(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, list[Any]]:
    figure = _Figure(figsize=(WIDTH, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def stacked_panels(count: int) -> tuple[Figure, list[Any]]:
    """One above another, with one horizontal axis."""
    return panels(count, 1, height=1.0 + 2.0 * count, sharex=True)


def legend(axes: Axes, entries: Sequence[Entry]) -> None:
    """Beside the axes, where it hides no data."""
    if not entries:
        return
    handles = [Line2D([], [], **entry.style) for entry in entries]
    # matplotlib drops a label that begins with an underscore, so none is allowed to.
    labels = [f"\N{ZERO WIDTH SPACE}{literal(entry.label)}" for entry in entries]
    columns = math.ceil(len(entries) / _LEGEND_ROWS)
    axes.legend(
        handles, labels, loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0, ncols=columns
    )


def literal(label: str, longest: int = 44) -> str:
    """A user's text, cut to length, in which a $ is a dollar sign."""
    if len(label) > longest:
        label = label[: longest - 1] + "…"
    return label.replace("$", r"\$")
