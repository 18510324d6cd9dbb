"""Causes of trouble that both the notes and the advice look for."""

import numpy as np

from lyapctl.dynamics.problem import Feedback, Problem, Response
from lyapctl.dynamics.solution import Solution
from lyapctl.physics.couplings import coupled_pairs, groups_of
from lyapctl.physics.operators import OperatorStack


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
            term = f"{'Z' if dims[cut[0]] == dims[other] == 2 else 'n'}"
            return (
                f"These Hamiltonians cannot entangle site{'s' * (len(cut) > 1)} "
                f"{', '.join(map(str, cut))} with the rest: no term joins them. "
                f"Add a coupling, such as {term}{cut[0]}*{term}{other}, to the drift."
            )
    return ""


def _pairs(stack: OperatorStack, dims: tuple[int, ...]) -> list[tuple[int, int]]:
    scaled = [
        each / norm for each, norm in zip(stack.matrices(), stack.norms[0], strict=True) if norm
    ]
    return coupled_pairs(scaled, dims) if scaled else []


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
