"""The Butcher tableau of DOP853, Dormand and Prince's method of order 8, taken from SciPy.

Stage i is the slope k_i = f(t + c_i h, y + h Σ_j a_ij k_j), and the step is h Σ_j b_j k_j.
"""

from typing import NamedTuple

import numpy as np

from lyapctl.compiled.cache import constant_table
from lyapctl.compiled.memory import Buffer, Layout

STAGES = 12  # stage 12 is the slope at the step's end; 13 to 15 serve only the interpolant
ALL_STAGES = 16
# Rows that follow the stages' own: the error estimates of orders 5 and 3, then the interpolant's.
ERROR_5, ERROR_3, DENSE = range(ALL_STAGES, ALL_STAGES + 3)
DENSE_TERMS = 4


def _from_scipy() -> list[list[float]]:
    """One row of weights on the slopes for each stage or combination, then the nodes."""
    from scipy.integrate import DOP853

    rows = [*DOP853.A, DOP853.B, *DOP853.A_EXTRA, DOP853.E5, DOP853.E3, *DOP853.D]
    rows.append([*DOP853.C, 1.0, *DOP853.C_EXTRA])
    return [[*map(float, row), *[0.0] * (ALL_STAGES - len(row))] for row in rows]


class Tableau(NamedTuple):
    """Row r has weights[e] on slope stages[e], for e in starts[r]:starts[r + 1]."""

    starts: Buffer
    stages: Buffer
    weights: Buffer
    nodes: Buffer  # c
    quadrature: Buffer  # b

    @classmethod
    def of(cls, layout: Layout) -> "Tableau":
        *rows, nodes = constant_table(_from_scipy)
        table = np.array(rows)
        owners, stages = table.nonzero()
        return cls(
            starts=layout.shared(np.searchsorted(owners, range(len(rows) + 1))),
            stages=layout.shared(stages),
            weights=layout.shared(table[owners, stages]),
            nodes=layout.shared(nodes),
            quadrature=layout.shared(table[STAGES]),
        )
