"""The negativity: the summed magnitudes of the negative eigenvalues of the partial transpose."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.compiled.algebra import Svd, decompose, inner, multiply, recombine
from lyapctl.compiled.lanes import Real, exp, kernel, log, maximum, minimum, sqrt, where
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import Routine
from lyapctl.measures.base import Cut, Measure, Reading, Smoothing, Space
from lyapctl.measures.profiles import Profile
from lyapctl.measures.schmidt import SchmidtMeasure

_ROUNDING, _FEE = 1e-13, 25.0
_WIDTH = 1e-7  # over which an eigenvalue comes to count as negative, or as the least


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

    def routine(self, layout: Layout, smoothing: Smoothing) -> Routine:
        dims, size = self.space.dims, self.space.dimension
        entries = np.arange(size * size).reshape(dims + dims)
        for site in self.cut:
            entries = entries.swapaxes(site, len(dims) + site)
        data = _Transposed(
            places=layout.shared(entries.reshape(size, size)),
            svd=Svd.of_size(layout, size, size),
            witness=layout.scratch(size, size),
            width=_WIDTH * max(smoothing.softness, 1e-4),
        )
        return self._compiled(read_negativity, data, layout)


class _Transposed(NamedTuple):
    places: Buffer  # where the partial transpose sends each entry
    svd: Svd
    witness: Buffer
    width: float


@kernel
def read_negativity(data: _Transposed, state: Buffer, gradient: Buffer, warm: bool) -> Reading:
    svd, size = data.svd, len(state)
    # Adding 1 makes the matrix positive, so that its singular values are its eigenvalues.
    for i in range(size):
        for j in range(size):
            shift = 1.0 if i == j else 0.0
            svd.matrix.flat[data.places[i, j]] = inner(state[j], state[i]) + shift
    decompose(svd, warm)

    value, smooth = _weigh(svd, data.width)
    recombine(svd)
    for i in range(size):
        for j in range(size):
            data.witness[i, j] = svd.matrix.flat[data.places[i, j]]
    multiply(data.witness, state, gradient)
    return value, smooth, 1.0


@kernel
def _weigh(svd: Svd, width: float) -> tuple[Real, Real]:
    """The negativity and its smooth stand-in, whose slope in each eigenvalue goes into `weights`.

    Continued below zero, it is the greatest −Σλ over sets of at least one eigenvalue. The stand-in
    is a soft maximum over those sets, so that eigenvalues which tie are treated alike.
    """
    least, value = math.inf, 0.0
    for i in range(len(svd.squares)):
        least = minimum(sqrt(svd.squares[i]) - 1.0, least)
        value += maximum(0.0, 1.0 - sqrt(svd.squares[i]))
    # Each eigenvalue pays a small fee to join a set, so that those which stay at 0 keep out.
    shift = maximum(least - 40.0 * width, -_FEE * width)
    total, chance = 0.0, 0.0
    for i in range(len(svd.squares)):
        eigenvalue = sqrt(svd.squares[i]) - 1.0
        depth = (shift - where(eigenvalue < least + _ROUNDING, least, eigenvalue)) / width
        small = exp(-minimum(abs(depth), 100.0))
        svd.weights[i] = where(depth > 0.0, 1.0, small) / (1.0 + small)
        total += maximum(depth, 0.0) + log(1.0 + small)
        chance += svd.weights[i] * (1.0 - chance)
    for i in range(len(svd.squares)):
        svd.weights[i] *= -2.0 / (chance * sqrt(svd.squares[i]))
    return value, width * (total + log(chance)) - shift
