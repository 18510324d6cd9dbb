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
from lyapctl.compiled.algebra import Svd, decompose, inner, norm_squared, scale
from lyapctl.compiled.lanes import (
    STRIP,
    Real,
    cartesian,
    conj,
    dot,
    kernel,
    load,
    save,
    sqrt,
    where,
)
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import NoData, Routine
from lyapctl.compiled.signatures import Signature
from lyapctl.dynamics.problem import Problem
from lyapctl.dynamics.products import blocks_in, lane_sum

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
        return Routine(factorise_positive, _Cholesky.of_size(layout, size), signature)
    return Routine(factorise, _Eigen(Svd.of_size(layout, size, size), floor), signature)


class _Cholesky(NamedTuple):
    """Each vector is kept as planes, so that it is worked on a strip at a time."""

    columns: Buffer  # of one member's factor
    remainders: Buffer  # the diagonal of ρ, less that of the columns so far; −∞ where a row is done

    @classmethod
    def of_size(cls, layout: Layout, size: int) -> "_Cholesky":
        length = STRIP * blocks_in(size)
        return cls(
            columns=layout.scratch(size, 2, length, dtype=float),
            remainders=layout.scratch(2, length, dtype=float),
        )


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
    remainders = data.remainders[0]
    trace = 0.0
    kept = 0.0  # the factor's squared norm
    for first in range(0, rho.shape[1], size):
        for i in range(size):
            remainders[i] = rho[i, first + i].real
            trace += remainders[i]
        rank = 0
        while rank < size:
            pivot = _place_of_greatest(remainders, size)
            if remainders[pivot] <= _ROUNDING:
                break
            column = data.columns[rank]
            for i in range(size):
                column[0, i] = rho[pivot, first + i].real
                column[1, i] = -rho[pivot, first + i].imag
            kept += _finish_column(data, rank, pivot)
            rank += 1
        for i in range(size):
            for k in range(rank):
                factor[i, first + k] = cartesian(data.columns[k, 0, i], data.columns[k, 1, i])
            for k in range(rank, size):
                factor[i, first + k] = 0j
    scale(factor.flat, 1.0 / sqrt(kept), factor.flat)
    return trace


@kernel
def _place_of_greatest(values: Buffer, size: int) -> int:
    place = 0
    greatest = values[0]
    for i in range(size):
        if values[i] > greatest:
            place = i
            greatest = values[i]
    return place


@kernel
def _finish_column(data: _Cholesky, number: int, pivot: int) -> float:
    """Turn the pivot's column of ρ into the factor's, and return its squared norm."""
    column = data.columns[number]
    greatest = data.remainders[0, pivot]
    root = sqrt(greatest)
    data.remainders[0, pivot] = -math.inf
    squares = 0.0
    for row in range(0, column.shape[1], STRIP):
        entries = load(column, row)
        for k in range(number):
            earlier = data.columns[k]
            entries -= load(earlier, row) * cartesian(earlier[0, pivot], -earlier[1, pivot])
        remainders = load(data.remainders, row).real
        is_sound = dot(entries, entries) <= _MOST_OVER_PIVOT * greatest * greatest
        entries = where(is_sound & (remainders > -math.inf), entries * (1.0 / root), 0j)
        save(column, row, entries)
        save(data.remainders, row, remainders - dot(entries, entries))
        squares += dot(entries, entries)
    column[0, pivot] = root
    return float(greatest + lane_sum(squares))
