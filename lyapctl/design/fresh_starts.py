"""Chooses the starting pulses of each round, which is several tries of GRAPE with the same knots.

Knots are the coefficients of a field's spline. A start is a guess (random knots, or an adiabatic
sweep), the pulse that Lyapunov feedback plays, or the config's own `start`. Random and feedback
starts are numbered through the whole search, so that later rounds get new ones.
"""

from functools import partial

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.design.guesses import Guesses, can_sweep
from lyapctl.design.refinement import Refinement
from lyapctl.design.starts import FeedbackStarts, Start, StartMaker, ready_made
from lyapctl.design.waveform import KnotCounts, Waveform
from lyapctl.dynamics.problem import Problem
from lyapctl.dynamics.reduction import subspace_of
from lyapctl.dynamics.watch import Watch

# A quick round has as many fresh starts as fit in this many multiplications for one gradient of
# each, which is about a hundredth of a second. Counting, and not timing, keeps runs repeatable.
_WORK_PER_ROUND = 6e6
_FEWEST_FRESH = 2  # however large the problem is; a choice from trials
_MOST_FRESH = 6  # however small it is; a choice from trials
# The propagator's series has about this many terms in a time slot, and one more for each radian.
_TERMS_PER_SLOT = 10
# Past this dimension, feedback's dense rotating frame costs more than GRAPE from one start does.
_LARGEST_FOR_FEEDBACK = 256


class FreshStarts:
    def __init__(
        self, problem: Problem, refinement: Refinement, feedback: FeedbackStarts, watch: Watch
    ) -> None:
        self._problem = problem
        self._refinement = refinement
        self._feedback = feedback
        self._watch = watch
        self._guesses = Guesses(problem, feedback.seed)
        self._feedbacks_used = 0
        self._guesses_used = 0

    def affordable(self, edges: Reals) -> int:
        """Return how many starts a quick round can afford, on the slots that `edges` bound."""
        work = _work_of_a_gradient(self._problem, edges)
        return int(np.clip(_WORK_PER_ROUND / max(work, 1), _FEWEST_FRESH, _MOST_FRESH))

    def relies_on_sweeps(self, edges: Reals) -> bool:
        return relies_on_sweeps(self._problem, edges)

    def for_quick_round(self, edges: Reals) -> list[StartMaker]:
        allowed = self._refinement.attempts
        if self._refinement.start is not None:  # it counts as one, and the caller supplies it
            allowed -= 1
        count = min(allowed, self.affordable(edges))
        return self._mixed(count, sweeps_first=self.relies_on_sweeps(edges))

    def for_thorough_round(self, knots: KnotCounts) -> list[StartMaker]:
        """Return all the starts that the config allows: feedback's, if any field has no knots."""
        refinement = self._refinement
        starts = []
        if refinement.start is not None and self._feedbacks_used == 0:
            # The config's own pulse takes the place of the first feedback.
            starts.append(ready_made(Start(refinement.start, is_field=True)))
            self._feedbacks_used += 1
        count = refinement.attempts - len(starts)
        if None not in knots or not refinement.uses_feedback:
            return starts + self._mixed(count)
        numbers = range(self._feedbacks_used, self._feedbacks_used + count)
        self._feedbacks_used += count
        return starts + [partial(self._feedback_start, number) for number in numbers]

    def _mixed(self, count: int, sweeps_first: bool = False) -> list[StartMaker]:
        """Return random starts, alternating with the planned ones for as long as those last."""
        # A config that gives the feedback gain has said where to start, so that comes first.
        gain_is_given = self._refinement.uses_feedback and not self._feedback.own.tuned
        planned = self._planned(gain_is_given)
        planned_is_due = gain_is_given or sweeps_first
        starts: list[StartMaker] = []
        randoms = 0
        for _ in range(count):
            if planned and planned_is_due:
                starts.append(planned.pop(0))
            else:
                number = self._guesses_used
                starts.append(partial(self._guesses.random, number=number, place=randoms))
                self._guesses_used += 1
                randoms += 1
            planned_is_due = not planned_is_due
        return starts

    def _planned(self, gain_is_given: bool) -> list[StartMaker]:
        """Return a rising sweep, a falling one and the config's own feedback, where they suit."""
        sweeps: list[StartMaker] = []
        if can_sweep(self._problem):
            sweeps = [partial(self._guesses.sweep, rising=rising) for rising in (True, False)]
        feedback = partial(self._feedback_start, 0)
        if gain_is_given:
            return [feedback, *sweeps]
        is_small = self._problem.system.hamiltonians.size <= _LARGEST_FOR_FEEDBACK
        if self._refinement.uses_feedback and is_small:
            return [*sweeps, feedback]
        return sweeps

    def _feedback_start(self, number: int, waveform: Waveform) -> Start | None:
        return self._feedback.start(number, waveform.edges, self._watch)


def relies_on_sweeps(problem: Problem, edges: Reals) -> bool:
    """Whether the register is so large that only an adiabatic sweep is worth its cost."""
    is_large = problem.system.hamiltonians.size > _LARGEST_FOR_FEEDBACK
    return is_large and _work_of_a_gradient(problem, edges) > _WORK_PER_ROUND and can_sweep(problem)


def _work_of_a_gradient(problem: Problem, edges: Reals) -> float:
    """Estimate its multiplications, as series terms × stored entries of H × the state's columns."""
    stack = problem.system.hamiltonians
    drift_norm = stack.norms[0, 0]  # of the only problem in the batch
    terms = _TERMS_PER_SLOT * (len(edges) - 1) + drift_norm * edges[-1]
    # If the state stays in a subspace, only that share of the entries is propagated.
    subspace = subspace_of(problem)
    share = 1.0 if subspace is None else subspace.size / stack.size
    return float(terms * share * len(stack.rows) * problem.initial.shape[2])
