"""Which two-qubit gate a unitary is, apart from rotations of each qubit (Cartan's decomposition).

Up to a phase, every U is (A₀⊗A₁) exp(i(a XX + b YY + c ZZ)) (B₀⊗B₁). The Weyl coordinates a, b and
c are unique within the chamber π/4 ≥ a ≥ b ≥ |c|, with c ≥ 0 if a = π/4.

In the magic basis, local rotations are the real rotations of four dimensions, and the middle factor
is diagonal. So U = L D Rᵀ there, where R diagonalises UᵀU. Local rotations can permute the entries
of D, and change an even number of their signs. The best such move brings U nearest to another gate.
"""

import math
from collections.abc import Iterator
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Complexes, Reals
from lyapctl.physics.gates import NAMED_GATES, average_fidelity, nearest_unitary
from lyapctl.physics.operators import pauli_string

_MAGIC = np.array([[1, 1j, 0, 0], [0, 0, 1j, 1], [0, 0, 1j, -1], [1, -1j, 0, 0]]) / math.sqrt(2)
# The eigenvalues of XX, YY and ZZ on the magic states.
_SIGNS = np.array(
    [np.diag(_MAGIC.conj().T @ pauli_string(2 * axis) @ _MAGIC).real for axis in "XYZ"]
)
# Each of six pairs of eigenvalues looks alike along one direction, so one of seven must serve.
_DIRECTIONS = 7
_ON_THE_WALL = 1e-9  # radians from a = π/4, where both signs of c are the same gate
_SIMPLER_MAY_LOSE = 1e-7  # of the fidelity, for fewer rotations: well below the default max_gap
_NO_TURN = 1e-9  # radians, which do not show in a table


class Rotation(NamedTuple):
    """exp(−i · angle · σ/2) on one qubit."""

    is_before: bool  # the pulse; otherwise it comes after
    qubit: int
    axis: str
    angle: float


class NearestGate(NamedTuple):
    name: str
    rotations: list[Rotation]  # in the order that they are applied
    fidelity: float  # the average one, with the rotations


class _Cartan(NamedTuple):
    left: Reals
    diagonal: Complexes
    right: Reals


def canonical_gate(a: float, b: float, c: float) -> Complexes:
    return np.asarray((_MAGIC * np.exp(1j * np.array([a, b, c]) @ _SIGNS)) @ _MAGIC.conj().T)


# Those that a result may be called, a tie going to the first.
LANDMARKS = NAMED_GATES | {
    "berkeley": canonical_gate(math.pi / 4, math.pi / 8, 0),
    "sqrt_swap": canonical_gate(-math.pi / 8, -math.pi / 8, -math.pi / 8),
    "swap": canonical_gate(math.pi / 4, math.pi / 4, math.pi / 4),
    "identity": canonical_gate(0, 0, 0),
}


def weyl_coordinates(matrix: Complexes) -> tuple[float, float, float]:
    """Of the nearest unitary."""
    angles = _SIGNS @ np.angle(_cartan(nearest_unitary(matrix)).diagonal) / 4
    angles -= np.round(angles / (math.pi / 2)) * math.pi / 2
    a, b, c = sorted(abs(angles).tolist(), reverse=True)
    if angles.prod() < 0 and a < math.pi / 4 - _ON_THE_WALL:
        c = -c
    return a, b, c


def nearest_gate(kraus: Complexes) -> NearestGate:
    """The named gate that local rotations bring a process nearest to, by the simplest kind."""
    unitary = nearest_unitary(kraus[0])
    # By the kind of correction, from the simplest, and then in the order of the names. A count of
    # rotations would not serve: the full correction is not unique, so rounding decides its count.
    options: dict[tuple[int, int], NearestGate] = {}
    for place, (name, target) in enumerate(LANDMARKS.items()):
        for kind, (before, after) in enumerate(_corrections(unitary, target)):
            fidelity = average_fidelity(np.kron(*after) @ kraus @ np.kron(*before), target)
            rotations = [*_rotations(before, is_before=True), *_rotations(after, is_before=False)]
            options[kind, place] = NearestGate(name, rotations, fidelity)
    best = max(each.fidelity for each in options.values())
    good = [key for key, each in options.items() if each.fidelity >= best - _SIMPLER_MAY_LOSE]
    return options[min(good)]


