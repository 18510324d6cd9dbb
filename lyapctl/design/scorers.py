"""The link from the fields on slots to the figure, for a linear or a modulated Hamiltonian.

For a modulated one the chain is longer: fields → coefficients on substeps → figure. The gradient is
exact for those substeps. They are fewer than a reported figure has, since an error ε in the state
moves the figure by only about ε² + 2ε√gap near its ceiling.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.design.ranges import ranges_of
from lyapctl.dynamics.adjoint import PulseScore, PulseScorer
from lyapctl.dynamics.magnus import ORDER, Substeps, divided
from lyapctl.dynamics.modulated import fewest_substeps, integrated, most_substeps, shared_out
from lyapctl.dynamics.problem import Playback, Problem
from lyapctl.dynamics.solve import solve
from lyapctl.dynamics.watch import Watch

_SHARE_OF_GAP = 0.1  # of max_gap, by which the substeps may move the figure of a converged pulse
_LOOSEST_ERROR = 1e-3  # in the state, however wide max_gap is, so that the landscape keeps its form
_HEADROOM = 2.0  # over the greatest coefficients so far, so that buffers are seldom made again


class ModulatedScorer:
    """As a `PulseScorer`, on fixed substeps."""

    def __init__(self, problem: Problem, edges: Reals, grid: Reals, prices: Reals | None) -> None:
        self._substeps = Substeps(problem, edges, grid)
        self._prices = prices
        self._softness = 1.0
        self._largest = np.zeros(1)  # of each coefficient, that the linear scorer can take
        self._linear: PulseScorer | None = None

    def soften(self, softness: float) -> None:
        self._softness = softness

    def __call__(self, pulse: Reals) -> PulseScore:
        amplitudes, to_fields = self._substeps.lowered(pulse)
        sizes = abs(amplitudes).max(axis=0)
        # No bound on f(u, t) is known beforehand, so the linear scorer is made to suit what comes.
        if self._linear is None or (sizes > self._largest).any():
            self._largest = np.maximum(self._largest, _HEADROOM * sizes)
            self._linear = PulseScorer(
                self._substeps.linear_problem(pulse),
                np.diff(self._substeps.edges),
                np.tile(self._largest, (len(amplitudes), 1)),
                self._prices,
            )
        self._linear.soften(self._softness)
        score = self._linear(amplitudes)
        return score._replace(gradient=to_fields(score.gradient))


class CheckedScorer:
    """For a Hamiltonian that depends on the time.

    The first pulse that seems to converge is scored on substeps half as long too. For as long as
    that moves its figure, the shorter substeps take over.
    """

    def __init__(self, problem: Problem, edges: Reals, prices: Reals | None) -> None:
        self._problem = problem
        self._edges = edges
        self._prices = prices
        self._softness = 1.0
        self._counts = shared_out(_substeps_to_search(problem, float(edges[-1])), edges)
        self._scorer = self._with_substeps(1)
        self._is_checked = False

    def soften(self, softness: float) -> None:
        self._softness = softness
        self._scorer.soften(softness)

    def __call__(self, pulse: Reals) -> PulseScore:
        goal = self._problem.goal
        score = self._scorer(pulse)
        allowed = max(_SHARE_OF_GAP * goal.max_gap[0], self._problem.solver.tolerance[0])
        while not self._is_checked and goal.is_reached(score.value)[0]:
            if 2 * self._counts.sum() > most_substeps(self._problem):
                break
            finer = self._with_substeps(2)
            finer_score = finer(pulse)
            self._is_checked = abs(finer_score.value - score.value) <= allowed
            if not self._is_checked:
                self._counts = 2 * self._counts
                self._scorer = finer
                score = finer_score
        return score

    def _with_substeps(self, factor: int) -> ModulatedScorer:
        grid = divided(self._edges, factor * self._counts)
        scorer = ModulatedScorer(self._problem, self._edges, grid, self._prices)
        scorer.soften(self._softness)
        return scorer


Scorer = PulseScorer | ModulatedScorer | CheckedScorer


def scorer_for(problem: Problem, edges: Reals, largest: Reals, prices: Reals | None) -> Scorer:
    """No field may exceed `largest`, (slots, controls), in size."""
    if problem.depends_on_time:
        return CheckedScorer(problem, edges, prices)
    if problem.modulated:
        return ModulatedScorer(problem, edges, edges, prices)
    return PulseScorer(problem, np.diff(edges), largest, prices)


def search_tolerance(problem: Problem) -> float:
    """The error ε = 0.1 √max_gap that a search allows in the state."""
    goal = problem.goal
    error = _SHARE_OF_GAP * math.sqrt(goal.max_gap[0] / goal.measure.ceiling)
    return min(max(error, float(problem.solver.tolerance[0])), _LOOSEST_ERROR)


@lru_cache(maxsize=4)  # every attempt of a round asks
def _substeps_to_search(problem: Problem, duration: float) -> float:
    """Enough for the strongest pulses, found by playing them."""
    error = search_tolerance(problem)
    solver = replace(problem.solver, tolerance=np.array([error]))
    trial = replace(problem, solver=solver).for_its_end()

    def needed_by(pulse: Playback) -> float:
        found = integrated(trial.driven_by(pulse), Watch(), solve)
        just_enough = found.counts.sum() * (found.error / error) ** (1 / ORDER)
        return float(np.fmax(just_enough, fewest_substeps(problem, pulse)))

    pulses = ranges_of(problem, duration).extreme_pulses(np.array([0, duration]))
    return min(max(map(needed_by, pulses)), most_substeps(problem))
