"""Causes of trouble that both the notes and the advice look for."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from lyapctl.dynamics.problem import Feedback, Problem, Response
from lyapctl.dynamics.solution import Solution
from lyapctl.physics.couplings import coupled_pairs, groups_of, strength_across
from lyapctl.physics.operators import OperatorStack

_DENSE_UP_TO = 256  # states: beyond it, dense operators would cost more than the run
_SMALL_TURN = 0.1  # radians, in which a coupling does little
_LOCAL = 1e-12  # a share of an operator's norm that is only rounding

# The signal has died out if the last quarter of the run moved the objective by less than both of
# these. A slow start moves little beside its gap, and a slow finish little beside its rise.
_SHARE_OF_GAP = 0.01
_SHARE_OF_MOVEMENT = 0.05
_NO_MOVEMENT = 1e-13  # rounding in the objective


def uncoupled(problem: Problem) -> str:
    """Says so, if nothing joins the two sides of a cut that the measure needs entangled."""
    measure = problem.goal.measure
    pairs = []
    dims = measure.space.dims
    for system in problem.systems:
        pairs += _pairs(system.hamiltonians, dims)
        if system.dissipator is not None:  # which acts on each site twice, from the left and right
            pairs += [
                (a % len(dims), b % len(dims)) for a, b in _pairs(system.dissipator, dims * 2)
            ]
    groups = [group.intersection(measure.sites) for group in groups_of(len(dims), pairs)]
    if len(groups) == 1:
        return ""
    for cut in measure.cuts:
        if all(group <= set(cut) or group.isdisjoint(cut) for group in groups):
            other = min(set(measure.sites) - set(cut))
            term = "Z" if dims[cut[0]] == dims[other] == 2 else "n"
            noun = "sites" if len(cut) > 1 else "site"
            return (
                f"These Hamiltonians cannot entangle {noun} "
                f"{', '.join(map(str, cut))} with the rest: no term joins them. "
                f"Add a coupling, such as {term}{cut[0]}*{term}{other}, to the drift."
            )
    return ""


@lru_cache(maxsize=4)
def _pairs(stack: OperatorStack, dims: tuple[int, ...]) -> list[tuple[int, int]]:
    scaled = [
        each / norm for each, norm in zip(stack.matrices(), stack.norms[0], strict=True) if norm
    ]
    return coupled_pairs(scaled, dims) if scaled else []


def too_brief(problem: Problem) -> str:
    """Says so, if only the drift joins the sides of a cut, and has no time to do anything."""
    stack = problem.system.hamiltonians
    measure = problem.goal.measure
    if stack.size > _DENSE_UP_TO or problem.noisy:
        return ""
    for cut in measure.cuts[: len(measure.sites)]:
        drift, *controls = strength_across(stack.dense(), measure.space.dims, cut)
        local = (np.array(controls) <= _LOCAL * stack.norms[0, 1:]).all()
        if local and 0 < drift * problem.drive.horizon[0] < _SMALL_TURN:
            return (
                "The horizon is too short for the coupling, whatever the fields. "
                f"Try a longer horizon, of the order of {1 / drift:.2g}."
            )
    return ""


def confined(problem: Problem) -> str:
    """Says so, if the Hamiltonians never lead from the start to some of the basis states."""
    stack = problem.system.hamiltonians
    reached = problem.initial[0].any(axis=1)
    while True:
        found = stack.rows[reached[stack.columns]]
        if reached[found].all():
            break
        reached[found] = True
    if reached.all() or problem.noisy:
        return ""
    return (
        f" Something is conserved: only {reached.sum():,} of the {len(reached):,} basis states can "
        "be reached, so this may be the most that they allow."
    )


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
