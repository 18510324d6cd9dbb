"""What a pulse pays for, in units of the measure. Each cost gives its value and its gradient."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from lyapctl.arrays import Reals


@dataclass(frozen=True)
class Cost(ABC):
    weight: float

    @abstractmethod
    def of(self, fields: Reals, durations: Reals) -> tuple[float, Reals]:
        """The cost of (slots, controls) fields at weight 1, and its gradient in them."""


class Energy(Cost):
    """∫ Σ u_k² dt."""

    def of(self, fields: Reals, durations: Reals) -> tuple[float, Reals]:
        return float(durations @ (fields**2).sum(axis=1)), 2 * durations[:, None] * fields


class Roughness(Cost):
    """The summed squares of the jumps between slots."""

    def of(self, fields: Reals, durations: Reals) -> tuple[float, Reals]:
        jumps = np.diff(fields, axis=0)
        return float((jumps**2).sum()), -2 * np.diff(jumps, axis=0, prepend=0, append=0)
