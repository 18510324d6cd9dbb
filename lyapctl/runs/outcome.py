"""Solves a problem, and refines its pulse if asked."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.design.search import Refined, Refinement, refine
from lyapctl.dynamics.problem import Playback, Problem
from lyapctl.dynamics.solution import Solution
from lyapctl.dynamics.solve import solve
from lyapctl.dynamics.watch import Watch
from lyapctl.physics.states import populations


@dataclass(frozen=True)
class Outcome:
    problem: Problem  # as finally solved: after refinement it plays the refined pulse
    solution: Solution
    refined: Refined | None

    @cached_property
    def leakage(self) -> Reals | None:
        """(points, samples) population outside the levels that the measure reads."""
        states, kept = self.solution.state, self.problem.goal.measure.kept
        if kept is None:
            return None
        inside = populations(states.reshape(-1, *states.shape[2:]))[:, kept].sum(axis=1)
        return np.asarray(np.maximum(1 - inside, 0)).reshape(states.shape[:2])

    @cached_property
    def figures(self) -> dict[str, Reals]:
        """One number per point, under the name that result files give it."""
        solution, leakage, refined = self.solution, self.leakage, self.refined
        figures = {
            "final_entanglement": solution.entanglement[:, -1],
            "final_objective": solution.objective[:, -1],
            "initial_entanglement": solution.entanglement[:, 0],
            "bound": self.problem.goal.bound,
            "final_leakage": np.nan if leakage is None else leakage[:, -1],
            "feedback_entanglement": refined.starting_value if refined else np.nan,
            "refine_iterations": refined.iterations if refined else np.nan,
            **solution.totals._asdict(),
        }
        return {name: np.zeros(len(solution.time)) + value for name, value in figures.items()}


def execute(problem: Problem, refinement: Refinement | None, watch: Watch) -> Outcome:
    """Refinement takes one point at a time."""
    if refinement is None:
        return Outcome(problem, solve(problem, watch), None)
    feedback = solve(problem.sampled(2), watch)
    if np.isnan(feedback.entanglement[0, -1]):
        return Outcome(problem, solve(problem, watch), None)
    assert problem.drive.edges is not None and feedback.amplitudes is not None
    refined = refine(problem, feedback.amplitudes[0], refinement, watch)
    played = problem.driven_by(Playback(problem.drive.edges, refined.pulse))
    watch.report("Integrating", 0)
    solution = solve(played, watch)
    totals = solution.totals._replace(kicked=feedback.totals.kicked)
    return Outcome(played, replace(solution, totals=totals), refined)
