"""The dressed basis: the eigenstates of a Hamiltonian, each named for the nearest product state.

The eigenstate |k̃⟩ has ⟨k|k̃⟩ > 0. With U the matrix whose column k is |k̃⟩, an operator O becomes
U†OU. The labels are the one-to-one assignment of greatest total weight |⟨k|k̃⟩|², which gives each
eigenstate its nearest product state wherever that is clear.
"""

from dataclasses import dataclass

import numpy as np

from lyapctl.arrays import Complexes, Reals
from lyapctl.physics import operators
from lyapctl.physics.functions import blockwise
from lyapctl.physics.operators import Matrix, adjoint

_DEGENERATE = 1e-12  # a gap, relative to the spectrum, within which an eigensolver mixes at will
_ROUNDING = 1e-14  # relative to the largest entry; a smaller one is noise, and would cost time


@dataclass(frozen=True, eq=False)
class Dressing:
    basis: Matrix  # U

    @classmethod
    def of(cls, hamiltonian: Matrix) -> "Dressing":
        return cls(blockwise(_labelled_eigenstates, hamiltonian))

    @property
    def weights(self) -> Reals:
        """|⟨k|k̃⟩|², for each k."""
        return np.asarray(abs(self.basis.diagonal()) ** 2)

    def of_operator(self, matrix: Matrix) -> Matrix:
        rows, columns, values = operators.entries(adjoint(self.basis) @ matrix @ self.basis)
        kept = abs(values) > _ROUNDING * abs(values).max(initial=0)
        return operators.from_entries(matrix.shape[0], rows[kept], columns[kept], values[kept])

    def of_hermitian(self, matrix: Matrix) -> Matrix:
        dressed = self.of_operator(matrix)
        return (dressed + adjoint(dressed)) / 2


def _labelled_eigenstates(hamiltonian: Complexes) -> Complexes:
    from scipy.optimize import linear_sum_assignment

    energies, vectors = np.linalg.eigh(hamiltonian)
    steps = np.flatnonzero(np.diff(energies) > _DEGENERATE * abs(energies).max()) + 1
    vectors = np.hstack([_nearest_to_products(each) for each in np.split(vectors, steps, axis=1)])
    _, order = linear_sum_assignment(abs(vectors) ** 2, maximize=True)
    vectors = vectors[:, order]
    return np.asarray(vectors * np.exp(-1j * np.angle(vectors.diagonal())))


def _nearest_to_products(vectors: Complexes) -> Complexes:
    """The basis of an eigenspace that is nearest to the product states which weigh most in it."""
    count = vectors.shape[1]
    heaviest = np.argsort((abs(vectors) ** 2).sum(axis=1))[-count:]
    left, _, right = np.linalg.svd(vectors[heaviest])
    return np.asarray(vectors @ adjoint(left @ right))
