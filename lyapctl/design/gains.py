"""Improves a first guess at the feedback gain by trying others, for a run without `refine`.

A problem is a batch with one entry for each point of a parameter sweep. Each gets its own gain.
"""

from dataclasses import replace

import numpy as np

from lyapctl.dynamics.problem import Feedback, Problem
from lyapctl.dynamics.solve import solve
from lyapctl.dynamics.watch import Watch

# The guess is multiplied by each of these in turn. They span a factor of 250, and the guess is
# seldom further out.
_FACTORS = (1, 1 / 5, 10, 1 / 25)
# A later gain must close this share of the gap (the target less the entanglement reached) to be
# preferred, so that rounding never picks between equal results.
_CLEARLY = 1e-3


def with_tuned_gain(problem: Problem, feedback: Feedback, watch: Watch) -> Problem:
    """Each point takes the first gain that converges, or else the one that gets furthest."""
    goal = problem.goal
    points = len(problem.initial)
    best_factors = np.ones(points)
    best_values = np.full(points, -np.inf)
    for factor in _FACTORS:
        trial = problem.sampled(2).driven_by(replace(feedback, gain=factor * feedback.gain))
        values = solve(trial, watch).objective[:, -1]
        clearly_better = goal.target - values < (1 - _CLEARLY) * (goal.target - best_values)
        replaced = clearly_better & ~goal.is_reached(best_values)
        best_factors[replaced] = factor
        best_values[replaced] = values[replaced]
        if goal.is_reached(best_values).all():
            break
    return problem.driven_by(replace(feedback, gain=best_factors[:, None] * feedback.gain))
