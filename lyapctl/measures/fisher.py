"""The quantum Fisher information for a generator G, or for the best axis among several.

F = 2 Σ_ij (λ_i − λ_j)²/(λ_i + λ_j) |⟨i|G|j⟩|², over the eigenpairs of ρ. For a ket it is 4 Var G.

For a factor W it is the least of 4‖GW − Wh‖² over Hermitian h. When the columns of W are
orthogonal, with squared lengths λ, the best h has entries 2 w_i†G w_j/(λ_i + λ_j). Being a least
value, its gradient can be taken with h held still. With several generators, the best axis gives
the greatest eigenvalue of the Fisher matrix.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.compiled.algebra import Svd, clear, decompose, inner, recombine
from lyapctl.compiled.lanes import Real, dot, kernel, maximum, sqrt, where
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import Routine
from lyapctl.measures.base import Cut, Measure, Reading, Smoothing, Space
from lyapctl.physics import operators
from lyapctl.physics.operators import Matrix, OperatorStack

_TIE = 1e-9  # axes this close to the best one, relatively, share the signal with it
_LEAST_PAIR = 1e-26  # added to λ_i + λ_j; it outweighs columns that are mere rounding error, 1e-32


@dataclass(frozen=True, eq=False)
class FisherInformation(Measure):
    generators: Sequence[Matrix]  # each with its spectrum centred on 0
    eigenvalues: Reals  # of the generator along any axis, descending

    @property
    def cuts(self) -> tuple[Cut, ...]:
        return super().cuts if len(self.generators) > 1 and len(self.sites) > 1 else ()

    @property
    def has_kinks(self) -> bool:
        return False  # the greatest of several smooth values has none at a maximum

    @cached_property
    def unit(self) -> float:
        return float(np.ptp(self.eigenvalues) ** 2)

    @cached_property
    def _stack(self) -> OperatorStack:
        """The generators, scaled so that the greatest value is 1."""
        stack = OperatorStack.of(self.generators)
        return replace(stack, values=stack.values / np.sqrt(self.unit))

    def bound(self, spectra: Reals) -> Reals:
        """Each eigenvalue pairs with its opposite number (Fiderer, Fraïsse and Braun)."""
        sums = spectra + spectra[:, ::-1]
        weights = (spectra - spectra[:, ::-1]) ** 2 / np.where(sums > 0, sums, 1)
        return np.asarray(weights @ (self.eigenvalues - self.eigenvalues[::-1]) ** 2 / 2)

    def routine(self, layout: Layout, smoothing: Smoothing) -> Routine:
        stack = self._stack
        axes = len(self.generators)
        size = self.space.dimension
        rank = self.space.columns
        data = _Fisher(
            starts=layout.shared(stack.starts, fixed=False),
            rows=layout.shared(stack.rows, fixed=False),
            columns=layout.shared(stack.columns, fixed=False),
            values=layout.shared(stack.values[0], fixed=False),
            unit=self.unit,
            state=Svd.of_size(layout, rank, size),
            axes=Svd.of_size(layout, axes, axes),
            mixing=layout.scratch(axes, rank, rank),
            residuals=layout.scratch(axes, rank, size),
            best=layout.scratch(rank, size),
            wants_gradient=smoothing.wants_gradient,
        )
        return self._compiled(read_fisher, data, layout)


def of_collective_spin(space: Space) -> FisherInformation:
    sites = range(len(space.dims))
    spins: list[Matrix] = [
        sum(operators.site_operator(axis, k, space.dims) for k in sites) / 2 for axis in "XYZ"
    ]
    return FisherInformation(space, spins, np.sort(spins[-1].diagonal().real)[::-1])


def of_generator(space: Space, generator: Matrix) -> FisherInformation:
    eigenvalues = _spectrum(generator)
    centred = generator - eigenvalues[[0, -1]].mean() * operators.identity(space.dimension)
    return FisherInformation(space, [centred], eigenvalues)


def _spectrum(matrix: Matrix) -> Reals:
    """Descending. Past the size of any mixed state, only the two ends are right."""
    size = matrix.shape[0]
    if size <= operators.DIAGONALISED_UP_TO:
        return np.linalg.eigvalsh(matrix @ np.eye(size))[::-1]
    (bottom, _), _ = operators.lowest_pair(matrix)
    (minus_top, _), _ = operators.lowest_pair(-matrix)
    return np.linspace(-minus_top, bottom, size)


class _Fisher(NamedTuple):
    starts: Buffer  # this and the next three are the generators, as in `OperatorStack`
    rows: Buffer
    columns: Buffer
    values: Buffer
    unit: float
    state: Svd  # its vectors are the orthogonal columns of W
    axes: Svd  # of the Fisher matrix
    mixing: Buffer  # h, for each generator
    residuals: Buffer  # the columns of GW − Wh, for each generator
    best: Buffer  # one of the residuals, projected on the best axes
    wants_gradient: bool


@kernel
def read_fisher(data: _Fisher, state: Buffer, gradient: Buffer, warm: bool) -> Reading:
    svd = data.state
    count = len(data.residuals)
    for i in range(len(state)):
        for j in range(state.shape[1]):
            svd.matrix[j, i] = state[i, j]
    decompose(svd, warm)
    clear(data.residuals.flat)
    for a in range(count):
        _add_generator_product(data, a, svd.vectors, data.residuals[a])
        for i in range(len(svd.vectors)):
            for j in range(len(svd.vectors)):
                weight = 2.0 / (svd.squares[i] + svd.squares[j] + _LEAST_PAIR)
                data.mixing[a, i, j] = weight * inner(svd.vectors[i], data.residuals[a, j])
        _subtract_mixing_product(data.mixing[a], svd.vectors, data.residuals[a])
    value = _best_axes(data)
    if not data.wants_gradient:
        return value, value, 1.0

    # With the residual r = GW − Wh along the best axis, the gradient of 4‖r‖² is 8(Gr − rh).
    clear(svd.vectors.flat)
    for a in range(count):
        clear(data.best.flat)
        for b in range(count):
            for i in range(len(data.best.flat)):
                data.best.flat[i] += data.axes.matrix[a, b].real * data.residuals[b].flat[i]
        _add_generator_product(data, a, data.best, svd.vectors)
        _subtract_mixing_product(data.mixing[a], data.best, svd.vectors)
    for j in range(len(svd.weights)):
        svd.weights[j] = 8.0 * data.unit
    recombine(svd)
    for i in range(len(state)):
        for j in range(state.shape[1]):
            gradient[i, j] = svd.matrix[j, i]
    return value, value, 1.0


@kernel
def _add_generator_product(data: _Fisher, a: int, source: Buffer, target: Buffer) -> None:
    """target += G_a source. Each column of a factor is stored as a row."""
    for j in range(len(source)):
        for entry in range(data.starts[a], data.starts[a + 1]):
            target[j, data.rows[entry]] += data.values[entry] * source[j, data.columns[entry]]


@kernel
def _subtract_mixing_product(mixing: Buffer, source: Buffer, target: Buffer) -> None:
    """target −= source · h, with columns stored as rows."""
    for j in range(len(source)):
        for i in range(len(source)):
            for k in range(source.shape[1]):
                target[j, k] -= mixing[i, j] * source[i, k]


@kernel
def _best_axes(data: _Fisher) -> Real:
    """The greatest eigenvalue over the axes. Leaves the mean projector on its space as `matrix`."""
    axes = data.axes
    count = len(data.residuals)
    for a in range(count):
        for b in range(count):
            axes.matrix[a, b] = 4.0 * inner(data.residuals[a].flat, data.residuals[b].flat).real
    decompose(axes, False)
    largest = 0.0
    tied = 0.0
    for a in range(count):
        largest = maximum(axes.squares[a], largest)
    for a in range(count):
        axes.weights[a] = where(axes.squares[a] >= (1.0 - _TIE) * largest, 1.0, 0.0)
        tied += axes.weights[a]
    for a in range(count):
        for b in range(count):
            total = 0.0
            for k in range(count):
                total += axes.weights[k] * dot(axes.basis[k, a], axes.basis[k, b])
            axes.matrix[a, b] = total / tied
    value: Real = data.unit * sqrt(largest)
    return value
