"""Operators on a register of sites, as dense or sparse matrices.

Site 0 is the leftmost tensor factor, and Z|0⟩ = +|0⟩. A site of d levels has the truncated ladder
operator a = Σ √n |n − 1⟩⟨n|, with n < d.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any, TypeAlias

import numpy as np

from lyapctl.arrays import Complexes, Integers, Reals
from lyapctl.batching import Batched, PointComplexes, PointReals
from lyapctl.physics.seeds import Purpose, complex_normal
from lyapctl.physics.spins import spin_component

# A NumPy array up to DENSE_UP_TO rows and a SciPy sparse array beyond; both take + − @ conj T.
Matrix: TypeAlias = Any
DENSE_UP_TO = 64  # such matrices are cheap, and spare a small problem the slow import of SciPy
# Diagonalising costs d³, about a second at this size. Beyond, only a spectrum's ends are sought.
DIAGONALISED_UP_TO = 1024
_ROWS_AT_ONCE = 2**16  # of a large matrix, so that what is made from it takes little memory
_VARIANCE_ROUNDING = 1e-14  # taken off ⟨H²⟩, so that a multiple of the identity has no spread

PAULIS = {
    "I": np.eye(2, dtype=complex),
    "X": np.array([[0, 1], [1, 0]], complex),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.array([[1, 0], [0, -1]], complex),
}


def from_entries(size: int, rows: Integers, columns: Integers, values: Complexes) -> Matrix:
    if size > DENSE_UP_TO:
        from scipy import sparse

        return sparse.csr_array((values, (rows, columns)), shape=(size, size), dtype=complex)
    matrix = np.zeros((size, size), complex)
    np.add.at(matrix, (rows, columns), values)
    return matrix


def entries(matrix: Matrix) -> tuple[Integers, Integers, Complexes]:
    """Rows, columns and values of the entries that are not zero, row by row."""
    if isinstance(matrix, np.ndarray):
        rows, columns = matrix.nonzero()
        return (
            rows.astype(np.int64),
            columns.astype(np.int64),
            matrix[rows, columns].astype(complex),
        )
    matrix = matrix.tocsr()
    if not (matrix.has_canonical_format and matrix.data.all()):
        matrix = matrix.copy()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int64), np.diff(matrix.indptr))
    return rows, matrix.indices.astype(np.int64), matrix.data.astype(complex, copy=False)


def identity(size: int) -> Matrix:
    return from_entries(size, np.arange(size), np.arange(size), np.ones(size, complex))


def kron(left: Matrix, right: Matrix) -> Matrix:
    if left.shape[0] * right.shape[0] <= DENSE_UP_TO:
        return np.kron(left, right)
    from scipy import sparse

    return sparse.csr_array(sparse.kron(sparse.csr_array(left), right, format="csr"))


def frobenius(matrix: Matrix) -> float:
    _, _, values = entries(matrix)
    return float(np.linalg.norm(values))


def commutator_norm(left: Matrix, right: Matrix) -> float:
    """Frobenius's."""
    parts = (left[rows] @ right - right[rows] @ left for rows in _some_rows(left))
    return math.hypot(*map(frobenius, parts))


def is_hermitian(matrix: Matrix) -> bool:
    """Exactly."""
    transposed = matrix.T if isinstance(matrix, np.ndarray) else matrix.T.tocsr()
    return not any((matrix[rows] != transposed[rows].conj()).sum() for rows in _some_rows(matrix))


def _some_rows(matrix: Matrix) -> list[slice]:
    return [slice(row, row + _ROWS_AT_ONCE) for row in range(0, matrix.shape[0], _ROWS_AT_ONCE)]


def adjoint(matrix: Matrix) -> Matrix:
    return matrix.conj().T


@lru_cache(maxsize=128)
def pauli_string(letters: str) -> Matrix:
    return reduce(kron, (PAULIS[letter] for letter in letters))


def site_operator(name: str, site: int, dims: tuple[int, ...]) -> Matrix:
    """The identity, a Pauli matrix, `Jx`, `Jy`, `Jz`, `a`, `adag` or `n` on one site."""
    # Large ones would fill the memory, so only those are kept that a sum over pairs repeats.
    is_kept = math.prod(dims) <= _ROWS_AT_ONCE or name in ("n", "Z")
    return _kept_site_operator(name, site, dims) if is_kept else _site_operator(name, site, dims)


@lru_cache(maxsize=128)
def _kept_site_operator(name: str, site: int, dims: tuple[int, ...]) -> Matrix:
    return _site_operator(name, site, dims)


def _site_operator(name: str, site: int, dims: tuple[int, ...]) -> Matrix:
    if name == "I":
        return identity(math.prod(dims))
    if name in PAULIS:
        return _on_site(PAULIS[name], site, dims)
    if name.startswith("J"):
        return _on_site(from_entries(dims[site], *spin_component(name[1], dims[site])), site, dims)
    levels = np.arange(dims[site])
    above = levels[1:]
    below = levels[:-1]
    roots = np.sqrt(levels[1:])
    ladder = {"a": (below, above, roots), "adag": (above, below, roots), "n": (levels,) * 3}
    rows, columns, values = ladder[name]
    return _on_site(from_entries(dims[site], rows, columns, values), site, dims)


def transition(to: int, source: int, site: int, dims: tuple[int, ...]) -> Matrix:
    """|to⟩⟨source| on one site."""
    local = from_entries(dims[site], np.array([to]), np.array([source]), np.ones(1, complex))
    return _on_site(local, site, dims)


def _on_site(local: Matrix, site: int, dims: tuple[int, ...]) -> Matrix:
    before = math.prod(dims[:site])
    after = math.prod(dims[site + 1 :])
    return kron(kron(identity(before), local), identity(after))


