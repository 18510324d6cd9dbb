"""Named gates. Site 0 is the leftmost factor, and a CNOT's control."""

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


def nearest_unitary(matrix: Complexes) -> Complexes:
    """Its polar factor."""
    left, _, right = np.linalg.svd(matrix)
    return np.asarray(left @ right)
