"""The negativity: the summed magnitudes of the negative eigenvalues of the partial transpose."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.compiled.algebra import Svd, decompose, inner, multiply, recombine
from lyapctl.compiled.lanes import kernel, maximum, minimum, sqrt, where
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import Routine
from lyapctl.measures.base import Cut, Measure, Reading, Space
from lyapctl.measures.profiles import Profile
from lyapctl.measures.schmidt import SchmidtMeasure

_ROUNDING = 1e-14  # an eigenvalue must be further below zero than this to steer as negative


def negativity(space: Space, cut: Cut) -> Measure:
    if space.mixed:
        return MixedNegativity(space, cut)
    of_ket = Profile(lambda x: (x * x - 1) / 2, np.sqrt)
    return SchmidtMeasure(space, cut, of_ket, whole_derivative=True)


@dataclass(frozen=True, eq=False)
class MixedNegativity(Measure):
    """With no negative eigenvalue, the signal lowers the smallest one."""

    cut: Cut

    @property
    def cuts(self) -> tuple[Cut, ...]:
        return (self.cut,)

    def bound(self, spectra: Reals) -> Reals:
        if self.space.dims != (2, 2):
            return np.where(spectra[:, 1] == 0, (self.space.schmidt_rank(self.cut) - 1) / 2, np.nan)
        first, second, third, fourth = spectra.T
        twice = np.hypot(first - third, second - fourth) - second - fourth
        return np.asarray(np.maximum(0, twice) / 2)

    def routine(self, layout: Layout, least_eigenvalue: Reals) -> Routine:
        dims, size = self.space.dims, self.space.dimension
        entries = np.arange(size * size).reshape(dims + dims)
        for site in self.cut:
            entries = entries.swapaxes(site, len(dims) + site)
        data = _Transposed(
            places=layout.shared(entries.reshape(size, size)),
            svd=Svd.of_size(layout, size, size),
            witness=layout.scratch(size, size),
        )
        return self._compiled(read_negativity, data, layout)


class _Transposed(NamedTuple):
    places: Buffer  # where the partial transpose sends each entry
    svd: Svd
    witness: Buffer


@kernel
def read_negativity(data: _Transposed, state: Buffer, gradient: Buffer, warm: bool) -> Reading:
    svd, size = data.svd, len(state)
    # Adding 1 makes the matrix positive, so that its singular values are its eigenvalues.
    for i in range(size):
        for j in range(size):
            shift = 1.0 if i == j else 0.0
            svd.matrix.flat[data.places[i, j]] = inner(state[j], state[i]) + shift
    decompose(svd, warm)

    least, position = math.inf, 0.0
    for i in range(size):
        position = where(svd.squares[i] < least, float(i), position)
        least = minimum(svd.squares[i], least)
    value, smooth = 0.0, 0.0
    for i in range(size):
        shifted = sqrt(svd.squares[i])
        steered = (shifted < 1.0 - _ROUNDING) | (position == float(i))
        value += maximum(0.0, 1.0 - shifted)
        smooth += where(steered, 1.0 - shifted, 0.0)
        svd.weights[i] = where(steered, -2.0 / shifted, 0.0)

    recombine(svd)
    for i in range(size):
        for j in range(size):
            data.witness[i, j] = svd.matrix.flat[data.places[i, j]]
    multiply(data.witness, state, gradient)
    return value, smooth, 1.0
