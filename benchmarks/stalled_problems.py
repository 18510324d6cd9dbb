"""Random small problems of several kinds, each held back by one of several causes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

Config = dict[str, Any]

LOCAL = ["X0", "Y0", "X1", "Y1"]


def _qubits(rng: Generator) -> Config:
    coupling = rng.choice(["Z0*Z1", "X0*X1 + 0.5*Y0*Y1", "Z0*X1"])
    first, second = rng.uniform(-1.5, 1.5, 2)
    drift = f"{coupling} + ({first:.3f})*Z0 + ({second:.3f})*Z1"
    return {
        "hamiltonians": {"drift": drift, "controls": LOCAL if rng.random() < 0.5 else ["X0", "X1"]},
        "measure": str(rng.choice(["concurrence", "entropy"])),
        "initial_state": str(rng.choice(["00", "random_product", "random"])),
        "horizon": rng.uniform(1.5, 3),
    }


def _mixed(rng: Generator) -> Config:
    spectrum = rng.dirichlet([12, 3, 1, 0.5]).tolist()
    return _qubits(rng) | {"initial_state": {"spectrum": spectrum}, "horizon": rng.uniform(2, 4)}


def _noisy(rng: Generator) -> Config:
    noise = [{"site": 0, "t1": 10 ** rng.uniform(1.3, 2.7)}]
    return _qubits(rng) | {"measure": "concurrence", "noise": noise, "max_gap": 0.01}


def _transmon(rng: Generator) -> Config:
    drift = f"-{rng.uniform(1, 3):.3f}*n0*(n0 - 1) + {rng.uniform(2, 4):.3f}*n0*n1"
    return {
        "dims": [3, 2],
        "hamiltonians": {"drift": drift, "controls": ["a0 + adag0", "X1"]},
        "measure": {"kind": "concurrence", "levels": 2},
        "initial_state": "|00>",
        "horizon": rng.uniform(2, 4),
    }


def _chain(rng: Generator) -> Config:
    drift = f"Z0*Z1 + {rng.uniform(0.6, 1.4):.3f}*Z1*Z2 + {rng.uniform(0, 1):.3f}*Z1"
    return {
        "hamiltonians": {"drift": drift, "controls": ["X0", "X1", "X2"]},
        "measure": str(rng.choice(["generalized_concurrence", "fisher_information"])),
        "initial_state": str(rng.choice(["000", "random_product"])),
        "horizon": rng.uniform(2, 4),
    }


def _designed(config: Config, slots: int = 12, **options: Any) -> Config:
    """Free slots, with few of them and few starts and iterations, keep the trials quick."""
    refine = {"shape": "steps", "attempts": 2, "max_iterations": 100} | options
    return {"max_amplitude": 4, "slot": config["horizon"] / slots, "refine": refine} | config


def _short_horizon(config: Config, rng: Generator) -> Config:
    return _designed(config | {"horizon": config["horizon"] * rng.uniform(0.15, 0.45)})


def _weak_fields(config: Config, rng: Generator) -> Config:
    return _designed(config | {"max_amplitude": rng.uniform(0.1, 0.8)})


def _few_slots(config: Config, rng: Generator) -> Config:
    return _designed(config, slots=int(rng.integers(1, 4)))


def _a_cost(config: Config, rng: Generator) -> Config:
    key = rng.choice(["energy_weight", "smoothness_weight"])
    if "dims" in config and rng.random() < 0.5:
        key = "leakage_weight"
    designed = _short_horizon(config, rng) if rng.random() < 0.3 else _designed(config)
    designed["refine"][str(key)] = 10 ** rng.uniform(-4, 0)
    return designed


def _few_iterations(config: Config, rng: Generator) -> Config:
    return _designed(config, max_iterations=int(40 ** rng.random()))


def _one_start(config: Config, rng: Generator) -> Config:
    trapped = {"gain": 1, "kick": "none", "horizon": config["horizon"] * rng.uniform(0.5, 1)}
    if rng.random() < 0.5:
        trapped["kick"] = "auto"
    return _designed(config | trapped, slots=int(rng.integers(3, 12)), attempts=1)


def _brief_feedback(config: Config, rng: Generator) -> Config:
    horizon = config["horizon"] * rng.uniform(0.2, 1)
    strongest = 4 * 10 ** rng.uniform(-1, 0)
    return config | {"gain": rng.uniform(0.5, 3), "max_amplitude": strongest, "horizon": horizon}


def _long_feedback(config: Config, rng: Generator) -> Config:
    law = {"kick": str(rng.choice(["auto", "none"])), "horizon": rng.uniform(15, 30)}
    return _brief_feedback(config, rng) | law


def _coarse_feedback(config: Config, rng: Generator) -> Config:
    return config | {"gain": 5, "slot": rng.uniform(0.2, 0.5), "horizon": rng.uniform(4, 8)}


def _a_given_pulse(config: Config, rng: Generator) -> Config:
    controls = len(config["hamiltonians"]["controls"])
    edges = np.linspace(0, config["horizon"], 9)
    table = np.column_stack([edges[:-1], edges[1:], rng.normal(size=(8, controls))])
    lines = [["t_start", "t_end", *(f"u{k}" for k in range(controls))], *table.tolist()]
    return config | {"pulse": {"csv": "\n".join(",".join(map(str, line)) for line in lines)}}


KINDS: list[Callable[[Generator], Config]] = [_qubits, _mixed, _noisy, _transmon, _chain]
CAUSES: list[Callable[[Config, Generator], Config]] = [
    _short_horizon,
    _weak_fields,
    _few_slots,
    _a_cost,
    _few_iterations,
    _one_start,
    _brief_feedback,
    _long_feedback,
    _coarse_feedback,
    _a_given_pulse,
]


def stalled_problem(seed: int) -> Config:
    """Consecutive seeds go through every kind with every cause. Some converge all the same."""
    rng = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    cause = CAUSES[seed // len(KINDS) % len(CAUSES)]
    return cause(kind(rng), rng) | {"seed": seed, "samples": 2}
