"""A measure of a wide factor, read from a square one of the same state, by the LQ factorisation.

W = LQ, with L lower triangular and the rows of Q orthonormal, so ρ = WW† = LL†. The measure depends
on ρ alone, so its gradient in W is its gradient in L, times Q.
"""

from dataclasses import dataclass
from typing import NamedTuple

from lyapctl.arrays import Reals
from lyapctl.compiled.algebra import clear, copy, inner, multiply, norm_squared, scale
from lyapctl.compiled.lanes import kernel, sqrt, where
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import Routine
from lyapctl.measures.base import Cut, Measure, Reading, Smoothing

_EMPTY_ROW = 1e-100  # a shorter row is dropped, well before its squared length could underflow


@dataclass(frozen=True, eq=False)
class SquareFactorMeasure(Measure):
    square: Measure

    @property
    def cuts(self) -> tuple[Cut, ...]:
        return self.square.cuts

    @property
    def has_kinks(self) -> bool:
        return self.square.has_kinks

    @property
    def unit(self) -> float:
        return self.square.unit

    def bound(self, spectra: Reals) -> Reals | float:
        return self.square.bound(spectra)

    def routine(self, layout: Layout, smoothing: Smoothing) -> Routine:
        size = self.space.dimension
        data = _Factorised(
            measure=self.square.routine(layout, smoothing),
            lower=layout.scratch(size, size),
            rows=layout.scratch(size, self.space.columns),
            gradient=layout.scratch(size, size),
            wants_gradient=smoothing.wants_gradient,
        )
        return self._compiled(read_square_factor, data, layout)


class _Factorised(NamedTuple):
    measure: Routine
    lower: Buffer  # L
    rows: Buffer  # Q
    gradient: Buffer
    wants_gradient: bool


@kernel
def read_square_factor(data: _Factorised, state: Buffer, gradient: Buffer, warm: bool) -> Reading:
    """By modified Gram–Schmidt, whose L is accurate even where its Q is not quite orthonormal."""
    rows = data.rows
    copy(state.flat, rows.flat)
    clear(data.lower.flat)
    for i in range(len(rows)):
        for j in range(i):
            overlap = inner(rows[j], rows[i])
            data.lower[i, j] = overlap
            for k in range(rows.shape[1]):
                rows[i, k] -= overlap * rows[j, k]
        length = sqrt(norm_squared(rows[i]))
        data.lower[i, i] = length
        scale(rows[i], where(length > _EMPTY_ROW, 1.0 / length, 0.0), rows[i])
    reading: Reading = data.measure(data.lower, data.gradient, warm)
    if data.wants_gradient:
        multiply(data.gradient, rows, gradient)
    return reading
