"""Small dense linear algebra for kernels: products, exp(iθ) and the singular value decomposition.

LAPACK would cost more to call than to run at these sizes, and cannot take a different matrix in
each vector lane. The SVD is the one-sided Jacobi (Hestenes) method: pairs of rows are rotated until
all are orthogonal. It needs no pivoting, so all lanes take the same steps, and it can start from
the answer for a nearby matrix. Only a large matrix is handed to LAPACK.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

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
from lyapctl.compiled.routine import Callback, Routine

# Taylor coefficients in x², highest first. For |x| ≤ π/4 the first term left out is 2e-18.
_TAYLOR_TERMS = 9
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(_TAYLOR_TERMS)))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(_TAYLOR_TERMS)))

# These two are limits on the squared cosine of the angle between two rows.
# Jacobi sweeps converge quadratically: one that met no cosine above 1e-8 leaves none above 1e-16.
_SETTLED = 1e-16
_ORTHOGONAL = 1e-31  # a cosine of 3e-16 is rounding error, so the pair is not rotated
_NEGLIGIBLE = 1e-64  # the squared overlap of two rows that are themselves rounding error, 1e-16
_MAX_SWEEPS = 60  # only a guard against an endless loop; a few sweeps are the rule
MOST_JACOBI_ROWS = (
    24  # LAPACK is the faster beyond, even against a warm start. No lanes are so large.
)
_NOT_NEEDED = Callback(lambda: None)


@kernel
def phase(angle: Real) -> Complex:
    """exp(i·angle). The C library's sine and cosine would take one lane at a time.

    Whole turns are subtracted, and a quarter of the rest lies within ±π/4. Its sine and cosine come
    from their Taylor series by Horner's rule, and squaring twice restores the angle.
    """
    turns = angle * (0.5 / math.pi)
    quarter = (turns - rounded(turns)) * (0.5 * math.pi)
    square = quarter * quarter
    sinc = 0.0
    cosine = 0.0
    for term in range(len(_SINE)):
        sinc = sinc * square + _SINE[term]
        cosine = cosine * square + _COSINE[term]
    fourth_root = cartesian(cosine, sinc * quarter)
    square_root = fourth_root * fourth_root
    return square_root * square_root


@kernel
def round_up(x: Real) -> Real:
    """The least whole number above x ≥ 0. The extra millionth breaks ties, so that 0 gives 1."""
    return rounded(x + 0.500001)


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
    For matrix = UΣV†, `basis` is U†, `vectors` is ΣV† and `squares` is σ², in no set order.
    """

    matrix: Buffer
    basis: Buffer
    vectors: Buffer
    squares: Buffer
    weights: Buffer  # one for each σ, which the caller sets before `recombine`
    by_lapack: Routine

    @classmethod
    def of_size(cls, layout: Layout, rows: int, columns: int) -> "Svd":
        svd = cls(
            matrix=layout.scratch(rows, columns),
            basis=layout.scratch(rows, rows),
            vectors=layout.scratch(rows, columns),
            squares=layout.scratch(rows, dtype=float),
            weights=layout.scratch(rows, dtype=float),
            by_lapack=_NOT_NEEDED,
        )
        if rows <= MOST_JACOBI_ROWS:
            return svd
        return svd._replace(by_lapack=Callback(partial(_decompose_by_lapack, svd)))


def _decompose_by_lapack(svd: Svd) -> None:
    matrix = svd.matrix.as_array()
    rows, columns = matrix.shape
    try:
        left, values, right = np.linalg.svd(matrix, full_matrices=rows > columns)
    except np.linalg.LinAlgError:  # the state has run away, which its stepper will notice
        svd.vectors.as_array()[:] = np.nan
        svd.squares.as_array()[:] = np.nan
        return
    svd.basis.as_array()[:] = left.conj().T
    svd.vectors.as_array()[: len(values)] = values[:, None] * right
    svd.vectors.as_array()[len(values) :] = 0
    svd.squares.as_array()[: len(values)] = values**2
    svd.squares.as_array()[len(values) :] = 0


@kernel
def decompose(svd: Svd, warm: bool) -> None:
    """One-sided Jacobi for a matrix of norm about 1. `warm` starts from the last basis found.

    A lane stops when it has converged itself, so its result never depends on its neighbours.
    """
    rows = len(svd.matrix)
    if rows > MOST_JACOBI_ROWS:
        svd.by_lapack()
        return
    if not warm:
        for i in range(rows):
            for j in range(rows):
                svd.basis[i, j] = 1.0 if i == j else 0.0
    multiply(svd.basis, svd.matrix, svd.vectors)

    power_of_two = 1
    while power_of_two < rows:
        power_of_two *= 2
    unsettled = True
    for _ in range(_MAX_SWEEPS):
        sweeping = unsettled
        unsettled = False
        for i in range(rows):
            svd.squares[i] = norm_squared(svd.vectors[i])
        if not any_lane(sweeping):
            break
        # A round-robin order: in each round row p meets row p XOR round. Every pair meets once,
        # and those of one round share no row, so the processor can work on several at a time.
        for round_number in range(1, power_of_two):
            for p in range(rows):
                q = p ^ round_number
                if p < q < rows:
                    overlap = inner(svd.vectors[p], svd.vectors[q])
                    overlap_squared = dot(overlap, overlap) - _NEGLIGIBLE
                    lengths_squared = abs(svd.squares[p] * svd.squares[q])
                    unsettled |= sweeping & (overlap_squared > _SETTLED * lengths_squared)
                    rotating = sweeping & (overlap_squared > _ORTHOGONAL * lengths_squared)
                    if any_lane(rotating):
                        _orthogonalise(svd, p, q, overlap, rotating)


@kernel
def _orthogonalise(svd: Svd, p: int, q: int, overlap: Complex, rotating: Mask) -> None:
    """The Jacobi rotation of rows p and q, in the lanes that are `rotating`.

    It diagonalises their 2×2 Gram matrix as one would a two-level Hamiltonian, whose eigenvalues
    are the mean ± `radius`. The smaller of the two mixing angles is taken, which is the stable one.
    """
    half_gap = 0.5 * (svd.squares[q] - svd.squares[p])
    radius = sqrt(half_gap * half_gap + dot(overlap, overlap))
    adjacent = abs(half_gap) + radius  # tan θ = |overlap| / adjacent
    inverse_hypotenuse = 1.0 / sqrt(2.0 * radius * adjacent)
    sign = where(half_gap < 0.0, -1.0, 1.0)
    cosine = where(rotating, adjacent * inverse_hypotenuse, 1.0)
    sine = where(rotating, sign * inverse_hypotenuse, 0.0) * overlap
    shift = where(rotating, sign * radius - half_gap, 0.0)
    svd.squares[p] -= shift
    svd.squares[q] += shift
    _rotate(svd.vectors[p], svd.vectors[q], cosine, sine)
    _rotate(svd.basis[p], svd.basis[q], cosine, sine)


@kernel
def _rotate(first: Buffer, second: Buffer, cosine: Real, sine: Complex) -> None:
    for i in range(len(first)):
        a = first[i]
        b = second[i]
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
