"""The range in which each control field is worth trying, and which fields are frequencies.

For H = H₀ + Σ u_k H_k over a duration T, the strongest useful field u_max is given by

    u_max · s(H_k) = 1.5 (s(H₀) + 2π/T),

where the spread s is the standard deviation of an operator's eigenvalues. Such a field can outweigh
the drift, and still turn the state through a whole cycle.

A modulated Hamiltonian, H = O₀ + Σ f_k(u, t) O_k, depends on the time or is not linear in u. There
a field may be a frequency, as in cos(ut): a range Δu then moves the phase by up to Δu·T.

The first axis of a problem's arrays runs over a sweep's points. A design has one, hence each `[0]`.
On the next axis of an array over the operators, 0 is the drift.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lyapctl.arrays import Reals
from lyapctl.caching import operator_cache
from lyapctl.dynamics.magnus import values_of
from lyapctl.dynamics.problem import Playback, Problem
from lyapctl.dynamics.tones import field_radians
from lyapctl.errors import InputError

# This is the 1.5 above. It exceeds 1 because a field must be able to bring any transition into
# resonance, and a spread is less than the widest of them. The value is a choice from trials.
_OVER_THE_DRIFT = 1.5
# A field counts as a frequency if `Ranges.radians` exceeds this. An amplitude gives √12 ≈ 3.5, as
# any straight line does, and a phase gives 2π. A frequency gives about Δu·T, which is the number of
# resonance widths 1/T in its range.
_RADIANS_OF_A_FREQUENCY = 8.0
AFFORDABLE_PHASE = 1e5  # Past this many radians over the pulse, one gradient takes seconds.
# That phase is estimated at this many times. It need only be rough; 17 is a choice from trials.
_SAMPLE_TIMES = 17


def useful_fields(problem: Problem, duration: float) -> Reals:
    """Return u_max for each control, whatever its limits. It is 0 if s(H_k) is."""
    spreads = problem.system.hamiltonians.spreads[0]
    drift_spread = spreads[0]
    control_spreads = spreads[1:]
    rate = _OVER_THE_DRIFT * (drift_spread + 2 * np.pi / duration)
    return np.asarray(rate / np.where(control_spreads > 0, control_spreads, np.inf))


@dataclass(frozen=True, eq=False)
class Ranges:
    """The least and the greatest value that is worth trying, for each control."""

    problem: Problem
    duration: float
    least: Reals
    greatest: Reals

    @property
    def weakest(self) -> Reals:
        """The value nearest to zero in each field's range."""
        return np.asarray(np.clip(0, self.least, self.greatest))

    @cached_property
    def radians(self) -> Reals:
        """The phase through which the coefficients f_k move, as each field crosses its range."""
        return field_radians(self.problem, self.least, self.greatest, self.duration)

    @property
    def is_frequency(self) -> NDArray[np.bool_]:
        if not self.problem.depends_on_time:
            return np.zeros(len(self.least), bool)
        return self.radians > _RADIANS_OF_A_FREQUENCY

    def extreme_pulses(self, edges: Reals) -> list[Playback]:
        """Return two constant pulses, on the time slots that `edges` bound.

        The first has every field at the stronger end of its range, and the second at the other end.
        Both are clipped to the limits, since those may also bound the modulus of several fields.
        """
        greatest_is_stronger = self.greatest >= -self.least
        ends = (
            np.where(greatest_is_stronger, self.greatest, self.least),
            np.where(greatest_is_stronger, self.least, self.greatest),
        )
        clipped = self.problem.limits.held
        return [Playback(edges, clipped(np.tile(end, (len(edges) - 1, 1)))) for end in ends]


@operator_cache(maxsize=4)  # every start of a search asks for the same ranges
def ranges_of(problem: Problem, duration: float) -> Ranges:
    """Return ranges that lie within the limits, and go no further than is useful."""
    useful = useful_fields(problem, duration)
    lower = problem.limits.lower[0]
    upper = problem.limits.upper[0]
    if problem.modulated:
        least = furthest(problem, duration, lower, -useful)
        greatest = furthest(problem, duration, upper, useful)
    else:
        weakest = np.clip(0, lower, upper)  # the allowed value nearest to zero
        least = np.maximum(lower, weakest - useful)
        greatest = np.minimum(upper, weakest + useful)
    return Ranges(problem, duration, least, greatest)


def furthest(problem: Problem, duration: float, limits: Reals, unlimited_offsets: Reals) -> Reals:
    """Return how far each field of a modulated problem may go, towards its limit on one side.

    Such a field need not be an amplitude, so it is of use right up to its limit. Where that is
    infinite, it goes `unlimited_offsets` from its allowed value nearest to zero. But a coefficient
    such as exp(u) can be vast there. So each offset, to a finite limit too, is halved until that
    field by itself is affordable to propagate.
    """
    system = problem.system
    weakest = np.clip(0, problem.limits.lower[0], problem.limits.upper[0])
    offsets = np.where(np.isfinite(limits), limits - weakest, unlimited_offsets)
    times = duration * (np.arange(_SAMPLE_TIMES) + 0.5) / _SAMPLE_TIMES
    at_rest = np.tile(weakest, (len(times), 1))
    resting_values = values_of(system, at_rest, times)

    def phase(field: int) -> float:
        """Return T · max_t Σ |Δf_k| ‖O_k‖, the most phase that this field's offset can add."""
        fields = at_rest.copy()
        fields[:, field] += offsets[field]
        try:
            change = abs(values_of(system, fields, times) - resting_values)
        except InputError:  # a coefficient is not finite there
            return np.inf
        return float((change @ system.operators.norms[0, 1:]).max() * duration)

    for field in range(len(offsets)):
        while phase(field) > AFFORDABLE_PHASE:
            offsets[field] /= 2
    # The equality is exact for an offset that was never halved. The limit itself is then returned,
    # since weakest + (limit − weakest) could round to just beyond it.
    reaches_limit = offsets == limits - weakest
    return np.asarray(np.where(reaches_limit, limits, weakest + offsets))
