"""Climbs from one pulse to the nearest summit of the measure at its end, less its costs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.design.refinement import Climb, Refinement
from lyapctl.design.shapes import Variables
from lyapctl.dynamics.adjoint import PulseScorer
from lyapctl.dynamics.problem import Playback, Problem

# How much of their usual rounding a measure's kinks get in each stage: first straight to none, and
# if that stops short, by degrees.
_FIRST_STAGES, _LATER_STAGES = (1.0, 0.0), (1e-1, 1e-2, 1e-3, 1e-4, 0.0)
_PATIENCE = 100  # iterations, over which progress is judged

Told = Callable[[int, float, Playback], bool]  # (iterations, best value so far) → whether to go on


class Landscape:
    """The merit of a pulse on given slots, as a function of the optimiser's variables."""

    def __init__(self, problem: Problem, refinement: Refinement, start: Playback) -> None:
        self.variables = Variables(refinement.shapes, problem, start.edges, start.amplitudes)
        self._costs, self._durations = refinement.costs, np.diff(start.edges)
        priced = [(cost.weight, cost.tolls(problem.goal.measure)) for cost in self._costs]
        tolls = [weight * each for weight, each in priced if each is not None]
        self.scorer = PulseScorer(
            problem, self._durations, self.variables.largest, np.sum(tolls, 0) if tolls else None
        )

    def __call__(self, variables: Reals) -> tuple[float, float, float, Reals]:
        """The measure; that less the costs; the same with kinks rounded off; and its gradient."""
        fields, pull = self.variables.fields(variables)
        value, smooth, paid, gradient = self.scorer(fields)
        for cost in self._costs:
            amount, slope = cost.of(fields, self._durations)
            paid, gradient = paid + cost.weight * amount, gradient - cost.weight * slope
        return value, value - paid, smooth - paid, pull(gradient)


class Search:
    """It keeps the best pulse met, so it never ends worse than it began."""

    def __init__(self, problem: Problem, refinement: Refinement, start: Playback) -> None:
        self._goal, self._refinement, self._edges = problem.goal, refinement, start.edges
        self._target, self._max_gap = problem.goal.target[0], problem.goal.max_gap[0]
        self._landscape = Landscape(problem, refinement, start)
        self._history: list[float] = []
        self.begin_at(self._landscape.variables.near(start.amplitudes))

    def begin_at(self, variables: Reals) -> None:
        self._best = self._latest = np.clip(
            variables, self._landscape.variables.lower, self._landscape.variables.upper
        )
        self._value, self._merit = self._landscape(self._best)[:2]
        self._history[:] = [self._value]

    def match(self, fields: Reals) -> None:
        """Begin at the variables that best give these fields, which a filter would blur."""
        variables, size = self._landscape.variables, (fields**2).sum()

        def misfit(point: Reals) -> tuple[float, Reals]:
            found, pull = variables.fields(point)
            return ((found - fields) ** 2).sum() / size, pull(2 * (found - fields) / size)

        if size and misfit(self._best)[0] > 1e-16:
            self.begin_at(_minimised(misfit, self._best, variables, 500, None))

    def climb(self, told: Told, enough: float, slowest: float) -> Climb:
        """Stop within `enough` of the target, or on gaining less than `slowest` of what is left."""
        self._told, self._enough, self._slowest, self._stopped = told, enough, slowest, False
        kinked = self._goal.measure.has_kinks
        stages = _FIRST_STAGES[: 1 + kinked] if len(self._history) == 1 else (0.0,)
        for softness in stages:
            self._descend(softness)
        # A line search can give up at a kink, or on stale curvature, well short of a summit.
        before = -np.inf
        while self._gap > self._max_gap and self._merit - before > max(slowest, 1e-4) * self._gap:
            before, self._latest = self._merit, self._best
            for softness in _LATER_STAGES if kinked else (1.0,):
                self._descend(softness)
        return Climb(
            pulse=Playback(self._edges, self._landscape.variables.fields(self._best)[0]),
            value=self._value,
            merit=self._merit,
            converged=bool(self._gap <= self._max_gap),
            exhausted=self._remaining <= 0,
            history=self._history,
        )

    @property
    def _gap(self) -> float:
        return float(self._target - self._value)

    @property
    def _remaining(self) -> int:
        return self._refinement.max_iterations + 1 - len(self._history)

    def _descend(self, softness: float) -> None:
        variables, unit = self._landscape.variables, self._goal.measure.unit
        stuck = (variables.lower == variables.upper).all()
        if self._remaining <= 0 or self._stopped or self._gap <= self._enough or stuck:
            return
        self._landscape.scorer.soften(softness if self._goal.measure.has_kinks else 1.0)
        losses: list[float] = []
        latest = self._value

        def loss(point: Reals) -> tuple[float, Reals]:
            nonlocal latest
            latest, merit, smooth, gradient = self._landscape(point)
            if merit > self._merit:
                self._best, self._value, self._merit = point.copy(), latest, merit
            return -smooth / unit, gradient / -unit

        def count(intermediate_result: Any) -> None:
            self._history.append(latest)
            losses.append(intermediate_result.fun * unit)
            pulse = Playback(self._edges, variables.fields(self._best)[0])
            self._stopped = not self._told(len(self._history) - 1, self._value, pulse)
            gained = losses[-_PATIENCE - 1] - losses[-1] if len(losses) > _PATIENCE else np.inf
            if (
                self._stopped
                or self._gap <= self._enough
                or gained < self._slowest * abs(self._gap)
            ):
                raise StopIteration

        self._latest = _minimised(loss, self._latest, variables, self._remaining, count)


def _minimised(
    loss: Callable[[Reals], tuple[float, Reals]],
    start: Reals,
    variables: Variables,
    iterations: int,
    callback: Callable[..., None] | None,
) -> Reals:
    from scipy.optimize import Bounds, minimize

    options: dict[str, float] = {
        "maxiter": iterations,
        "maxfun": 50 * iterations,
        "maxcor": 30,
        "maxls": 50,
        "ftol": 1e-16,
        "gtol": 1e-12,
    }
    bounds = Bounds(variables.lower, variables.upper)
    found = minimize(
        loss, start, jac=True, method="L-BFGS-B", bounds=bounds, callback=callback, options=options
    )
    return np.asarray(found.x)
