"""Some points of a sweep, as one array for each dataset that they will go into."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from lyapctl.physics.states import as_density_matrices

Array = np.ndarray[Any, Any]
Rows = dict[str, Array]  # "point" numbers the rows, and "reason" is empty unless one failed
SERIES = ("time", "state", "controls", "entanglement", "objective")
_ROUNDING = 1e-12  # how far rounding may take a measure past its bound


class RowType(NamedTuple):
    """What one point holds in a dataset."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]


def gap_in(figure: Callable[[str], Any]) -> Any:
    """A stored result's gap, given a way to read its figures. Rounding never makes it negative."""
    gap = figure("bound") - figure("final_entanglement")
    return np.where((gap < 0) & (gap > -_ROUNDING), 0.0, gap)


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
    start = min(part["point"][0] for part in parts)
    count = sum(len(part["point"]) for part in parts)
    rows = {}
    for name, (shape, dtype) in row_types(parts).items():
        rows[name] = np.full((count, *shape), np.nan if dtype.kind in "fc" else 0, dtype)
        for part in parts:
            if name in part:
                rows[name][part["point"] - start] = fitted(part[name], shape)
    return rows


def row_types(batches: Iterable[Rows]) -> dict[str, RowType]:
    """For each dataset, a row that can hold any batch's: the largest, and mixed if any is."""
    types: dict[str, RowType] = {}
    for rows in batches:
        for name, array in rows.items():
            own = RowType(array.shape[1:], array.dtype)
            types[name] = _holding_both(types.get(name, own), own)
    return types


def _holding_both(first: RowType, second: RowType) -> RowType:
    shorter, longer = sorted([first.shape, second.shape], key=len)
    if len(shorter) < len(longer):  # kets beside density matrices: (..., d) becomes (..., d, d)
        shorter = (*shorter, shorter[-1])
    return RowType(tuple(map(max, shorter, longer)), np.promote_types(first.dtype, second.dtype))


def fitted(array: Array, shape: tuple[int, ...]) -> Array:
    """Rows of this shape: kets become density matrices if need be, and NaN pads the rest."""
    if len(array.shape[1:]) < len(shape):
        kets = array.reshape(-1, array.shape[-1])
        array = as_density_matrices(kets).reshape(*array.shape, -1)
    if array.shape[1:] == shape:
        return array
    padded = np.full((len(array), *shape), np.nan, array.dtype)
    padded[tuple(slice(length) for length in array.shape)] = array
    return padded
