"""A function of an operator: f(A) = Σ f(λ) |λ⟩⟨λ|, over the eigenvalues and eigenvectors of A.

An operator of one site repeats a small block along the register, so each block of basis states
that A connects is diagonalised alone.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from lyapctl import caps
from lyapctl.arrays import Complexes, Reals
from lyapctl.errors import InputError
from lyapctl.physics import operators
from lyapctl.physics.operators import Matrix, adjoint

_ROUNDING = 1e-14  # relative to the largest entry, below which an eigensolver leaves only noise

Function = Callable[[Complexes], Complexes]


def function_of(function: Function, matrix: Matrix) -> Matrix:
    """A must be Hermitian or anti-Hermitian, unless it is diagonal or the function is exp."""
    size = matrix.shape[0]
    rows, columns, _ = operators.entries(matrix)
    if (rows == columns).all():
        states = np.arange(size)
        return operators.from_entries(size, states, states, _at(function, matrix.diagonal()))
    return blockwise(partial(_of_block, function), matrix)


def blockwise(function: Function, matrix: Matrix) -> Matrix:
    """A function of dense matrices, on each set of basis states that the operator connects."""
    from scipy.sparse.csgraph import connected_components

    _, labels = connected_components(matrix != 0, directed=False)
    blocks = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    too_wide = max(map(len, blocks)) > operators.DIAGONALISED_UP_TO
    if too_wide or sum(len(block) ** 2 for block in blocks) > caps.OPERATOR_ENTRIES:
        raise InputError(
            "connects too many states to be diagonalised; the limits are "
            f"{operators.DIAGONALISED_UP_TO:,} together and {caps.OPERATOR_ENTRIES:,} entries"
        )
    values = [function(matrix[block][:, block] @ np.eye(len(block))).ravel() for block in blocks]
    return operators.from_entries(
        matrix.shape[0],
        np.concatenate([np.repeat(block, len(block)) for block in blocks]),
        np.concatenate([np.tile(block, len(block)) for block in blocks]),
        np.concatenate(values),
    )


def _of_block(function: Function, block: Complexes) -> Complexes:
    for phase in (1, 1j):
        hermitian = block / phase
        if abs(hermitian - adjoint(hermitian)).max() <= _ROUNDING * abs(block).max():
            # With one sign for A and −A, exp(iA) is the adjoint of exp(−iA) to the last bit.
            parts = hermitian.ravel().view(float)
            sign = np.copysign(1, parts[abs(parts).argmax()])
            eigenvalues, vectors = np.linalg.eigh(sign * hermitian + 0.0)
            values = _at(function, sign * phase * eigenvalues)
            real = _with_spectrum(values.real, vectors)
            imaginary = _with_spectrum(values.imag, vectors)
            return np.asarray(real + 1j * imaginary)
    if function is not np.exp:
        raise InputError("is neither Hermitian nor i times that, which only exp allows")
    from scipy.linalg import expm

    return np.asarray(expm(block))


def _with_spectrum(eigenvalues: Reals, vectors: Complexes) -> Matrix:
    matrix = (vectors * eigenvalues) @ adjoint(vectors)
    matrix = (matrix + adjoint(matrix)) / 2
    return np.where(abs(matrix) < _ROUNDING * abs(matrix).max(), 0, matrix)


def _at(function: Function, eigenvalues: Complexes) -> Complexes:
    # An eigenvalue of zero may come out just below it, where a root would be imaginary.
    is_zero = abs(eigenvalues) < _ROUNDING * abs(eigenvalues).max()
    with np.errstate(all="ignore"):
        values = function(np.where(is_zero, 0, eigenvalues) + 0j)
    if not (abs(values) <= caps.MAGNITUDE).all():
        raise InputError(f"makes it undefined, or above {caps.MAGNITUDE:g}, at an eigenvalue")
    return np.asarray(values, complex)
