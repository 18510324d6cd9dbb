"""The negativity, N = Σ max(0, −λ_i), over the eigenvalues λ of the partial transpose ρ^Γ.

It holds for any state and cut. For a ket with Schmidt weights p it is ((Σ √p)² − 1)/2. For a mixed
state dN = −Tr(P^Γ dρ), where P projects on the negative eigenvalues; P^Γ is a witness.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Integers, Reals
from lyapctl.compiled.algebra import (
    MOST_JACOBI_ROWS,
    Svd,
    copy,
    decompose,
    inner,
    multiply,
    recombine,
)
from lyapctl.compiled.lanes import Real, exp, kernel, log, maximum, minimum, sqrt, where
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import Callback, Routine
from lyapctl.measures.base import Cut, Measure, Reading, Smoothing, Space
from lyapctl.measures.profiles import Profile
from lyapctl.measures.schmidt import SchmidtMeasure

_ROUNDING = 1e-13  # eigenvalues this close to the least are equal to it
# The width over which an eigenvalue comes to count as negative, or as the least. It is far above
# rounding error, and too small to move the maximum noticeably.
_WIDTH = 1e-7
_LEAST_SOFTNESS = 1e-4  # keeps the width a hundred times above _ROUNDING

# These three are in widths.
_ZERO_MARGIN = 25.0  # an eigenvalue that stays at 0 gets a weight of only e^−25
_LEAST_MARGIN = 40.0  # the least eigenvalue keeps a weight of e^−40 or more, so none underflows
_MAX_DEPTH = 100.0  # e^−100 is nothing beside that, and is no slow subnormal number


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
        dims = self.space.dims
        size = self.space.dimension
        entries = np.arange(size * size).reshape(dims + dims)
        for site in self.cut:
            entries = entries.swapaxes(site, len(dims) + site)
        places = entries.reshape(size, size)
        width = _WIDTH * max(smoothing.softness, _LEAST_SOFTNESS)
        if size > MOST_JACOBI_ROWS:
            large = _Lapack(places, self.space.columns, smoothing.wants_gradient)
            return self._compiled(read_large_negativity, large.data(layout, width), layout)
        data = _Transposed(
            places=layout.shared(places),
            svd=Svd.of_size(layout, size, size),
            witness=layout.scratch(size, size),
            width=width,
            wants_gradient=smoothing.wants_gradient,
        )
        return self._compiled(read_negativity, data, layout)


class _Lapack:
    """The algebra of `read_negativity`, for a matrix so large that NumPy does it faster."""

    def __init__(self, places: Integers, columns: int, wants_gradient: bool) -> None:
        self._places = places
        self._wants_gradient = wants_gradient
        self._factor = np.zeros((len(places), columns), complex)
        self._squares = np.zeros(len(places))
        self._weights = np.zeros(len(places))
        self._vectors = np.zeros(places.shape, complex)

    def data(self, layout: Layout, width: float) -> "_Large":
        return _Large(
            factor=layout.shared(self._factor),
            squares=layout.shared(self._squares),
            weights=layout.shared(self._weights),
            diagonalise=Callback(self._diagonalise),
            apply_witness=Callback(self._apply_witness),
            width=width,
            wants_gradient=self._wants_gradient,
        )

    def _diagonalise(self) -> None:
        if not np.isfinite(self._factor).all():  # the state has run away
            self._squares[:] = np.nan
            return
        transposed = (self._factor @ self._factor.conj().T).take(self._places)
        if self._wants_gradient:
            eigenvalues, self._vectors = np.linalg.eigh(transposed)
        else:
            eigenvalues = np.linalg.eigvalsh(transposed)
        self._squares[:] = (1 + eigenvalues) ** 2

    def _apply_witness(self) -> None:
        scaled = self._vectors * (self._weights * np.sqrt(self._squares))
        self._factor[:] = (scaled @ self._vectors.conj().T).take(self._places) @ self._factor


class _Large(NamedTuple):
    factor: Buffer  # the state's, and afterwards its gradient
    squares: Buffer  # this and the next are as in `Svd`
    weights: Buffer
    diagonalise: Routine
    apply_witness: Routine
    width: float
    wants_gradient: bool


class _Transposed(NamedTuple):
    places: Buffer  # where the partial transpose sends each entry
    svd: Svd
    witness: Buffer
    width: float
    wants_gradient: bool


@kernel
def read_negativity(data: _Transposed, state: Buffer, gradient: Buffer, warm: bool) -> Reading:
    svd = data.svd
    size = len(state)
    # Adding 1 makes the matrix positive, so that its singular values are its eigenvalues.
    for i in range(size):
        for j in range(size):
            identity = 1.0 if i == j else 0.0
            svd.matrix.flat[data.places[i, j]] = inner(state[j], state[i]) + identity
    decompose(svd, warm)

    value, smooth = _soft_negativity(svd.squares, svd.weights, data.width)
    if not data.wants_gradient:
        return value, smooth, 1.0
    recombine(svd)
    for i in range(size):
        for j in range(size):
            data.witness[i, j] = svd.matrix.flat[data.places[i, j]]
    multiply(data.witness, state, gradient)
    return value, smooth, 1.0


@kernel
def read_large_negativity(data: _Large, state: Buffer, gradient: Buffer, warm: bool) -> Reading:
    copy(state.flat, data.factor.flat)
    data.diagonalise()
    value, smooth = _soft_negativity(data.squares, data.weights, data.width)
    if data.wants_gradient:
        data.apply_witness()
        copy(data.factor.flat, gradient.flat)
    return value, smooth, 1.0


@kernel
def _soft_negativity(squares: Buffer, weights: Buffer, width: float) -> tuple[Real, Real]:
    """The negativity and its smooth stand-in, whose slope in each eigenvalue goes into `weights`.

    Continued below zero, it is the greatest −Σλ over sets of at least one eigenvalue. The stand-in
    is a soft maximum over those sets, so that eigenvalues which tie are treated alike.

    That is a Fermi gas: the eigenvalues are its levels, `width` is its temperature, and the empty
    state is left out. The stand-in is width · ln Z less the chemical potential, and its slopes
    follow from the Fermi–Dirac occupations.
    """
    least = math.inf
    value = 0.0
    for i in range(len(squares)):
        least = minimum(sqrt(squares[i]) - 1.0, least)
        value += maximum(0.0, 1.0 - sqrt(squares[i]))
    potential = maximum(least - _LEAST_MARGIN * width, -_ZERO_MARGIN * width)
    log_partition = 0.0
    any_occupied = 0.0
    for i in range(len(squares)):
        eigenvalue = sqrt(squares[i]) - 1.0
        depth = (potential - where(eigenvalue < least + _ROUNDING, least, eigenvalue)) / width
        boltzmann = exp(-minimum(abs(depth), _MAX_DEPTH))
        weights[i] = where(depth > 0.0, 1.0, boltzmann) / (1.0 + boltzmann)
        log_partition += maximum(depth, 0.0) + log(1.0 + boltzmann)
        any_occupied += weights[i] * (1.0 - any_occupied)
    for i in range(len(squares)):
        weights[i] *= -2.0 / (any_occupied * sqrt(squares[i]))
    return value, width * (log_partition + log(any_occupied)) - potential
