"""The range in which each field is worth trying, and which fields are frequencies."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from lyapctl.arrays import Reals
from lyapctl.dynamics.magnus import values_of
from lyapctl.dynamics.problem import Playback, Problem
from lyapctl.dynamics.tones import field_radians
from lyapctl.errors import InputError

# The strongest useful field's rate, over the drift's own and one turn in the horizon. It must be
# able to bring any transition into resonance, and a spread is less than the widest of them.
_OVER_THE_DRIFT = 1.5
# A field whose range turns a coefficient through more radians has several resonances' widths in it.
# A strength gives about 3.5, and a phase 2π.
_RADIANS_OF_A_FREQUENCY = 8.0
_AFFORDABLE_TURN = 1e5  # radians over the pulse, past which one gradient takes seconds
_TIMES_TRIED = 17  # for that turn, which need only be rough


def useful_fields(problem: Problem, duration: float) -> Reals:
    """The strongest field that is of use for each control, whatever its limits."""
    spreads = problem.system.hamiltonians.spreads[0]
    rate = _OVER_THE_DRIFT * (spreads[0] + 2 * np.pi / duration)
    return np.asarray(rate / np.where(spreads[1:] > 0, spreads[1:], np.inf))


@dataclass(frozen=True, eq=False)
class Ranges:
    problem: Problem
    duration: float
    least: Reals
    greatest: Reals

    @property
    def weakest(self) -> Reals:
        return np.asarray(np.clip(0, self.least, self.greatest))

    @cached_property
    def radians(self) -> Reals:
        """That each field turns the coefficients through, across its range."""
        return field_radians(self.problem, self.least, self.greatest, self.duration)

    @property
    def is_frequency(self) -> NDArray[np.bool_]:
        if not self.problem.depends_on_time:
            return np.zeros(len(self.least), bool)
        return self.radians > _RADIANS_OF_A_FREQUENCY

    def extreme_pulses(self, edges: Reals) -> list[Playback]:
        """Constant ones: with every field at the stronger end of its range, and at the other."""
        greatest_is_stronger = self.greatest >= -self.least
        ends = (
            np.where(greatest_is_stronger, self.greatest, self.least),
            np.where(greatest_is_stronger, self.least, self.greatest),
        )
        held = self.problem.limits.held
        return [Playback(edges, held(np.tile(end, (len(edges) - 1, 1)))) for end in ends]


@lru_cache(maxsize=4)  # every attempt of a round asks
def ranges_of(problem: Problem, duration: float) -> Ranges:
    """Within the limits, and no further from zero than is useful."""
    useful = useful_fields(problem, duration)
    lower = problem.limits.lower[0]
    upper = problem.limits.upper[0]
    if problem.modulated:
        least = furthest(problem, duration, lower, -useful)
        greatest = furthest(problem, duration, upper, useful)
    else:
        weakest = np.clip(0, lower, upper)
        least = np.maximum(lower, weakest - useful)
        greatest = np.minimum(upper, weakest + useful)
    return Ranges(problem, duration, least, greatest)


def furthest(problem: Problem, duration: float, limits: Reals, unlimited_ways: Reals) -> Reals:
    """How far each field of a modulated problem may go, towards one side of its limits.

    A field need not be a strength, so it is of use all the way to its limit. With none, it goes
    the given way from its weakest value. But a coefficient such as exp(u) can be vast there, so
    the way is halved until the field, by itself, is affordable to propagate.
    """
    system = problem.system
    weakest = np.clip(0, problem.limits.lower[0], problem.limits.upper[0])
    ways = np.where(np.isfinite(limits), limits - weakest, unlimited_ways)
    times = duration * (np.arange(_TIMES_TRIED) + 0.5) / _TIMES_TRIED
    at_rest = np.tile(weakest, (len(times), 1))
    resting_values = values_of(system, at_rest, times)

    def turn(field: int) -> float:
        fields = at_rest.copy()
        fields[:, field] += ways[field]
        try:
            change = abs(values_of(system, fields, times) - resting_values)
        except InputError:  # it is not finite there
            return np.inf
        return float((change @ system.operators.norms[0, 1:]).max() * duration)

    for field in range(len(ways)):
        while turn(field) > _AFFORDABLE_TURN:
            ways[field] /= 2
    return np.asarray(np.where(ways == limits - weakest, limits, weakest + ways))
