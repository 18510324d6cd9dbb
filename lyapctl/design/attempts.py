"""Tries several starts, on several cores, with the result that one core would give."""

import math
import threading
from dataclasses import dataclass
from itertools import count

from lyapctl.arrays import Reals
from lyapctl.cores import one_blas_thread
from lyapctl.design.refinement import Attempt, Refinement
from lyapctl.design.search import Search, Told
from lyapctl.design.starts import Starts
from lyapctl.dynamics.problem import Playback, Problem
from lyapctl.dynamics.watch import Watch
from lyapctl.progress import Report

_HEAD_START = 0.05  # seconds; most easy problems are over before a second core could help
_SLOW, _CRAWL = 1e-2, 1e-4  # shares of the gap: progress that ends an attempt, and the best one


@dataclass(frozen=True)
class Designer:
    problem: Problem  # one point
    refinement: Refinement
    starts: Starts
    watch: Watch
    workers: int

    def attempts(self, edges: Reals, first: int = 0) -> list[Attempt]:
        """In order, up to the first that converges. If none does, the best is taken further."""
        return _Round(self, edges, first).run()

    def continued(self, attempt: Attempt, pulse: Playback) -> Attempt:
        """The attempt, climbing on from another pulse."""
        search = Search(self.problem, self.refinement, pulse)
        search.match(pulse.amplitudes)
        return attempt._replace(
            climb=search.climb(self.teller(attempt.number, pulse.edges), *self.stops)
        )

    @property
    def stops(self) -> tuple[float, float]:
        """The gap that is enough, and the progress that is too slow."""
        options, max_gap = self.refinement, self.problem.goal.max_gap[0]
        if options.shortest:
            return 0.9 * max_gap, _SLOW
        if not options.thrifty:
            return -math.inf, 0.0
        return -math.inf if options.costs else 0.1 * max_gap, _SLOW

    def teller(self, number: int, edges: Reals) -> Told:
        options = self.refinement
        activity = f"Refining at duration {edges[-1]:.5g}" if options.shortest else "Refining"
        if options.attempts > 1:
            activity += f", attempt {number % options.attempts + 1} of {options.attempts}"

        def told(iterations: int, value: float, pulse: Playback) -> bool:
            self.watch.best_pulse = pulse
            self.watch.activity = Report(activity, iterations, 0, value)
            return not self.watch.cancelled

        return told


def best_of(attempts: list[Attempt]) -> Attempt:
    return max(attempts, key=lambda each: (each.climb.converged, each.climb.merit))


class _Round:
    def __init__(self, designer: Designer, edges: Reals, first: int) -> None:
        self._designer, self._edges = designer, edges
        self._numbers, self._last = count(first), first + designer.refinement.attempts - 1
        self._done: dict[int, Attempt] = {}
        self._leader: tuple[Attempt, Search] | None = None
        self._error: Exception | None = None
        self._lock = threading.Lock()

    def run(self) -> list[Attempt]:
        self._designer.watch.activity = self._designer.watch.activity or Report("Finding a start")
        workers = min(self._designer.workers, self._designer.refinement.attempts)
        helpers = [threading.Timer(_HEAD_START, self._work) for _ in range(workers - 1)]
        with one_blas_thread():
            for helper in helpers:
                helper.start()
            self._work()
            for helper in helpers:
                helper.cancel()
                helper.join()
            if self._error:
                raise self._error
            self._polish()
        return [self._done[number] for number in sorted(self._done) if number <= self._last]

    def _work(self) -> None:
        watch = self._designer.watch
        try:
            with one_blas_thread():
                while (number := next(self._numbers)) <= self._last and not watch.cancelled:
                    self._attempt(number)
        except Exception as error:  # stop the other workers, and raise it in the caller's thread
            self._error, self._last = error, -1

    def _attempt(self, number: int) -> None:
        designer, options = self._designer, self._designer.refinement
        fields, feedback, kicked = options.start.amplitudes if options.start else None, None, False
        if number or fields is None:
            feedback = designer.starts.feedback(number, self._edges)
            fields, kicked = designer.starts.fields(feedback, designer.watch)
        if fields is None:
            return
        search = Search(designer.problem, options, Playback(self._edges, fields))
        if feedback is None:
            search.match(fields)
        tell, (enough, slowest) = designer.teller(number, self._edges), designer.stops
        climb = search.climb(lambda *state: tell(*state) and number <= self._last, enough, slowest)
        with self._lock:
            self._done[number] = attempt = Attempt(number, climb, feedback, kicked)
            if climb.converged:
                self._last = min(self._last, number)
            if best_of([self._done[each] for each in sorted(self._done)]) is attempt:
                self._leader = attempt, search

    def _polish(self) -> None:
        designer = self._designer
        enough, slowest = designer.stops
        if not (self._leader and slowest) or designer.watch.cancelled:
            return
        attempt, search = self._leader
        if not attempt.climb.converged:
            climb = search.climb(designer.teller(attempt.number, self._edges), enough, _CRAWL)
            self._done[attempt.number] = attempt._replace(climb=climb)
