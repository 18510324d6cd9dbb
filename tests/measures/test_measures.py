"""Every measure's value, signal, pulse gradient and bound, against independent answers.

A new measure of states needs one entry in CASES. Those of gates are in test_gates.py.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import oracle
import pytest
import qutip
from gate_models import squeezing
from hypothesis import given, settings, strategies
from oracle import (
    concurrence,
    entropy,
    negativity,
    purities,
    purity,
    schmidt,
    unclipped_concurrence,
    weights_for,
)
from scipy.linalg import expm
from scipy.optimize import minimize
from support import KET, MIXED, PAPER_LAW, SPECTRUM, run

from lyapctl.config.loader import load_config, settings_of
from lyapctl.config.measures import KINDS
from lyapctl.dynamics.adjoint import PulseScorer
from lyapctl.problems.build import build
from lyapctl.problems.experiment import batch


class Case(NamedTuple):
    measure: dict
    dims: tuple
    value: Callable  # (state, dims) → the measure
    potential: Callable | None = None  # what the signal is the derivative of, up to `scale`
    mixed: bool = False
    scale: Callable = lambda state, dims: 1.0

    def __str__(self):
        return f"{'-'.join(map(str, self.measure.values()))}-{self.dims}{'-mixed' * self.mixed}"


def half_unclipped(state, dims):
    return unclipped_concurrence(state) / 2


def soft_least(state, dims):
    return -np.log(np.mean(np.exp(100 * purities(state, dims)))) / 200


def steered_negativity(state, dims, cut=(0,)):
    return negativity(state, dims, cut) or -oracle.transposed_spectrum(state, dims, cut)[0]


def steered_block(state, dims):
    population, block = oracle.qubit_block(state, dims)
    unclipped = unclipped_concurrence(block)
    return unclipped * (population if unclipped > 0 else 1) / 2


def leak_scale(state, dims):
    population, block = oracle.qubit_block(state, dims)
    return 1 if unclipped_concurrence(block) > 0 else population


def of_sites(sites, value, potential):
    def steered(state, dims):
        rho, kept = oracle.reduced(state, dims, sites), tuple(dims[site] for site in sites)
        return potential(rho, kept)

    return lambda state, dims: value(oracle.reduced(state, dims, sites)), steered


def block_fisher(state, dims):
    population, block = oracle.qubit_block(oracle.reduced(state, dims, [0, 2]), (3, 2))
    return population * oracle.fisher(block, [np.diag([0, -1, 1, 0])])


def softened(rho, columns):
    """Half of σ₁ − σ₂ − …, with each σ raised to √(σ² + 1e-6)."""
    sigmas = np.sqrt(np.pad(oracle.wootters_values(rho), (0, 9))[:columns] ** 2 + 1e-6)
    return sigmas[0] - sigmas.sum() / 2


def softened_block(rho, dims):
    population, block = oracle.qubit_block(rho, dims)
    return softened(block, 2) * population


def spin_squeezing(state, dims):
    def on_site(matrix, site):
        return np.kron(
            np.kron(np.eye(math.prod(dims[:site])), matrix), np.eye(math.prod(dims[site + 1 :]))
        )

    spins = [
        [on_site(each.full(), site) for each in qutip.jmat((levels - 1) / 2)]
        for site, levels in enumerate(dims)
    ]
    return squeezing(state, np.sum(spins, axis=0))


def overlap(ket):
    return lambda state, dims: (
        np.vdot(ket, oracle.density(state) @ ket).real / np.vdot(ket, ket).real
    )


def ghz_with_any_phase(state, dims):
    rho = oracle.density(state)
    return (rho[0, 0] + rho[-1, -1]).real / 2 + abs(rho[0, -1])


CASES = [
    Case(
        {"kind": "concurrence"},
        (2, 2),
        lambda s, d: concurrence(s),
        lambda s, d: -purity(s, d, [0]),
    ),
    Case(
        {"kind": "concurrence", "cut": [0, 2]},
        (2, 3, 2),
        lambda s, d: np.sqrt(2 - 2 * purity(s, d, [1])),
        lambda s, d: -purity(s, d, [1]),
    ),
    Case({"kind": "entropy"}, (2, 2), lambda s, d: entropy(schmidt(s, d))),
    Case({"kind": "entropy"}, (5, 3), lambda s, d: entropy(schmidt(s, d))),
    Case({"kind": "entropy", "cut": [1, 2]}, (2,) * 5, lambda s, d: entropy(schmidt(s, d, [1, 2]))),
    Case(
        {"kind": "renyi", "alpha": 1.5},
        (3, 3),
        lambda s, d: -2 * np.log((schmidt(s, d) ** 1.5).sum()),
        lambda s, d: -(schmidt(s, d) ** 1.5).sum(),
    ),
    Case(
        {"kind": "renyi", "alpha": 0.7},
        (2, 2),
        lambda s, d: np.log((schmidt(s, d) ** 0.7).sum()) / 0.3,
        lambda s, d: (schmidt(s, d) ** 0.7).sum(),
    ),
    Case({"kind": "renyi", "alpha": 1}, (2, 2), lambda s, d: entropy(schmidt(s, d)) * np.log(2)),
    Case(
        {"kind": "custom", "G": "2*(1 - x)", "f": "x^2"},
        (2, 2),
        lambda s, d: concurrence(s) ** 2,
        lambda s, d: -purity(s, d, [0]),
    ),
    Case(
        {"kind": "custom", "G": "tanh(x)", "f": "sin(pi*x)/(2 + cos(x - 1/2))"},
        (2, 2),
        lambda s, d: np.tanh(sum(np.sin(np.pi * x) / (2 + np.cos(x - 0.5)) for x in schmidt(s, d))),
        lambda s, d: sum(np.sin(np.pi * x) / (2 + np.cos(x - 0.5)) for x in schmidt(s, d)),
    ),
    Case(
        {"kind": "generalized_concurrence"},
        (2, 2, 2, 2),
        lambda s, d: np.sqrt(2 / 7 * (1 - purities(s, d)).sum()),
        lambda s, d: -purities(s, d).sum() / 2,
    ),
    Case(
        {"kind": "generalized_concurrence"},
        (3, 3, 3),
        lambda s, d: np.sqrt((1 - purities(s, d)).sum() / 2),
        lambda s, d: -purities(s, d).sum() / 2,
    ),
    Case(
        {"kind": "gme_concurrence"},
        (2, 2, 3),
        lambda s, d: np.sqrt(2 - 2 * purities(s, d).max()),
        soft_least,
    ),
    Case(
        {"kind": "mean_linear_entropy"},
        (2, 2, 2, 2),
        lambda s, d: 4 / 3 * (1 - purities(s, d, 2).mean()),
        lambda s, d: -purities(s, d, 2).sum() / 2,
    ),
    Case(
        {"kind": "mean_linear_entropy", "cut_size": 1},
        (2,) * 5,
        lambda s, d: 2 * (1 - purities(s, d, 1).mean()),
        lambda s, d: -purities(s, d, 1).sum() / 2,
    ),
    Case({"kind": "negativity", "cut": [1]}, (2, 3, 2), lambda s, d: negativity(s, d, [1])),
    Case(
        {"kind": "concurrence", "levels": 2},
        (3, 3),
        oracle.leaky_concurrence,
        scale=lambda s, d: concurrence(oracle.qubit_block(s, d)[1]),
    ),
    Case({"kind": "concurrence"}, (2, 2), lambda s, d: concurrence(s), half_unclipped, True),
    Case(
        {"kind": "entropy"},
        (2, 2),
        lambda s, d: entropy(weights_for(concurrence(s))),
        half_unclipped,
        True,
    ),
    Case(
        {"kind": "renyi", "alpha": 2},
        (2, 2),
        lambda s, d: -np.log(1 - concurrence(s) ** 2 / 2),
        half_unclipped,
        True,
    ),
    Case({"kind": "negativity"}, (2, 2), negativity, steered_negativity, True),
    Case({"kind": "negativity"}, (2, 3), negativity, steered_negativity, True),
    Case(
        {"kind": "concurrence", "levels": 2},
        (2, 3),
        oracle.leaky_concurrence,
        steered_block,
        True,
        leak_scale,
    ),
    Case(
        {"kind": "concurrence", "sites": [0, 2]},
        (2, 3, 2),
        *of_sites([0, 2], concurrence, lambda s, d: softened(s, 3)),
    ),
    Case(
        {"kind": "concurrence", "sites": [1, 2]},
        (2, 2, 2),
        *of_sites([1, 2], concurrence, lambda s, d: softened(s, 4)),
        True,
    ),
    Case(
        {"kind": "entropy", "sites": [0, 1]},
        (2, 2, 5),
        *of_sites(
            [0, 1], lambda s: entropy(weights_for(concurrence(s))), lambda s, d: softened(s, 4)
        ),
    ),
    Case(
        {"kind": "negativity", "sites": [1, 2], "cut": [2]},
        (2, 3, 2),
        *of_sites([1, 2], lambda s: negativity(s, (3, 2)), steered_negativity),
    ),
    Case(
        {"kind": "concurrence", "sites": [0, 2], "levels": 2},
        (3, 2, 2),
        *of_sites([0, 2], lambda s: oracle.leaky_concurrence(s, (3, 2)), softened_block),
    ),
    Case({"kind": "fisher_information"}, (2, 2, 2), oracle.spin_fisher),
    Case({"kind": "fisher_information"}, (2, 2), oracle.spin_fisher, mixed=True),
    Case(
        {"kind": "fisher_information", "sites": [0, 2]},
        (2, 3, 2),
        lambda s, d: oracle.spin_fisher(oracle.reduced(s, d, [0, 2]), (2, 2)),
    ),
    Case(
        {"kind": "fisher_information", "generator": "X0 + n1/2"},
        (2, 3),
        lambda s, d: oracle.fisher(
            s, [np.kron(oracle.pauli("X"), np.eye(3)) + np.diag([0, 0.5, 1] * 2)]
        ),
        mixed=True,
    ),
    Case(
        {"kind": "fisher_information", "generator": "n0 - n2", "sites": [0, 2], "levels": 2},
        (3, 2, 2),
        block_fisher,
    ),
    Case({"kind": "spin_squeezing"}, (6,), spin_squeezing),
    Case({"kind": "spin_squeezing"}, (2, 2, 2), spin_squeezing, mixed=True),
    Case(
        {"kind": "spin_squeezing", "sites": [1]},
        (4, 3),
        lambda s, d: spin_squeezing(oracle.reduced(s, d, [1]), (3,)),
    ),
    Case({"kind": "fidelity", "target": "|01> + 2j*|10>"}, (2, 2), overlap([0, 1, 2j, 0])),
    Case(
        {"kind": "fidelity", "target": [0, 1, 2j, 0], "sites": [2, 0], "levels": 2},
        (3, 2, 2),
        lambda s, d: overlap([0, 2j, 1, 0, 0, 0])(oracle.reduced(s, d, [0, 2]), (3, 2)),
    ),
    Case(
        {"kind": "fidelity", "target": "ghz", "up_to": "phases"},
        (2, 2, 2),
        ghz_with_any_phase,
        mixed=True,
    ),
]
every_case = pytest.mark.parametrize("case", CASES, ids=str)
seeds = strategies.integers(0, 2**32)


def random_system(case, seed):
    rng, size = np.random.default_rng(seed), np.prod(case.dims)
    drift, *controls = (oracle.random_hermitian(rng, size) for _ in range(4))
    return {
        "dims": case.dims,
        "hamiltonians": {"drift": drift, "controls": controls},
        "measure": case.measure,
        "initial_state": (oracle.random_density if case.mixed else oracle.random_ket)(rng, size),
        "gain": 1,
    }


def test_every_kind_of_measure_has_a_case():
    assert {case.measure["kind"] for case in CASES} == set(KINDS) - {"entangling_power"}


@every_case
@settings(max_examples=6)
@given(seed=seeds)
def test_value_and_signal(case, seed):
    system = random_system(case, seed)
    state, controls = system["initial_state"], system["hamiltonians"]["controls"]
    result = run(system | PAPER_LAW, horizon=1e-3, samples=2)
    assert result.entanglement[0] == pytest.approx(case.value(state, case.dims), abs=1e-12)
    potential = case.potential or case.value
    rates = [oracle.derivative(lambda s: potential(s, case.dims), state, h) for h in controls]
    expected = case.scale(state, case.dims) * np.array(rates)
    np.testing.assert_allclose(result.controls[0], expected, rtol=0, atol=1e-8)


@every_case
@settings(max_examples=3)
@given(seed=seeds)
def test_objective_rises_and_invariants_hold(case, seed):
    system = random_system(case, seed)
    result = run(system, gain=3, bias="auto", seed=seed, horizon=3, samples=31)
    assert result.final_entanglement == pytest.approx(
        case.value(result.state[-1], case.dims), abs=1e-12
    )
    assert result.objective[-1] == pytest.approx(result.final_entanglement, abs=1e-12)
    assert result.bound is None or result.final_entanglement <= result.bound + 1e-8
    assert result.entanglement.max() <= result.ceiling + 1e-8
    softened = case.measure["kind"] in ("concurrence", "entropy") and "sites" in case.measure
    if softened:
        assert result.figures["objective_fall"] < 4e-3  # the softening, for each of four σ
    elif case.measure["kind"] != "gme_concurrence":  # which has its own test
        assert np.diff(result.objective).min() > -1e-8
        assert result.figures["objective_fall"] < 1e-8
    spectra = np.linalg.eigvalsh([oracle.density(state) for state in result.state])
    assert abs(spectra - spectra[0]).max() < 1e-7
    assert result.figures["norm_drift"] < 1e-7
    assert result.figures["spectrum_drift"] == pytest.approx(
        abs(spectra - spectra[0]).max(), abs=1e-13
    )


@settings(max_examples=5)
@given(seed=seeds)
def test_gme_raises_its_soft_minimum(seed):
    case = next(case for case in CASES if case.potential is soft_least)
    system = random_system(case, seed)
    result = run(system | PAPER_LAW, gain=3, horizon=3, samples=31)
    turns = [expm(1j * time * system["hamiltonians"]["drift"]) for time in result.time]
    soft = [
        soft_least(turn @ ket, case.dims) for turn, ket in zip(turns, result.state, strict=True)
    ]
    assert np.diff(soft).min() > 0


@pytest.mark.parametrize(
    ("case", "noisy"),
    [(case, False) for case in CASES]
    + [(case, True) for case in CASES if case.mixed or "sites" in case.measure],
    ids=str,
)
def test_pulse_gradient(case, noisy):
    config = random_system(case, 3) | {"horizon": 5, "slot": 2}
    if noisy:
        config["noise"] = [{"operator": "a0 + 0.5j*n1", "rate": 0.01}]
    problem = batch([build(settings_of(load_config(config)))], [np.array([0])])
    pulse = np.random.default_rng(0).normal(size=(3, 3))
    score = PulseScorer(problem, np.array([2.0, 2, 1]), np.full((3, 3), 5.0))
    steps = 1e-6 * np.eye(9).reshape(9, 3, 3)
    differences = [
        (score(pulse + step).smooth - score(pulse - step).smooth) / 2e-6 for step in steps
    ]
    assert abs(score(pulse).gradient).max() > 1e-3
    np.testing.assert_allclose(score(pulse).gradient.ravel(), differences, rtol=0, atol=1e-7)
    if not noisy:
        final = oracle.play(
            config["initial_state"], *config["hamiltonians"].values(), [0, 2, 4, 5], pulse
        )
        assert score(pulse).value == pytest.approx(case.value(final, case.dims), abs=1e-12)


def measured(state, measure, dims=(2, 2)):
    system = {"hamiltonians": {"controls": ["n0"]}, "initial_state": state, "dims": dims}
    return run(KET | system, measure=measure, horizon=1e-3, samples=2)


WERNER = 0.8 * oracle.density(oracle.BELL["bell00"]) + 0.05 * np.eye(4)
TWO_TERMS = (
    0.75 * oracle.density(oracle.BELL["bell00"]) + oracle.density(np.array([0, 1, 1j, 0])) / 8
)


@pytest.mark.parametrize(
    ("state", "measure", "qubits", "expected"),
    [
        ([1, 2, 3, 4], "concurrence", 2, 2 / 15),
        ("random_product", "concurrence", 2, 0),
        ("|00> + 1e-9*|11>", "concurrence", 2, 2e-9),
        (oracle.density(np.array([1, 2, 3, 4]) / np.sqrt(30)), "concurrence", 2, 2 / 15),
        (WERNER, "concurrence", 2, 0.7),
        (TWO_TERMS, "concurrence", 2, 0.5),
        (TWO_TERMS, "entropy", 2, 0.35457890266527),
        ("bell11", "negativity", 2, 0.5),
        ("|01>", "entropy", 2, 0),
        ("ghz", "generalized_concurrence", 3, 1),
        ("ghz", "gme_concurrence", 3, 1),
        ("w", "generalized_concurrence", 3, np.sqrt(8) / 3),
        ("w", "gme_concurrence", 3, np.sqrt(8) / 3),
        ("ghz", "fisher_information", 4, 16),
        ("|+>^4", "fisher_information", 4, 4),
        ("w", {"kind": "concurrence", "sites": [0, 2]}, 3, 2 / 3),
        ("ghz", {"kind": "concurrence", "sites": [0, 2]}, 3, 0),
        ("bell00 ⊗ |0>", "gme_concurrence", 3, 0),
    ],
)
def test_known_values(state, measure, qubits, expected):
    assert measured(state, measure, (2,) * qubits).entanglement[0] == pytest.approx(
        expected, abs=1e-13
    )


@pytest.mark.parametrize(
    ("measure", "dims", "expected"),
    [
        ("concurrence", (3, 4), np.sqrt(4 / 3)),
        ("entropy", (3, 4), np.log2(3)),
        ("renyi", (3, 4), np.log(3)),
        ("negativity", (3, 4), 1),
        ("generalized_concurrence", (2,) * 4, np.sqrt(2 / 7 * (4 / 2 + 3 * 2 / 3))),
        ("gme_concurrence", (3, 3, 3), np.sqrt(4 / 3)),
        ("mean_linear_entropy", (2,) * 4, 8 / 9),
        ("mean_linear_entropy", (2,) * 6, 1),
        ("mean_linear_entropy", (2,) * 7, None),
        ("mean_linear_entropy", (2, 3, 5), None),
        ("mean_linear_entropy", (2, 2, 3), 1),
        ("mean_linear_entropy", (2,) * 8, 16 / 15 * (1 - 3 / 35)),
        ("fisher_information", (2,) * 5, 25),
    ],
)
def test_bounds_of_kets(measure, dims, expected):
    assert measured("random", measure, dims).bound == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("measure", "function"),
    [
        ("concurrence", unclipped_concurrence),
        ("negativity", lambda s: steered_negativity(s, (2, 2))),
        ("fisher_information", lambda s: oracle.spin_fisher(s, (2, 2))),
    ],
)
@pytest.mark.parametrize("spectrum", [SPECTRUM, [0.7, 0.15, 0.1, 0.05]])
def test_bounds_by_spectrum_match_a_direct_search(measure, function, spectrum):
    basis = np.array([oracle.pauli(a + b) for a in "IXYZ" for b in "IXYZ"])

    def loss(angles):
        return -function(
            oracle.evolved(np.diag(spectrum), expm(1j * np.tensordot(angles, basis, 1)))
        )

    best = -minimize(loss, np.random.default_rng(0).normal(size=16)).fun
    result = run(MIXED, measure=measure, initial_state={"spectrum": spectrum}, horizon=0.1)
    assert result.bound == pytest.approx(best, abs=1e-7)
