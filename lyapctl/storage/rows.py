"""Some points of a sweep, as one array for each dataset that they will go into."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from lyapctl.physics.states import as_density_matrices

Array = np.ndarray[Any, Any]
Rows = dict[str, Array]  # "point" numbers the rows, and "reason" is empty unless one failed
Shapes = dict[str, tuple[tuple[int, ...], Any]]  # dataset name → shape of a row, type
SERIES = ("time", "state", "controls", "entanglement", "objective")


def gap_in(figure: Callable[[str], Any]) -> Any:
    """A stored result's gap, given a way to read its figures. Rounding never makes it negative."""
    gap = figure("bound") - figure("final_entanglement")
    return np.where((gap < 0) & (gap > -1e-12), 0.0, gap)


def rows_of(
    points: Array, columns: Mapping[str, Array], failures: dict[int, str], series: dict[str, Array]
) -> Rows:
    """`failures` maps a row to its reason."""
    texts = np.array([reason.encode() for reason in failures.values()], "S")
    reasons = np.zeros(len(points), texts.dtype)
    reasons[list(failures)] = texts
    rows = {f"points/{name}": values for name, values in columns.items()}
    rows |= {f"trajectories/{name}": values for name, values in series.items()}
    return rows | {"point": points, "reason": reasons}


def in_order(parts: list[Rows]) -> Rows:
    """One stretch of consecutive points, from parts that cover it in any order."""
    if len(parts) == 1:
        return parts[0]
    start, count = (
        min(part["point"][0] for part in parts),
        sum(len(part["point"]) for part in parts),
    )
    rows = {}
    for name, (shape, dtype) in row_shapes(parts).items():
        rows[name] = np.full((count, *shape), np.nan if dtype.kind in "fc" else 0, dtype)
        for part in parts:
            if name in part:
                rows[name][part["point"] - start] = fitted(part[name], shape)
    return rows


def row_shapes(batches: Iterable[Rows]) -> Shapes:
    """For each dataset, a row that can hold any batch's: the largest, and mixed if any is."""
    shapes: Shapes = {}
    for rows in batches:
        for name, array in rows.items():
            shape, dtype = shapes.get(name, (array.shape[1:], array.dtype))
            pair = sorted([shape, array.shape[1:]], key=len)
            pair[0] += pair[0][-1:] * (len(pair[1]) - len(pair[0]))
            shapes[name] = tuple(map(max, *pair)), np.promote_types(dtype, array.dtype)
    return shapes


def fitted(array: Array, shape: tuple[int, ...]) -> Array:
    """Rows of this shape: kets become density matrices if need be, and NaN pads the rest."""
    if array.ndim == len(shape):
        array = as_density_matrices(array.reshape(-1, array.shape[-1])).reshape(*array.shape, -1)
    if array.shape[1:] == shape:
        return array
    padded = np.full((len(array), *shape), np.nan, array.dtype)
    padded[tuple(map(slice, array.shape))] = array
    return padded
