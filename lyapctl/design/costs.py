"""What a pulse pays for, in units of the measure. Each cost gives its value and its gradient."""

from dataclasses import dataclass

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.measures.base import Measure


@dataclass(frozen=True)
class Cost:
    """On the fields, or on the populations along the way. Its methods leave the weight out."""

    weight: float

    def of(self, fields: Reals, durations: Reals) -> tuple[float, Reals]:
        """The cost of (slots, controls) fields, and its gradient in them."""
        return 0.0, np.zeros_like(fields)

    def tolls(self, measure: Measure) -> Reals | None:
        """The price of each basis state's time-averaged population.

        That cost is linear, so this is its derivative; the scorer carries it back to the fields.
        """
        return None


class Energy(Cost):
    """∫ Σ u_k² dt."""

    def of(self, fields: Reals, durations: Reals) -> tuple[float, Reals]:
        return float(durations @ (fields**2).sum(axis=1)), 2 * durations[:, None] * fields


class Roughness(Cost):
    """The summed squares of the jumps between slots."""

    def of(self, fields: Reals, durations: Reals) -> tuple[float, Reals]:
        jumps = np.diff(fields, axis=0)
        return float((jumps**2).sum()), -2 * np.diff(jumps, axis=0, prepend=0, append=0)


class Leakage(Cost):
    """The time-averaged population outside the levels that the measure reads."""

    def tolls(self, measure: Measure) -> Reals | None:
        return measure.leaked
