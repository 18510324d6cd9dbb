"""What went wrong with feedback: a signal that died out, or held fields that overshoot."""

import numpy as np
from numpy.typing import NDArray

from lyapctl.dynamics.problem import Feedback, Problem, Response
from lyapctl.dynamics.solution import Solution

# The signal has died out if the last quarter of the run moved the objective by less than both of
# these. A slow start moves little beside its gap, and a slow finish little beside its rise.
_SHARE_OF_GAP = 0.01
_SHARE_OF_MOVEMENT = 0.05
_NO_MOVEMENT = 1e-13  # rounding in the objective


def signal_died_out(problem: Problem, solution: Solution) -> NDArray[np.bool_]:
    """For each point, whether feedback had stopped moving the objective by the end."""
    gap = problem.goal.target - solution.objective[:, -1]
    little = np.minimum(_SHARE_OF_GAP * gap, _SHARE_OF_MOVEMENT * solution.change)
    still = solution.late_change <= little + _NO_MOVEMENT
    never_moved = solution.change <= _NO_MOVEMENT
    # Until the drift has turned the controls once round, a lull proves nothing.
    turn = problem.system.hamiltonians.spreads[:, 0] * problem.drive.horizon
    waited = (turn >= 2 * np.pi) | (turn == 0)
    return np.asarray(still & (waited | never_moved))


def stable_slot(problem: Problem, feedback: Feedback) -> float:
    """The longest slot at which held feedback does not overshoot.

    It is Euler's method on a decay of rate about 4 · gain · ‖H‖², which is stable up to 2 / rate.
    """
    norms = problem.system.hamiltonians.norms[:, 1:]
    rate = 4 * (feedback.gain * norms**2).max() * problem.goal.measure.unit
    if rate == 0 or feedback.response == Response.BANG_BANG:
        return np.inf
    return float(2 / rate)


def can_fall_anyway(problem: Problem) -> bool:
    """Whether even exact feedback may lower the objective, by noise or at a rounded-off kink."""
    return problem.noisy or problem.goal.measure.has_kinks


def overshoots(problem: Problem, solution: Solution, notable: float) -> bool:
    """Whether the objective fell by more than `notable`, and because of the slots."""
    drive = problem.drive
    if not isinstance(drive, Feedback) or drive.edges is None:
        return False
    if solution.totals.objective_fall[0] <= notable:
        return False
    if can_fall_anyway(problem):
        return bool(drive.edges[1] > stable_slot(problem, drive))
    return True
