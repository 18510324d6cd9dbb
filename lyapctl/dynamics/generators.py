"""The equation of motion, with G_k = −iH_k sparse and G = G₀ + Σ u_k G_k.

In a closed system it is Schrödinger's equation, Ẇ = GW, for the factor W of ρ = WW†.
Under noise it is Lindblad's, ρ̇ = Z + Z†, where Z = (G − Λ/2)ρ + ½ Σ LρL† and Λ = Σ L†L.
States are flattened row by row, and the members of an ensemble lie side by side in the columns.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Complexes, Integers
from lyapctl.compiled.lanes import Complex, conj, kernel
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.dynamics.problem import System
from lyapctl.physics.noise import Dissipator
from lyapctl.physics.operators import OperatorStack

_NO_NOISE = Dissipator.of([], 2)  # which has no entries


class Entries(NamedTuple):
    """Of every G_k as it acts on a flattened factor, sorted by k, row and column."""

    size: int
    owners: Integers  # the k of each entry; the drift is 0
    rows: Integers
    columns: Integers
    values: Complexes  # (points, entries)

    @classmethod
    @lru_cache(maxsize=2)
    def of(cls, systems: tuple[System, ...], width: int) -> "Entries":
        """For factors of `width` columns, which the systems share equally."""
        share = width // len(systems)
        size = systems[0].hamiltonians.size * width
        places = []  # (k, row, column) as one number
        values = []
        for member, system in enumerate(systems):
            stack = system.hamiltonians
            own_columns = member * share + np.arange(share)
            rows = stack.rows[:, None] * width + own_columns
            columns = stack.columns[:, None] * width + own_columns
            places.append(np.ravel((stack.owners[:, None] * size + rows) * size + columns))
            values.append(-1j * np.repeat(stack.values, share, axis=1))
        order = np.argsort(np.concatenate(places), kind="stable")
        ordered = np.concatenate(places)[order]
        return cls(
            size=size,
            owners=ordered // size**2,
            rows=ordered // size % size,
            columns=ordered % size,
            values=np.hstack(values)[:, order],
        )


class Generators(NamedTuple):
    """Compressed sparse rows (CSR): row i of G_k owns entries starts[k, i]:starts[k, i + 1]."""

    starts: Buffer
    columns: Buffer
    values: Buffer

    @classmethod
    def of(cls, system: System, layout: Layout) -> "Generators":
        entries = Entries.of((system,), 1)
        size = entries.size
        all_rows = size * np.arange(len(system.hamiltonians))[:, None] + np.arange(size + 1)
        starts = (entries.owners * size + entries.rows).searchsorted(all_rows)
        return cls(
            starts=layout.shared(starts, fixed=False),
            columns=layout.shared(entries.columns, fixed=False),
            values=layout.per_point(entries.values, fixed=False),
        )


class _Listed(NamedTuple):
    """An `OperatorStack`, for a kernel."""

    starts: Buffer
    rows: Buffer
    columns: Buffer
    values: Buffer

    @classmethod
    def of(cls, stack: OperatorStack, layout: Layout) -> "_Listed":
        return cls(
            starts=layout.shared(stack.starts, fixed=False),
            rows=layout.shared(stack.rows, fixed=False),
            columns=layout.shared(stack.columns, fixed=False),
            values=layout.per_point(stack.values, fixed=False),
        )


class Noise(NamedTuple):
    jumps: _Listed
    decay: _Listed

    @classmethod
    def of(cls, system: System, layout: Layout) -> "Noise":
        dissipator = system.dissipator or _NO_NOISE
        return cls(_Listed.of(dissipator.jumps, layout), _Listed.of(dissipator.decay, layout))


@kernel
def component(generators: Generators, k: int, row: int, column: int, state: Buffer) -> Complex:
    """One entry of G_k state."""
    total = 0j
    for entry in range(generators.starts[k, row], generators.starts[k, row + 1]):
        total += generators.values[entry] * state[generators.columns[entry], column]
    return total


@kernel
def motion(generators: Generators, fields: Buffer, state: Buffer, out: Buffer) -> None:
    """out = G state."""
    for row in range(len(out)):
        for column in range(out.shape[1]):
            total = component(generators, 0, row, column, state)
            for k in range(len(fields)):
                total += fields[k] * component(generators, k + 1, row, column, state)
            out[row, column] = total


@kernel
def noisy_motion(
    generators: Generators, noise: Noise, fields: Buffer, rho: Buffer, out: Buffer
) -> None:
    """out = Z + Z†."""
    motion(generators, fields, rho, out)
    decay = noise.decay
    for entry in range(len(decay.rows)):
        loss = 0.5 * decay.values[entry]
        for column in range(len(rho)):
            out[decay.rows[entry], column] -= loss * rho[decay.columns[entry], column]
    jumps = noise.jumps
    for jump in range(len(jumps.starts) - 1):
        for left in range(jumps.starts[jump], jumps.starts[jump + 1]):
            half = 0.5 * jumps.values[left]
            for right in range(jumps.starts[jump], jumps.starts[jump + 1]):
                source = rho[jumps.columns[left], jumps.columns[right]]
                out[jumps.rows[left], jumps.rows[right]] += (
                    half * source * conj(jumps.values[right])
                )
    for row in range(len(rho)):
        for column in range(row + 1):
            out[row, column] += conj(out[column, row])
            out[column, row] = conj(out[row, column])
