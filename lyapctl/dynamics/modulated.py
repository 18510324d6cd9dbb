"""Plays a pulse on a modulated Hamiltonian, on as many substeps as the tolerance needs.

The error is controlled by Richardson's estimate. If a run on substeps r times shorter moves the
state by δ, the error of that finer run is δ/(r⁴ − 1). It is taken at every stored sample, and the
substeps are shortened until the worst is within the tolerance. Every slot's edge and every sample
is the edge of a substep.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lyapctl import caps
from lyapctl.arrays import Integers, Reals
from lyapctl.dynamics.magnus import ORDER, Substeps, divided
from lyapctl.dynamics.problem import Playback, Problem
from lyapctl.dynamics.solution import Solution
from lyapctl.dynamics.tones import tone_radians
from lyapctl.dynamics.watch import Watch

LinearSolver = Callable[[Problem, Watch], Solution]

# The longest substep, in radians of the tone and of the drift's spread. Past these the error has
# not yet settled to its fourth order, and the substeps' own frequency could drive a transition.
_TONE_PER_SUBSTEP = 1.5
_DRIFT_PER_SUBSTEP = 2.0
# A resonant drive that turns the state by a few radians errs by about this times (ωh)⁴.
_ERROR_OF_A_TONE = 1e-3
# On r. A small one lets rounding swamp δ, and a large one extrapolates from too coarse a run.
_LEAST_RATIO = 2.0
_MOST_RATIO = 4.0
_SAFETY = 1.1  # on the substeps that are predicted, so that one more run is seldom needed
_FINEST_TOLERANCE = 1e-12  # rounding adds up to about this over many substeps
_SAME_TIME = 1e-13  # of the horizon: a sample this near to a slot's edge is on it


@dataclass(frozen=True)
class TooManySubsteps(Solution):
    """A run that was given up before its first step."""

    substeps_needed: float


class Integrated(NamedTuple):
    solution: Solution  # of the linear problem
    counts: Integers  # of substeps, in each interval between the stops
    error: float  # NaN if the run failed


def solve_modulated(problem: Problem, watch: Watch, solve_linear: LinearSolver) -> Solution:
    pulse = problem.drive
    assert isinstance(pulse, Playback)
    if problem.depends_on_time:
        solution = _on_substeps(problem, watch, solve_linear)
    else:
        substeps = Substeps(problem, pulse.edges, pulse.edges)
        solution = solve_linear(substeps.linear_problem(pulse.amplitudes), watch)
    return _with_real_fields(solution, pulse)


def _on_substeps(problem: Problem, watch: Watch, solve_linear: LinearSolver) -> Solution:
    """The measure can cost far more than a substep, so only an arrival is worth following it."""
    found = integrated(problem, watch, solve_linear)
    solution = found.solution
    if not problem.solver.follows_objective:
        return solution
    if problem.goal.is_reached(solution.objective[:, -1]).any():
        solution = solve_linear(_lowered(problem, found.counts), watch)
    falls = np.fmax.accumulate(solution.objective, axis=1) - solution.objective
    at_goal = problem.goal.is_reached(solution.objective[:, -1])
    totals = solution.totals._replace(
        objective_fall=np.fmax.reduce(falls, axis=1, initial=0.0),
        time_to_goal=np.where(at_goal, solution.totals.time_to_goal, np.nan),
    )
    return replace(solution, totals=totals)


def _lowered(problem: Problem, counts: Integers) -> Problem:
    """With this many substeps in each interval between the stops."""
    pulse = problem.drive
    assert isinstance(pulse, Playback)
    grid = divided(_stops(pulse.edges, problem.solver.samples), counts)
    return Substeps(problem, pulse.edges, grid).linear_problem(pulse.amplitudes)


def integrated(problem: Problem, watch: Watch, solve_linear: LinearSolver) -> Integrated:
    """For a Hamiltonian that depends on the time. The measure is read at the samples alone."""
    problem = replace(problem, solver=replace(problem.solver, follows_objective=False))
    pulse = problem.drive
    assert isinstance(pulse, Playback)
    stops = _stops(pulse.edges, problem.solver.samples)
    tolerance = max(float(problem.solver.tolerance.min()), _FINEST_TOLERANCE)
    most = most_substeps(problem)

    def played(counts: Integers) -> Solution:
        return solve_linear(_lowered(problem, counts), watch)

    def given_up(needed: float) -> Integrated:
        linear = Substeps(problem, pulse.edges, pulse.edges).linear_problem(pulse.amplitudes)
        solution = solve_linear(replace(linear, solver=replace(linear.solver, max_steps=0)), watch)
        no_substeps = np.zeros(len(stops) - 1, int)
        return Integrated(
            TooManySubsteps(**vars(solution), substeps_needed=needed), no_substeps, math.nan
        )

    fewest = fewest_substeps(problem, pulse)
    if fewest * _LEAST_RATIO > most:
        return given_up(fewest * _LEAST_RATIO)
    counts = shared_out(fewest, stops)
    solution = played(counts)
    ratio = _LEAST_RATIO
    while not np.isnan(solution.entanglement[:, -1]).any():
        coarser = solution
        counts = np.ceil(counts * ratio).astype(int)
        solution = played(counts)
        error = _distance(coarser, solution, problem.noisy) / (ratio**ORDER - 1)
        if not error > tolerance:
            return Integrated(solution, counts, error)
        # The way there is taken in equal ratios, so that the last run is no finer than it must be.
        remaining = max(_SAFETY * (error / tolerance) ** (1 / ORDER), _LEAST_RATIO)
        if counts.sum() * remaining > most:
            return given_up(counts.sum() * remaining)
        runs = math.ceil(math.log(remaining) / math.log(_MOST_RATIO))
        ratio = remaining ** (1 / runs)
    return Integrated(solution, counts, math.nan)


def fewest_substeps(problem: Problem, pulse: Playback) -> float:
    """Over the whole pulse, whatever the tolerance."""
    spread = max(system.hamiltonians.spreads[:, 0].max() for system in problem.systems)
    for_the_drift = spread * pulse.edges[-1] / _DRIFT_PER_SUBSTEP
    return float(max(tone_radians(problem, pulse) / _TONE_PER_SUBSTEP, for_the_drift, 1))


def expected_substeps(problem: Problem, pulse: Playback, tolerance: float) -> float:
    """About how many the tolerance will need, as far as can be told without a run."""
    tolerance = max(tolerance, _FINEST_TOLERANCE)
    for_the_tone = tone_radians(problem, pulse) * (_ERROR_OF_A_TONE / tolerance) ** (1 / ORDER)
    return float(max(for_the_tone, _LEAST_RATIO * fewest_substeps(problem, pulse)))


def most_substeps(problem: Problem) -> int:
    coefficients = sum(len(system.operators) - 1 for system in problem.systems)
    return min(caps.SUBSTEPS, caps.SUBSTEP_COEFFICIENTS // coefficients)


def shared_out(substeps: float, stops: Reals) -> Integers:
    """Among the intervals between the stops, by their lengths and rounded up."""
    return np.asarray(np.ceil(substeps * np.diff(stops) / stops[-1]), int)


def _stops(edges: Reals, samples: int) -> Reals:
    """The slots' edges, and the times of the samples that lie between them."""
    times = edges[-1] * (np.arange(1, samples - 1) / (samples - 1))
    following = edges.searchsorted(times)
    to_an_edge = np.minimum(edges[following] - times, times - edges[following - 1])
    return np.union1d(edges, times[to_an_edge > _SAME_TIME * edges[-1]])


