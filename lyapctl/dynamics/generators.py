"""The equation of motion, ẏ = (G₀ + Σ u_k G_k) y, with each G sparse and y a flattened state.

In a closed system y is the factor W and G = −iH. Under noise y is ρ and G₀ holds the dissipator.
"""

from typing import NamedTuple

import numpy as np

from lyapctl.compiled.algebra import clear
from lyapctl.compiled.lanes import Real, dot, kernel
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.physics.operators import OperatorStack


class Generators(NamedTuple):
    """G_k owns entries starts[k]:starts[k + 1]; the drift is k = 0."""

    starts: Buffer
    rows: Buffer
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
        across = np.arange(width)
        rows, columns = hamiltonians.rows[:, None], hamiltonians.columns[:, None]
        values = -1j * np.repeat(hamiltonians.values[:, :, None], width, axis=2)
        targets, sources = rows * width + across, columns * width + across
        norms = hamiltonians.norms
        if dissipator is not None:  # add +iρH
            targets = np.hstack([targets, across * width + columns])
            sources = np.hstack([sources, across * width + rows])
            values = np.concatenate([values, -values], axis=2)
        starts = hamiltonians.starts * targets.shape[1]
        targets, sources = targets.ravel(), sources.ravel()
        values = values.reshape(len(values), len(targets))
        if dissipator is not None:
            points = np.zeros((max(len(values), len(dissipator.values)), 1))
            starts[1:] += len(dissipator.rows)
            targets = np.concatenate([dissipator.rows, targets])
            sources = np.concatenate([dissipator.columns, sources])
            values = np.hstack([dissipator.values + points, values + points])
            norms = 2 * norms + dissipator.norms * np.eye(1, len(hamiltonians))
        return cls(
            starts=layout.shared(starts, fixed=False),
            rows=layout.shared(targets, fixed=False),
            columns=layout.shared(sources, fixed=False),
            values=layout.per_point(values, fixed=False),
            norms=layout.per_point(norms, fixed=False),
        )


@kernel
def add_action(generators: Generators, k: int, weight: Real, state: Buffer, total: Buffer) -> None:
    """total += weight · G_k state."""
    for entry in range(generators.starts[k], generators.starts[k + 1]):
        term = generators.values[entry] * state[generators.columns[entry]]
        total[generators.rows[entry]] += weight * term


@kernel
def overlap(generators: Generators, k: int, left: Buffer, right: Buffer) -> Real:
    """Re ⟨left| G_k |right⟩."""
    total = 0.0
    for entry in range(generators.starts[k], generators.starts[k + 1]):
        term = generators.values[entry] * right[generators.columns[entry]]
        total += dot(left[generators.rows[entry]], term)
    return total


@kernel
def motion(
    generators: Generators, fields: Buffer, factor: Real, state: Buffer, out: Buffer
) -> None:
    """out = factor · (G₀ + Σ u_k G_k) state."""
    clear(out)
    for k in range(len(fields) + 1):
        add_action(generators, k, factor * fields[k - 1] if k else factor, state, out)
