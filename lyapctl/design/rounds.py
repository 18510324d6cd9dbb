"""A round: several attempts with the same knots, made again whenever their task is mended."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.design.attempts import Climber, StartMaker
from lyapctl.design.costs import Cost, Swing
from lyapctl.design.finer import Models
from lyapctl.design.guesses import Guesses
from lyapctl.design.mending import Mender
from lyapctl.design.objective import Task
from lyapctl.design.refinement import Attempt, Refinement, best_of
from lyapctl.design.starts import FeedbackStarts, Start
from lyapctl.design.stopping import StoppingRule, brisk_rule
from lyapctl.design.waveform import KnotCounts, Waveform
from lyapctl.dynamics.problem import Problem
from lyapctl.dynamics.reduction import subspace_of
from lyapctl.dynamics.watch import Watch

# A quick round has as many fresh starts as fit in this many multiplications for one gradient of
# each, which is about a hundredth of a second. Counting, and not timing, keeps runs repeatable.
_WORK_PER_ROUND = 6e6
# Of max_gap, where gradients are costly. Going on to the usual tenth would double their number.
_COSTLY_AIM = 0.5
_FEWEST_FRESH = 2
_MOST_FRESH = 6
_TERMS_PER_SLOT = 10  # of the propagator's series, besides one for each radian
_LARGEST_FOR_FEEDBACK = 256  # dimension; past it, feedback's dense frame costs more than a climb
# Among pulses that swing alike, such as constant ones, the weaker is the gentler.
_STRENGTH_SHARE = 0.1


class Rounds:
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
        self.problem = self.mender.problem
        self.horizon = float(feedback.own.horizon[0])
        self.tried: list[Attempt] = []
        self.goal = self.problem.goal  # a search may put a value that it has reached in its place
        self._climber = Climber(self.problem.goal, refinement, watch, threads)
        self._feedback = feedback
        self._guesses = Guesses(self.problem, feedback.seed)
        self._feedbacks_used = 0
        self._guesses_used = 0

    def quick(
        self, edges: Reals, knots: KnotCounts, known: Sequence[Start], fresh: bool = True
    ) -> list[Attempt]:
        """From the known pulses and some fresh ones, each for as long as it gains briskly."""
        starts = _makers(known)
        if fresh:
            count = min(self._attempts_left, self.affordable_starts(edges))
            starts += self._fresh_starts(count, sweeps_first=self.relies_on_sweeps(edges))
        rule = brisk_rule(self.goal.max_gap[0])
        climb = self._climber.climb_all
        if self.relies_on_sweeps(edges):
            climb = self._climber.climb_to_first
            rule = replace(rule, enough=_COSTLY_AIM * self.problem.goal.max_gap[0])
        return self._round(edges, knots, starts, partial(climb, rule=rule))

    def thorough(self, edges: Reals, known: Sequence[Start] = ()) -> list[Attempt]:
        """With all the freedom and all the attempts that the config allows, until one converges."""
        refinement = self.refinement
        knots = refinement.shaping.freest
        starts = _makers(known)
        count = refinement.attempts
        if refinement.start is not None and self._feedbacks_used == 0:  # it is the first attempt
            starts += _makers([Start(refinement.start, is_field=True)])
            self._feedbacks_used += 1
            count -= 1
        if None in knots and refinement.uses_feedback:
            numbers = range(self._feedbacks_used, self._feedbacks_used + count)
            starts += [partial(self._feedback_start, number) for number in numbers]
            self._feedbacks_used += count
        else:
            starts += self._fresh_starts(count)
        climb = partial(self._climber.climb_until_converged, rule=refinement.stopping)
        return self._round(edges, knots, starts, climb, is_last=True)

    def continued(
        self, attempt: Attempt, start: Start, rule: StoppingRule, guide: Cost | None = None
    ) -> Attempt:
        """The attempt, climbing on with the same knots from another pulse."""
        task = self._task(start.pulse.edges, attempt.climb.design.waveform.knots)
        if guide is not None:
            task = replace(task, guides=(*task.guides, guide))
        climb = self._climber.climb_once(task, start, rule).after(attempt.climb.history)
        found = attempt._replace(
            climb=climb, resolution=self.mender.resolution, checks=None, holds=True
        )
        return self.mender.checked(found) if climb.converged and self.mender.is_on else found

    def preferred(self, attempts: list[Attempt]) -> Attempt:
        """The gentlest that succeeded, unless the config's own costs say which is best."""
        successes = [attempt for attempt in attempts if attempt.succeeded]
        if not successes or self.refinement.costs:
            return best_of(attempts)
        return min(successes, key=self.effort)

    def effort(self, attempt: Attempt) -> float:
        """Its swing, and a little for its strength."""
        pulse = attempt.climb.pulse
        scales = self.field_scales(pulse.edges[-1])
        swing = Swing(1.0, scales, 0.0).of(pulse.amplitudes, np.diff(pulse.edges)).amount
        return swing + _STRENGTH_SHARE * float(abs(pulse.amplitudes / scales).mean())

    def field_scales(self, duration: float) -> Reals:
        """Half of each field's range or, with no limit, its greatest useful strength."""
        limits = self.problem.limits
        half_ranges = (limits.upper[0] - limits.lower[0]) / 2
        scales = np.where(np.isfinite(half_ranges), half_ranges, self._guesses.useful(duration))
        return np.where(scales > 0, scales, 1.0)

    def relies_on_sweeps(self, edges: Reals) -> bool:
        """For a large register, where an adiabatic passage is the one start that is worth its cost.

        The search then begins with that, and takes the first pulse that converges.
        """
        is_costly = _work_of_a_gradient(self.problem, edges) > _WORK_PER_ROUND
        is_large = self.problem.system.hamiltonians.size > _LARGEST_FOR_FEEDBACK
        return is_large and is_costly and self._guesses.can_sweep

    def affordable_starts(self, edges: Reals) -> int:
        work = _work_of_a_gradient(self.problem, edges)
        return int(np.clip(_WORK_PER_ROUND / work, _FEWEST_FRESH, _MOST_FRESH))

    @property
    def _attempts_left(self) -> int:
        given_starts = 0 if self.refinement.start is None else 1
        return self.refinement.attempts - given_starts

    def _task(self, edges: Reals, knots: KnotCounts) -> Task:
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
        """The attempts on the last task. A pulse that converges is checked, and so is the best of
        the last round, which must serve."""
        failed_pulse: list[Start] = []
        while True:
            attempts = climb(self._task(edges, knots), _makers(failed_pulse) + starts)
            attempts = [each._replace(resolution=self.mender.resolution) for each in attempts]
            if attempts and self.mender.is_on:
                attempts = self._checked(attempts, is_last)
            self.tried += attempts
            if not attempts or self.watch.cancelled:
                return attempts
            leader = self.preferred(attempts)
            if not leader.holds and leader.climb.guided is not None:
                # If it held until its guides were dropped, they are sound, and it needs more knots.
                guided = leader._replace(climb=leader.climb.guided, checks=None, holds=True)
                leader = self.mender.checked(guided)
                attempts.append(leader)
            if leader.holds or not self.mender.mend(leader):
                return attempts
            failed_pulse = [leader.as_start()]

    def _checked(self, attempts: list[Attempt], is_last: bool) -> list[Attempt]:
        """With checks on each that leads in its turn, until the leader has been checked."""
        while not self.watch.cancelled:
            leader = self.preferred(attempts)
            if leader.checks is not None or not (leader.climb.converged or is_last):
                break
            attempts = [self.mender.checked(each) if each is leader else each for each in attempts]
        return attempts

    def _fresh_starts(self, count: int, sweeps_first: bool = False) -> list[StartMaker]:
        """Random knots, but for a sweep each way and the config's own feedback, where they suit."""
        others: list[StartMaker] = []
        if self._guesses.can_sweep:
            others += [partial(self._guesses.sweep, rising=rising) for rising in (True, False)]
        feedback = partial(self._feedback_start, 0)
        gain_is_given = self.refinement.uses_feedback and not self._feedback.own.tuned
        is_small = self.problem.system.hamiltonians.size <= _LARGEST_FOR_FEEDBACK
        if gain_is_given:  # which says where to start
            others.insert(0, feedback)
        elif self.refinement.uses_feedback and is_small:
            others.append(feedback)
        starts: list[StartMaker] = []
        turn = 0
        while len(starts) < count:
            # They take turns, with a random one first unless another is known to be better.
            random_is_due = len(starts) % 2 == (1 if gain_is_given or sweeps_first else 0)
            if others and not random_is_due:
                starts.append(others.pop(0))
                continue
            starts.append(partial(self._guesses.random, number=self._guesses_used, turn=turn))
            self._guesses_used += 1
            turn += 1
        return starts

    def _feedback_start(self, number: int, waveform: Waveform) -> Start | None:
        return self._feedback.start(number, waveform.edges, self.watch)


def _makers(starts: Sequence[Start]) -> list[StartMaker]:
    return [partial(_as_it_is, start) for start in starts]


def _as_it_is(start: Start, waveform: Waveform) -> Start:
    return start


def _work_of_a_gradient(problem: Problem, edges: Reals) -> float:
    """About how many multiplications it takes."""
    stack = problem.system.hamiltonians
    terms = _TERMS_PER_SLOT * (len(edges) - 1) + stack.norms[0, 0] * edges[-1]
    subspace = subspace_of(problem)
    share = 1.0 if subspace is None else subspace.size / stack.size
    return float(terms * share * len(stack.rows) * problem.initial.shape[2])
