"""Solves some points of an experiment, designing their pulse first if that is asked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lyapctl.arrays import Integers, Reals
from lyapctl.design.attempts import Designer
from lyapctl.design.gains import with_tuned_gain
from lyapctl.design.refinement import Attempt, Refined, Refinement, best_of
from lyapctl.design.shortest import shortest
from lyapctl.design.starts import FeedbackStarts
from lyapctl.dynamics.playback import measured
from lyapctl.dynamics.problem import Feedback, Playback, Problem
from lyapctl.dynamics.solution import Solution
from lyapctl.dynamics.solve import solve
from lyapctl.dynamics.watch import Watch
from lyapctl.problems.experiment import Experiment, batch
from lyapctl.problems.feedback import varied_feedback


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
        shape = len(self.solution.time), self.problem.system.controls
        if not isinstance(drive, Feedback):
            return {"chosen_gain": np.full(shape, np.nan), "chosen_bias": np.full(shape, np.nan)}
        return {
            "chosen_gain": np.full(shape, drive.gain),
            "chosen_bias": np.full(shape, drive.bias),
        }

    @cached_property
    def figures(self) -> dict[str, Reals]:
        """One number per point, under the name that result files give it."""
        solution = self.solution
        goal = self.problem.goal
        attempt = self.attempt
        edges = self.problem.drive.edges
        figures = {
            "final_entanglement": solution.entanglement[:, -1],
            "final_objective": solution.objective[:, -1],
            "initial_entanglement": solution.entanglement[:, 0],
            "bound": goal.bound,
            "ceiling": goal.measure.ceiling,
            "duration": self.problem.drive.horizon,
            "slots": np.nan if edges is None else len(edges) - 1,
            "final_leakage": np.nan if self.leakage is None else self.leakage[:, -1],
            "worst_member": np.nan if self.members is None else self.members.min(),
            "feedback_entanglement": attempt.climb.history[0] if attempt else np.nan,
            "refine_iterations": len(attempt.climb.history) - 1 if attempt else np.nan,
            "refine_attempts": len(self.refined.tried) if self.refined else np.nan,
            **solution.totals._asdict(),
        }
        return {name: np.zeros(len(solution.time)) + value for name, value in figures.items()}


def leakage_in(solution: Solution, problem: Problem) -> Reals | None:
    leaked = problem.goal.measure.leaked
    if leaked is None:
        return None
    populations = (solution.factors.real**2 + solution.factors.imag**2).sum(axis=-1)
    return np.asarray((populations * leaked).sum(axis=-1))


def execute(
    experiments: Sequence[Experiment], seeds: Sequence[Integers], watch: Watch, threads: int = 1
) -> Outcome:
    """Each experiment at its own seeds. One that is solved alone has one seed."""
    first = experiments[0]
    nominal = batch(experiments, seeds)
    problem = first.ensemble.of(nominal, seeds[0]) if first.ensemble else nominal
    if first.refinement is None:
        if isinstance(problem.drive, Feedback) and problem.drive.tuned:
            problem = with_tuned_gain(problem, problem.drive, watch)
        return Outcome(problem, solve(problem, watch))

    feedback = first.template.drive
    assert isinstance(feedback, Feedback) and feedback.edges is not None
    edges = feedback.edges
    if first.ensemble or first.refinement.start is not None:
        # No feedback will run on these systems, to find out whether they fit the step budget.
        no_fields = np.zeros((len(edges) - 1, problem.system.controls))
        idle = problem.driven_by(Playback(edges, no_fields))
        if np.isnan(solve(idle.sampled(2), watch).entanglement[0, -1]):
            return Outcome(idle, solve(idle, watch))

    varied = varied_feedback(feedback, first.scales)
    starts = FeedbackStarts(nominal, feedback, varied, int(seeds[0][0]))
    designer = Designer(problem, first.refinement, starts, watch, threads)
    if first.refinement.shortest:
        refined = shortest(designer, edges)
    else:
        tried = designer.attempts(edges)
        refined = Refined(best_of(tried) if tried else None, tried, watch.cancelled)
    watch.activity = None
    if refined.kept is None:  # show how the feedback fails
        return Outcome(nominal, solve(nominal, watch))
    return _replayed(problem, first.refinement, refined, watch)


def _replayed(problem: Problem, refinement: Refinement, refined: Refined, watch: Watch) -> Outcome:
    """The pulse that was kept, played with all its samples. An interruption does not stop that."""
    kept = refined.kept
    assert kept is not None
    played = problem.driven_by(kept.climb.pulse)
    solution = solve(played, Watch() if refined.interrupted else watch)
    if watch.cancelled and not refined.interrupted:  # it came during the replay
        refined = replace(refined, interrupted=True)
        solution = solve(played, Watch())
    totals = solution.totals._replace(kicked=np.array([float(kept.kicked)]))
    return Outcome(played, replace(solution, totals=totals), refinement, refined)
