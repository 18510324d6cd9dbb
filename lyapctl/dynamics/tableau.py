"""The coefficients of Dormand and Prince's method of order 8, taken from SciPy."""

from typing import Any, NamedTuple

import numpy as np

from lyapctl.compiled.cache import constant_table
from lyapctl.compiled.memory import Buffer, Layout

STAGES = 12  # stage 12 is the slope at the step's end; 13 to 15 serve only the interpolant
ALL_STAGES = 16
ERROR_5, ERROR_3, DENSE = 16, 17, 18  # rows that follow the stages' own; four are dense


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
    nodes: Buffer
    quadrature: Buffer

    @classmethod
    def of(cls, layout: Layout) -> "Tableau":
        *rows, nodes = constant_table(_from_scipy)
        table = np.array(rows)
        owners, stages = table.nonzero()
        parts: tuple[Any, ...] = (
            np.searchsorted(owners, range(len(rows) + 1)),
            stages,
            table[owners, stages],
        )
        return cls(*map(layout.shared, (*parts, nodes, table[STAGES])))
