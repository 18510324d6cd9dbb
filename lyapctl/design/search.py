"""Improves a piecewise-constant pulse with L-BFGS-B, on the measure at the horizon."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.dynamics.adjoint import PulseScorer
from lyapctl.dynamics.problem import Problem, Watch

_WIDEST_TURN = 8 * np.pi  # no slot needs to turn the state further by one control


@dataclass(frozen=True)
class Refinement:
    zero_ends: bool
    max_iterations: int
    energy_weight: float  # on ∫ Σ u_k² dt
    smoothness_weight: float  # on the summed squares of the jumps between slots

    def penalty(self, pulse: Reals, durations: Reals) -> tuple[float, Reals]:
        """The penalty and its gradient."""
        jumps = np.diff(pulse, axis=0)
        energy, roughness = durations @ (pulse**2).sum(axis=1), (jumps**2).sum()
        gradient = 2 * self.energy_weight * durations[:, None] * pulse
        gradient -= 2 * self.smoothness_weight * np.diff(jumps, axis=0, prepend=0, append=0)
        return float(self.energy_weight * energy + self.smoothness_weight * roughness), gradient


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
    if problem.measure.has_kinks:  # go on from there with as little rounded off as can be
        unsoftened = replace(problem, least_eigenvalue=np.ones(1))
        search.descend(PulseScorer(unsoftened, search.largest))
    exhausted = search.iterations >= options.max_iterations
    return Refined(search.best, search.starting_value, search.iterations, exhausted)


class _Search:
    def __init__(self, problem: Problem, pulse: Reals, options: Refinement, watch: Watch) -> None:
        assert problem.edges is not None
        self.options, self.watch = options, watch
        self.durations = np.diff(problem.edges)
        # The optimiser works on angles, so that the units of time do not matter.
        norms = problem.hamiltonians.norms[0, 1:]
        self.angle_per_field = self.durations.max() * np.where(norms > 0, norms, 1.0)
        useful = np.maximum(abs(pulse), _WIDEST_TURN / self.angle_per_field)
        self.largest = np.minimum(problem.limit, useful)
        if options.zero_ends:
            self.largest[[0, -1]] = 0
        self.scorer = PulseScorer(problem, self.largest)
        self.best = np.clip(pulse, -self.largest, self.largest) + 0.0
        self.starting_value = self.scorer(self.best).value
        self.best_merit = self.starting_value - options.penalty(self.best, self.durations)[0]
        self.latest = self.best
        self.iterations = 0

    def descend(self, scorer: PulseScorer) -> None:
        from scipy.optimize import Bounds, minimize

        remaining = self.options.max_iterations - self.iterations
        if remaining <= 0 or self.watch.cancelled or not self.largest.any():
            return
        widest = (self.largest * self.angle_per_field).ravel()
        outcome = minimize(
            self._cost,
            (self.latest * self.angle_per_field).ravel(),
            args=(scorer,),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(-widest, widest),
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
        self.latest = self._fields(outcome.x)

    def _fields(self, angles: Reals) -> Reals:
        pulse = angles.reshape(self.largest.shape) / self.angle_per_field
        return np.asarray(np.clip(pulse, -self.largest, self.largest) + 0.0)  # never −0

    def _cost(self, angles: Reals, scorer: PulseScorer) -> tuple[float, Reals]:
        pulse = self._fields(angles)
        score = scorer(pulse)
        penalty, slope = self.options.penalty(pulse, self.durations)
        if score.value - penalty > self.best_merit:
            self.best, self.best_merit = pulse, score.value - penalty
        return penalty - score.smooth, ((slope - score.gradient) / self.angle_per_field).ravel()

    def _count(self, intermediate_result: Any) -> None:
        self.iterations += 1
        self.watch.report("Refining", self.iterations / self.options.max_iterations)
        if self.watch.cancelled:
            raise StopIteration
