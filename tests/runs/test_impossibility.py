"""Nothing that a design achieves is ever called impossible, and known limits are found."""

import numpy as np
import pytest
from support import run

import lyapctl
from lyapctl.problems.experiment import batch
from lyapctl.runs.impossibility import confinement, least_duration, uncoupled_cut
from lyapctl.runs.preparation import prepare

LOCAL = ["X0", "Y0", "X1", "Y1"]
PAIR = {
    "hamiltonians": {"drift": "ZZ", "controls": LOCAL},
    "measure": "concurrence",
    "initial_state": "00",
    "horizon": 1,
    "max_gap": 1e-12,
}
QUBIT_TERMS = ["Z0*Z1", "X0*X1 + Y0*Y1", "X0*Y1 + 0.4*Z0*X1", "Z0"]
FIRST_TWO = {"sites": [0, 1]}
REGISTERS = [
    ([2, 2], {"kind": "concurrence"}),
    ([2, 2], {"kind": "entropy"}),
    ([2, 2], {"kind": "negativity"}),
    ([2, 2], {"kind": "fisher_information"}),
    ([2, 2], {"kind": "fisher_information", "generator": "Z0 + 0.5*Z1"}),
    ([2, 2, 2], {"kind": "concurrence"} | FIRST_TWO),
    ([2, 2, 2], {"kind": "gme_concurrence"}),
    ([2, 2, 2], {"kind": "mean_linear_entropy"}),
    ([3, 2], {"kind": "concurrence", "levels": 2}),
    ([3, 3], {"kind": "entropy"}),
]


def problem_of(config):
    experiment = prepare(lyapctl.load_config(config))
    seeds = np.zeros(1, np.int64)
    nominal = batch([experiment], [seeds])
    return experiment.ensemble.of(nominal, seeds) if experiment.ensemble else nominal


def claims(config):
    problem = problem_of(config)
    made = {
        "uncoupled": uncoupled_cut(problem) is not None,
        "too short": least_duration(problem) > config["horizon"],
        "conserved": confinement(problem) is not None,
    }
    return {name for name in made if made[name]}


def random_config(rng, dims, measure):
    if 3 in dims:
        couplings = ["n0*n1", "adag0*a1 + adag1*a0", "n0"]
        drives = ["a0 + adag0", "1j*(a0 - adag0)", "a1 + adag1", "1j*(a1 - adag1)"]
    else:
        couplings = QUBIT_TERMS
        drives = [f"{axis}{site}" for site in range(len(dims)) for axis in "XY"]
    drift = f"J*({rng.choice(couplings)})"
    if len(dims) == 3:
        drift += f" + {rng.choice(['X1*X2 + Y1*Y2', 'Z0*Z2', 'Z2'])}"
    controls = drives if rng.random() < 0.7 else ["n0", "n1"]
    if rng.random() < 0.2:
        controls = [*controls, f"0.02*({couplings[1]})"]
    amplitudes = np.zeros(np.prod(dims))
    amplitudes[rng.choice(len(amplitudes), 2, replace=False)] = [1, rng.choice([0, 0.3, 1])]
    config = {
        "dims": dims,
        "parameters": {"J": 1},
        "hamiltonians": {"drift": drift, "controls": controls},
        "measure": measure,
        "initial_state": {"amplitudes": amplitudes.tolist()},
        "horizon": rng.uniform(0.05, 0.6),
        "max_amplitude": 40,
        "samples": 2,
        "refine": {"shape": "steps", "attempts": 1, "max_iterations": 25},
    }
    config["slot"] = config["horizon"] / 8
    reads_mixed_states = dims == [2, 2] or measure["kind"] == "concurrence"
    if reads_mixed_states:
        complications = [
            {},
            {"noise": [{"site": 0, "t1": 5}]},
            {"noise": [{"operator": "a0 + a1", "rate": 2}]},
            {"noise": [{"operator": "adag0*adag1 + a1", "rate": 1}]},
            {"parameters": {"J": 0}, "ensemble": {"over": {"parameters.J": [0.5, 2]}}},
            {"ensemble": {"over": {"initial_state": ["0" * len(dims), "ghz"]}}},
        ]
        config |= complications[rng.integers(len(complications))]
    return config


def test_what_a_design_achieves_is_never_called_impossible():
    """Each problem's max_gap is widened until its design only just converges."""
    rng = np.random.default_rng(0)
    made = []
    for dims, measure in REGISTERS * 12:
        config = random_config(rng, dims, measure)
        result = run(config)
        target = result.ceiling if result.bound is None else result.bound
        gap = max(target - result.final_entanglement, 0) + 1e-12
        assert not claims(config | {"max_gap": gap}), config
        made += claims(config)
    assert min(made.count(name) for name in ("uncoupled", "too short", "conserved")) >= 5


@pytest.mark.parametrize("couplings", [(1, 0, 0), (1, 1, 0), (0.7, 0.4, -0.2), (2, 2, 2)], ids=str)
@pytest.mark.parametrize("angle", [0, 0.5])
def test_the_speed_limit_of_two_qubits_is_the_known_one(couplings, angle):
    """The Schmidt angle grows at most at the sum of the two strongest couplings."""
    drift = " + ".join(f"({mu})*{axis}{axis}" for mu, axis in zip(couplings, "XYZ", strict=True))
    config = PAIR | {
        "hamiltonians": {"drift": f"{drift} + 7*Z0", "controls": LOCAL},
        "initial_state": {"amplitudes": [np.cos(angle), 0, 0, np.sin(angle)]},
    }
    exact = (np.pi / 4 - angle) / (couplings[0] + couplings[1])
    assert exact * (1 - 1e-3) < least_duration(problem_of(config)) < exact


def test_a_control_that_couples_counts_at_its_limit():
    config = PAIR | {"hamiltonians": {"drift": "ZZ", "controls": ["XX"]}}
    assert least_duration(problem_of(config)) == 0
    limited = problem_of(config | {"max_amplitude": 3})
    assert least_duration(limited) == pytest.approx(np.pi / 4 / (1 + 3), rel=1e-3)


def test_uncoupled_pairs_are_enough_for_a_measure_of_single_sites():
    system = {"drift": "Z0*Z1 + Z2*Z3", "controls": ["X(k) for k=0..3"]}
    config = PAIR | {"hamiltonians": system, "initial_state": "0000", "horizon": 5}
    assert not claims(config | {"measure": {"kind": "mean_linear_entropy", "cut_size": 1}})
    assert claims(config | {"measure": "gme_concurrence"}) == {"uncoupled"}
