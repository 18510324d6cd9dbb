"""The equation of motion, ẏ = (G₀ + Σ u_k G_k) y, with each G sparse and y a flattened state.

In a closed system it is Schrödinger's equation: y is the factor W of ρ = WW†, and G_k = −iH_k.
Under noise it is Lindblad's: y is ρ, G_k = −i[H_k, ·], and G₀ also holds the dissipator.
States are flattened row by row, and the members of an ensemble lie side by side in the columns.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Complexes, Integers
from lyapctl.compiled.lanes import Complex, kernel
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.dynamics.problem import System


class _Term(NamedTuple):
    """The entries of one term of the equation. The three index arrays broadcast together."""

    owners: Integers
    rows: Integers
    columns: Integers
    values: Complexes  # (points, entries)


def _terms(system: System, first: int, share: int, width: int, noisy: bool) -> list[_Term]:
    """Of a system that has `share` of the state's `width` columns, starting at column `first`."""
    stack = system.hamiltonians
    owners = stack.owners[:, None]
    rows = stack.rows[:, None]
    columns = stack.columns[:, None]
    values = -1j * np.repeat(stack.values, share, axis=1)

    # −iHy acts down each column of the state.
    column_starts = first + np.arange(share)
    terms = [_Term(owners, column_starts + rows * width, column_starts + columns * width, values)]
    if not noisy:
        return terms

    # +iρH acts along each row.
    row_starts = first + np.arange(share) * width
    terms.append(_Term(owners, row_starts + columns, row_starts + rows, -values))

    def in_state(index_in_rho: Integers) -> Integers:
        row, column = np.divmod(index_in_rho, share)
        return np.asarray(first + row * width + column)

    noise = system.dissipator
    if noise is not None:
        drift = np.zeros_like(noise.rows)
        terms.append(_Term(drift, in_state(noise.rows), in_state(noise.columns), noise.values))
    return terms


class Entries(NamedTuple):
    """Of every G_k, sorted by k, row and column. The drift is k = 0."""

    size: int
    owners: Integers  # the k of each entry
    rows: Integers
    columns: Integers
    values: Complexes  # (points, entries)

    @classmethod
    @lru_cache(maxsize=2)
    def of(cls, systems: tuple[System, ...], width: int, noisy: bool) -> "Entries":
        """For states of `width` columns, which the systems share equally."""
        share = width // len(systems)
        size = systems[0].hamiltonians.size * width
        terms = []
        for member, system in enumerate(systems):
            terms += _terms(system, member * share, share, width, noisy)

        # Add up the entries that share a place, which is (k, row, column) as one number.
        places = [((t.owners * size + t.rows) * size + t.columns).ravel() for t in terms]
        distinct = np.unique(np.concatenate(places))
        points = max(len(term.values) for term in terms)
        values = np.zeros((points, len(distinct)), complex)
        for place, term in zip(places, terms, strict=True):
            values[:, distinct.searchsorted(place)] += term.values
        return cls(
            size=size,
            owners=distinct // size**2,
            rows=distinct // size % size,
            columns=distinct % size,
            values=values,
        )

    def adjoint(self) -> "Entries":
        return self._replace(rows=self.columns, columns=self.rows, values=self.values.conj())


class Generators(NamedTuple):
    """Compressed sparse rows (CSR): row i of G_k owns entries starts[k, i]:starts[k, i + 1]."""

    starts: Buffer
    columns: Buffer
    values: Buffer

    @classmethod
    def of(cls, system: System, width: int, layout: Layout, *, noisy: bool) -> "Generators":
        entries = Entries.of((system,), width, noisy)
        size = entries.size
        all_rows = size * np.arange(len(system.hamiltonians))[:, None] + np.arange(size + 1)
        starts = (entries.owners * size + entries.rows).searchsorted(all_rows)
        return cls(
            starts=layout.shared(starts, fixed=False),
            columns=layout.shared(entries.columns, fixed=False),
            values=layout.per_point(entries.values, fixed=False),
        )


@kernel
def component(generators: Generators, k: int, row: int, state: Buffer) -> Complex:
    """One component of G_k state."""
    total = 0j
    for entry in range(generators.starts[k, row], generators.starts[k, row + 1]):
        total += generators.values[entry] * state[generators.columns[entry]]
    return total


@kernel
def motion(generators: Generators, fields: Buffer, state: Buffer, out: Buffer) -> None:
    """out = (G₀ + Σ u_k G_k) state."""
    for row in range(len(out)):
        total = component(generators, 0, row, state)
        for k in range(len(fields)):
            total += fields[k] * component(generators, k + 1, row, state)
        out[row] = total
