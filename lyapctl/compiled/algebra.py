"""Small dense linear algebra for kernels, where LAPACK would cost more to call than to run."""

import math
from typing import NamedTuple

from lyapctl.compiled.lanes import (
    Complex,
    Mask,
    Real,
    any_lane,
    cartesian,
    conj,
    dot,
    kernel,
    rounded,
    sqrt,
    where,
)
from lyapctl.compiled.memory import Buffer, Layout

_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(9)))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(9)))

# Jacobi sweeps converge quadratically: one that met no cosine above 1e-8 leaves none above 1e-16.
_SETTLED = 1e-16
_ORTHOGONAL = 1e-31
_NEGLIGIBLE = 1e-64
_MAX_SWEEPS = 60


@kernel
def phase(angle: Real) -> Complex:
    """exp(i·angle), by a series that stays in the vector lanes as the C library's does not."""
    turns = angle * (0.5 / math.pi)
    quarter = (turns - rounded(turns)) * (0.5 * math.pi)
    square = quarter * quarter
    sine, cosine = 0.0, 0.0
    for term in range(len(_SINE)):
        sine = sine * square + _SINE[term]
        cosine = cosine * square + _COSINE[term]
    root = cartesian(cosine, sine * quarter)
    half = root * root
    return half * half


@kernel
def clear(vector: Buffer) -> None:
    for i in range(len(vector)):
        vector[i] = 0.0


@kernel
def scale(source: Buffer, factor: Real, target: Buffer) -> None:
    for i in range(len(source)):
        target[i] = factor * source[i]


@kernel
def copy(source: Buffer, target: Buffer) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def copy_where(chosen: Mask, source: Buffer, target: Buffer) -> None:
    for i in range(len(source)):
        target[i] = where(chosen, source[i], target[i])


@kernel
def inner(left: Buffer, right: Buffer) -> Complex:
    """⟨left|right⟩."""
    total = 0j
    for i in range(len(left)):
        total += conj(left[i]) * right[i]
    return total


@kernel
def norm_squared(vector: Buffer) -> Real:
    total = 0.0
    for i in range(len(vector)):
        total += dot(vector[i], vector[i])
    return total


@kernel
def multiply(left: Buffer, right: Buffer, product: Buffer) -> None:
    for i in range(len(left)):
        for j in range(right.shape[1]):
            total = 0j
            for k in range(len(right)):
                total += left[i, k] * right[k, j]
            product[i, j] = total


class Svd(NamedTuple):
    """Space for a singular value decomposition, basis · matrix = vectors.

    `basis` is unitary; the rows of `vectors` are orthogonal, with squared lengths `squares`.
    """

    matrix: Buffer
    basis: Buffer
    vectors: Buffer
    squares: Buffer
    weights: Buffer

    @classmethod
    def of_size(cls, layout: Layout, rows: int, columns: int) -> "Svd":
        return cls(
            matrix=layout.scratch(rows, columns),
            basis=layout.scratch(rows, rows),
            vectors=layout.scratch(rows, columns),
            squares=layout.scratch(rows, dtype=float),
            weights=layout.scratch(rows, dtype=float),
        )


@kernel
def decompose(svd: Svd, warm: bool) -> None:
    """One-sided Jacobi for a matrix of norm about 1. `warm` starts from the last basis found.

    A lane stops when it has converged itself, so its result never depends on its neighbours.
    """
    rows = len(svd.matrix)
    if not warm:
        for i in range(rows):
            for j in range(rows):
                svd.basis[i, j] = 1.0 if i == j else 0.0
    multiply(svd.basis, svd.matrix, svd.vectors)

    patterns = 1
    while patterns < rows:
        patterns *= 2
    unsettled = True
    for _ in range(_MAX_SWEEPS):
        sweeping, unsettled = unsettled, False
        for i in range(rows):
            svd.squares[i] = norm_squared(svd.vectors[i])
        if not any_lane(sweeping):
            break
        for pattern in range(
            1, patterns
        ):  # pairs in a row share no vector, so they overlap in time
            for p in range(rows):
                q = p ^ pattern
                if p < q < rows:
                    overlap = inner(svd.vectors[p], svd.vectors[q])
                    size = dot(overlap, overlap) - _NEGLIGIBLE
                    lengths = abs(svd.squares[p] * svd.squares[q])
                    unsettled |= sweeping & (size > _SETTLED * lengths)
                    turning = sweeping & (size > _ORTHOGONAL * lengths)
                    if any_lane(turning):
                        _orthogonalise(svd, p, q, overlap, turning)


@kernel
def _orthogonalise(svd: Svd, p: int, q: int, overlap: Complex, turning: Mask) -> None:
    half_gap = 0.5 * (svd.squares[q] - svd.squares[p])
    radius = sqrt(half_gap * half_gap + dot(overlap, overlap))
    side = abs(half_gap) + radius
    unit = 1.0 / sqrt(2.0 * radius * side)
    sign = where(half_gap < 0.0, -1.0, 1.0)
    cosine = where(turning, side * unit, 1.0)
    sine = where(turning, sign * unit, 0.0) * overlap
    shift = where(turning, sign * radius - half_gap, 0.0)
    svd.squares[p] -= shift
    svd.squares[q] += shift
    _rotate(svd.vectors[p], svd.vectors[q], cosine, sine)
    _rotate(svd.basis[p], svd.basis[q], cosine, sine)


@kernel
def _rotate(first: Buffer, second: Buffer, cosine: Real, sine: Complex) -> None:
    for i in range(len(first)):
        a, b = first[i], second[i]
        first[i] = cosine * a - conj(sine) * b
        second[i] = sine * a + cosine * b


@kernel
def recombine(svd: Svd) -> None:
    """Overwrite `matrix` with basis† · weights · vectors.

    With weights h′(σ)/σ that is the gradient of Σ h(σ) with respect to the matrix.
    """
    for k in range(len(svd.matrix)):
        scale(svd.vectors[k], svd.weights[k], svd.vectors[k])
    for i in range(len(svd.matrix)):
        for j in range(svd.matrix.shape[1]):
            total = 0j
            for k in range(len(svd.matrix)):
                total += conj(svd.basis[k, i]) * svd.vectors[k, j]
            svd.matrix[i, j] = total
