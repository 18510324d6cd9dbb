"""A round: several attempts at a pulse with the same knots, repeated until the best one holds.

Knots are the coefficients of a field's spline, on the time slots that `edges` bound. An attempt is
one start, and the climb that GRAPE makes from it. It has converged if its final entanglement is
within `max_gap` of the target. It holds unless it fails a check on a finer model, which has more
levels, shorter slots or a larger ensemble. It has succeeded if it converged and holds.

If the best attempt does not hold, `mending` changes the task, which is all that defines the
objective, and the round is made again.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from lyapctl.arrays import Reals
from lyapctl.design.attempts import Climber
from lyapctl.design.costs import Cost
from lyapctl.design.effort import effort_of
from lyapctl.design.finer import Models
from lyapctl.design.fresh_starts import FreshStarts
from lyapctl.design.mending import Mender
from lyapctl.design.objective import Task
from lyapctl.design.refinement import Attempt, Refinement, best_of
from lyapctl.design.starts import FeedbackStarts, Start, StartMaker, ready_made
from lyapctl.design.stopping import StoppingRule, brisk_rule
from lyapctl.design.waveform import KnotCounts
from lyapctl.dynamics.watch import Watch

# Where gradients are costly, a climb stops at this share of max_gap. Going on to the usual tenth
# would double their number.
_COSTLY_AIM = 0.5


class Rounds:
    """Makes the rounds of one search, and keeps every attempt in `tried`."""

    def __init__(
        self,
        models: Models,
        refinement: Refinement,
        feedback: FeedbackStarts,
        watch: Watch,
        threads: int,
    ) -> None:
        self.refinement = refinement
        self.watch = watch
        self.mender = Mender(models, refinement, watch)
        self.problem = self.mender.problem  # a batch of one, so its arrays are read at [0]
        self.horizon = float(feedback.own.horizon[0])
        self.tried: list[Attempt] = []
        # A search that falls short may lower this goal to a value that it has reached.
        self.goal = self.problem.goal
        self.fresh_starts = FreshStarts(self.problem, refinement, feedback, watch)
        self._climber = Climber(self.problem.goal, refinement, watch, threads)

    def quick(
        self, edges: Reals, knots: KnotCounts, known: Sequence[Start], fresh: bool = True
    ) -> list[Attempt]:
        """Climb from the known pulses and a few fresh ones, giving up each as soon as it slows."""
        starts = [ready_made(start) for start in known]
        if fresh:
            starts += self.fresh_starts.for_quick_round(edges)
        rule = brisk_rule(self.goal.max_gap[0])
        climb = self._climber.climb_all
        if self.fresh_starts.relies_on_sweeps(edges):  # take the first pulse that converges
            climb = self._climber.climb_to_first
            rule = replace(rule, enough=_COSTLY_AIM * self.goal.max_gap[0])
        return self._round(edges, knots, starts, partial(climb, rule=rule))

    def thorough(self, edges: Reals, known: Sequence[Start] = ()) -> list[Attempt]:
        """Climb with all the freedom and attempts that the config allows, until one converges."""
        refinement = self.refinement
        knots = refinement.shaping.freest
        starts = [ready_made(start) for start in known]
        starts += self.fresh_starts.for_thorough_round(knots)
        climb = partial(self._climber.climb_until_converged, rule=refinement.stopping)
        return self._round(edges, knots, starts, climb, is_last=True)

    def continued(
        self, attempt: Attempt, start: Start, rule: StoppingRule, guide: Cost | None = None
    ) -> Attempt:
        """Return the attempt after a further climb, from `start` and with the same knots.

        A `guide` is a further cost, which is dropped before that climb ends.
        """
        task = self._task(start.pulse.edges, attempt.climb.design.waveform.knots)
        if guide is not None:
            task = replace(task, guides=(*task.guides, guide))
        climb = self._climber.climb_once(task, start, rule).after(attempt.climb.history)
        found = attempt.with_climb(climb)._replace(resolution=self.mender.resolution)
        return self.mender.checked(found) if climb.converged and self.mender.is_on else found

    def preferred(self, attempts: list[Attempt]) -> Attempt:
        """Return the gentlest that succeeded, unless the config's own costs say which is best."""
        successes = [attempt for attempt in attempts if attempt.succeeded]
        if len(successes) < 2 or self.refinement.costs:
            return best_of(attempts)
        return min(successes, key=self.effort)

    def effort(self, attempt: Attempt) -> float:
        return effort_of(attempt.climb.pulse, self.problem)

    def _task(self, edges: Reals, knots: KnotCounts) -> Task:
        """Return the task as it has been mended so far, and with this search's present goal."""
        task = self.mender.task(edges, knots)
        goal = replace(task.problem.goal, bound=self.goal.bound, max_gap=self.goal.max_gap)
        return replace(task, problem=replace(task.problem, goal=goal))

    def _round(
        self,
        edges: Reals,
        knots: KnotCounts,
        starts: list[StartMaker],
        climb: Callable[[Task, list[StartMaker]], list[Attempt]],
        is_last: bool = False,
    ) -> list[Attempt]:
        """Climb, check and mend, until the leader holds or no remedy is left.

        The leader is the preferred attempt. Only the attempts on the final task are returned.
        `is_last` means that no round with more freedom will follow.
        """
        failed_pulse: list[StartMaker] = []  # after mending, it is the first start
        while True:
            attempts = climb(self._task(edges, knots), failed_pulse + starts)
            attempts = [each._replace(resolution=self.mender.resolution) for each in attempts]
            if attempts and self.mender.is_on:
                attempts = self._with_leader_checked(attempts, is_last)
            self.tried += attempts
            if not attempts or self.watch.cancelled:
                return attempts
            leader = self.preferred(attempts)
            if not leader.holds and leader.climb.guided is not None:
                # Check the pulse as it was before the costs that mending added were dropped. If
                # that holds, the remedy works, and what the pulse needs is more knots.
                leader = self.mender.checked(leader.with_climb(leader.climb.guided))
                attempts.append(leader)
            if leader.holds:
                return attempts
            is_mended = self.mender.mend(leader)
            if not is_mended:
                return attempts
            failed_pulse = [ready_made(leader.as_start())]

    def _with_leader_checked(self, attempts: list[Attempt], is_last: bool) -> list[Attempt]:
        """Check the leader on the finer models, and then any attempt that takes its place.

        One that has not converged is checked only in a last round, whose best pulse must serve.
        """
        while not self.watch.cancelled:
            leader = self.preferred(attempts)
            if leader.checks is not None or not (leader.climb.converged or is_last):
                break
            attempts = [self.mender.checked(each) if each is leader else each for each in attempts]
        return attempts
