"""Named gates, and processes given by their Kraus operators.

Site 0 is the leftmost factor, and a CNOT's control. A process takes ρ to Σ_k K_k ρ K_k†, and leaks
if Σ_k K_k†K_k is below the identity.
"""

import math

import numpy as np

from lyapctl.arrays import Complexes

_HALF = math.sqrt(0.5)
NAMED_GATES = {
    "cz": np.diag([1, 1, 1, -1]).astype(complex),
    "cnot": np.eye(4, dtype=complex)[[0, 1, 3, 2]],
    "iswap": np.array([[1, 0, 0, 0], [0, 0, 1j, 0], [0, 1j, 0, 0], [0, 0, 0, 1]]),
    "sqrt_iswap": np.array(
        [[1, 0, 0, 0], [0, _HALF, 1j * _HALF, 0], [0, 1j * _HALF, _HALF, 0], [0, 0, 0, 1]]
    ),
}
_LEADING = 0.6  # of the largest entry; not 1, where rounding would choose between equals


def nearest_unitary(matrix: Complexes) -> Complexes:
    """Its polar factor."""
    left, _, right = np.linalg.svd(matrix)
    return np.asarray(left @ right)


def kraus_operators(choi_factor: Complexes) -> Complexes:
    """(k, D, D) orthogonal operators, the heaviest first, from a factor of the Choi state.

    A single one keeps its phase. Among several, a phase has no meaning.
    """
    size = math.isqrt(len(choi_factor))
    if choi_factor.shape[1] == 1 or np.isnan(choi_factor).any():  # a failed run has no process
        return math.sqrt(size) * choi_factor.T[: size**2].reshape(-1, size, size)
    vectors, weights, _ = np.linalg.svd(choi_factor, full_matrices=False)
    operators = math.sqrt(size) * (vectors * weights).T.reshape(-1, size, size)
    return np.array([without_global_phase(each) for each in operators])


def without_global_phase(matrix: Complexes) -> Complexes:
    """With its first large entry made positive."""
    leading = matrix.flat[np.argmax(abs(matrix) > _LEADING * abs(matrix).max())]
    return np.asarray(matrix * np.exp(-1j * np.angle(leading)))


def kept_population(kraus: Complexes) -> float:
    """The mean over inputs."""
    return float((abs(kraus) ** 2).sum() / kraus.shape[1])


def average_fidelity(kraus: Complexes, unitary: Complexes) -> float:
    """The mean of ⟨ψ|U† Λ(ψ) U|ψ⟩ over kets: (Σ_k |Tr U†K_k|²/D + kept population)/(D + 1)."""
    size = len(unitary)
    traces = np.einsum("ij,kij->k", unitary.conj(), kraus)
    return float(((abs(traces) ** 2).sum() / size + kept_population(kraus)) / (size + 1))
