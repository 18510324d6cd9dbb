"""Multi-start GRAPE: climbs from each of some starts, on several cores."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from lyapctl.cores import one_blas_thread
from lyapctl.design.costs import Cost, FinerGap
from lyapctl.design.grape import Climb, Grape, ProgressCallback, fitted
from lyapctl.design.in_order import InOrder
from lyapctl.design.objective import Evaluation, Objective, Task
from lyapctl.design.refinement import Attempt, Refinement, best_of
from lyapctl.design.starts import Start
from lyapctl.design.stopping import CRAWLING, StoppingRule
from lyapctl.design.variables import Variables
from lyapctl.design.waveform import Waveform
from lyapctl.dynamics.problem import Goal
from lyapctl.dynamics.watch import Watch
from lyapctl.progress import Report

# A start is made only when its turn comes, since feedback takes time. It is None if that fails.
StartMaker = Callable[[Waveform], Start | None]
# A share of the ceiling. From this near, closing the gap changes a pulse very little.
_NEARLY_THERE = 0.02


class _Leader(NamedTuple):
    start: Start
    grape: Grape


class Climber:
    def __init__(self, goal: Goal, refinement: Refinement, watch: Watch, threads: int) -> None:
        self._goal = goal
        self._refinement = refinement
        self._watch = watch
        self._threads = threads
        self._next_number = 0
        self._best_rank: tuple[bool, float] | None = None  # of the watch's best pulse
        self._lock = threading.Lock()

    def climb_all(
        self, task: Task, starts: Sequence[StartMaker], rule: StoppingRule
    ) -> list[Attempt]:
        return self._climb(task, starts, rule, lambda attempt: False)[0]

    def climb_to_first(
        self, task: Task, starts: Sequence[StartMaker], rule: StoppingRule
    ) -> list[Attempt]:
        """As far as the first that converges."""
        return self._climb(task, starts, rule, lambda attempt: attempt.climb.converged)[0]

    def climb_until_converged(
        self, task: Task, starts: Sequence[StartMaker], rule: StoppingRule
    ) -> list[Attempt]:
        """If none converges, the best goes on under a more patient rule."""
        tried, leader = self._climb(task, starts, rule, lambda attempt: attempt.climb.converged)
        if leader is None or self._watch.cancelled or not rule.least_progress:
            return tried
        best = best_of(tried)
        if best.climb.converged:
            return tried
        progress = self._progress(task, "the best attempt")
        with one_blas_thread():
            patient = replace(rule, least_progress=CRAWLING)
            climb = self._finished(leader.grape, task, patient, progress)
        climb = climb.after(leader.start.history)
        return [best._replace(climb=climb) if each is best else each for each in tried]

    def climb_once(self, task: Task, start: Start, rule: StoppingRule) -> Climb:
        with one_blas_thread():
            return self._finished(self._grape(task, start), task, rule, self._progress(task))

    def _climb(
        self,
        task: Task,
        starts: Sequence[StartMaker],
        rule: StoppingRule,
        is_last: Callable[[Attempt], bool],
    ) -> tuple[list[Attempt], _Leader | None]:
        """The attempts, and the best as it was left. Each holds a trajectory, so one is kept."""
        jobs = InOrder[Attempt](len(starts), is_last)
        first_number = self._next_number
        self._next_number += len(starts)
        finished: dict[int, Attempt] = {}
        leader = None

        def attempt(index: int) -> Attempt | None:
            nonlocal leader
            start = None if self._watch.cancelled else starts[index](task.waveform)
            if start is None:
                return None
            grape = self._grape(task, start)
            label = f"attempt {index + 1} of {len(starts)}" if len(starts) > 1 else None
            progress = self._progress(task, label, lambda: jobs.is_wanted(index))
            climb = self._finished(grape, task, rule, progress).after(start.history)
            with self._lock:
                finished[index] = Attempt(first_number + index, climb, start.feedback, start.kicked)
                if best_of([finished[each] for each in sorted(finished)]) is finished[index]:
                    leader = _Leader(start, grape)
            return finished[index]

        self._watch.activity = self._watch.activity or Report("Finding a start")
        return jobs.run(attempt, self._threads), leader

    def _grape(self, task: Task, start: Start) -> Grape:
        pulse = start.on(task.waveform.edges).pulse.amplitudes
        variables = Variables(task.waveform, task.problem, pulse)
        point = fitted(variables, pulse) if start.is_field else variables.near(pulse)
        return Grape(Objective(task, variables), point, self._refinement.max_iterations)

    def _finished(
        self, grape: Grape, task: Task, rule: StoppingRule, progress: ProgressCallback
    ) -> Climb:
        """The climb. Guiding costs hold it a little short, so they are then dropped by degrees."""
        if not task.guides:
            return grape.climb(rule, progress)
        guided = grape.climb(replace(rule, counts_costs=True), progress)
        guided = guided._replace(paid=self._paid(task, guided))
        goal = task.problem.goal
        climb = guided
        for guides in _fewer_guides(task.guides):
            is_near = goal.target[0] - climb.value <= _NEARLY_THERE * goal.measure.ceiling
            if climb.converged or not is_near or self._watch.cancelled:
                break
            grape = self._grape(replace(task, guides=guides), Start.from_design(climb.design))
            relaxed_rule = replace(rule, counts_costs=True) if guides else rule
            climb = grape.climb(relaxed_rule, progress).after(climb.history)
        if climb is guided or not climb.converged:
            return guided
        return climb._replace(paid=self._paid(task, climb), guided=guided)

    def _paid(self, task: Task, climb: Climb) -> float:
        """The config's own costs of a guided climb's pulse."""
        if not task.costs:
            return 0.0
        return self._grape(replace(task, guides=()), Start.from_design(climb.design)).paid

    def _progress(
        self, task: Task, label: str | None = None, is_wanted: Callable[[], bool] = lambda: True
    ) -> ProgressCallback:
        waveform = task.waveform
        activity = "Refining"
        if self._refinement.shortest:
            activity += f" at duration {waveform.edges[-1]:.5g}"
        if label:
            activity += f", {label}"
        if waveform.has_knots:
            activity += f", with {waveform.size} {'knot' if waveform.size == 1 else 'knots'}"
        elif waveform.shaping.shape != "steps":
            activity += f", with {waveform.size} free slots"

        def progress(iterations: int, best: Evaluation) -> bool:
            self._offer(best)
            self._watch.activity = Report(activity, iterations, value=best.value)
            return is_wanted() and not self._watch.cancelled

        return progress

    def _offer(self, found: Evaluation) -> None:
        """Keep the best pulse of all in the watch, for whoever must save it in a hurry."""
        pulse = found.design.pulse
        converged = bool(self._goal.is_reached(found.value)[0])
        score = -float(pulse.edges[-1]) if converged and self._refinement.shortest else found.merit
        with self._lock:
            if self._best_rank is None or (converged, score) > self._best_rank:
                self._best_rank = converged, score
                self._watch.best_pulse = pulse


def _fewer_guides(guides: tuple[Cost, ...]) -> list[tuple[Cost, ...]]:
    """First only the gaps on finer models, which a good pulse can close too; and then none."""
    gaps = [guide for guide in guides if isinstance(guide, FinerGap)]
    if len(gaps) == len(guides) and not any(gap.running_costs for gap in gaps):
        return [()]
    bare_gaps = tuple(replace(gap, running_costs=()) for gap in gaps)
    return [bare_gaps, ()] if bare_gaps else [()]
