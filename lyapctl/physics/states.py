"""Named and random states. A state is held as a factor W of ρ = WW†; a ket has one column."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lyapctl.arrays import Complexes, Integers, Reals
from lyapctl.physics.seeds import Purpose, complex_normal, uniform

BELL_NAMES = ("bell00", "bell01", "bell10", "bell11")
BELL_STATES = np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0], [0, 1, -1, 0]]) / np.sqrt(2 + 0j)
BELL_FIDELITY = 0.99  # the least fidelity at which a state is called by a Bell state's name
# Eigenvectors of the maximally entangled mixed state, as columns, by descending eigenvalue.
MEMS_BASIS = np.array([BELL_STATES[3], np.eye(4)[0], BELL_STATES[2], np.eye(4)[3]]).T
_COPIED_ENTRIES = 2**13  # which stay in the cache


@dataclass(frozen=True)
class Preparation:
    """How to make initial states of one spectrum: `draw(seeds)` gives (seeds, d, r) factors."""

    draw: Callable[[Integers], Complexes]
    spectrum: Reals  # descending
    mixed: bool


def on_more_levels(
    preparation: Preparation, dims: tuple[int, ...], longer: tuple[int, ...]
) -> Preparation:
    """The same states, on sites with more levels that are empty."""
    rows = np.arange(math.prod(longer)).reshape(longer)[tuple(map(slice, dims))].ravel()

    def draw(seeds: Integers) -> Complexes:
        factors = preparation.draw(seeds)
        padded = np.zeros((len(factors), math.prod(longer), factors.shape[2]), complex)
        padded[:, rows] = factors
        return padded

    spectrum = np.pad(preparation.spectrum, (0, math.prod(longer) - len(rows)))
    return Preparation(draw, spectrum, preparation.mixed)


def fixed_ket(ket: Complexes) -> Preparation:
    return _kets(len(ket), lambda seeds: np.tile(ket, (len(seeds), 1)))


def fixed_factor(factor: Complexes) -> Preparation:
    """The mixed state of a factor whose columns are orthogonal."""
    weights = (abs(factor) ** 2).sum(axis=0)
    spectrum = np.pad(np.sort(weights)[::-1], (0, len(factor) - len(weights))) / weights.sum()
    return Preparation(lambda seeds: np.tile(factor, (len(seeds), 1, 1)), spectrum, mixed=True)


def random_ket(dims: tuple[int, ...]) -> Preparation:
    size = math.prod(dims)
    return _kets(size, lambda seeds: complex_normal(seeds, Purpose.STATE, size))


def random_product(dims: tuple[int, ...]) -> Preparation:
    def draw(seeds: Integers) -> Complexes:
        amplitudes = complex_normal(seeds, Purpose.STATE, sum(dims))
        kets = np.ones((len(seeds), 1), complex)
        for site in np.split(amplitudes, np.cumsum(dims)[:-1], axis=1):
            kets = np.einsum("ni,nj->nij", kets, site).reshape(len(seeds), -1)
        return kets

    return _kets(math.prod(dims), draw)


def random_bell_weights() -> Preparation:
    """Weights uniform on the simplex, with real, positive amplitudes on the Bell states."""

    def draw(seeds: Integers) -> Complexes:
        roots = np.sqrt(-np.log(uniform(seeds, Purpose.STATE, 4)))
        return np.asarray((roots[:, :, None] * BELL_STATES).sum(axis=1))

    return _kets(4, draw)


def with_spectrum(spectrum: Reals, basis: Complexes | None) -> Preparation:
    """Mixed states with the columns of `basis` as eigenvectors, or with Haar-random ones."""
    size = len(spectrum)

    def draw(seeds: Integers) -> Complexes:
        if basis is not None:
            return np.tile(basis * np.sqrt(spectrum), (len(seeds), 1, 1)).astype(complex)
        # QR leaves each column's phase biased, which ρ does not see.
        gaussian = complex_normal(seeds, Purpose.STATE, size * size).reshape(-1, size, size)
        unitaries, _ = np.linalg.qr(gaussian)
        return np.asarray(unitaries * np.sqrt(spectrum))

    return Preparation(draw, spectrum, mixed=True)


def _kets(size: int, draw: Callable[[Integers], Complexes]) -> Preparation:
    def normalised(seeds: Integers) -> Complexes:
        kets = draw(seeds)
        norms = np.sqrt((kets.real**2 + kets.imag**2).sum(axis=1, keepdims=True))
        return np.asarray(kets / norms)[:, :, None]

    return Preparation(normalised, np.eye(1, size)[0], mixed=False)


def basis_ket(digits: tuple[int, ...], dims: tuple[int, ...]) -> Complexes:
    ket = np.zeros(dims, complex)
    ket[digits] = 1
    return ket.ravel()


def coherent(alpha: complex, size: int) -> Complexes:
    """The first amplitudes of Glauber's state, exp(−|α|²/2) αⁿ/√n!. The rest are left out."""
    from scipy.special import gammaln, xlogy

    n = np.arange(size)
    log_moduli = xlogy(n, abs(alpha)) - (abs(alpha) ** 2 + gammaln(n + 1)) / 2
    return np.asarray(np.exp(log_moduli + 1j * n * np.angle(alpha)))


def ghz(dims: tuple[int, ...]) -> Complexes:
    kets = [basis_ket((level,) * len(dims), dims) for level in range(min(dims))]
    return np.asarray(np.sum(kets, axis=0) / math.sqrt(len(kets)))


def w_state(dims: tuple[int, ...]) -> Complexes:
    kets = [basis_ket(tuple(digits), dims) for digits in np.eye(len(dims), dtype=int)]
    return np.asarray(np.sum(kets, axis=0) / math.sqrt(len(kets)))


def from_factors(factors: Complexes) -> Complexes:
    """(..., d, r) factors as (..., d) kets if r = 1, else as (..., d, d) density matrices."""
    if factors.shape[-1] == 1:
        return factors[..., 0]
    size = factors.shape[-2]
    flat = factors.reshape(-1, *factors.shape[-2:])
    states = np.empty((len(flat), size, size), complex)
    # Some at a time, since the conjugate is a copy, and a run's factors can fill the memory.
    step = max(1, _COPIED_ENTRIES // (size * factors.shape[-1]))
    for first in range(0, len(flat), step):
        some = flat[first : first + step]
        np.matmul(some, some.conj().swapaxes(-1, -2), out=states[first : first + step])
    return states.reshape(*factors.shape[:-1], size)


def as_density_matrices(states: Complexes) -> Complexes:
    """(n, d) kets or (n, d, d) density matrices, as the latter."""
    return states if states.ndim == 3 else states[:, :, None] * states[:, None, :].conj()


def populations(states: Complexes) -> Reals:
    """(n, d) populations of (n, d) kets or (n, d, d) density matrices."""
    return np.asarray(abs(states) ** 2 if states.ndim == 2 else np.einsum("nii->ni", states).real)


def bell_fidelities(states: Complexes) -> Reals:
    """(n, 4) fidelities of n two-qubit states with the Bell states."""
    matrices = as_density_matrices(states)
    return np.asarray(np.einsum("bi,nij,bj->nb", BELL_STATES.conj(), matrices, BELL_STATES).real)
