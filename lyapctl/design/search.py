"""Improves a piecewise-constant pulse with L-BFGS-B, on the measure at the horizon."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.design.costs import Cost
from lyapctl.design.shapes import Shape
from lyapctl.dynamics.adjoint import PulseScorer
from lyapctl.dynamics.problem import Problem
from lyapctl.dynamics.watch import Watch


@dataclass(frozen=True)
class Refinement:
    zero_ends: bool
    costs: tuple[Cost, ...]
    max_iterations: int


@dataclass(frozen=True)
class Refined:
    pulse: Reals
    starting_value: float
    iterations: int
    exhausted: bool  # whether the iteration limit is what ended it


def refine(problem: Problem, pulse: Reals, options: Refinement, watch: Watch) -> Refined:
    """The best pulse met, by the exact measure less the penalties; so never worse than `pulse`."""
    search = _Search(problem, pulse, options, watch)
    search.descend(search.scorer)
    if problem.goal.measure.has_kinks:  # go on from there with as little rounded off as can be
        unsoftened = replace(problem, goal=replace(problem.goal, least_eigenvalue=np.ones(1)))
        search.descend(PulseScorer(unsoftened, search.shape.largest))
    exhausted = search.iterations >= options.max_iterations
    return Refined(search.best, search.starting_value, search.iterations, exhausted)


class _Search:
    def __init__(self, problem: Problem, pulse: Reals, options: Refinement, watch: Watch) -> None:
        assert problem.drive.edges is not None
        self.options, self.watch = options, watch
        self.durations = np.diff(problem.drive.edges)
        self.shape = Shape(problem, self.durations, pulse, options.zero_ends)
        self.scorer = PulseScorer(problem, self.shape.largest)
        self.best = np.clip(pulse, -self.shape.largest, self.shape.largest) + 0.0
        self.starting_value = self.scorer(self.best).value
        self.best_merit = self.starting_value - self._penalty(self.best)[0]
        self.latest = self.best
        self.iterations = 0

    def descend(self, scorer: PulseScorer) -> None:
        from scipy.optimize import Bounds, minimize

        remaining = self.options.max_iterations - self.iterations
        if remaining <= 0 or self.watch.cancelled or not self.shape.largest.any():
            return
        outcome = minimize(
            self._cost,
            self.shape.variables(self.latest),
            args=(scorer,),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(-self.shape.widest, self.shape.widest),
            callback=self._count,
            options={
                "maxiter": remaining,
                "maxfun": 50 * remaining,
                "maxcor": 30,
                "maxls": 50,
                "ftol": 1e-16,
                "gtol": 1e-12,
            },
        )
        self.latest = self.shape.fields(outcome.x)

    def _penalty(self, pulse: Reals) -> tuple[float, Reals]:
        total, gradient = 0.0, np.zeros_like(pulse)
        for cost in self.options.costs:
            value, slope = cost.of(pulse, self.durations)
            total, gradient = total + cost.weight * value, gradient + cost.weight * slope
        return total, gradient

    def _cost(self, angles: Reals, scorer: PulseScorer) -> tuple[float, Reals]:
        pulse = self.shape.fields(angles)
        score = scorer(pulse)
        penalty, slope = self._penalty(pulse)
        if score.value - penalty > self.best_merit:
            self.best, self.best_merit = pulse, score.value - penalty
        return penalty - score.smooth, self.shape.pulled_back(slope - score.gradient)

    def _count(self, intermediate_result: Any) -> None:
        self.iterations += 1
        self.watch.report("Refining", self.iterations / self.options.max_iterations)
        if self.watch.cancelled:
            raise StopIteration
