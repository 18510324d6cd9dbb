"""Operators on a register of sites. Site 0 is the leftmost tensor factor, and Z|0⟩ = +|0⟩."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any, TypeAlias

import numpy as np

from lyapctl.arrays import Complexes, Integers
from lyapctl.batching import Batched, PointComplexes, PointReals

# A NumPy array up to DENSE_UP_TO rows and a SciPy sparse array beyond; both take + − @ conj T.
Matrix: TypeAlias = Any
DENSE_UP_TO = 64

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
    """Rows, columns and values of the entries that are not zero."""
    rows, columns = matrix.nonzero()
    values = np.asarray(matrix[rows, columns]).ravel() if len(rows) else np.zeros(0)
    return rows.astype(np.int64), columns.astype(np.int64), values.astype(complex)


def identity(size: int) -> Matrix:
    return from_entries(size, np.arange(size), np.arange(size), np.ones(size, complex))


def kron(left: Matrix, right: Matrix) -> Matrix:
    if left.shape[0] * right.shape[0] <= DENSE_UP_TO:
        return np.kron(left, right)
    from scipy import sparse

    return sparse.csr_array(sparse.kron(sparse.csr_array(left), right, format="csr"))


def adjoint(matrix: Matrix) -> Matrix:
    return matrix.conj().T


@lru_cache(maxsize=128)
def pauli_string(letters: str) -> Matrix:
    return reduce(kron, (PAULIS[letter] for letter in letters))


@lru_cache(maxsize=128)
def site_operator(name: str, site: int, dims: tuple[int, ...]) -> Matrix:
    """A Pauli matrix, `a`, `adag` or `n` on one site."""
    levels = np.arange(dims[site])
    above, below, roots = levels[1:], levels[:-1], np.sqrt(levels[1:])
    ladder = {"a": (below, above, roots), "adag": (above, below, roots), "n": (levels,) * 3}
    local = PAULIS[name] if name in PAULIS else from_entries(dims[site], *ladder[name])
    before, after = math.prod(dims[:site]), math.prod(dims[site + 1 :])
    return kron(kron(identity(before), local), identity(after))


def dissipator(jumps: Sequence[Matrix], size: int) -> Matrix:
    """Σ LρL† − ½{L†L, ρ} as a matrix that acts on ρ flattened row by row."""
    one = identity(size)
    total = 0 * kron(one, one)
    for jump in jumps:
        decay = adjoint(jump) @ jump
        total = total + kron(jump, jump.conj()) - 0.5 * (kron(decay, one) + kron(one, decay.T))
    return total


@dataclass(frozen=True, eq=False)
class OperatorStack(Batched):
    """Several sparse operators for a batch of points that share one pattern of entries.

    Operator k owns entries starts[k]:starts[k + 1].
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
        parts = [entries(matrix) for matrix in matrices]
        rows, columns, values = (np.concatenate(each) for each in zip(*parts, strict=True))
        starts = np.cumsum([0, *(len(part[0]) for part in parts)])
        owner, count = np.repeat(np.arange(len(parts)), np.diff(starts)), len(parts)
        sums = [np.bincount(owner * size + i, abs(values), count * size) for i in (rows, columns)]
        norms = np.maximum(*sums).reshape(count, size).max(axis=1).astype(float)
        means = np.bincount(owner, values.real * (rows == columns), count) / size
        squares = np.bincount(owner, abs(values) ** 2, count) / size
        spreads = np.sqrt(np.maximum(squares * (1 - 1e-14) - means**2, 0))
        return cls(size, starts, rows, columns, values[None], norms[None], spreads[None])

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

    def dense(self) -> Complexes:
        """The operators of the first point, as one (count, size, size) array."""
        matrices = np.zeros((len(self), self.size, self.size), complex)
        matrices[self.owners, self.rows, self.columns] = self.values[0]
        return matrices

    def couples(self, dims: tuple[int, ...], cut: Sequence[int]) -> bool:
        """Whether any operator is more than a sum of terms on the two sides of the cut."""
        rest = [site for site in range(len(dims)) if site not in cut]
        for k in np.flatnonzero(np.diff(self.starts)):
            span = slice(self.starts[k], self.starts[k + 1])
            rows, columns, values = self.rows[span], self.columns[span], self.values[0, span]
            # The squared norm of the local part is the sum of those of the two partial traces.
            local = -(abs(values[rows == columns].sum()) ** 2) / self.size
            for kept, traced in ((cut, rest), (rest, cut)):
                on_trace = _part(rows, dims, traced) == _part(columns, dims, traced)
                places = _part(rows, dims, kept) * self.size + _part(columns, dims, kept)
                _, slots = np.unique(places[on_trace], return_inverse=True)
                sums = [np.bincount(slots, part[on_trace]) for part in (values.real, values.imag)]
                local += np.square(sums).sum() / math.prod(dims[site] for site in traced)
            if local < (1 - 1e-13) * (abs(values) ** 2).sum():
                return True
        return False


def _part(indices: Integers, dims: tuple[int, ...], sites: Sequence[int]) -> Integers:
    """Basis indices of the whole register, reduced to indices on some of its sites."""
    digits = np.unravel_index(indices, dims)
    return np.ravel_multi_index([digits[site] for site in sites], [dims[site] for site in sites])
