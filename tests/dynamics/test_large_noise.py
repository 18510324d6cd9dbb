"""Lindblad's equation with no superoperator, against one that is built here in plain NumPy."""

import numpy as np
import pytest
from scipy.linalg import expm

import lyapctl
from lyapctl.config.loader import load_config, settings_of
from lyapctl.dynamics.adjoint import PulseScorer
from lyapctl.dynamics.problem import Playback
from lyapctl.dynamics.solve import solve
from lyapctl.dynamics.watch import Watch
from lyapctl.physics.noise import Dissipator
from lyapctl.problems.build import build
from lyapctl.problems.resolutions import ConfigModels


def scattered(rng, size, share):
    matrix = rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))
    return matrix * (rng.uniform(size=(size, size)) < share)


def superoperator(hamiltonian, jumps):
    one = np.eye(len(hamiltonian))
    total = -1j * (np.kron(hamiltonian, one) - np.kron(one, hamiltonian.T))
    for jump in jumps:
        decay = jump.conj().T @ jump
        total += np.kron(jump, jump.conj()) - (np.kron(decay, one) + np.kron(one, decay.T)) / 2
    return total


def problem_of(config):
    config = config | {"refine": True, "bias": "none"}
    return ConfigModels.of(build(settings_of(load_config(config)))).written(0)


def assert_gradient_is_the_slope(problem, pulse, rng):
    scorer = PulseScorer(problem, np.diff(problem.drive.edges), abs(pulse) + 1)
    step = 1e-5 * rng.normal(size=pulse.shape)
    slope = (scorer(pulse + step).smooth - scorer(pulse - step).smooth) / 2
    assert abs(slope) > 1e-9
    assert (scorer(pulse).gradient * step).sum() == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize("dims", [[2, 3], [2, 4], [3, 3], [3, 6]], ids=str)
@pytest.mark.parametrize("rate", [0.02, 5])
def test_any_jumps_at_any_size_and_rate(dims, rate):
    rng = np.random.default_rng(dims)
    size = np.prod(dims)
    drift, control = (
        each + each.conj().T for each in (scattered(rng, size, 0.3) for _ in range(2))
    )
    jumps = [scattered(rng, size, share) for share in (0.05, 0.3)]
    problem = problem_of(
        {
            "dims": dims,
            "hamiltonians": {"drift": drift, "controls": [control]},
            "noise": [{"operator": jump, "rate": rate} for jump in jumps],
            "measure": {"kind": "fisher_information", "generator": "n0 + n1"},
            "initial_state": "random",
            "horizon": 1,
            "slot": 0.5,
            "samples": 2,
        }
    )
    pulse = rng.normal(size=(2, 1))
    rho = (problem.initial[0] @ problem.initial[0].conj().T).ravel()
    scaled = [np.sqrt(rate) * jump for jump in jumps]
    for (field,) in pulse:
        rho = expm(0.5 * superoperator(drift + field * control, scaled)) @ rho
    played = solve(problem.driven_by(Playback(problem.drive.edges, pulse)), Watch())
    np.testing.assert_allclose(played.state[0, -1].ravel(), rho, rtol=0, atol=1e-12)
    assert_gradient_is_the_slope(problem, pulse, rng)


@pytest.mark.parametrize("seed", range(5))
def test_the_bounds_on_a_dissipator_hold(seed):
    rng = np.random.default_rng(seed)
    jumps = [scattered(rng, 6, 0.15) for _ in range(2)] + [np.diag(rng.normal(size=6))]
    dissipator = Dissipator.of(jumps, 6)
    matrix = superoperator(np.zeros((6, 6)), jumps)
    shifted = matrix + dissipator.shift[0] * np.eye(36)
    assert np.linalg.norm(matrix, 2) <= dissipator.norm[0]
    assert np.linalg.norm(shifted, 2) <= dissipator.shifted_norm[0] < dissipator.norm[0]
    rho = scattered(rng, 6, 1).ravel()
    np.testing.assert_allclose(dissipator @ rho, matrix @ rho, rtol=0, atol=1e-12)


def modes(levels):
    return {
        "dims": [levels, levels],
        "hamiltonians": {"drift": "n1 - n0", "controls": {"g": "(a0 + adag0)*(a1 + adag1)"}},
        "noise": [{"operator": "a0", "rate": 0.1}],
        "measure": "negativity",
        "initial_state": "|0,0>",
    }


def test_two_damped_modes_of_sixteen_levels_have_the_negativity_that_qutip_gives():
    pulse = {"csv": f"t_start,t_end,g\n0,{np.pi},0.3"}
    result = lyapctl.run(modes(16) | {"pulse": pulse, "samples": 2, "truncated": []})
    assert result.final_entanglement == pytest.approx(1.808452, abs=1e-6)


@pytest.mark.parametrize(
    "measure", ["negativity", {"kind": "fisher_information", "generator": "n0"}]
)
def test_the_gradient_of_a_measure_that_lapack_diagonalises(measure):
    rng = np.random.default_rng(0)
    problem = problem_of(modes(6) | {"measure": measure, "horizon": 1.5, "slot": 0.5})
    assert_gradient_is_the_slope(problem, rng.uniform(0.2, 0.4, (3, 1)), rng)


def test_a_large_state_gets_fewer_samples_unless_some_are_asked_for():
    config = modes(16) | {"horizon": 1, "refine": True}
    assert problem_of(config).solver.samples == 201
    assert problem_of(config | {"samples": 500}).solver.samples == 500
    assert problem_of(config | {"dims": [8, 8]}).solver.samples == 1001
