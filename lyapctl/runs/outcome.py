"""Solves a problem, refines it if asked, and judges what was reached."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.design.search import Refined, Refinement, refine
from lyapctl.dynamics.problem import Problem, Solution, Watch
from lyapctl.dynamics.solve import solve
from lyapctl.physics.states import populations
from lyapctl.problems.drives import open_loop

_FROM_SOLUTION = (
    "time_reached",
    "steps",
    "kicked",
    "peak_amplitude",
    "pulse_energy",
    "time_to_goal",
    "objective_fall",
    "norm_drift",
    "spectrum_drift",
)


@dataclass(frozen=True)
class Outcome:
    problem: Problem  # as finally solved: after refinement it plays the refined pulse
    solution: Solution
    refined: Refined | None

    @cached_property
    def leakage(self) -> Reals | None:
        """(points, samples) population outside the levels that the measure reads."""
        states, kept = self.solution.state, self.problem.measure.kept
        if kept is None:
            return None
        inside = populations(states.reshape(-1, *states.shape[2:]))[:, kept].sum(axis=1)
        return np.asarray(np.maximum(1 - inside, 0)).reshape(states.shape[:2])

    @property
    def figures(self) -> dict[str, Reals]:
        """One number per point, under the name that result files give it."""
        solution, leakage = self.solution, self.leakage
        nothing = np.full(len(solution.steps), np.nan)
        return {
            "final_entanglement": solution.entanglement[:, -1],
            "final_objective": solution.objective[:, -1],
            "initial_entanglement": solution.entanglement[:, 0],
            "bound": np.broadcast_to(self.problem.bound, nothing.shape),
            "final_leakage": nothing if leakage is None else leakage[:, -1],
            "feedback_entanglement": np.array([self.refined.starting_value])
            if self.refined
            else nothing,
            "refine_iterations": np.array([self.refined.iterations], float)
            if self.refined
            else nothing,
        } | {name: getattr(solution, name) for name in _FROM_SOLUTION}

    @property
    def statuses(self) -> np.ndarray[Any, Any]:
        """One word per point, as bytes."""
        problem, solution = self.problem, self.solution
        final, objective = solution.entanglement[:, -1], solution.objective[:, -1]
        gap = problem.bound - objective
        rules = {
            b"failed": np.isnan(final),
            b"converged": abs(problem.bound - final) <= problem.max_gap,
            b"frame_only": abs(gap) <= problem.max_gap,
            b"stalled": self._died_out(gap) | np.isnan(gap),
        }
        chosen = np.select(
            [rule | np.zeros(len(final), bool) for rule in rules.values()], range(4), 4
        )
        return np.take([*rules, b"unfinished"], chosen)

    def _died_out(self, gap: Reals) -> Any:
        problem, solution = self.problem, self.solution
        if problem.pulse is not None:
            return self.refined is not None and not self.refined.exhausted
        # A slow start moves little beside its gap, and a slow finish little beside its rise.
        still = solution.late_change <= np.minimum(0.01 * gap, 0.05 * solution.change) + 1e-13
        # Until the drift has turned the controls once round, a lull proves nothing.
        turn = problem.hamiltonians.spreads[:, 0] * problem.horizon
        return still & ((turn >= 2 * np.pi) | (turn == 0) | (solution.change <= 1e-13))


def execute(problem: Problem, refinement: Refinement | None, watch: Watch) -> Outcome:
    """Refinement takes one point at a time."""
    if refinement is None:
        return Outcome(problem, solve(problem, watch), None)
    feedback = solve(replace(problem, samples=2), watch)
    if np.isnan(feedback.entanglement[0, -1]):
        return Outcome(problem, solve(problem, watch), None)
    assert problem.edges is not None and feedback.amplitudes is not None
    refined = refine(problem, feedback.amplitudes[0], refinement, watch)
    played = replace(problem, **open_loop(problem.edges, refined.pulse))
    watch.report("Integrating", 0)
    return Outcome(played, replace(solve(played, watch), kicked=feedback.kicked), refined)
