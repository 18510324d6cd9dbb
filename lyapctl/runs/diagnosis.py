"""Causes of trouble that both the notes and the advice look for."""

from functools import lru_cache

import numpy as np

from lyapctl.dynamics.problem import Feedback, Problem, Response
from lyapctl.dynamics.solution import Solution
from lyapctl.physics.couplings import coupled_pairs, groups_of, strength_across
from lyapctl.physics.operators import OperatorStack

_DENSE_UP_TO, _SMALL_TURN = 256, 0.1


def uncoupled(problem: Problem) -> str:
    """Says so, if nothing joins the two sides of a cut that the measure needs entangled."""
    measure, pairs = problem.goal.measure, []
    dims = measure.space.dims
    for system in problem.systems:
        pairs += _pairs(system.hamiltonians, dims)
        if system.dissipator is not None:  # which acts on each site twice, from the left and right
            pairs += [
                (a % len(dims), b % len(dims)) for a, b in _pairs(system.dissipator, dims * 2)
            ]
    groups = [group.intersection(measure.sites) for group in groups_of(len(dims), pairs)]
    for cut in measure.cuts if len(groups) > 1 else ():
        if all(group <= set(cut) or group.isdisjoint(cut) for group in groups):
            other = min(set(measure.sites) - set(cut))
            term = "Z" if dims[cut[0]] == dims[other] == 2 else "n"
            return (
                f"These Hamiltonians cannot entangle site{'s' * (len(cut) > 1)} "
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
    stack, measure = problem.system.hamiltonians, problem.goal.measure
    if stack.size > _DENSE_UP_TO or problem.noisy:
        return ""
    for cut in measure.cuts[: len(measure.sites)]:
        drift, *controls = strength_across(stack.dense(), measure.space.dims, cut)
        local = (np.array(controls) <= 1e-12 * stack.norms[0, 1:]).all()
        if local and 0 < drift * problem.drive.horizon[0] < _SMALL_TURN:
            return (
                "The horizon is too short for the coupling, whatever the fields. "
                f"Try a longer horizon, of the order of {1 / drift:.2g}."
            )
    return ""


def confined(problem: Problem) -> str:
    """Says so, if the Hamiltonians never lead from the start to some of the basis states."""
    stack, reached = problem.system.hamiltonians, problem.initial[0].any(axis=1)
    while not reached[found := stack.rows[reached[stack.columns]]].all():
        reached[found] = True
    if reached.all() or problem.noisy:
        return ""
    return (
        f" Something is conserved: only {reached.sum():,} of the {len(reached):,} basis states can "
        "be reached, so this may be the most that they allow."
    )


def stable_slot(problem: Problem, feedback: Feedback) -> float:
    """Held feedback is Euler's method on a decay of rate about 4 · gain · ‖H‖²."""
    norms = problem.system.hamiltonians.norms[:, 1:]
    rate = 4 * (feedback.gain * norms**2).max() * problem.goal.measure.unit
    return float(2 / rate) if rate and feedback.response != Response.BANG_BANG else np.inf


def overshoots(problem: Problem, solution: Solution, notable: float) -> bool:
    """Whether the objective fell because of the slots, and not by noise or a rounded-off kink."""
    drive = problem.drive
    if (
        not isinstance(drive, Feedback)
        or drive.edges is None
        or solution.totals.objective_fall[0] <= notable
    ):
        return False
    can_fall_anyway = problem.noisy or problem.goal.measure.has_kinks
    return not can_fall_anyway or bool(drive.edges[1] > stable_slot(problem, drive))
