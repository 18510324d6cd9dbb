"""The entangling power of a gate on two sites of d levels (Zanardi, quant-ph/0010074).

For a unitary U it is the mean linear entropy that U makes from product states. Read U/d as a ket
on the outputs A, B and the inputs A′, B′, and let P be the purity across a cut. With s = 1 − 1/d²,
that mean is proportional to

    e(U) = (2 − P(AA′ : BB′) − P(AB′ : BA′) − s) / s.

This is at most 1, and for qubits at most 2/3, by which it is then divided.

A real process is not unitary. The measure reads its Choi state J, takes the unitary U nearest to
the leading eigenvector (its polar factor), and gives e(U) times the process fidelity ⟨U|J|U⟩/d².
The derivative of a polar factor divides by sums of singular values, never by their differences, so
it is exact at a perfect gate, where all are equal.

Far from any one unitary the value means little: U jumps where the leading eigenvalue is tied, or
its matrix is singular. A singular matrix has no one nearest unitary, and scores 0.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.compiled.algebra import (
    Svd,
    clear,
    copy,
    decompose,
    inner,
    multiply,
    norm_squared,
    recombine,
    scale,
)
from lyapctl.compiled.lanes import Real, any_lane, conj, kernel, maximum, sqrt
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import Routine
from lyapctl.measures.base import Measure, Reading, Smoothing

_MOST_FOR_QUBITS = 2 / 3  # of e(U)
_SINGULAR = 1e-24  # a squared singular value: below it, rounding would choose the polar factor
_LEAST_GAP = 1e-12  # below the leading eigenvalue; a tie would make the gradient infinite


@dataclass(frozen=True, eq=False)
class EntanglingPower(Measure):
    """Its space is that of the Choi state, with the sites A, B, A′, B′."""

    @property
    def has_kinks(self) -> bool:
        return False

    def bound(self, spectra: Reals) -> float:
        return 1.0

    def routine(self, layout: Layout, smoothing: Smoothing) -> Routine:
        assert layout.width == 1, "the kernel branches on values, and gates have held fields"
        levels = self.space.dims[0]
        size = levels**2
        indices = np.arange(size**2).reshape(self.space.dims)
        cuts = [indices.transpose(0, 2, 1, 3), indices.transpose(0, 3, 1, 2)]
        of_swap = 1 - 1 / size
        data = _Power(
            cuts=layout.shared(np.reshape(cuts, (2, size, size))),
            offset=2 - of_swap,
            normalisation=1 / (of_swap * (_MOST_FOR_QUBITS if levels == 2 else 1)),
            kraus=Svd.of_size(layout, self.space.columns, size**2),
            polar=Svd.of_size(layout, size, size),
            leading=layout.scratch(size**2),
            ket=layout.scratch(size**2),
            ket_gradient=layout.scratch(size, size),
            response=layout.scratch(size**2),
            first=layout.scratch(size, size),
            second=layout.scratch(size, size),
        )
        return self._compiled(read_entangling_power, data, layout)


class _Power(NamedTuple):
    cuts: Buffer  # for each of the two, the ket's indices as a matrix across it
    offset: float  # 2 − s
    normalisation: float
    kraus: Svd  # its vectors are the eigenvectors of J, each times the root of its eigenvalue
    polar: Svd
    leading: Buffer  # v, the leading eigenvector of J
    ket: Buffer  # U/d
    ket_gradient: Buffer
    response: Buffer  # z, such that the measure changes by Re ⟨z|dJ|v⟩ through v
    first: Buffer  # two matrices of working space
    second: Buffer


@kernel
def read_entangling_power(data: _Power, state: Buffer, gradient: Buffer, warm: bool) -> Reading:
    clear(gradient.flat)
    top = _find_leading(data, state)
    copy(data.leading, data.polar.matrix.flat)
    decompose(data.polar, False)
    size = len(data.polar.matrix)
    for i in range(size):
        if any_lane(data.polar.squares[i] < _SINGULAR):
            return 0.0, 0.0, 1.0
        data.polar.weights[i] = 1.0 / sqrt(data.polar.squares[i])
    recombine(data.polar)
    scale(data.polar.matrix.flat, 1.0 / sqrt(float(size)), data.ket)

    power = _power_of_ket(data)
    fidelity = 0.0
    for k in range(state.shape[1]):
        overlap = inner(data.ket, data.kraus.matrix[k])
        fidelity += (conj(overlap) * overlap).real
    ket_gradient = data.ket_gradient.flat
    scale(ket_gradient, fidelity, ket_gradient)
    for k in range(state.shape[1]):
        overlap = inner(data.ket, data.kraus.matrix[k])
        for i in range(len(state)):
            gradient[i, k] = 2.0 * power * overlap * data.ket[i]
            ket_gradient[i] += 2.0 * power * conj(overlap) * state[i, k]

    _back_through_polar(data)
    _back_through_eigenvector(data, top)
    for k in range(state.shape[1]):
        along_leading = inner(data.leading, data.kraus.matrix[k])
        along_response = inner(data.response, data.kraus.matrix[k])
        for i in range(len(state)):
            gradient[i, k] += data.response[i] * along_leading + data.leading[i] * along_response
    value = maximum(power, 0.0) * fidelity  # rounding can take a local gate below zero
    return value, value, 1.0


@kernel
def _find_leading(data: _Power, state: Buffer) -> int:
    """Fill in v, and return its place among the eigenvectors."""
    kraus = data.kraus
    for i in range(len(state)):
        for k in range(state.shape[1]):
            kraus.matrix[k, i] = state[i, k]
    decompose(kraus, False)
    top = 0
    for k in range(len(kraus.squares)):
        if any_lane(kraus.squares[k] > kraus.squares[top]):
            top = k
    scale(kraus.vectors[top], 1.0 / sqrt(kraus.squares[top]), data.leading)
    return top


@kernel
def _power_of_ket(data: _Power) -> Real:
    """e(U), with its gradient left in `ket_gradient`. That of a purity Tr (RR†)² is 4RR†R."""
    matrix = data.first
    reduced = data.second
    size = len(matrix)
    clear(data.ket_gradient.flat)
    purities = 0.0
    for cut in range(2):
        places = data.cuts[cut]
        for i in range(size * size):
            matrix.flat[i] = data.ket[places.flat[i]]
        for i in range(size):
            for j in range(size):
                reduced[i, j] = inner(matrix[j], matrix[i])
        purities += norm_squared(reduced.flat)
        for i in range(size):
            for j in range(size):
                total = 0j
                for k in range(size):
                    total += reduced[i, k] * matrix[k, j]
                data.ket_gradient.flat[places[i, j]] -= 4.0 * data.normalisation * total
    return data.normalisation * (data.offset - purities)


@kernel
def _back_through_polar(data: _Power) -> None:
    """From the gradient G in U = LR† to that in v = LΣR†, which is left as `polar.matrix`.

    With Y = L†GR it is L Z R†, where Z_ij = (Y − Y†)_ij / (σ_i + σ_j). `recombine` has left R† as
    the vectors.
    """
    polar = data.polar
    size = len(polar.matrix)
    projected = data.first  # L†G
    skew = data.second  # Z
    multiply(polar.basis, data.ket_gradient, projected)
    for i in range(size):
        for j in range(size):
            entry = inner(polar.vectors[j], projected[i]) - inner(projected[j], polar.vectors[i])
            skew[i, j] = entry * (1.0 / (sqrt(polar.squares[i]) + sqrt(polar.squares[j])))
        polar.weights[i] = 1.0 / sqrt(float(size))  # the ket is U/d
    multiply(skew, polar.vectors, projected)
    copy(projected.flat, polar.vectors.flat)
    recombine(polar)


@kernel
def _back_through_eigenvector(data: _Power, top: int) -> None:
    """z = (λ − J)⁻¹ g, by first-order perturbation theory, for the gradient g in v.

    The measure ignores the length and phase of v, so g is orthogonal to it.
    """
    kraus = data.kraus
    largest = kraus.squares[top]
    given = data.polar.matrix.flat
    scale(given, 1.0 / largest, data.response)
    for k in range(len(kraus.squares)):
        if k != top:
            gap = maximum(largest - kraus.squares[k], _LEAST_GAP)
            share = inner(kraus.vectors[k], given) * (1.0 / (largest * gap))
            for i in range(len(given)):
                data.response[i] += share * kraus.vectors[k, i]
