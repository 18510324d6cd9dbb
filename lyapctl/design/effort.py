"""How hard a pulse works its controls, so that the gentlest of several good ones can be chosen.

    swing  = the mean over the controls k of Σ_s |u_s+1,k − u_sk| / a_k,
    effort = swing + 0.1 × the mean of |u_sk| / a_k,

where u_sk is the field in time slot s, and a_k is its scale.
"""

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.design.costs import Swing
from lyapctl.design.ranges import useful_fields
from lyapctl.dynamics.problem import Playback, Problem

# This is the 0.1 above. Among pulses that swing alike, such as constant ones, the weaker is the
# gentler. The value is a choice from trials.
_STRENGTH_SHARE = 0.1


def field_scales(problem: Problem, duration: float) -> Reals:
    """Return each a_k: half the field's range or, with no limit, its greatest useful strength."""
    half_ranges = (problem.limits.upper[0] - problem.limits.lower[0]) / 2  # in a batch of one
    scales = np.where(np.isfinite(half_ranges), half_ranges, useful_fields(problem, duration))
    return np.where(scales > 0, scales, 1.0)


def swing_of(pulse: Playback, scales: Reals) -> float:
    exact = Swing(weight=1.0, scales=scales, rounding=0.0)
    return exact.of(pulse.amplitudes, np.diff(pulse.edges)).amount


def effort_of(pulse: Playback, problem: Problem) -> float:
    scales = field_scales(problem, pulse.edges[-1])
    return swing_of(pulse, scales) + _STRENGTH_SHARE * float(abs(pulse.amplitudes / scales).mean())
