"""Times one solver on one problem, in a process of its own: `python -m benchmarks.measure`.

Every solver gets the loosest tolerance at which it meets the error target on the checked starts.
"""

import json
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.problems import problem
from benchmarks.solvers import PEERS, lyapctl_sweep, with_scipy

TARGET = 1e-8
CHECKED = {"A": 64, "B": 32, "C": 1}
TIMED = {"lyapctl": {"A": 100_000, "B": 10_000}, "Diffrax": {"A": 512, "B": 128}}
TOLERANCES = [10 ** (-half / 2) for half in range(14, 27)]


def as_states(factors: np.ndarray) -> np.ndarray:
    return factors if factors.ndim == 2 else factors @ factors.conj().swapaxes(1, 2)


def prepare(name: str, path: Path) -> None:
    """Save the starts that lyapctl draws, and SciPy's answer for the first few at 1e-13."""
    case, count = problem(name), TIMED["Diffrax"].get(name, 1)
    starts = lyapctl_sweep(case, 1e-6, count, count)[0]
    if starts.ndim == 3:
        starts = np.linalg.cholesky(starts)
    finals = with_scipy(case, 1e-13, starts.shape[1:])(starts[: CHECKED[name[0]]])
    np.savez(path, starts=starts, finals=as_states(finals))


def measure(name: str, path: Path, solver: str) -> dict[str, float]:
    case, saved = problem(name), np.load(path)
    starts, reference = saved["starts"], saved["finals"]

    def runner(tolerance: float, count: int) -> Callable[[], np.ndarray]:
        if solver == "lyapctl":
            return lambda: lyapctl_sweep(case, tolerance, count, len(reference))[1]
        solve = PEERS[solver](case, tolerance, starts.shape[1:])
        return lambda: as_states(solve(starts[:count]))

    for tolerance in TOLERANCES:
        errors = (runner(tolerance, len(reference))() - reference).reshape(len(reference), -1)
        if (error := np.linalg.norm(errors, axis=1).max()) <= TARGET:
            break
    count = TIMED.get(solver, {}).get(name, len(reference))
    run, seconds = runner(tolerance, count), []
    for _ in range(3):  # the fastest counts, which leaves out compiling
        began = time.perf_counter()
        run()
        seconds.append(time.perf_counter() - began)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    figures = {"tolerance": tolerance, "error": error, "points": count, "memory": memory}
    return figures | {"seconds": min(seconds) / count}


if __name__ == "__main__":
    name, path, *solver = sys.argv[1:]
    print(json.dumps(measure(name, Path(path), *solver) if solver else prepare(name, Path(path))))
