"""The optimiser's variables, the box that holds them, and the knots and fields that they give.

A variable is the angle x = c ‖H_k‖ Δt through which a knot c turns the state in its time Δt. So
all are of like size, whatever the units of time and of each control.

Under a Hamiltonian that depends on the time, a field may be a frequency or ride on a carrier, and
‖H_k‖ says little. There the angle is the one through which the knot turns the coefficients f(u, t),
in its share of the pulse.
"""

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.design.links import Mapped, through
from lyapctl.design.ranges import furthest, ranges_of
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
        duration = float(waveform.edges[-1])
        norms = problem.system.hamiltonians.norms[0, 1:]
        norms = np.where(norms > 0, norms, 1.0)
        self._angle_per_knot = waveform.knot_durations * _rates(problem, duration, norms)

        widest = _WIDEST_TURN / (np.diff(waveform.edges).max() * norms)
        useful = np.maximum(abs(start), widest)
        if waveform.has_knots:  # each of which reaches many slots
            useful[:] = useful.max(axis=0)
        lower = problem.limits.lower[0]
        upper = problem.limits.upper[0]
        least = -useful
        greatest = useful
        if problem.modulated:
            least[:] = np.minimum(furthest(problem, duration, lower, -widest), start.min(axis=0))
            greatest[:] = np.maximum(furthest(problem, duration, upper, widest), start.max(axis=0))
        self._least_field = np.clip(least, lower, upper)
        self._greatest_field = np.clip(greatest, lower, upper)
        self.largest_field: Reals = np.maximum(abs(self._least_field), abs(self._greatest_field))
        self.lower = self._side_of_box(self._least_field)
        self.upper = self._side_of_box(self._greatest_field)

    def near(self, commands: Reals) -> Reals:
        """The variables that give these commands, or the nearest that the waveform allows."""
        knots = self.waveform.knots_near(commands)
        for disc in reversed(self._discs):
            knots = disc.invert(knots)
        return np.clip(np.ravel(knots * self._angle_per_knot), self.lower, self.upper)

    def knots(self, point: Reals) -> Mapped:
        """(size, controls) knots, from a flat vector of variables."""
        values = point.reshape(self.waveform.free.shape) / self._angle_per_knot
        knots, backward = through(self._discs, values)
        knots = self._within_limits(knots)
        return Mapped(knots, lambda gradient: np.ravel(backward(gradient) / self._angle_per_knot))

    def fields_from(self, knots: Reals) -> Mapped:
        """(slots, controls) fields."""
        fields, backward = through(self.waveform.to_fields, knots)
        return Mapped(self._within_limits(fields), backward)

    def fields(self, point: Reals) -> Mapped:
        knots, to_variables = self.knots(point)
        fields, to_knots = self.fields_from(knots)
        return Mapped(fields, lambda gradient: to_variables(to_knots(gradient)))

    def _within_limits(self, values: Reals) -> Reals:
        """Only rounding error can pass them, or a knot that is unused. Adding 0 turns −0 into 0."""
        least = self._least_field[: len(values)]
        greatest = self._greatest_field[: len(values)]
        return np.asarray(np.minimum(np.maximum(values, least), greatest) + 0.0)

    def _side_of_box(self, field_limit: Reals) -> Reals:
        side = field_limit[: self.waveform.size].copy()
        for disc in self._discs:  # where the disc is what binds, the box must not
            own = side[:, disc.controls]
            widened = np.sign(own) * disc.widest_variable
            side[:, disc.controls] = np.where(abs(own) < disc.radius, own, widened)
        side[~self.waveform.free] = 0
        return np.ravel(side * self._angle_per_knot)


def _rates(problem: Problem, duration: float, norms: Reals) -> Reals:
    """Radians in a unit of time, for a unit of each field."""
    if not problem.depends_on_time:
        return norms
    ranges = ranges_of(problem, duration)
    widths = ranges.greatest - ranges.least
    return np.asarray(
        np.divide(ranges.radians, widths * duration, out=norms.copy(), where=ranges.radians > 0)
    )