def lowest_pair(matrix: Matrix) -> tuple[tuple[float, float], Complexes]:
    """The two lowest eigenvalues of a Hermitian matrix, and the eigenvector of the first."""
    rows, columns, values = entries(matrix)
    size = matrix.shape[0]
    if (rows == columns).all():
        diagonal = matrix.diagonal().real
        first, second = np.argsort(diagonal)[:2]
        return (diagonal[first], diagonal[second]), np.eye(1, size, first, complex)[0]
    if size <= DIAGONALISED_UP_TO:
        energies, vectors = np.linalg.eigh(matrix @ np.eye(size))
        return (energies[0], energies[1]), vectors[:, 0]
    from scipy.sparse.linalg import LinearOperator, eigsh

    # Lanczos finds a repeated eigenvalue only once, so the first vector is lifted above the whole
    # spectrum before the second is sought (Hotelling's deflation).
    guesses = complex_normal(np.arange(2), Purpose.STATE, size)
    norm_bound = np.bincount(rows, abs(values)).max()
    (lowest,), vector = eigsh(matrix, 1, which="SA", v0=guesses[0])
    lifted = LinearOperator(
        (size, size),
        lambda x: matrix @ x + 2 * norm_bound * vector @ (vector.conj().T @ x),
        dtype=complex,
    )
    (following,), _ = eigsh(lifted, 1, which="SA", v0=guesses[1])
    return (lowest, following), vector[:, 0]


@dataclass(frozen=True, eq=False)
class OperatorStack(Batched):
    """Several sparse operators for a batch of points that share one pattern of entries.

    Operator k owns entries starts[k]:starts[k + 1], which are sorted by row.
    """

    size: int
    starts: Integers
    rows: Integers
    columns: Integers
    values: PointComplexes
    norms: PointReals  # upper bounds on the spectral norms
    spreads: PointReals  # standard deviations of the eigenvalues

    @classmethod
    @np.errstate(over="ignore", invalid="ignore")  # a vast dissipator's spread is never used
    def of(cls, matrices: Sequence[Matrix]) -> "OperatorStack":
        size = matrices[0].shape[0]
        counts = [_count_entries(matrix) for matrix in matrices]
        starts = np.cumsum([0, *counts])
        stack = cls(
            size=size,
            starts=starts,
            rows=np.empty(starts[-1], np.int64),
            columns=np.empty(starts[-1], np.int64),
            values=np.empty((1, starts[-1]), complex),
            norms=np.zeros((1, len(matrices))),
            spreads=np.zeros((1, len(matrices))),
        )
        for k, matrix in enumerate(matrices):
            own = slice(starts[k], starts[k + 1])
            stack.rows[own], stack.columns[own], stack.values[0, own] = entries(matrix)
            rows = stack.rows[own]
            columns = stack.columns[own]
            magnitudes = abs(stack.values[0, own])
            # The spectral norm is at most the greatest sum of magnitudes along a row or a column.
            sums = (np.bincount(lines, magnitudes, size).max() for lines in (rows, columns))
            stack.norms[0, k] = max(sums)
            # The eigenvalues have mean Tr H / d, and mean square Tr H†H / d.
            mean = _sum_in_order(stack.values[0, own][rows == columns].real) / size
            square = _sum_in_order(np.square(magnitudes, out=magnitudes)) / size
            stack.spreads[0, k] = np.sqrt(
                np.maximum(square * (1 - _VARIANCE_ROUNDING) - mean**2, 0)
            )
        return stack

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def owners(self) -> Integers:
        """The operator that each entry belongs to."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    def is_diagonal(self, count: int) -> bool:
        """Whether the first `count` operators are."""
        end = self.starts[count]
        return bool((self.rows[:end] == self.columns[:end]).all())

    def diagonals(self) -> Complexes:
        """(points, operators, size)."""
        chosen = self.rows == self.columns
        diagonals = np.zeros((len(self.values), len(self), self.size), complex)
        diagonals[:, self.owners[chosen], self.rows[chosen]] = self.values[:, chosen]
        return diagonals

    def off_diagonal_sums(self, lines: Integers) -> Reals:
        """(points, operators, size) sums of magnitudes along `lines`, the rows or the columns."""
        places = self.owners * self.size + lines
        magnitudes = abs(self.values) * (self.rows != self.columns)
        sums = [np.bincount(places, each, len(self) * self.size) for each in magnitudes]
        return np.array(sums, float).reshape(len(sums), len(self), self.size)

    def matrices(self) -> list[Matrix]:
        """The operators of the first point."""
        if self.size <= DENSE_UP_TO:
            return list(self.dense())
        from scipy import sparse

        matrices = []
        for own in map(slice, self.starts[:-1], self.starts[1:]):  # they share the stack's memory
            row_starts = self.rows[own].searchsorted(np.arange(self.size + 1))
            parts = self.values[0, own], self.columns[own], row_starts
            matrices.append(sparse.csr_array(parts, shape=(self.size, self.size)))
        return matrices

    def dense(self) -> Complexes:
        """The operators of the first point, as one (count, size, size) array."""
        matrices = np.zeros((len(self), self.size, self.size), complex)
        matrices[self.owners, self.rows, self.columns] = self.values[0]
        return matrices


def _count_entries(matrix: Matrix) -> int:
    if isinstance(matrix, np.ndarray):
        return int(np.count_nonzero(matrix))
    return int(matrix.count_nonzero())


def _sum_in_order(values: Reals) -> np.float64:
    """The spreads set the automatic gain, so stored configs depend on how their sums round."""
    return np.float64(np.cumsum(values)[-1] if len(values) else 0)
