"""Solves some points of an experiment, designing their pulse first if that is asked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lyapctl.arrays import Integers, Reals
from lyapctl.design.attempts import Designer, best_of
from lyapctl.design.gains import with_tuned_gain
from lyapctl.design.refinement import Attempt, Refined, Refinement
from lyapctl.design.shortest import shortest
from lyapctl.design.starts import Starts
from lyapctl.dynamics.playback import measured
from lyapctl.dynamics.problem import Feedback, Playback, Problem
from lyapctl.dynamics.solution import Solution
from lyapctl.dynamics.solve import solve
from lyapctl.dynamics.watch import Watch
from lyapctl.problems.drives import varied_feedback
from lyapctl.problems.experiment import Experiment, batch


@dataclass(frozen=True)
class Outcome:
    problem: Problem  # as finally solved: after refinement it plays the refined pulse
    solution: Solution
    refinement: Refinement | None = None
    refined: Refined | None = None

    @property
    def attempt(self) -> Attempt | None:
        return self.refined.kept if self.refined else None

    @property
    def interrupted(self) -> bool:
        return bool(self.refined and self.refined.interrupted)

    @cached_property
    def leakage(self) -> Reals | None:
        """(points, samples) population outside the levels that the measure reads."""
        return leakage_in(self.solution, self.problem)

    @cached_property
    def members(self) -> Reals | None:
        """What each member of an ensemble reaches by itself."""
        if not self.problem.members:
            return None
        finals = np.stack(np.split(self.solution.factors[0, -1], len(self.problem.members), axis=1))
        return measured(self.problem, finals)

    @cached_property
    def chosen(self) -> dict[str, Reals]:
        """The gain and bias of the feedback that drove each point, or that its pulse began from."""
        drive = self.attempt.feedback if self.attempt else self.problem.drive
        blank = np.zeros((len(self.solution.time), self.problem.system.controls))
        gain, bias = (drive.gain, drive.bias) if isinstance(drive, Feedback) else (np.nan, np.nan)
        return {"chosen_gain": blank + gain, "chosen_bias": blank + bias}

    @cached_property
    def figures(self) -> dict[str, Reals]:
        """One number per point, under the name that result files give it."""
        solution, goal, attempt, leakage = (
            self.solution,
            self.problem.goal,
            self.attempt,
            self.leakage,
        )
        edges = self.problem.drive.edges
        figures = {
            "final_entanglement": solution.entanglement[:, -1],
            "final_objective": solution.objective[:, -1],
            "initial_entanglement": solution.entanglement[:, 0],
            "bound": goal.bound,
            "ceiling": goal.measure.ceiling,
            "duration": self.problem.drive.horizon,
            "slots": np.nan if edges is None else len(edges) - 1,
            "final_leakage": np.nan if leakage is None else leakage[:, -1],
            "worst_member": np.nan if self.members is None else self.members.min(),
            "feedback_entanglement": attempt.climb.history[0] if attempt else np.nan,
            "refine_iterations": len(attempt.climb.history) - 1 if attempt else np.nan,
            "refine_attempts": len(self.refined.tried) if self.refined else np.nan,
            **solution.totals._asdict(),
        }
        return {name: np.zeros(len(solution.time)) + value for name, value in figures.items()}


def leakage_in(solution: Solution, problem: Problem) -> Reals | None:
    leaked, factors = problem.goal.measure.leaked, solution.factors
    return (
        None if leaked is None else ((factors.real**2 + factors.imag**2).sum(-1) * leaked).sum(-1)
    )


def execute(
    experiments: Sequence[Experiment], seeds: Sequence[Integers], watch: Watch, workers: int = 1
) -> Outcome:
    """Each experiment at its own seeds. One that is solved alone has one seed."""
    first, nominal = experiments[0], batch(experiments, seeds)
    problem = first.ensemble.of(nominal, seeds[0]) if first.ensemble else nominal
    if first.refinement is None:
        if isinstance(problem.drive, Feedback) and problem.drive.tuned:
            problem = with_tuned_gain(problem, problem.drive, watch)
        return Outcome(problem, solve(problem, watch))

    own = first.template.drive
    assert isinstance(own, Feedback) and own.edges is not None
    if first.ensemble or first.refinement.start is not None:
        # No feedback will run on these systems, to find out whether they fit the step budget.
        idle = problem.driven_by(
            Playback(own.edges, np.zeros((len(own.edges) - 1, problem.system.controls)))
        )
        if np.isnan(solve(idle.sampled(2), watch).entanglement[0, -1]):
            return Outcome(idle, solve(idle, watch))
    starts = Starts(nominal, own, varied_feedback(own, first.scales), int(seeds[0][0]))
    designer = Designer(problem, first.refinement, starts, watch, workers)
    if first.refinement.shortest:
        refined = shortest(designer, own.edges)
    else:
        tried = designer.attempts(own.edges)
        refined = Refined(best_of(tried) if tried else None, tried, watch.cancelled)
    watch.activity = None
    if (kept := refined.kept) is None:  # show how the feedback fails
        return Outcome(nominal, solve(nominal, watch))
    played = problem.driven_by(kept.climb.pulse)
    solution = solve(played, Watch() if refined.interrupted else watch)
    if watch.cancelled and not refined.interrupted:  # between the search and its replay
        refined, solution = replace(refined, interrupted=True), solve(played, Watch())
    totals = solution.totals._replace(kicked=np.array([float(kept.kicked)]))
    return Outcome(played, replace(solution, totals=totals), first.refinement, refined)
