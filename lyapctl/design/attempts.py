"""Multi-start GRAPE, on several cores.

A climb is the local optimisation of a pulse from one start, and an attempt is the record of both.
A task is all that defines the objective. A climb has converged if the entanglement of its final
state is within `max_gap` of the target.
"""

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from lyapctl.cores import one_blas_thread
from lyapctl.design.grape import Climb
from lyapctl.design.guided import GuidedGrape
from lyapctl.design.in_order import InOrder
from lyapctl.design.objective import Task
from lyapctl.design.refinement import Attempt, Refinement, best_of
from lyapctl.design.reporting import Reporter
from lyapctl.design.starts import Start, StartMaker
from lyapctl.design.stopping import CRAWLING, StoppingRule
from lyapctl.dynamics.problem import Goal
from lyapctl.dynamics.watch import Watch
from lyapctl.progress import Report


class _Climbed(NamedTuple):
    attempts: list[Attempt]
    # Only the best attempt's optimiser is kept to go on with, since each holds a whole trajectory.
    best_grape: GuidedGrape | None


class Climber:
    """Makes the attempts of one search, and numbers them."""

    def __init__(self, goal: Goal, refinement: Refinement, watch: Watch, threads: int) -> None:
        self._max_iterations = refinement.max_iterations
        self._watch = watch
        self._threads = threads
        self._reporter = Reporter(goal, watch, refinement.shortest)
        self._next_number = 0
        self._lock = threading.Lock()

    def climb_all(
        self, task: Task, starts: Sequence[StartMaker], rule: StoppingRule
    ) -> list[Attempt]:
        """Climb from every start, even after one has converged."""
        return self._climb(task, starts, rule, lambda attempt: False).attempts

    def climb_to_first(
        self, task: Task, starts: Sequence[StartMaker], rule: StoppingRule
    ) -> list[Attempt]:
        """Stop at the first that converges."""
        return self._climb(task, starts, rule, lambda attempt: attempt.climb.converged).attempts

    def climb_until_converged(
        self, task: Task, starts: Sequence[StartMaker], rule: StoppingRule
    ) -> list[Attempt]:
        """Stop at the first that converges. If none does, the best goes on more patiently."""
        tried, grape = self._climb(task, starts, rule, lambda attempt: attempt.climb.converged)
        gives_up_early = rule.least_progress > 0
        if grape is None or self._watch.cancelled or not gives_up_early:
            return tried
        best = best_of(tried)
        if best.climb.converged:
            return tried
        progress = self._reporter.callback(task.waveform, "the best attempt")
        with one_blas_thread():
            climb = grape.climb(replace(rule, least_progress=CRAWLING), progress)
        climb = climb.after(grape.start.history)
        return [best._replace(climb=climb) if each is best else each for each in tried]

    def climb_once(self, task: Task, start: Start, rule: StoppingRule) -> Climb:
        """Climb from one start, without counting that as a new attempt."""
        with one_blas_thread():
            grape = GuidedGrape(task, start, self._max_iterations, self._watch)
            return grape.climb(rule, self._reporter.callback(task.waveform))

    def _climb(
        self,
        task: Task,
        starts: Sequence[StartMaker],
        rule: StoppingRule,
        is_last: Callable[[Attempt], bool],
    ) -> _Climbed:
        """Climb from the starts in order, as far as the first attempt that `is_last`."""
        jobs = InOrder[Attempt](len(starts), is_last)
        first_number = self._next_number
        self._next_number += len(starts)
        finished: dict[int, Attempt] = {}
        best_grape = None

        def attempt(index: int) -> Attempt | None:
            nonlocal best_grape
            start = None if self._watch.cancelled else starts[index](task.waveform)
            if start is None:
                return None
            grape = GuidedGrape(task, start, self._max_iterations, self._watch)
            label = f"attempt {index + 1} of {len(starts)}" if len(starts) > 1 else None
            progress = self._reporter.callback(task.waveform, label, lambda: jobs.is_wanted(index))
            climb = grape.climb(rule, progress).after(start.history)
            with self._lock:
                finished[index] = Attempt(first_number + index, climb, start.feedback, start.kicked)
                # They are sorted so that a tie goes to the earlier start, whichever ended first.
                if best_of([finished[each] for each in sorted(finished)]) is finished[index]:
                    best_grape = grape
            return finished[index]

        self._watch.activity = self._watch.activity or Report("Finding a start")
        attempts = jobs.run(attempt, self._threads)
        return _Climbed(attempts, best_grape)
