"""How many radians the coefficients f_k(u, t) turn through, as the time or a field crosses a range.

With s going from 0 to 1 across the range, that is the root-mean-square frequency

    W = max_k √(⟨(∂f_k/∂s)²⟩ / Var f_k),

which is ω for cos(ωs), and √12 for a straight line. The means are over scattered probes, since a
grid could alias a tone. W only guides a first choice; no result rests on it.
"""

import math
from collections.abc import Callable

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.dynamics.modulation import Modulation
from lyapctl.dynamics.problem import Playback, Problem
from lyapctl.physics.seeds import Purpose, uniform

_PROBES = 1024  # which give W to a few per cent, in about a millisecond
# Of s, for the derivative. It resolves a million cycles, and is a whole period of no round number.
_STEP = 1e-7 / math.e
_ROUNDING = 1e-6  # a coefficient that varies by a smaller share of itself is constant


def tone_radians(problem: Problem, pulse: Playback) -> float:
    """W for the time, from the start of the pulse to its end."""
    slots = len(pulse.amplitudes)
    fields = pulse.amplitudes[np.linspace(0, slots - 1, _PROBES).round().astype(int)]
    return _radians(problem, lambda each, s: each.coefficients(fields, s * pulse.edges[-1]).values)


def field_radians(problem: Problem, least: Reals, greatest: Reals, duration: float) -> Reals:
    """W for each field, from its least value to its greatest. It is large for a frequency."""
    draws = _scattered(3 + len(least))[2:]  # the first two rows are for s
    times = duration * draws[0]
    others = least + (greatest - least) * draws[1:].T

    def of_field(field: int) -> float:
        def values(modulation: Modulation, s: Reals) -> Reals:
            fields = others.copy()
            fields[:, field] = least[field] + (greatest[field] - least[field]) * s
            return modulation.coefficients(fields, times).values

        return _radians(problem, values)

    return np.array([of_field(field) for field in range(len(least))])


def _radians(problem: Problem, values: Callable[[Modulation, Reals], Reals]) -> float:
    """The greatest W of any member. Each probe is compared with itself at another s."""
    here, elsewhere = _scattered(2) * (1 - _STEP)
    greatest = 0.0
    for system in problem.systems:
        if system.modulation is None:
            continue
        with np.errstate(all="ignore"):  # what is not finite is refused where it is played
            own = values(system.modulation, here)
            slope = _rms(values(system.modulation, here + _STEP) - own) / _STEP
            deviation = _rms(values(system.modulation, elsewhere) - own) / math.sqrt(2)
            radians = slope / (deviation + _ROUNDING * _rms(own))
        greatest = radians.max(initial=greatest, where=np.isfinite(radians))
    return float(greatest)


def _scattered(rows: int) -> Reals:
    """The same numbers between 0 and 1 at every call."""
    return uniform(np.arange(rows), Purpose.GUESS, _PROBES)


def _rms(values: Reals) -> Reals:
    return np.asarray(np.sqrt((values**2).mean(axis=0)))