def _distance(first: Solution, second: Solution, noisy: bool) -> float:
    """The greatest at any sample, in the Frobenius norm. A noisy state's factor is not unique."""
    difference = first.state - second.state if noisy else first.factors - second.factors
    return float(np.linalg.norm(difference, axis=(2, 3)).max())


def _with_real_fields(solution: Solution, pulse: Playback) -> Solution:
    """In place of the coefficients. As in any run, what was not reached is NaN."""
    just_after = solution.time + _SAME_TIME * pulse.edges[-1]  # an edge opens the next slot
    controls = pulse.amplitudes[pulse.edges[1:-1].searchsorted(just_after)]
    controls[np.isnan(solution.entanglement)] = np.nan
    reached = solution.totals.time_reached[:, None]
    played_for = np.clip(reached - pulse.edges[:-1], 0, np.diff(pulse.edges))  # (points, slots)
    was_begun = (reached > pulse.edges[:-1])[..., None]
    totals = solution.totals._replace(
        peak_amplitude=np.where(was_begun, abs(pulse.amplitudes), 0).max(axis=(1, 2), initial=0),
        pulse_energy=played_for @ (pulse.amplitudes**2).sum(axis=1),
    )
    amplitudes = np.where(was_begun, pulse.amplitudes, np.nan)
    return replace(solution, controls=controls, amplitudes=amplitudes, totals=totals)
