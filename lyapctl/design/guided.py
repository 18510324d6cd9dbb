"""GRAPE from one start, with guiding costs that are dropped at the end.

A guide is a cost that lyapctl adds to the objective J, to lead the search towards a gentle pulse,
or one that holds on a finer model. But it keeps the entanglement E a little short of its target.
So once E is near, the guides are dropped by degrees, and the gap, target − E, is closed.
"""

from dataclasses import replace

from lyapctl.design.costs import Cost, FinerGap
from lyapctl.design.grape import Climb, Grape, ProgressCallback, fitted
from lyapctl.design.objective import Objective, Task
from lyapctl.design.starts import Start
from lyapctl.design.stopping import StoppingRule
from lyapctl.design.variables import Variables
from lyapctl.dynamics.watch import Watch

# Guides are dropped only if the gap is within this share of the greatest possible E. From this
# near, closing the gap changes a pulse very little.
_NEARLY_THERE = 0.02


class GuidedGrape:
    """Optimises one start for a task, which is all that defines J, and may have no guides."""

    def __init__(self, task: Task, start: Start, max_iterations: int, watch: Watch) -> None:
        self.start = start
        self._task = task
        self._max_iterations = max_iterations
        self._watch = watch
        self._grape = self._grape_from(start, task.guides)

    def climb(self, rule: StoppingRule, progress: ProgressCallback) -> Climb:
        """Return the pulse with fewer guides if that converges, and else the fully guided one.

        A later call goes on from the fully guided pulse.
        """
        if not self._task.guides:
            return self._grape.climb(rule, progress)
        guided_rule = replace(rule, counts_costs=True)
        guided = self._with_own_penalties(self._grape.climb(guided_rule, progress))
        goal = self._task.problem.goal
        climb = guided
        for guides in _fewer_guides(self._task.guides):
            is_near = goal.target[0] - climb.value <= _NEARLY_THERE * goal.measure.ceiling
            if climb.converged or not is_near or self._watch.cancelled:
                break
            grape = self._grape_from(Start.from_design(climb.design), guides)
            climb = grape.climb(guided_rule if guides else rule, progress).after(climb.history)
        if climb is guided or not climb.converged:
            return guided
        return self._with_own_penalties(climb)._replace(guided=guided)

    def _grape_from(self, start: Start, guides: tuple[Cost, ...]) -> Grape:
        task = replace(self._task, guides=guides)
        pulse = start.on(task.waveform.edges).pulse.amplitudes
        variables = Variables(task.waveform, task.problem, pulse)
        vector = fitted(variables, pulse) if start.is_field else variables.near(pulse)
        return Grape(Objective(task, variables), vector, self._max_iterations)

    def _with_own_penalties(self, climb: Climb) -> Climb:
        """Return the climb with only the config's own costs counted in `paid`, and no guides."""
        if not self._task.costs:
            return climb._replace(paid=0.0)
        unguided = self._grape_from(Start.from_design(climb.design), guides=())
        return climb._replace(paid=unguided.penalties)


def _fewer_guides(guides: tuple[Cost, ...]) -> list[tuple[Cost, ...]]:
    """Return the guides to keep at each step of dropping them. The last step keeps none.

    A step before it keeps only the gaps on finer models, which a good pulse can close too.
    """
    gaps = [guide for guide in guides if isinstance(guide, FinerGap)]
    has_only_bare_gaps = len(gaps) == len(guides) and not any(gap.running_costs for gap in gaps)
    if not gaps or has_only_bare_gaps:
        return [()]
    return [tuple(replace(gap, running_costs=()) for gap in gaps), ()]
