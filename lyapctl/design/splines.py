"""A field as a few numbers: u(t) = Σ_j c_j B_j(t), with the B-splines B_j on equal intervals.

The coefficients c_j are what the config calls knots. Degree 1 gives straight lines between them,
and degree 2 a curve with a continuous slope. B-splines are positive and add up to 1, so the field
is always a weighted mean of the knots, and a limit on the knots holds for the whole field.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from lyapctl.arrays import Reals

DEGREES = {"linear": 1, "smooth": 2}
# Gauss–Legendre quadrature at these two points of [0, 1] is exact up to cubics.
_GAUSS_POINTS = (0.5 - 0.5 / np.sqrt(3), 0.5 + 0.5 / np.sqrt(3))


@dataclass(frozen=True)
class Spline:
    """The B-splines of one field, which is zero outside the times from `start` to `end`."""

    greatest_degree: int  # with too few knots the degree is lower: a single knot is a constant
    knots: int
    zero_ends: bool  # if so, it has a further knot at each end, which is held at zero
    start: float
    end: float

    @property
    def times(self) -> Reals:
        """Where each knot has the most weight: the Greville abscissae."""
        if self._degree == 0:
            return np.array([(self.start + self.end) / 2])
        times = np.convolve(self._breaks[1:-1], np.ones(self._degree), "valid") / self._degree
        return times[1:-1] if self.zero_ends else times

    def matrix(self, edges: Reals) -> Any:
        """Return the sparse matrix from the knots to the field's exact mean over each time slot."""
        return _matrix(self, edges.tobytes())

    @property
    def _functions(self) -> int:
        return self.knots + 2 if self.zero_ends else self.knots

    @property
    def _degree(self) -> int:
        return min(self.greatest_degree, self._functions - 1)

    @property
    def _breaks(self) -> Reals:
        """The times at which the polynomial pieces meet, which SciPy calls the knots.

        The ends are repeated, so the field starts at the first c_j and ends at the last.
        """
        inner = np.linspace(self.start, self.end, self._functions - self._degree + 1)
        return np.pad(inner, self._degree, mode="edge")


@lru_cache(maxsize=16)  # the edges come as bytes, since a cache cannot take arrays
def _matrix(spline: Spline, edge_bytes: bytes) -> Any:
    from scipy import sparse
    from scipy.interpolate import BSpline

    edges = np.frombuffer(edge_bytes)
    # Between these cuts the spline is one polynomial, within one slot.
    cuts = np.union1d(np.clip(edges, spline.start, spline.end), spline._breaks)
    widths = np.diff(cuts)
    slots = edges.searchsorted(cuts[:-1], side="right") - 1
    summing = sparse.csr_array(
        (widths, (slots, np.arange(len(widths)))), shape=(len(edges) - 1, len(widths))
    )
    first, second = (
        BSpline.design_matrix(cuts[:-1] + point * widths, spline._breaks, spline._degree)
        for point in _GAUSS_POINTS
    )
    means = sparse.csr_array(summing @ (first + second))
    # Each row is scaled to add up to exactly 1, so that rounding cannot pass a limit.
    means.data /= np.repeat(means.sum(axis=1), np.diff(means.indptr))
    return means[:, 1:-1] if spline.zero_ends else means
