"""The look of every figure."""

import io
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
DASHES = ("-", "--", ":", "-.", (0, (6, 1, 1, 1, 1, 1)), (0, (8, 3)))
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
    "savefig.dpi": 200,
    "agg.path.chunksize": 10_000,
}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """So that a notebook shows it, whether or not pyplot has been imported."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def dash(index: int) -> Any:
    return DASHES[index % len(DASHES)]


def panels(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, list[Any]]:
    figure = _Figure(figsize=(WIDTH, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def legend(axes: Axes, entries: Sequence[tuple[str, dict[str, Any]]]) -> None:
    """Beside the axes, where it hides no data. Each entry is a label and a line's style."""
    if not entries:
        return
    handles = [Line2D([], [], **style) for _, style in entries]
    labels = [f"\N{ZERO WIDTH SPACE}{literal(label)}" for label, _ in entries]  # or _x is dropped
    columns = 1 + (len(entries) - 1) // 12
    axes.legend(
        handles, labels, loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0, ncols=columns
    )


def literal(label: str, most: int = 44) -> str:
    """A user's text, cut to length, in which a $ is a dollar sign."""
    return (label if len(label) <= most else label[: most - 1] + "…").replace("$", r"\$")
