"""The costs c_i that a pulse pays, in units of the measure. The objective subtracts Σ w_i c_i."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.dynamics.problem import Problem


class Charge(NamedTuple):
    """A cost before its weight, and its gradient in the fields."""

    amount: float
    gradient: Reals


@dataclass(frozen=True, eq=False)
class FieldCost(ABC):
    """A cost that depends on the fields alone."""

    weight: float

    @abstractmethod
    def of(self, fields: Reals, durations: Reals) -> Charge:
        """For (slots, controls) fields, and each slot's length."""


class Energy(FieldCost):
    """∫ Σ u_k² dt."""

    def of(self, fields: Reals, durations: Reals) -> Charge:
        return Charge(float(durations @ (fields**2).sum(axis=1)), 2 * durations[:, None] * fields)


class Roughness(FieldCost):
    """The summed squares of the jumps between slots."""

    def of(self, fields: Reals, durations: Reals) -> Charge:
        jumps = np.diff(fields, axis=0)
        return Charge(float((jumps**2).sum()), -2 * np.diff(jumps, axis=0, prepend=0, append=0))


@dataclass(frozen=True, eq=False)
class Swing(FieldCost):
    """Each field's total variation, in units of its scale, averaged over the fields.

    A jump counts as √(jump² + ε²) − ε, which has a gradient at zero.
    """

    scales: Reals  # for each control
    rounding: float  # ε

    def of(self, fields: Reals, durations: Reals) -> Charge:
        jumps = np.diff(fields, axis=0) / self.scales
        sizes = np.sqrt(jumps**2 + self.rounding**2)
        slopes = jumps / np.where(sizes > 0, sizes, 1) / self.scales
        gradient = -np.diff(slopes, axis=0, prepend=0, append=0)
        controls = fields.shape[1]
        return Charge(float((sizes - self.rounding).sum()) / controls, gradient / controls)


@dataclass(frozen=True, eq=False)
class RunningCost:
    """The time-averaged population of some basis states, such as those that count as leakage.

    It depends on the whole trajectory, so the propagator's backward pass gives its gradient.
    """

    weight: float
    counted: Reals  # 1 for each basis state that counts, and 0 for the others


@dataclass(frozen=True, eq=False)
class FinerGap:
    """The gap that the same pulse leaves on a finer model, and any running costs there."""

    weight: float
    problem: Problem
    parts: int  # that each slot is cut into
    running_costs: tuple[RunningCost, ...] = ()


Cost = FieldCost | RunningCost | FinerGap
