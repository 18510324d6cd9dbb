"""Changes the task when a pulse fails on a finer model, so that the next pulse cannot.

| The pulse exploits | The task gains |
|---|---|
| The end of a ladder | The gap on a ladder two levels longer, and a cost on those two levels |
| Slots that lyapctl chose | More slots |
| Slots that the config gives | The gap under the real, smooth field |
| The spaces between members | More members |
"""

import math

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.design.costs import Cost, FinerGap, RunningCost
from lyapctl.design.finer import NOTABLE_LOSS, Check, Flaw, Models, check, finer_models
from lyapctl.design.objective import Task
from lyapctl.design.refinement import Attempt, Refinement
from lyapctl.design.waveform import KnotCounts, Waveform, subdivided
from lyapctl.dynamics.problem import Problem
from lyapctl.dynamics.watch import Watch
from lyapctl.progress import Report

_FINER_WEIGHT = 1.0  # the finer model counts as much as the written one
# On the mean population of the added levels, in units of the measure, in turn. The least that
# works is best, since a heavy one makes the landscape steep and slow to climb.
_TOP_LEVEL_WEIGHTS = (1.0, 10.0, 100.0)
_MOST_SLOTS = 4000  # that mending may bring; past them a design is no longer quick
_MOST_GROWTH = 4  # of the slots at one time, since a total loss says nothing of how many it takes


class Mender:
    """It remembers what earlier pulses exploited."""

    def __init__(self, models: Models, refinement: Refinement, watch: Watch) -> None:
        self.is_on = refinement.mends
        self._models = models
        self._refinement = refinement
        self._watch = watch
        self.resolution = 0
        self._fewest_slots = 0
        self._follows_real_field = False
        self._level_failures = 0
        self._ladders = 0  # which of the models with more levels is the guide

    @property
    def problem(self) -> Problem:
        problem = self._models.written(self.resolution)
        assert problem is not None
        return problem

    def task(self, edges: Reals, knots: KnotCounts) -> Task:
        parts = math.ceil(self._fewest_slots / (len(edges) - 1))
        if parts > 1:
            edges = subdivided(edges, parts)
        waveform = Waveform(self._refinement.shaping, edges, knots)
        return Task(self.problem, waveform, self._refinement.costs, self._guides(waveform))

    def checked(self, attempt: Attempt) -> Attempt:
        """With what its pulse reaches on each finer model; or as it is, if that is interrupted."""
        if attempt.checks is not None:
            return attempt
        design = attempt.climb.design
        checks = []
        for model in finer_models(self._models, attempt.resolution, design.waveform):
            self._watch.activity = Report("Trying a finer model")
            checks.append(check(design, model, self._watch))
        if self._watch.cancelled and checks:
            return attempt
        attempt = attempt._replace(checks=checks)
        return attempt._replace(holds=not (self.is_on and self._failures(attempt)))

    def mend(self, attempt: Attempt) -> bool:
        """Answer each flaw that a checked attempt exploits. False if there is no answer left."""
        worst_first = sorted(self._failures(attempt), key=lambda failure: failure.value)
        mended = False
        for flaw in Flaw:
            failure = next((each for each in worst_first if each.model.flaw is flaw), None)
            if failure is not None:
                mended |= self._answer(failure, attempt)
        return mended

    def _failures(self, attempt: Attempt) -> list[Check]:
        goal = self.problem.goal
        notable = NOTABLE_LOSS * goal.measure.ceiling
        least = attempt.climb.value - notable / 2
        if goal.is_reached(attempt.climb.value)[0]:  # a wide max_gap should hold there too
            least = max(least, goal.target[0] - max(goal.max_gap[0], notable))
        return [each for each in attempt.checks or [] if each.value < least]

    def _answer(self, failure: Check, attempt: Attempt) -> bool:
        if failure.model.flaw is Flaw.LEVELS:
            return self._answer_levels(attempt)
        if failure.model.flaw is Flaw.MEMBERS:
            if self._models.written(self.resolution + 1) is None:
                return False
            self.resolution += 1
            return True
        waveform = attempt.climb.design.waveform
        if not waveform.shaping.slot_is_given and 2 * waveform.slots <= _MOST_SLOTS:
            # A step errs as the square of its length, and the loss is the square of that.
            loss = (attempt.climb.value - failure.value) / self.problem.goal.measure.ceiling
            growth = np.clip(math.ceil((10 * loss / NOTABLE_LOSS) ** 0.25), 2, _MOST_GROWTH)
            self._fewest_slots = waveform.slots * min(int(growth), _MOST_SLOTS // waveform.slots)
            return True
        is_new = not self._follows_real_field
        self._follows_real_field = True
        return is_new

    def _answer_levels(self, attempt: Attempt) -> bool:
        ladders = [each for each in attempt.checks or [] if each.model.flaw is Flaw.LEVELS]
        failed = [any(each is other for other in self._failures(attempt)) for each in ladders]
        # A pulse that suits the ladders it was designed on, but not longer ones, needs those.
        if self._level_failures and not failed[self._ladders] and self._ladders + 1 < len(ladders):
            self._ladders += 1
            return True
        if self._level_failures == len(_TOP_LEVEL_WEIGHTS):
            return False
        self._level_failures += 1
        return True

    def _guides(self, waveform: Waveform) -> tuple[Cost, ...]:
        if not (self._level_failures or self._follows_real_field):
            return ()
        models = list(finer_models(self._models, self.resolution, waveform))
        ladders = [model for model in models if model.flaw is Flaw.LEVELS]
        guides = []
        if self._level_failures and ladders:
            longer = ladders[min(self._ladders, len(ladders) - 1)]
            assert longer.top_levels is not None
            weight = _TOP_LEVEL_WEIGHTS[self._level_failures - 1] * self.problem.goal.measure.unit
            cost = RunningCost(weight, longer.top_levels)
            guides.append(FinerGap(_FINER_WEIGHT, longer.problem, parts=1, running_costs=(cost,)))
        for model in models:
            if self._follows_real_field and model.flaw is Flaw.SLOTS:
                guides.append(FinerGap(_FINER_WEIGHT, model.problem, model.parts))
        return tuple(guides)
