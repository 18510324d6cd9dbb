"""From the state that a stepper carries to the unit-norm factor W of ρ = WW† that a measure reads.

A closed system carries W, which needs only rescaling. Under noise ρ is carried, and its
eigendecomposition ρ = VΛV† gives W = V√Λ. An ensemble's members lie side by side in the columns.
"""

from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Complexes
from lyapctl.compiled.algebra import Svd, decompose, inner, norm_squared, scale
from lyapctl.compiled.lanes import Real, conj, kernel, sqrt, where
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import NoData, Routine
from lyapctl.compiled.signatures import Signature
from lyapctl.dynamics.problem import Problem
from lyapctl.physics.states import from_factors

_ROUNDING = 1e-15  # an eigenvalue of ρ below this is rounding error


def carried_state(problem: Problem) -> Complexes:
    """The initial states as a stepper carries them in the laboratory: W, or each member's ρ."""
    if not problem.noisy:
        return problem.initial
    members = np.split(problem.initial, len(problem.systems), axis=2)
    return np.concatenate(list(map(from_factors, members)), axis=2)


def factoring(problem: Problem, layout: Layout, floor: float = 0.0) -> Routine:
    """A routine (state, factor) that fills `factor` and returns Tr ρ.

    Under noise the factor's columns are orthogonal, and no eigenvalue is left below `floor`.
    """
    size, columns = problem.initial.shape[1:]
    state = layout.scratch(size, columns).type
    signature = Signature((state, state), layout.real)
    if not problem.noisy:
        return Routine(normalise, NoData(), signature)
    return Routine(factorise, _Eigen(Svd.of_size(layout, size, size), floor), signature)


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
