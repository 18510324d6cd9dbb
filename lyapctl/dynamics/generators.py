"""The equation of motion, ẏ = (G₀ + Σ u_k G_k) y, with each G sparse and y a flattened state.

In a closed system y is the factor W and G = −iH. Under noise y is ρ and G₀ holds the dissipator.
"""

from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.compiled.lanes import Complex, Real, kernel
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.physics.operators import OperatorStack


class Generators(NamedTuple):
    """Row i of G_k owns entries starts[k, i]:starts[k, i + 1]; the drift is k = 0."""

    starts: Buffer
    columns: Buffer
    values: Buffer
    norms: Buffer

    @classmethod
    def of(
        cls,
        hamiltonians: OperatorStack,
        width: int,
        layout: Layout,
        dissipator: OperatorStack | None = None,
    ) -> "Generators":
        """For states of `width` columns."""
        size, across = hamiltonians.size * width, np.arange(width)
        first = size * hamiltonians.owners[:, None]  # rows are numbered on through the operators
        rows, columns = hamiltonians.rows[:, None], hamiltonians.columns[:, None]
        values = -1j * np.repeat(hamiltonians.values, width, axis=1)
        parts = [(first + rows * width + across, columns * width + across, values)]
        if dissipator is not None:
            parts.append((first + across * width + columns, across * width + rows, -values))  # iρH
            parts.append((dissipator.rows, dissipator.columns, dissipator.values))

        # Sort by row, adding up the entries that share a place.
        places = [(target * size + source).ravel() for target, source, _ in parts]
        kept = np.unique(np.concatenate(places))
        merged = np.zeros((max(len(part[2]) for part in parts), len(kept)), complex)
        for place, part in zip(places, parts, strict=True):
            merged[:, kept.searchsorted(place)] += part[2]
        all_rows = size * np.arange(len(hamiltonians))[:, None] + np.arange(size + 1)
        return cls(
            starts=layout.shared((kept // size).searchsorted(all_rows), fixed=False),
            columns=layout.shared(kept % size, fixed=False),
            values=layout.per_point(merged, fixed=False),
            norms=layout.per_point(generator_norms(hamiltonians, dissipator), fixed=False),
        )


def generator_norms(hamiltonians: OperatorStack, dissipator: OperatorStack | None) -> Reals:
    """Upper bounds on each ‖G_k‖, per point."""
    if dissipator is None:
        return hamiltonians.norms
    return 2 * hamiltonians.norms + dissipator.norms * np.eye(1, len(hamiltonians))


@kernel
def component(generators: Generators, k: int, row: int, state: Buffer) -> Complex:
    """One component of G_k state."""
    total = 0j
    for entry in range(generators.starts[k, row], generators.starts[k, row + 1]):
        total += generators.values[entry] * state[generators.columns[entry]]
    return total


@kernel
def motion(
    generators: Generators, fields: Buffer, factor: Real, state: Buffer, out: Buffer
) -> None:
    """out = factor · (G₀ + Σ u_k G_k) state."""
    for row in range(len(out)):
        total = component(generators, 0, row, state)
        for k in range(len(fields)):
            total += fields[k] * component(generators, k + 1, row, state)
        out[row] = factor * total
