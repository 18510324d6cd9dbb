"""Propagating within the subspace that a start explores changes nothing but the cost."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

import lyapctl
from lyapctl.config.loader import load_config, settings_of
from lyapctl.dynamics import reduction
from lyapctl.dynamics.adjoint import PulseScorer
from lyapctl.dynamics.problem import Playback
from lyapctl.dynamics.solve import solve
from lyapctl.dynamics.watch import Watch
from lyapctl.problems.build import build
from lyapctl.problems.resolutions import ConfigModels
from lyapctl.report.summary import run_text
from lyapctl.validation import validate

LASER = ["sum(X(k)/2 for k=0..N-1)", "sum(Y(k)/2 for k=0..N-1)", "-sum(n(k) for k=0..N-1)"]
PAIRS = "for k=0..N-2 for m=k+1..N-1"
# Distances are computed from the atoms' places, so those that should be equal differ by rounding.
CHORD = "((cos(2*pi*k/N) - cos(2*pi*m/N))^2 + (sin(2*pi*k/N) - sin(2*pi*m/N))^2)"
RING = f"sum(V*(2*sin(pi/N))^6/{CHORD}^3*n(k)*n(m) {PAIRS})"
HOPPING = "sum(V*(1 + k/7)*(adag(k)*a(k + 1) + h.c.) for k=0..N-2)"
STAGGERED = {"kind": "fisher_information", "generator": "sum((-1)^k*n(k) for k=0..N-1)"}
COLLECTIVE_DECAY = [{"operator": "sum(a(k) for k=0..N-1)", "rate": 0.1}]
LOCAL_DECAY = [{"site": site, "t1": 3 + site, "t2": 2} for site in range(3)]
ONE_UP_OR_TWO = np.diag(np.isin(np.arange(64), [1, 3]) * np.arange(64) / 4)


def register(sites, drift, controls=LASER, **changes):
    return {
        "parameters": {"N": sites, "V": 3.0},
        "hamiltonians": {"drift": drift, "controls": controls},
        "measure": STAGGERED,
        "initial_state": "|0>^N",
        "horizon": 1.5,
        "slot": 0.25,
        "samples": 5,
    } | changes


def spins(start, **changes):
    return register(6, HOPPING, ["n0", "n2 - n3"], initial_state=start, **changes)


# Each with the dimension that counting gives: bracelets, palindromes, Dicke states, binomials.
CASES = {
    "ring": (register(10, RING), 78),
    "chain": (register(7, f"sum(V/(m - k)^6*n(k)*n(m) {PAIRS})"), 72),
    "all to all": (register(7, f"sum(V*Z(k)*Z(m)/4 {PAIRS})"), 8),
    "ring with a ripple": (register(6, RING, initial_state="|010101> + 2j*|101010>"), 20),
    "conserved number": (spins("|101010>"), 20),
    "mixed": (spins({"density_matrix": ONE_UP_OR_TWO}), 6 + 15),
    "ensemble": (register(6, RING, ensemble={"over": {"parameters.V": [2, 3.5]}}), 13),
    "collective decay": (register(5, RING, noise=COLLECTIVE_DECAY), 8),
    "local decay": (spins("|001010>", noise=LOCAL_DECAY), 1 + 6 + 15),
    "stuck": (spins("|000000>", noise=LOCAL_DECAY), 1),
}


def problem_of(config):
    config = config | {"refine": True, "bias": "none"}
    return ConfigModels.of(build(settings_of(load_config(config)))).written(0)


def outcomes(problem, seed):
    rng = np.random.default_rng(seed)
    edges = problem.drive.edges
    pulse = rng.uniform(-4, 4, (len(edges) - 1, problem.system.controls))
    prices = rng.uniform(0, 1, problem.system.hamiltonians.size)
    score = PulseScorer(problem, np.diff(edges), abs(pulse), prices)(pulse)
    played = solve(problem.driven_by(Playback(edges, pulse)), Watch())
    return *score, played.state, played.final_steered_state, played.entanglement


def in_the_whole_space(monkeypatch):
    monkeypatch.setattr(reduction, "_LEAST_DIMENSION", np.inf)


@pytest.mark.parametrize("name", CASES)
def test_states_and_gradients_are_those_of_the_whole_space(name, monkeypatch):
    config, dimension = CASES[name]
    problem = problem_of(config)
    assert reduction.subspace_of(problem).size == dimension
    reduced = [outcomes(problem, seed) for seed in range(2)]
    in_the_whole_space(monkeypatch)
    for seed, found in enumerate(reduced):
        for own, whole in zip(found, outcomes(problem, seed), strict=True):
            np.testing.assert_allclose(own, whole, rtol=0, atol=1e-10)


def test_held_feedback_is_that_of_the_whole_space(monkeypatch):
    config = register(6, RING, gain=0.02, slot=0.05, bias=[1, 0.5, -1])
    reduced = lyapctl.run(config)
    in_the_whole_space(monkeypatch)
    whole = lyapctl.run(config)
    assert reduced.figures["subspace_dimension"] == 13
    assert "subspace_dimension" not in whole.figures
    np.testing.assert_allclose(reduced.controls, whole.controls, rtol=0, atol=1e-10)
    np.testing.assert_allclose(reduced.state, whole.state, rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    "flawed",
    [
        register(8, f"{RING} + 1e-6*n0"),
        register(8, f"1e4*{RING} + 1e-6*n0", horizon=1e-3, slot=1e-3),
        register(8, RING, [f"{LASER[0]} + 1e-6*X0", LASER[2]]),
        register(8, RING, initial_state="|0>^N + 1e-6*|10000000>"),
    ],
    ids=["drift", "strong drift", "control", "start"],
)
def test_a_slight_flaw_on_one_site_leaves_only_the_mirror_through_it(flawed, monkeypatch):
    problem = problem_of(flawed)
    assert reduction.subspace_of(problem).size == (2**8 + 2**5) / 2
    reduced = outcomes(problem, 0)
    in_the_whole_space(monkeypatch)
    for own, whole in zip(reduced, outcomes(problem, 0), strict=True):
        np.testing.assert_allclose(own, whole, rtol=0, atol=1e-10)


def test_a_ring_under_local_noise_is_not_reduced():
    noise = [{"site": site, "t1": 3} for site in range(5)]
    assert reduction.subspace_of(problem_of(register(5, RING, noise=noise))) is None


def test_each_point_of_a_sweep_has_its_own_subspace():
    config = register(6, f"{RING} + h*(n0 + 2*n1)", gain=0.02, bias=[1, 0.5, -1])
    config["parameters"]["h"] = 0
    flaws = [0.0, 0.1, 0.2]
    swept = lyapctl.sweep(config | {"sweep": {"over": {"parameters.h": flaws}}})
    for flaw, value in zip(flaws, swept["final_entanglement"], strict=True):
        alone = lyapctl.run(load_config(config, {"parameters.h": flaw}))
        assert alone.final_entanglement == value
        assert ("subspace_dimension" in alone.figures) == (flaw == 0)


def test_validate_and_the_summary_say_so():
    config = register(6, RING, gain=0.02)
    text, _ = validate(load_config(config))
    assert "a subspace of dimension 13," in text
    assert "a subspace of dimension 13," in run_text(lyapctl.run(config))


def test_sixteen_atoms_agree_with_a_plain_sparse_replay():
    atoms = 16
    fields = [(9.0, -20.0), (14.0, 3.0), (6.0, 18.0)]
    rows = [
        f"{0.02 * k},{0.02 * (k + 1)},{rabi},{detuning}"
        for k, (rabi, detuning) in enumerate(fields)
    ]
    config = register(atoms, RING, {"rabi": LASER[0], "detuning": LASER[2]})
    del config["horizon"], config["slot"]
    result = lyapctl.run(
        config | {"pulse": {"csv": "\n".join(["t_start,t_end,rabi,detuning", *rows])}}
    )

    states = np.arange(2**atoms)
    excited = (states[:, None] >> np.arange(atoms)) & 1
    places = np.exp(2j * np.pi * np.arange(atoms) / atoms) / (2 * np.sin(np.pi / atoms))
    couplings = np.triu(3 / (abs(places[:, None] - places) + np.eye(atoms)) ** 6, 1)
    energies = ((excited @ couplings) * excited).sum(axis=1)
    flipped = (states[:, None] ^ (1 << np.arange(atoms))).ravel()
    flips = sparse.csr_array((np.full(len(flipped), 0.5), (states.repeat(atoms), flipped)))
    ket = np.eye(1, 2**atoms, dtype=complex)[0]
    for rabi, detuning in fields:
        diagonal = sparse.diags_array(energies - detuning * excited.sum(axis=1))
        ket = expm_multiply(-0.02j * (diagonal + rabi * flips), ket)
    assert result.figures["subspace_dimension"] == 2250
    np.testing.assert_allclose(result.state[-1], ket, rtol=0, atol=1e-10)


def test_validate_promises_the_fewest_knots_only_for_a_small_register():
    def plan(sites):
        config = register(sites, RING, horizon=20, slot=0.02, max_amplitude=4, refine=True)
        return validate(load_config(config))[0]

    assert "the fewest knots" in plan(6)
    assert "the first knots that converge" in plan(12)
