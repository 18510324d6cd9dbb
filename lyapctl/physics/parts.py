"""Part of a register: some of its sites, and the lowest levels of each.

Its state is the partial trace P Tr_rest(ρ) P, where P projects on those levels.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lyapctl.arrays import Complexes, Integers, Reals

_COUNTS = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"]


@dataclass(frozen=True)
class Part:
    dims: tuple[int, ...]  # of the whole
    sites: tuple[int, ...]  # ascending
    levels: tuple[int, ...]  # of each of those

    @classmethod
    def of(
        cls, dims: tuple[int, ...], sites: tuple[int, ...] | None = None, levels: int | None = None
    ) -> "Part":
        sites = tuple(sorted(sites or range(len(dims))))
        return cls(dims, sites, tuple(min(dims[site], levels or dims[site]) for site in sites))

    @property
    def traces(self) -> bool:
        """Whether any site is traced out."""
        return len(self.sites) < len(self.dims)

    @cached_property
    def indices(self) -> Integers:
        """Basis indices of the whole. Rows run over the part, and columns over the traced sites."""
        indices = np.arange(math.prod(self.dims)).reshape(self.dims)
        indices = np.moveaxis(indices, self.sites, range(len(self.sites)))
        return indices[tuple(map(slice, self.levels))].reshape(math.prod(self.levels), -1)

    @cached_property
    def leaked(self) -> Reals | None:
        """1 for each basis state that the levels leave out; None if there is none."""
        outside = np.ones(math.prod(self.dims))
        outside[self.indices] = 0
        return outside if outside.any() else None

    def reduced(self, state: Complexes) -> Complexes:
        """The part's density matrix, from a ket or a density matrix. Leakage lowers its trace."""
        if state.ndim == 1:
            return np.asarray(state[self.indices] @ state[self.indices].conj().T)
        return np.asarray(state[self.indices[:, None], self.indices].sum(axis=2))


def describe(dims: tuple[int, ...]) -> str:
    if set(dims) != {2}:
        return f"dims {list(dims)}"
    if len(dims) == 1:
        return "one qubit"
    if len(dims) < len(_COUNTS):
        return f"{_COUNTS[len(dims)]} qubits"
    return f"{len(dims)} qubits"
