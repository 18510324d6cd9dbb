"""The equation of motion, ẏ = (G₀ + Σ u_k G_k) y, with each G sparse and y a flattened state.

In a closed system y is the factor W and G = −iH. Under noise y is ρ and G₀ holds the dissipator.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Complexes, Integers
from lyapctl.compiled.lanes import Complex, kernel
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.dynamics.problem import System


class Entries(NamedTuple):
    """Of every G_k, sorted by k, row and column. The drift is k = 0."""

    size: int
    owners: Integers
    rows: Integers
    columns: Integers
    values: Complexes  # (points, entries)

    @classmethod
    @lru_cache(maxsize=2)
    def of(cls, systems: tuple[System, ...], width: int, noisy: bool) -> "Entries":
        """For states of `width` columns, which the systems share equally."""
        share, levels = width // len(systems), systems[0].hamiltonians.size
        size, across, parts = levels * width, np.arange(share), []
        for first, system in zip(range(0, width, share), systems, strict=True):
            stack, noise = system.hamiltonians, system.dissipator
            owners, rows, columns = (a[:, None] for a in (stack.owners, stack.rows, stack.columns))
            values = -1j * np.repeat(stack.values, share, axis=1)
            left, right = first + across, first + across * width
            parts.append((owners, left + rows * width, left + columns * width, values))
            if noisy:
                parts.append((owners, right + columns, right + rows, -values))  # iρH
            if noisy and noise is not None:
                to, source = (
                    first + i // share * width + i % share for i in (noise.rows, noise.columns)
                )
                parts.append((0 * to, to, source, noise.values))

        places = [((k * size + row) * size + column).ravel() for k, row, column, _ in parts]
        kept = np.unique(np.concatenate(places))
        merged = np.zeros((max(len(part[3]) for part in parts), len(kept)), complex)
        for place, part in zip(places, parts, strict=True):  # add up those that share a place
            merged[:, kept.searchsorted(place)] += part[3]
        return cls(size, kept // size**2, kept // size % size, kept % size, merged)

    def adjoint(self) -> "Entries":
        return self._replace(rows=self.columns, columns=self.rows, values=self.values.conj())


class Generators(NamedTuple):
    """Row i of G_k owns entries starts[k, i]:starts[k, i + 1]."""

    starts: Buffer
    columns: Buffer
    values: Buffer

    @classmethod
    def of(cls, system: System, width: int, noisy: bool, layout: Layout) -> "Generators":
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
