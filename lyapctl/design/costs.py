"""The costs c_i of a pulse. GRAPE maximises J = E − Σ w_i c_i.

E is the entanglement measure of the final state, so each penalty w_i c_i is in the units of E. The
fields u_k are constant in each time slot.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.dynamics.problem import Problem


class CostValue(NamedTuple):
    """A cost before it is weighted, and its gradient with respect to the fields."""

    amount: float
    gradient: Reals


@dataclass(frozen=True, eq=False)
class FieldCost(ABC):
    """A cost that depends on the fields alone."""

    weight: float

    @abstractmethod
    def of(self, fields: Reals, durations: Reals) -> CostValue:
        """Return the cost of (slots, controls) fields, given each slot's length."""


class Energy(FieldCost):
    """The pulse's energy, ∫ Σ_k u_k² dt."""

    def of(self, fields: Reals, durations: Reals) -> CostValue:
        energy = float(durations @ (fields**2).sum(axis=1))
        return CostValue(energy, 2 * durations[:, None] * fields)


class Roughness(FieldCost):
    """The summed squares of the jumps between slots s, Σ (u_s+1,k − u_sk)²."""

    def of(self, fields: Reals, durations: Reals) -> CostValue:
        jumps = np.diff(fields, axis=0)
        return CostValue(float((jumps**2).sum()), -2 * np.diff(jumps, axis=0, prepend=0, append=0))


@dataclass(frozen=True, eq=False)
class Swing(FieldCost):
    """Each field's total variation, in units of its scale, averaged over the fields.

    A jump counts as √(jump² + ε²) − ε, which has a gradient at zero.
    """

    scales: Reals  # for each control
    rounding: float  # ε

    def of(self, fields: Reals, durations: Reals) -> CostValue:
        jumps = np.diff(fields, axis=0) / self.scales
        sizes = np.sqrt(jumps**2 + self.rounding**2)
        slopes = jumps / np.where(sizes > 0, sizes, 1) / self.scales
        gradient = -np.diff(slopes, axis=0, prepend=0, append=0)
        controls = fields.shape[1]
        return CostValue(float((sizes - self.rounding).sum()) / controls, gradient / controls)


@dataclass(frozen=True, eq=False)
class RunningCost:
    """The time-averaged population of some basis states, such as those that count as leakage.

    It depends on the whole trajectory, so the propagator's backward pass gives its gradient.
    """

    weight: float
    counted: Reals  # 1 for each basis state that counts, and 0 for the others


@dataclass(frozen=True, eq=False)
class FinerGap:
    """The gap, target − E, that the same pulse leaves on a finer model.

    That model has more levels or shorter slots. Any running costs on it are added to the gap.
    """

    weight: float
    problem: Problem
    parts: int  # each slot is cut into this many equal ones
    running_costs: tuple[RunningCost, ...] = ()


Cost = FieldCost | RunningCost | FinerGap
