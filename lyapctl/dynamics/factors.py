"""From the state that a stepper carries to the unit-norm factor W of ρ = WW† that a measure reads.

A closed system carries W, which needs only rescaling. Under noise ρ is carried. Held fields keep
it positive to rounding error, so Cholesky's factor serves. The stages of a Runge–Kutta step do not,
and there the eigendecomposition ρ = VΛV† gives W = V√Λ, without the negative eigenvalues.
An ensemble's members lie side by side in the columns.
"""

import math
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Complexes
from lyapctl.compiled.algebra import Svd, clear, decompose, inner, norm_squared, scale
from lyapctl.compiled.lanes import Real, conj, dot, kernel, sqrt, where
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import NoData, Routine
from lyapctl.compiled.signatures import Signature
from lyapctl.dynamics.problem import Problem

_ROUNDING = 1e-15  # an eigenvalue of ρ below this is rounding error
# No entry of a positive matrix passes its greatest diagonal one. One whose square is this many
# times greater is rounding error, which a small pivot would magnify.
_MOST_OVER_PIVOT = 4.0


def carried_state(problem: Problem) -> Complexes:
    """The initial states as a stepper carries them in the laboratory: W, or each member's ρ."""
    if not problem.noisy:
        return problem.initial
    members = np.split(problem.initial, len(problem.systems), axis=2)
    return np.concatenate([each @ each.conj().swapaxes(1, 2) for each in members], axis=2)


def factoring(problem: Problem, layout: Layout, floor: float = 0.0) -> Routine:
    """A routine (state, factor) that fills `factor` and returns Tr ρ.

    Under noise a `floor` makes the factor's columns orthogonal, with no eigenvalue below it.
    """
    size, columns = problem.initial.shape[1:]
    state = layout.scratch(size, columns).type
    signature = Signature((state, state), layout.real)
    if not problem.noisy:
        return Routine(normalise, NoData(), signature)
    if problem.drive.edges is not None and not floor:
        work = _Cholesky(layout.scratch(size, size), layout.scratch(size, dtype=float))
        return Routine(factorise_positive, work, signature)
    return Routine(factorise, _Eigen(Svd.of_size(layout, size, size), floor), signature)


class _Cholesky(NamedTuple):
    lower: Buffer  # one member's factor
    remainders: Buffer  # the diagonal of ρ, less that of the columns found so far


class _Eigen(NamedTuple):
    svd: Svd
    floor: float


@kernel
def normalise(data: NoData, state: Buffer, factor: Buffer) -> Real:
    trace = norm_squared(state.flat)
    scale(state.flat, 1.0 / sqrt(trace), factor.flat)
    return trace


@kernel
def factorise(data: _Eigen, rho: Buffer, factor: Buffer) -> Real:
    """ρ is Hermitian, so the SVD finds its eigenvectors v. ⟨v|ρ|v⟩ keeps an eigenvalue's sign."""
    svd = data.svd
    size = len(rho)
    trace = 0.0
    for member in range(rho.shape[1] // size):
        first = member * size
        for i in range(size):
            for j in range(size):
                svd.matrix[i, j] = rho[i, first + j]
        decompose(svd, False)
        for j in range(size):
            trace += rho[j, first + j].real
            eigenvalue = inner(svd.basis[j], svd.vectors[j]).real
            root = sqrt(where(eigenvalue > data.floor + _ROUNDING, eigenvalue, data.floor))
            for i in range(size):
                factor[i, first + j] = root * conj(svd.basis[j, i])
    scale(factor.flat, 1.0 / sqrt(norm_squared(factor.flat)), factor.flat)
    return trace


@kernel
def factorise_positive(data: _Cholesky, rho: Buffer, factor: Buffer) -> float:
    """Cholesky's method, with the greatest remainder as each pivot. It stops at the rank."""
    size = len(rho)
    remainders = data.remainders
    trace = 0.0
    for first in range(0, rho.shape[1], size):
        clear(data.lower.flat)
        for i in range(size):
            remainders[i] = rho[i, first + i].real
            trace += remainders[i]
        for column in range(size):
            pivot = 0
            for i in range(size):
                if remainders[i] > remainders[pivot]:
                    pivot = i
            if remainders[pivot] <= _ROUNDING:
                break
            _add_column(data, rho[pivot], first, pivot, column)
        for i in range(size):
            for column in range(size):
                factor[i, first + column] = data.lower[i, column]
    scale(factor.flat, 1.0 / sqrt(norm_squared(factor.flat)), factor.flat)
    return trace


@kernel
def _add_column(data: _Cholesky, pivot_row: Buffer, first: int, pivot: int, column: int) -> None:
    lower = data.lower
    remainders = data.remainders
    greatest = remainders[pivot]
    lower[pivot, column] = sqrt(greatest)
    remainders[pivot] = -math.inf  # its row is done
    for i in range(len(lower)):
        if remainders[i] > -math.inf:
            entry = conj(pivot_row[first + i])
            for k in range(column):
                entry -= lower[i, k] * conj(lower[pivot, k])
            if dot(entry, entry) > _MOST_OVER_PIVOT * greatest * greatest:
                entry = 0j
            lower[i, column] = entry * (1.0 / lower[pivot, column].real)
            remainders[i] -= dot(lower[i, column], lower[i, column])
