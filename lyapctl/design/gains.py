"""Improves a first guess at the gain by trying others, for feedback that is not refined."""

from dataclasses import replace

import numpy as np

from lyapctl.dynamics.problem import Feedback, Problem
from lyapctl.dynamics.solve import solve
from lyapctl.dynamics.watch import Watch

_FACTORS = (1, 1 / 5, 10, 1 / 25)
_CLEARLY = 1e-3  # a share of the gap; so that rounding never picks between equal results


def with_tuned_gain(problem: Problem, feedback: Feedback, watch: Watch) -> Problem:
    """Each point takes the first gain that converges, or else the one that gets furthest."""
    points, goal = len(problem.initial), problem.goal
    factors, gaps = np.ones(points), np.full(points, np.inf)
    for factor in _FACTORS:
        trial = problem.sampled(2).driven_by(replace(feedback, gain=factor * feedback.gain))
        found = goal.target - solve(trial, watch).objective[:, -1]
        better = (gaps > goal.max_gap) & (found < (1 - _CLEARLY) * gaps)
        factors[better], gaps[better] = factor, found[better]
        if (gaps <= goal.max_gap).all():
            break
    return problem.driven_by(replace(feedback, gain=factors[:, None] * feedback.gain))
