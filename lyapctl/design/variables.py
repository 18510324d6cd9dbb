"""The optimiser's variables, the box that holds them, and the fields that they give.

A variable is the angle x = u ‖H_k‖ Δt through which a field u turns the state in its time Δt. So
all are of like size, whatever the units of time and of each control.
"""

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.design.links import Mapped, through
from lyapctl.design.waveform import Waveform
from lyapctl.dynamics.problem import Problem

# In radians a slot. A field with no limit is held to this, since the time to propagate a slot
# grows with its angle, and four whole turns are more than any slot needs.
_WIDEST_TURN = 8 * np.pi


class Variables:
    """The box also takes in the `start`, which is (slots, controls), if the limits allow it."""

    def __init__(self, waveform: Waveform, problem: Problem, start: Reals) -> None:
        self.waveform = waveform
        self._discs = waveform.shaping.discs
        norms = problem.system.hamiltonians.norms[0, 1:]
        self._angle_per_field = np.diff(waveform.edges).max() * np.where(norms > 0, norms, 1.0)

        useful = np.maximum(abs(start), _WIDEST_TURN / self._angle_per_field)
        self._least_field = np.clip(-useful, problem.limits.lower, problem.limits.upper)
        self._greatest_field = np.clip(useful, problem.limits.lower, problem.limits.upper)
        self.largest_field: Reals = np.maximum(abs(self._least_field), abs(self._greatest_field))
        self.lower = self._side_of_box(self._least_field)
        self.upper = self._side_of_box(self._greatest_field)

    def near(self, commands: Reals) -> Reals:
        """The variables that give these commands, or the nearest that the limits allow."""
        for disc in reversed(self._discs):
            commands = disc.invert(commands)
        return np.clip(np.ravel(commands * self._angle_per_field), self.lower, self.upper)

    def fields(self, point: Reals) -> Mapped:
        """(slots, controls) fields, from a flat vector of variables."""
        values = point.reshape(self.largest_field.shape) / self._angle_per_field
        fields, backward = through([*self._discs, *self.waveform.filtering], values)
        # Only rounding error can pass the limits. Adding 0 turns −0 into 0.
        fields = np.minimum(np.maximum(fields, self._least_field), self._greatest_field) + 0.0
        return Mapped(fields, lambda gradient: np.ravel(backward(gradient) / self._angle_per_field))

    def _side_of_box(self, field_limit: Reals) -> Reals:
        side = field_limit.copy()
        for disc in self._discs:  # where the disc is what binds, the box must not
            own = side[:, disc.controls]
            widened = np.sign(own) * disc.widest_variable
            side[:, disc.controls] = np.where(abs(own) < disc.radius, own, widened)
        side[~self.waveform.free] = 0
        return np.ravel(side * self._angle_per_field)
