"""Changes what is optimised, when a pulse does worse on a finer model than on its own.

Such a pulse exploits a flaw of the model. The remedy keeps the next pulse from exploiting it too:

| The pulse relies on | Remedy |
|---|---|
| Where a ladder is cut off | Penalise the gap with two more levels, and their population |
| The steps between slots that lyapctl chose | Use more slots |
| Those steps, if the slots are given or cannot double | Penalise the continuous waveform's gap |
| Which members an ensemble has | Use more members |

A ladder is a site, such as an oscillator, whose higher levels the model leaves out. A slot is an
interval in which the fields are constant, and the continuous waveform is the curve that those steps
stand for. An ensemble's members are the systems that sample a distribution of parameters.

The gap is target − E, for the entanglement measure E of the final state. A pulse's loss is how much
lower E is on a finer model. Losses are judged as shares of the measure's `ceiling`, which no state
exceeds. Weights are scaled by its `unit`, which is 1 unless E is far from that size.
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
# The mean population of a longer ladder's top levels is penalised with each of these weights in
# turn. The least that works is best, since a heavy one makes the landscape steep and slow to climb.
_TOP_LEVEL_WEIGHTS = (1.0, 10.0, 100.0)
_MOST_SLOTS = 4000  # Mending stops at this many slots, since with more a design is no longer quick.
# A pulse is mended if it loses over this share of the notable loss, at which the user is told. It
# is less than 1 because no finer model is the whole truth.
_AIMED_SHARE = 0.5
_SLOTS_MARGIN = 10  # More slots are chosen to bring the loss this many times below the notable one.
# One remedy multiplies the slots by at most this, as a total loss does not say how many it takes.
_MOST_GROWTH = 4


class Mender:
    """Checks pulses on the finer models, and builds each task with the remedies so far.

    A task is all that defines what GRAPE maximises. An attempt is one start, with the pulse that
    GRAPE climbed to from it.
    """

    def __init__(self, models: Models, refinement: Refinement, watch: Watch) -> None:
        self.is_on = refinement.mends
        self._models = models
        self._refinement = refinement
        self._watch = watch
        self.resolution = 0  # how many times the ensemble has been given more members
        self._fewest_slots = 0
        self._scores_continuous_waveform = False
        self._level_remedies = 0  # how many of _TOP_LEVEL_WEIGHTS have been used
        self._guiding_ladder = 0  # which of the models with more levels has its gap penalised

    @property
    def problem(self) -> Problem:
        problem = self._models.written(self.resolution)
        assert problem is not None
        return problem

    def task(self, edges: Reals, knots: KnotCounts) -> Task:
        """Return the task for these slots and knots (spline coefficients), with every remedy."""
        parts = math.ceil(self._fewest_slots / (len(edges) - 1))
        if parts > 1:
            edges = subdivided(edges, parts)
        waveform = Waveform(self._refinement.shaping, edges, knots)
        return Task(self.problem, waveform, self._refinement.costs, self._guides(waveform))

    def checked(self, attempt: Attempt) -> Attempt:
        """Return the attempt with what its pulse reaches on each finer model.

        It `holds` unless it fails on one. With mending off it always holds, and the checks are only
        reported.
        """
        if attempt.checks is not None:
            return attempt
        design = attempt.climb.design
        checks = []
        for model in finer_models(self._models, attempt.resolution, design.waveform):
            self._watch.activity = Report("Trying a finer model")
            checks.append(check(design, model, self._watch))
        # An interrupted replay proves nothing. But with no finer models, none was interrupted.
        if self._watch.cancelled and checks:
            return attempt
        attempt = attempt._replace(checks=checks)
        if not self.is_on:
            return attempt._replace(holds=True)
        return attempt._replace(holds=not self._failures(attempt))

    def mend(self, attempt: Attempt) -> bool:
        """Remedy each flaw that a checked attempt exploits. Return False if no remedy is left."""
        worst_first = sorted(self._failures(attempt), key=lambda failure: failure.value)
        mended = False
        for flaw in Flaw:
            failure = next((each for each in worst_first if each.model.flaw is flaw), None)
            if failure is not None:
                mended |= self._remedy(failure, attempt)
        return mended

    def _failures(self, attempt: Attempt) -> list[Check]:
        """Return the checks on which the attempt's pulse loses too much."""
        goal = self.problem.goal
        notable = NOTABLE_LOSS * goal.measure.ceiling
        least = attempt.climb.value - _AIMED_SHARE * notable
        # A pulse that converged, with a gap within max_gap, must do so on the finer models too.
        # But a max_gap below the notable loss would ask too much, so it is widened to that.
        # The [0] picks the only problem of the batch.
        if goal.is_reached(attempt.climb.value)[0]:
            least = max(least, goal.target[0] - max(goal.max_gap[0], notable))
        return [each for each in attempt.checks or [] if each.value < least]

    def _remedy(self, failure: Check, attempt: Attempt) -> bool:
        if failure.model.flaw is Flaw.LEVELS:
            return self._remedy_levels(attempt)
        if failure.model.flaw is Flaw.MEMBERS:
            return self._remedy_members()
        return self._remedy_slots(failure, attempt)

    def _remedy_members(self) -> bool:
        if self._models.written(self.resolution + 1) is None:
            return False
        self.resolution += 1
        return True

    def _remedy_slots(self, failure: Check, attempt: Attempt) -> bool:
        waveform = attempt.climb.design.waveform
        if not waveform.shaping.slot_is_given and 2 * waveform.slots <= _MOST_SLOTS:
            # Slots of length Δt leave an error ∝ Δt² in the state. E is quadratic about its
            # maximum, so the loss is ∝ Δt⁴.
            loss = (attempt.climb.value - failure.value) / self.problem.goal.measure.ceiling
            wanted = math.ceil((_SLOTS_MARGIN * loss / NOTABLE_LOSS) ** 0.25)
            growth = np.clip(wanted, 2, _MOST_GROWTH)
            self._fewest_slots = waveform.slots * min(int(growth), _MOST_SLOTS // waveform.slots)
            return True
        is_new = not self._scores_continuous_waveform
        self._scores_continuous_waveform = True
        return is_new

    def _remedy_levels(self, attempt: Attempt) -> bool:
        """Move to a longer ladder if only that fails. Otherwise take the next weight."""
        ladders = [each for each in attempt.checks or [] if each.model.flaw is Flaw.LEVELS]
        failed = [any(each is other for other in self._failures(attempt)) for each in ladders]
        # A pulse that suits the ladders it was designed on, but not longer ones, needs those.
        has_longer = self._guiding_ladder + 1 < len(ladders)
        if self._level_remedies and not failed[self._guiding_ladder] and has_longer:
            self._guiding_ladder += 1
            return True
        if self._level_remedies == len(_TOP_LEVEL_WEIGHTS):
            return False
        self._level_remedies += 1
        return True

    def _guides(self, waveform: Waveform) -> tuple[Cost, ...]:
        """Return the penalties that the remedies so far add to the task."""
        if not (self._level_remedies or self._scores_continuous_waveform):
            return ()
        models = list(finer_models(self._models, self.resolution, waveform))
        ladders = [model for model in models if model.flaw is Flaw.LEVELS]
        guides = []
        if self._level_remedies and ladders:
            longer = ladders[min(self._guiding_ladder, len(ladders) - 1)]
            assert longer.top_levels is not None
            weight = _TOP_LEVEL_WEIGHTS[self._level_remedies - 1] * self.problem.goal.measure.unit
            cost = RunningCost(weight, longer.top_levels)
            guides.append(FinerGap(_FINER_WEIGHT, longer.problem, parts=1, running_costs=(cost,)))
        for model in models:
            if self._scores_continuous_waveform and model.flaw is Flaw.SLOTS:
                guides.append(FinerGap(_FINER_WEIGHT, model.problem, model.parts))
        return tuple(guides)
