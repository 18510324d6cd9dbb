"""The greatest leakage and modulus of a run, which do not depend on how it is sampled."""

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.dynamics.magnus import values_of
from lyapctl.dynamics.problem import Playback
from lyapctl.dynamics.solution import Solution
from lyapctl.dynamics.solve import solve
from lyapctl.dynamics.tones import tone_radians
from lyapctl.dynamics.watch import Watch
from lyapctl.runs.outcome import Outcome, leakage_in

_SAMPLES_PER_RADIAN = 8  # which miss the top of a sinusoid by at most 0.2% of its amplitude
_FEWEST_SAMPLES = 2001  # twice as fine as a run's default
# These two keep the second solution's time and memory small beside the run's own.
_MOST_SAMPLES = 50_000
_MOST_BYTES = 2**27


def peaks(outcome: Outcome, watch: Watch) -> dict[str, float]:
    problem = outcome.problem
    fields = [_fields(outcome.solution)]
    leakages = [outcome.leakage]
    if _can_peak_between_samples(outcome):
        fine = solve(problem.sampled(_samples_needed(outcome)), watch)
        fields.append(_fields(fine))
        leakages.append(leakage_in(fine, problem))
    return {
        "peak_leakage": _greatest(leakages),
        "peak_modulus": _greatest([problem.limits.moduli(each) for each in fields]),
    }


def _fields(solution: Solution) -> Reals:
    """The field in every slot, or at every sample if it is continuous."""
    return solution.controls if solution.amplitudes is None else solution.amplitudes


def _can_peak_between_samples(outcome: Outcome) -> bool:
    if np.isnan(outcome.solution.entanglement[0, -1]):  # the solver would only give up again
        return False
    if outcome.leakage is not None:
        return True
    continuous = outcome.solution.amplitudes is None
    return continuous and bool(outcome.problem.limits.discs)


def _samples_needed(outcome: Outcome) -> int:
    problem = outcome.problem
    wanted = _SAMPLES_PER_RADIAN * _frequency(outcome) * problem.drive.horizon[0]
    affordable = 2 + _MOST_BYTES / problem.initial.nbytes  # the two ends are always sampled
    return int(min(np.clip(wanted, _FEWEST_SAMPLES, _MOST_SAMPLES), affordable))


def _frequency(outcome: Outcome) -> float:
    """Of the fastest beat that is likely. Levels at ±spread beat at twice it."""
    problem = outcome.problem
    system = problem.system
    solution = outcome.solution
    spreads = system.hamiltonians.spreads[0]
    if not problem.modulated:
        return float(2 * (spreads[0] + solution.totals.peak_amplitude[0] * spreads[1:].max()))
    pulse = problem.drive
    assert isinstance(pulse, Playback)
    coefficients = values_of(system, pulse.amplitudes, (pulse.edges[:-1] + pulse.edges[1:]) / 2)
    spread = system.operators.spreads[0] @ np.append(1, abs(coefficients).max(axis=0))
    return float(2 * spread + tone_radians(problem, pulse) / pulse.edges[-1])


def _greatest(arrays: list[Reals | None]) -> float:
    """The greatest number in any of them, or NaN if they hold none."""
    greatest = np.nan
    for array in arrays:
        if array is not None:
            greatest = np.fmax.reduce(array, axis=None, initial=greatest)
    return float(greatest)
