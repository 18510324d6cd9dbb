"""What GRAPE maximises: J(u) = E(ρ(T)) − Σ w_i c_i(u), with its exact gradient.

E is the measure of the final state, and the c_i are the costs. Where E has kinks, the optimiser
follows a softened J, but pulses are always judged by the exact one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.design.costs import Cost, FieldCost, RunningCost
from lyapctl.design.variables import Variables
from lyapctl.dynamics.adjoint import PulseScorer
from lyapctl.dynamics.problem import Problem


class Evaluation(NamedTuple):
    point: Reals  # the variables
    fields: Reals
    value: float  # E
    merit: float  # J
    softened: float  # J with the measure's kinks rounded off
    gradient: Reals  # of that, in the variables


class Objective:
    def __init__(self, problem: Problem, variables: Variables, costs: Sequence[Cost]) -> None:
        self.goal = problem.goal
        self.variables = variables
        self._durations = np.diff(variables.waveform.edges)
        self._field_costs = [cost for cost in costs if isinstance(cost, FieldCost)]
        running = [cost.weight * cost.counted for cost in costs if isinstance(cost, RunningCost)]
        prices = np.sum(running, axis=0) if running else None
        self._scorer = PulseScorer(problem, self._durations, variables.largest_field, prices)

    def soften(self, softness: float) -> None:
        """From now on, round the measure's kinks by this share of the usual amount."""
        if self.goal.measure.has_kinks:
            self._scorer.soften(softness)

    def __call__(self, point: Reals) -> Evaluation:
        fields, backward = self.variables.fields(point)
        value, softened, paid, gradient = self._scorer(fields)
        for cost in self._field_costs:
            charge = cost.of(fields, self._durations)
            paid += cost.weight * charge.amount
            gradient = gradient - cost.weight * charge.gradient
        return Evaluation(
            point=point.copy(),
            fields=fields,
            value=value,
            merit=value - paid,
            softened=softened - paid,
            gradient=backward(gradient),
        )
