"""Scorers, which take the fields in each time slot to the final entanglement E and its gradient.

For H = H₀ + Σ u_k H_k that is a `PulseScorer`. A modulated Hamiltonian, O₀ + Σ f_k(u, t) O_k,
depends on the time or is not linear in u, and its chain is longer:

    fields → coefficients f_k on substeps of the slots → E.

The gradient is exact for those substeps. A search uses fewer of them than a reported result does,
since near the maximum an error ε in the state moves E by only about ε² + 2ε√gap. Here the gap is
target − E, and a pulse has converged if that is within `max_gap`.

A problem is a batch of one, so its arrays are read at [0].
"""

import math
from dataclasses import replace

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.caching import operator_cache
from lyapctl.design.ranges import ranges_of
from lyapctl.dynamics.adjoint import PulseScore, PulseScorer
from lyapctl.dynamics.magnus import ORDER, Substeps, divided
from lyapctl.dynamics.modulated import fewest_substeps, integrated, most_substeps, shared_out
from lyapctl.dynamics.problem import Playback, Problem
from lyapctl.dynamics.solve import solve
from lyapctl.dynamics.watch import Watch

_SHARE_OF_GAP = 0.1  # The substeps may move a converged pulse's E by this share of max_gap.
# The state's error stays below this however wide max_gap is, so that the landscape keeps its form.
_LOOSEST_ERROR = 1e-3
# Buffers are sized for this multiple of the greatest coefficients so far, to be seldom made again.
_HEADROOM = 2.0


class ModulatedScorer:
    """Scores a modulated Hamiltonian on the fixed substeps that `grid` bounds.

    H is linear in the coefficients f_k, so a `PulseScorer` can take those as its fields.
    """

    def __init__(self, problem: Problem, edges: Reals, grid: Reals, weights: Reals | None) -> None:
        self._substeps = Substeps(problem, edges, grid)
        self._weights = weights
        self._softness = 1.0
        self._largest = np.zeros(1)  # the linear scorer can take coefficients up to these
        self._linear: PulseScorer | None = None

    def soften(self, softness: float) -> None:
        self._softness = softness

    def __call__(self, pulse: Reals) -> PulseScore:
        amplitudes, back_to_fields = self._substeps.lowered(pulse)
        sizes = abs(amplitudes).max(axis=0)
        # No bound on f(u, t) is known beforehand, so the linear scorer is made to suit what comes.
        if self._linear is None or (sizes > self._largest).any():
            self._largest = np.maximum(self._largest, _HEADROOM * sizes)
            self._linear = PulseScorer(
                self._substeps.linear_problem(pulse),
                np.diff(self._substeps.edges),
                np.tile(self._largest, (len(amplitudes), 1)),
                self._weights,
            )
        self._linear.soften(self._softness)
        score = self._linear(amplitudes)
        return score._replace(gradient=back_to_fields(score.gradient))


class CheckedScorer:
    """Scores a Hamiltonian that depends on the time, and checks that its substeps suffice.

    The first pulse that seems to converge is scored on substeps half as long too. For as long as
    that moves E, the shorter substeps take over.
    """

    def __init__(self, problem: Problem, edges: Reals, weights: Reals | None) -> None:
        self._problem = problem
        self._edges = edges
        self._weights = weights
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
        scorer = ModulatedScorer(self._problem, self._edges, grid, self._weights)
        scorer.soften(self._softness)
        return scorer


Scorer = PulseScorer | ModulatedScorer | CheckedScorer


def scorer_for(problem: Problem, edges: Reals, largest: Reals, weights: Reals | None) -> Scorer:
    """Return the scorer that suits the problem, on the slots that `edges` bound.

    No field may exceed `largest`, (slots, controls), which sizes the propagator's buffers.
    `weights` is the penalty on each basis state, per unit of its time-averaged population.
    """
    if problem.depends_on_time:
        return CheckedScorer(problem, edges, weights)
    if problem.modulated:
        return ModulatedScorer(problem, edges, edges, weights)
    return PulseScorer(problem, np.diff(edges), largest, weights)


def search_tolerance(problem: Problem) -> float:
    """Return the error that a search allows in the state: ε = 0.1 √(max_gap / greatest E)."""
    goal = problem.goal
    error = _SHARE_OF_GAP * math.sqrt(goal.max_gap[0] / goal.measure.ceiling)
    return min(max(error, float(problem.solver.tolerance[0])), _LOOSEST_ERROR)


@operator_cache(maxsize=4)  # every start of a search asks for the same number
def _substeps_to_search(problem: Problem, duration: float) -> float:
    """Return enough substeps for the strongest pulses, found by playing them.

    The error of n substeps is ∝ n^(−ORDER), which gives the n that just meets the tolerance.
    """
    error = search_tolerance(problem)
    solver = replace(problem.solver, tolerance=np.array([error]))
    trial = replace(problem, solver=solver).for_its_end()

    def needed_by(pulse: Playback) -> float:
        found = integrated(trial.driven_by(pulse), Watch(), solve)
        just_enough = found.counts.sum() * (found.error / error) ** (1 / ORDER)
        return float(np.fmax(just_enough, fewest_substeps(problem, pulse)))

    pulses = ranges_of(problem, duration).extreme_pulses(np.array([0, duration]))
    return min(max(map(needed_by, pulses)), most_substeps(problem))
