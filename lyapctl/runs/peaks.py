"""The greatest leakage and modulus of a run, which do not depend on how it is sampled."""

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.dynamics.solve import solve
from lyapctl.dynamics.watch import Watch
from lyapctl.runs.outcome import Outcome, leakage_in

_SAMPLES_PER_RADIAN, _MOST_SAMPLES, _MOST_BYTES = 8, 50_000, 2**27


def peaks(outcome: Outcome, watch: Watch) -> dict[str, float]:
    problem, solution = outcome.problem, outcome.solution
    held, leaky = solution.amplitudes is not None, outcome.leakage is not None
    solutions = [solution]
    if (leaky or (problem.limits.discs and not held)) and not np.isnan(
        solution.entanglement[0, -1]
    ):
        spreads = problem.system.hamiltonians.spreads[0]
        rate = 2 * (spreads[0] + solution.totals.peak_amplitude[0] * spreads[1:].max())
        samples = np.clip(
            _SAMPLES_PER_RADIAN * rate * problem.drive.horizon[0], 2001, _MOST_SAMPLES
        )
        solutions.append(
            solve(
                problem.sampled(int(min(samples, 2 + _MOST_BYTES / problem.initial.nbytes))), watch
            )
        )
    fields = [each.controls if each.amplitudes is None else each.amplitudes for each in solutions]
    leakages = [outcome.leakage, *(leakage_in(each, problem) for each in solutions[1:])]
    return {
        "peak_leakage": _greatest(leakages),
        "peak_modulus": _greatest([problem.limits.moduli(each) for each in fields]),
    }


def _greatest(arrays: list[Reals | None]) -> float:
    values = [
        np.fmax.reduce(each, axis=None, initial=np.nan) for each in arrays if each is not None
    ]
    return float(np.fmax.reduce(values, initial=np.nan))
