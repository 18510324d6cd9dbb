"""Multi-start GRAPE: climbs from one start after another, until one converges."""

import threading
from collections.abc import Callable
from dataclasses import replace

from lyapctl.arrays import Reals
from lyapctl.cores import one_blas_thread
from lyapctl.design.grape import Grape, ProgressCallback, fitted
from lyapctl.design.in_order import InOrder
from lyapctl.design.objective import Evaluation, Objective
from lyapctl.design.refinement import Attempt, Refinement, best_of
from lyapctl.design.starts import FeedbackStarts, Start
from lyapctl.design.stopping import CRAWLING
from lyapctl.design.variables import Variables
from lyapctl.design.waveform import Waveform
from lyapctl.dynamics.problem import Playback, Problem
from lyapctl.dynamics.watch import Watch
from lyapctl.progress import Report


class Designer:
    """Designs pulses for a problem of one point."""

    def __init__(
        self,
        problem: Problem,
        refinement: Refinement,
        starts: FeedbackStarts,
        watch: Watch,
        threads: int,
    ) -> None:
        self.problem = problem
        self.refinement = refinement
        self.starts = starts
        self.watch = watch
        self._threads = threads
        self._best_rank: tuple[bool, float] | None = None  # of the watch's best pulse
        self._lock = threading.Lock()

    def attempts(self, edges: Reals, first: int = 0) -> list[Attempt]:
        """Numbered from `first`, up to one that converges. If none does, the best climbs on."""
        refinement = self.refinement
        jobs = InOrder[Attempt](refinement.attempts, lambda attempt: attempt.climb.converged)
        finished: dict[int, Attempt] = {}
        resumable: dict[int, Grape] = {}  # only the best so far, since each holds a trajectory

        def attempt(index: int) -> Attempt | None:
            number = first + index
            start = None if self.watch.cancelled else self._start(number, edges)
            if start is None:
                return None
            grape = self._grape(start)
            progress = self._progress(number, edges, lambda: jobs.is_wanted(index))
            climb = grape.climb(refinement.stopping, progress)
            with self._lock:
                finished[number] = Attempt(number, climb, start.feedback, start.kicked)
                if best_of([finished[each] for each in sorted(finished)]).number == number:
                    resumable.clear()
                    resumable[number] = grape
            return finished[number]

        self.watch.activity = self.watch.activity or Report("Finding a start")
        tried = jobs.run(attempt, self._threads)
        if not tried or self.watch.cancelled or not refinement.stopping.least_progress:
            return tried
        best = best_of(tried)
        if best.climb.converged:
            return tried
        patient = replace(refinement.stopping, least_progress=CRAWLING)
        with one_blas_thread():
            climb = resumable[best.number].climb(patient, self._progress(best.number, edges))
        return [best._replace(climb=climb) if each is best else each for each in tried]

    def continued(self, attempt: Attempt, pulse: Playback) -> Attempt:
        """The attempt, climbing on from another pulse."""
        progress = self._progress(attempt.number, pulse.edges)
        with one_blas_thread():
            climb = self._grape(Start(pulse)).climb(self.refinement.stopping, progress)
        return attempt._replace(climb=climb)

    def _start(self, number: int, edges: Reals) -> Start | None:
        given = self.refinement.start
        if number == 0 and given is not None:
            return Start(Playback(edges, given.amplitudes))
        return self.starts.start(number, edges, self.watch)

    def _grape(self, start: Start) -> Grape:
        fields = start.pulse.amplitudes
        waveform = Waveform(self.refinement.shaping, start.pulse.edges)
        variables = Variables(waveform, self.problem, fields)
        # A given pulse is wanted as it is, so the filter is undone. Feedback is only a guess.
        point = variables.near(fields) if start.feedback else fitted(variables, fields)
        objective = Objective(self.problem, variables, self.refinement.costs)
        return Grape(objective, point, self.refinement.max_iterations)

    def _progress(
        self, number: int, edges: Reals, is_wanted: Callable[[], bool] = lambda: True
    ) -> ProgressCallback:
        attempts = self.refinement.attempts
        activity = "Refining"
        if self.refinement.shortest:
            activity += f" at duration {edges[-1]:.5g}"
        if attempts > 1:
            activity += f", attempt {number % attempts + 1} of {attempts}"

        def progress(iterations: int, best: Evaluation) -> bool:
            self._offer(best, edges)
            self.watch.activity = Report(activity, iterations, value=best.value)
            return is_wanted() and not self.watch.cancelled

        return progress

    def _offer(self, found: Evaluation, edges: Reals) -> None:
        """Keep the best pulse of all in the watch, for whoever must save it in a hurry."""
        converged = bool(self.problem.goal.is_reached(found.value)[0])
        score = -float(edges[-1]) if converged and self.refinement.shortest else found.merit
        rank = converged, score
        with self._lock:
            if self._best_rank is None or rank > self._best_rank:
                self._best_rank = rank
                self.watch.best_pulse = Playback(edges, found.fields)
