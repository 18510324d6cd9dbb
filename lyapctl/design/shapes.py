"""How the optimiser's variables become fields."""

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.dynamics.problem import Problem

_WIDEST_TURN = 8 * np.pi  # no slot needs to turn the state further by one control


class Shape:
    """Fields within a box. The variables are angles, so that the unit of time does not matter."""

    def __init__(self, problem: Problem, durations: Reals, start: Reals, zero_ends: bool) -> None:
        norms = problem.system.hamiltonians.norms[0, 1:]
        self._angle_per_field = durations.max() * np.where(norms > 0, norms, 1.0)
        useful = np.maximum(abs(start), _WIDEST_TURN / self._angle_per_field)
        self.largest = np.minimum(problem.limits.upper, useful)
        if zero_ends:
            self.largest[[0, -1]] = 0
        self.widest = self.variables(self.largest)

    def variables(self, fields: Reals) -> Reals:
        return np.ravel(np.clip(fields, -self.largest, self.largest) * self._angle_per_field)

    def fields(self, variables: Reals) -> Reals:
        fields = variables.reshape(self.largest.shape) / self._angle_per_field
        return np.asarray(np.clip(fields, -self.largest, self.largest) + 0.0)  # never −0

    def pulled_back(self, gradient: Reals) -> Reals:
        """A gradient in the fields, as one in the variables."""
        return np.ravel(gradient / self._angle_per_field)