Pair = tuple[Complexes, Complexes]  # a unitary on each qubit


def _corrections(unitary: Complexes, target: Complexes) -> Iterator[tuple[Pair, Pair]]:
    """Before and after the pulse: phases after it; any rotations after it; and the best of all."""
    nothing = (np.eye(2, dtype=complex), np.eye(2, dtype=complex))
    first, second = _local_factors(target @ unitary.conj().T)
    yield nothing, (_phases_of(first), _phases_of(second))
    yield nothing, (first, second)
    yield _best_correction(_cartan(unitary), _cartan(target))


def _best_correction(own: _Cartan, target: _Cartan) -> tuple[Pair, Pair]:
    orders = np.array(list(permutations(range(4))))
    flips = np.array([signs for signs in product((1, -1), repeat=4) if math.prod(signs) == 1])
    overlaps = abs((own.diagonal[orders] * target.diagonal.conj()) @ flips.T)
    order, flip = np.unravel_index(overlaps.argmax(), overlaps.shape)
    permutation = np.eye(4)[orders[order]]
    permutation[0] *= np.linalg.det(permutation)  # which makes it a rotation
    before = own.right @ permutation.T @ target.right.T
    after = (target.left * flips[flip]) @ permutation @ own.left.T
    return (
        _local_factors(_MAGIC @ before @ _MAGIC.conj().T),
        _local_factors(_MAGIC @ after @ _MAGIC.conj().T),
    )


def _cartan(unitary: Complexes) -> _Cartan:
    """The real and imaginary parts of UᵀU commute, so a mixture of them has its eigenvectors."""
    magic = _MAGIC.conj().T @ unitary @ _MAGIC
    symmetric = magic.T @ magic
    directions = np.exp(1j * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS)
    _, bases = np.linalg.eigh((directions[:, None, None] * symmetric).real)
    right = min(bases, key=lambda basis: np.linalg.norm(np.triu(basis.T @ symmetric @ basis, 1)))
    right[:, 0] *= np.linalg.det(right)
    diagonal = np.sqrt(np.diag(right.T @ symmetric @ right))
    left = (magic @ right / diagonal).real
    handedness = np.linalg.det(left)
    left[:, 0] *= handedness
    diagonal[0] *= handedness
    return _Cartan(left, diagonal, right)


def _local_factors(matrix: Complexes) -> Pair:
    """A and B of the nearest A⊗B, up to a phase."""
    left, _, right = np.linalg.svd(matrix.reshape(2, 2, 2, 2).swapaxes(1, 2).reshape(4, 4))
    return nearest_unitary(left[:, 0].reshape(2, 2)), nearest_unitary(right[0].reshape(2, 2))


def _phases_of(matrix: Complexes) -> Complexes:
    return np.diag(np.exp(1j * np.angle(matrix.diagonal())))


def _rotations(pair: Pair, is_before: bool) -> Iterator[Rotation]:
    """The Euler angles of each, about Z, Y and Z, without those that are zero."""
    for qubit, matrix in enumerate(pair):
        top, bottom = matrix[:, 0] / np.sqrt(np.linalg.det(matrix))
        tilt = 2 * math.atan2(abs(bottom), abs(top))
        if tilt < _NO_TURN:
            steps = [("Z", -2 * np.angle(top))]
        else:
            first = -np.angle(top) - np.angle(bottom)
            last = np.angle(bottom) - np.angle(top)
            steps = [("Z", first), ("Y", tilt), ("Z", last)]
        for axis, angle in steps:
            wrapped = math.remainder(angle, 2 * math.pi)
            if abs(wrapped) >= _NO_TURN:
                yield Rotation(is_before, qubit, axis, wrapped)
