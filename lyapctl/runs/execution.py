"""Solves some points of an experiment, designing their pulse first if that is asked."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lyapctl.arrays import Integers
from lyapctl.design.gains import with_tuned_gain
from lyapctl.design.refinement import Refined, Refinement
from lyapctl.design.rounds import Rounds
from lyapctl.design.search import search
from lyapctl.design.starts import FeedbackStarts
from lyapctl.dynamics.problem import Feedback, Playback
from lyapctl.dynamics.solve import solve
from lyapctl.dynamics.watch import Watch
from lyapctl.problems.experiment import Experiment, batch
from lyapctl.problems.feedback import varied_feedback
from lyapctl.problems.memory import attempts_at_once
from lyapctl.problems.resolutions import ConfigModels
from lyapctl.runs.outcome import Outcome


def execute(
    experiments: Sequence[Experiment], seeds: Sequence[Integers], watch: Watch, cores: int = 1
) -> Outcome:
    """Each experiment at its own seeds. One that is solved alone has one seed."""
    first = experiments[0]
    nominal = batch(experiments, seeds)
    problem = first.ensemble.of(nominal, seeds[0]) if first.ensemble else nominal
    if first.refinement is None:
        if isinstance(problem.drive, Feedback) and problem.drive.tuned:
            problem = with_tuned_gain(problem, problem.drive, watch)
        return Outcome(problem, solve(problem, watch), first.ensemble)

    feedback = first.template.drive
    assert isinstance(feedback, Feedback) and feedback.edges is not None
    edges = feedback.edges
    refinement = first.refinement
    begins_with_feedback = refinement.uses_feedback and refinement.shaping.shape == "steps"
    if first.ensemble or refinement.start is not None or not begins_with_feedback:
        # The search will not begin with feedback, which would find out whether these systems fit
        # the step budget.
        no_fields = np.zeros((len(edges) - 1, problem.system.controls))
        idle = problem.driven_by(Playback(edges, problem.limits.held(no_fields)))
        if np.isnan(solve(idle.for_its_end(), watch).entanglement[0, -1]):
            return Outcome(idle, solve(idle, watch), first.ensemble)

    models = ConfigModels(first, nominal, seeds[0])
    varied = varied_feedback(feedback, first.scales)
    starts = FeedbackStarts(nominal, feedback, varied, int(seeds[0][0]))
    rounds = Rounds(models, refinement, starts, watch, attempts_at_once(first, cores))
    refined = search(rounds, edges)
    watch.activity = None
    if refined.kept is None:  # show how the feedback fails
        return Outcome(nominal, solve(nominal, watch))
    return _replayed(models, refinement, refined, watch)


def _replayed(
    models: ConfigModels, refinement: Refinement, refined: Refined, watch: Watch
) -> Outcome:
    """The pulse that was kept, played with all its samples. An interruption does not stop that."""
    kept = refined.kept
    assert kept is not None
    problem = models.written(kept.resolution)
    assert problem is not None
    played = problem.driven_by(kept.climb.pulse)
    solution = solve(played, Watch() if refined.interrupted else watch)
    if watch.cancelled and not refined.interrupted:  # it came after the search
        refined = replace(refined, interrupted=True)
        solution = solve(played, Watch())
    totals = solution.totals._replace(kicked=np.array([float(kept.kicked)]))
    solution = replace(solution, totals=totals)
    ensemble = models.ensemble(kept.resolution)
    return Outcome(played, solution, ensemble, refinement, refined, models)
