"""Times pulse design against its peers: `python -m benchmarks.pulses SECTION CASE SOLVER`."""

import json
import sys
import time
from collections.abc import Callable
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import pulse_peers
from benchmarks.problems import operator

GAP, LIMIT, SLOTS, HORIZON, SEEDS = 1e-8, 2, 20, 2, 20
CONFIGS = Path(__file__).parent.parent / "configs"
GRADIENTS = {
    "6 qubits": (6, 80),
    "8 qubits": (8, 120),
    "10 qubits": (10, 40),
    "noisy transmons": None,
}


def chain(qubits: int) -> dict[str, Any]:
    def word(letters: str, site: int) -> str:
        return ("I" * site + letters).ljust(qubits, "I")

    drift = " + ".join(word("ZZ", site) for site in range(qubits - 1))
    controls = [word(letter, site) for site in range(qubits) for letter in "XY"]
    return {"hamiltonians": {"drift": drift, "controls": controls}, "initial_state": "0" * qubits}


def matrices(qubits: int) -> tuple[Any, list[Any]]:
    system = chain(qubits)["hamiltonians"]
    return operator(system["drift"]), list(map(operator, system["controls"]))


def with_lyapctl(qubits: int) -> Callable[[int], float]:
    import lyapctl

    config = chain(qubits) | {"measure": "generalized_concurrence", "max_gap": GAP}
    config |= {"refine": {"shape": "steps"}}  # a free number for every slot, as the peers have
    config |= {"horizon": HORIZON, "slot": HORIZON / SLOTS, "max_amplitude": LIMIT}
    return lambda seed: lyapctl.run(config | {"seed": seed}).gap


def design(case: str, solver: str) -> dict[str, float]:
    """The mean over seeds. A start that falls short is tried again, and its time counts."""
    qubits, shape = int(case), (SLOTS, HORIZON, LIMIT, GAP)
    makers = {
        "lyapctl": [partial(with_lyapctl, qubits)],
        "qutip-qtrl": [partial(pulse_peers.qtrl_design, *matrices(qubits), *shape)],
        "JAX": [
            partial(pulse_peers.jax_design, form, *matrices(qubits), *shape)
            for form in pulse_peers.FORMS
        ],
    }

    def all_seeds(attempt: Callable[[int], float]) -> None:
        for seed in range(SEEDS):
            next(retry for retry in count() if attempt(seed + SEEDS * retry) <= GAP)

    return {
        "seconds": min(fastest(partial(all_seeds, make()), 2) for make in makers[solver]) / SEEDS
    }


def gradient(case: str, solver: str) -> dict[str, float]:
    """At a random pulse. JAX's series is the shortest that agrees with lyapctl's to 1e-9."""
    from lyapctl.config.loader import load_config, settings_of
    from lyapctl.dynamics.adjoint import PulseScorer
    from lyapctl.problems.build import build
    from lyapctl.problems.experiment import batch

    if GRADIENTS[case]:
        qubits, slots = GRADIENTS[case]
        timing = {"horizon": slots / 4, "slot": 0.25, "max_amplitude": LIMIT, "bias": "none"}
        settings = settings_of(
            load_config(chain(qubits) | timing | {"measure": "mean_linear_entropy"})
        )
    else:
        settings = settings_of(load_config(CONFIGS / "transmons_noisy.yaml"))
    problem = batch([build(settings)], [np.array([0])])
    durations = np.diff(problem.drive.edges)
    largest = np.tile(problem.limits.upper, (len(durations), 1))
    pulse = largest * np.random.default_rng(0).uniform(-1, 1, largest.shape)
    scorer = PulseScorer(problem, durations, largest)
    scorer.soften(0)
    if solver == "lyapctl":
        return {"seconds": fastest(lambda: scorer(pulse), 20)}
    if GRADIENTS[case]:
        forms = [
            partial(pulse_peers.jax_chain, form, *matrices(qubits))
            for form in ("dense", "gather")[qubits > 8 :]
        ]
    else:
        forms = [pulse_peers.jax_transmons]
    exact = scorer(pulse).gradient
    found = [pulse_peers.cheapest(partial(form, durations[0]), pulse, exact) for form in forms]
    return {"seconds": min(fastest(partial(each, pulse), 10) for each in found)}


def attempts(name: str, solver: str) -> dict[str, float]:
    import lyapctl

    config = lyapctl.load_config(CONFIGS / f"{name}.yaml", {"refine.shape": "steps"})
    return {"seconds": fastest(lambda: lyapctl.run(config), 3)}


def fastest(work: Callable[[], Any], times: int) -> float:
    work()  # which leaves out compiling
    seconds = []
    for _ in range(times):
        began = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - began)
    return min(seconds)


if __name__ == "__main__":
    section, name, peer = sys.argv[1:]
    print(json.dumps({"D": design, "E": gradient, "attempts": attempts}[section](name, peer)))
