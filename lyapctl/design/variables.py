"""The optimiser's variables, the box that holds them, and the knots and fields that they give.

A knot c is a coefficient of a field's spline or, with no spline, its value in one time slot. Its
variable is the angle x = c ‖H_k‖ Δt through which it rotates the state in its time Δt. So all are
of like size, whatever the units of time and of each control.

Under a Hamiltonian that depends on the time, O₀ + Σ f_k(u, t) O_k, a field may be a frequency or
ride on a carrier, and ‖H_k‖ says little. There the angle is the phase through which the knot moves
the coefficients f_k, in its share of the pulse.

The first axis of a problem's arrays runs over a sweep's points. A design has one, hence each `[0]`.
On the next axis of an array over the Hamiltonians, 0 is the drift.
"""

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.design.links import Mapped, through
from lyapctl.design.ranges import AFFORDABLE_PHASE, furthest, ranges_of
from lyapctl.design.waveform import Waveform
from lyapctl.dynamics.problem import Problem

# A field with no limit is held to this many radians a slot, since the time to propagate a slot
# grows with its angle, and four whole cycles are more than any slot needs.
_WIDEST_ANGLE = 8 * np.pi


class Variables:
    """Maps a flat vector of variables, between `lower` and `upper`, to knots and to fields.

    That box is widened to take in the `start`, (slots, controls), if the limits allow it. Each map
    returns its values and its vector–Jacobian product.
    """

    def __init__(self, waveform: Waveform, problem: Problem, start: Reals) -> None:
        self.waveform = waveform
        self._discs = waveform.shaping.discs
        duration = float(waveform.edges[-1])
        norms = problem.system.hamiltonians.norms[0, 1:]
        norms = np.where(norms > 0, norms, 1.0)
        self._angle_per_knot = waveform.knot_durations * _rates(problem, duration, norms)

        widest = _WIDEST_ANGLE / (np.diff(waveform.edges).max() * norms)
        useful = np.maximum(abs(start), np.maximum(widest, _limits_in_reach(waveform, problem)))
        if waveform.has_knots:  # a knot reaches many slots, so all the slots share one bound
            useful[:] = useful.max(axis=0)
        lower = problem.limits.lower[0]
        upper = problem.limits.upper[0]
        least = -useful
        greatest = useful
        if problem.modulated:  # H depends on the time, or is not linear in the fields
            least[:] = np.minimum(furthest(problem, duration, lower, -widest), start.min(axis=0))
            greatest[:] = np.maximum(furthest(problem, duration, upper, widest), start.max(axis=0))
        self._least_field = np.clip(least, lower, upper)
        self._greatest_field = np.clip(greatest, lower, upper)
        self.largest_field: Reals = np.maximum(abs(self._least_field), abs(self._greatest_field))
        self.lower = self._side_of_box(self._least_field)
        self.upper = self._side_of_box(self._greatest_field)

    def near(self, commands: Reals) -> Reals:
        """Return the variables that best give these commands: the slots' values before a filter."""
        knots = self.waveform.knots_near(commands)
        for disc in reversed(self._discs):
            knots = disc.invert(knots)
        return np.clip(np.ravel(knots * self._angle_per_knot), self.lower, self.upper)

    def knots(self, vector: Reals) -> Mapped:
        """Map the variables to (waveform.size, controls) knots."""
        values = vector.reshape(self.waveform.free.shape) / self._angle_per_knot
        knots, backward = through(self._discs, values)
        knots = self._within_limits(knots)
        return Mapped(knots, lambda gradient: np.ravel(backward(gradient) / self._angle_per_knot))

    def fields_from(self, knots: Reals) -> Mapped:
        """Map the knots to (slots, controls) fields."""
        fields, backward = through(self.waveform.to_fields, knots)
        return Mapped(self._within_limits(fields), backward)

    def fields(self, vector: Reals) -> Mapped:
        """Map the variables to the fields."""
        knots, back_to_variables = self.knots(vector)
        fields, back_to_knots = self.fields_from(knots)
        return Mapped(fields, lambda gradient: back_to_variables(back_to_knots(gradient)))

    def _within_limits(self, values: Reals) -> Reals:
        """Clip knots or fields to the limits. Adding 0 makes −0 into 0.

        Only rounding error or an unused knot can pass the limits, so the gradient ignores this.
        """
        least = self._least_field[: len(values)]
        greatest = self._greatest_field[: len(values)]
        return np.asarray(np.minimum(np.maximum(values, least), greatest) + 0.0)

    def _side_of_box(self, field_limit: Reals) -> Reals:
        """Return the lower or the upper bounds on the variables, from those on the fields."""
        side = field_limit[: self.waveform.size].copy()
        # A disc limits the modulus of several fields. Where it is the tighter limit, the box must
        # leave room for the disc's own change of variables.
        for disc in self._discs:
            own = side[:, disc.controls]
            widened = np.sign(own) * disc.widest_variable
            side[:, disc.controls] = np.where(abs(own) < disc.radius, own, widened)
        side[~self.waveform.free] = 0
        return np.ravel(side * self._angle_per_knot)


def _limits_in_reach(waveform: Waveform, problem: Problem) -> Reals:
    """Return the size of each field's furthest limit that it may go to, however wide its angle.

    A field that tunes a frequency may need many cycles a slot. But `shape: steps` keeps to the
    widest angle if the field's range includes zero, since stored configs depend on that.
    """
    lower = problem.limits.lower[0]
    upper = problem.limits.upper[0]
    limits = abs(np.stack([lower, upper]))
    radians_per_unit = waveform.edges[-1] * problem.system.hamiltonians.norms[0, 1:]
    in_reach = limits <= AFFORDABLE_PHASE / np.where(radians_per_unit > 0, radians_per_unit, np.inf)
    if waveform.shaping.shape == "steps":
        in_reach &= (lower > 0) | (upper < 0)
    return np.asarray(np.where(in_reach, limits, 0).max(axis=0))


def _rates(problem: Problem, duration: float, norms: Reals) -> Reals:
    """Return the radians per unit time that a unit of each field gives."""
    if not problem.depends_on_time:
        return norms
    ranges = ranges_of(problem, duration)
    widths = ranges.greatest - ranges.least
    return np.asarray(
        np.divide(ranges.radians, widths * duration, out=norms.copy(), where=ranges.radians > 0)
    )
