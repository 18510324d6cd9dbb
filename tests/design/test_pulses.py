"""Slots, refinement, noise and leakage; and exported pulses, replayed without lyapctl."""

import json

import numpy as np
import oracle
import pytest
import qutip
from support import CONFIGS, KET, MIXED, cli, example, run, write

import lyapctl
from lyapctl.design.costs import Energy, Roughness

LOWERING = np.diag(np.sqrt([1, 2]), 1)
A0, A1 = np.kron(LOWERING, np.eye(3)), np.kron(np.eye(3), LOWERING)
N0, N1 = A0.T @ A0, A1.T @ A1
ANHARMONIC = N0 @ N0 - N0 + N1 @ N1 - N1
DRIFT = 2 * np.pi * (0.1 * N0 - 0.15 * ANHARMONIC + 0.01 * (A0.T @ A1 + A1.T @ A0))
DRIVES = [drive for a in (A0, A1) for drive in ((a + a.T) / 2, 1j * (a.T - a) / 2)]
REFINED = MIXED | {"horizon": 2, "slot": 0.2, "refine": True}


def read_csv(path):
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    return np.append(0, table[:, 1]), table[:, 2:]


def test_slotted_feedback_is_sample_and_hold():
    result = run(KET, bias="auto", slot=0.03, horizon=1, samples=101)
    drift, controls = result.hamiltonians["drift"], result.hamiltonians["controls"]
    edges, amplitudes = result.pulse.edges, result.pulse.amplitudes
    np.testing.assert_allclose(edges, [*np.arange(34) * 0.03, 1])
    for slot in (0, 1, 20, 33):
        ket = oracle.play(result.state[0], drift, controls, edges[: slot + 1], amplitudes[:slot])
        expected = oracle.fields(ket, edges[slot], drift, controls, 5, result.bias, 1)
        np.testing.assert_allclose(amplitudes[slot], expected, atol=1e-11)
    inside = oracle.play(result.state[0], drift, controls, [0, 0.03, 0.05], amplitudes[:2])
    np.testing.assert_allclose(result.state[5], inside, atol=1e-13)
    assert np.array_equal(result.controls[:9], amplitudes[:3].repeat(3, axis=0))


def test_transmon_pulse_is_playable_and_true():
    reported = json.loads(cli("run", CONFIGS / "transmons.yaml", "--json", "--check").stdout)
    assert "converged" in cli("export", reported["output"], "-o", "pulse.csv").stdout
    edges, amplitudes = read_csv("pulse.csv")
    assert edges[-1] == 60 and not amplitudes[[0, -1]].any()
    assert abs(amplitudes).max() <= 2 * np.pi * 0.03
    final = oracle.play(np.eye(9)[0], DRIFT, DRIVES, edges, amplitudes)
    assert oracle.leaky_concurrence(final, (3, 3)) == pytest.approx(
        reported["final_entanglement"], abs=1e-9
    )
    assert reported["final_entanglement"] > 1 - 1e-6 > reported["feedback_entanglement"]

    stored = lyapctl.load_result(reported["output"])
    leaked = [1 - oracle.qubit_block(state, (3, 3))[0] for state in stored.state]
    np.testing.assert_allclose(stored.leakage, leaked, atol=1e-14)
    assert stored.leakage.max() > 1e-3

    cli("export", reported["output"], "-o", "pulse.npz")
    replayed = json.loads(cli("replay", CONFIGS / "transmons.yaml", "pulse.npz", "--json").stdout)
    assert replayed["final_entanglement"] == pytest.approx(
        reported["final_entanglement"], abs=1e-13
    )
    assert replayed["output"] != reported["output"]


def test_noisy_pulse_agrees_with_mesolve():
    result = lyapctl.run(example("transmons_noisy", **{"refine.max_iterations": 15}), "noisy.h5")
    cli("export", "noisy.h5", "-o", "pulse.csv")
    dephasing = 2 * (1 / 20_000 - 1 / 60_000)
    jumps = [A0 / np.sqrt(30_000), A1 / np.sqrt(30_000), N0 * dephasing**0.5, N1 * dephasing**0.5]
    state, options = qutip.fock_dm(9, 0), {"atol": 1e-13, "rtol": 1e-12, "method": "vern9"}
    for fields in read_csv("pulse.csv")[1]:
        hamiltonian = qutip.Qobj(DRIFT + np.tensordot(fields, DRIVES, 1))
        collapse = list(map(qutip.Qobj, jumps))
        state = qutip.mesolve(hamiltonian, state, [0, 1], collapse, options=options).final_state
    np.testing.assert_allclose(result.state[-1], state.full(), rtol=0, atol=1e-9)
    assert oracle.leaky_concurrence(state.full(), (3, 3)) == pytest.approx(
        result.final_entanglement, abs=1e-7
    )
    assert result.bound is None and result.status != "converged"
    assert result.final_entanglement > result.figures["feedback_entanglement"] + 0.1


def test_t1_and_t2_mean_what_they_should():
    system = {"hamiltonians": {"controls": ["II"]}, "initial_state": "|+0>", "horizon": 2}
    rho = run(KET | system, noise=[{"site": 0, "t1": 3, "t2": 1.5}]).state[-1]
    assert rho[2, 2] == pytest.approx(np.exp(-2 / 3) / 2, abs=1e-9)
    assert rho[0, 2] == pytest.approx(np.exp(-2 / 1.5) / 2, abs=1e-9)


@pytest.mark.parametrize("share", [0.3, 0.6, 0.9, 1.1])
def test_the_speed_limit(share):
    horizon = share * np.pi / 4
    system = {
        "hamiltonians": {"drift": "ZZ", "controls": ["X0", "Y0", "X1", "Y1"]},
        "initial_state": "00",
    }
    result = run(KET | system, horizon=horizon, slot=horizon / 40, max_amplitude=50, refine=True)
    if share > 1:
        assert result.final_entanglement > 1 - 1e-6
    else:
        assert np.sin(2 * horizon) - 0.05 < result.final_entanglement <= np.sin(2 * horizon)
        assert result.status != "converged"


@pytest.mark.parametrize("iterations", [0, 1, 3])
def test_refinement_is_never_worse_and_keeps_both_figures(iterations):
    unrefined = run(REFINED, refine=False, slot=0.02).final_entanglement
    result = run(REFINED, refine={"max_iterations": iterations}, slot=0.02)
    assert result.figures["feedback_entanglement"] == pytest.approx(unrefined, abs=1e-13)
    assert result.final_entanglement >= unrefined - 1e-13
    assert result.status == "unfinished"


def test_penalties_make_gentler_pulses():
    def roughness(result):
        return (np.diff(result.pulse.amplitudes, axis=0) ** 2).sum()

    plain = run(REFINED)
    cheap = run(REFINED, refine={"energy_weight": 1e-3})
    smooth = run(REFINED, refine={"smoothness_weight": 1e-3})
    assert cheap.figures["pulse_energy"] < 0.7 * plain.figures["pulse_energy"]
    assert roughness(smooth) < 0.1 * roughness(plain)
    assert min(cheap.final_entanglement, smooth.final_entanglement) > plain.bound - 1e-2


@pytest.mark.parametrize("cost", [Energy(1), Roughness(1)])
def test_penalty_gradient(cost):
    penalty = cost.of
    pulse, durations = np.random.default_rng(0).normal(size=(4, 2)), np.array([1, 1, 1, 0.5])
    steps = 1e-6 * np.eye(8).reshape(8, 4, 2)
    expected = [penalty(pulse + h, durations)[0] - penalty(pulse - h, durations)[0] for h in steps]
    np.testing.assert_allclose(2e-6 * penalty(pulse, durations)[1].ravel(), expected, atol=1e-13)


@pytest.mark.parametrize("slot", [[], ["--slot", "1/2"]], ids=["samples", "coarse"])
def test_exporting_a_continuous_run_prints_the_real_figure(slot):
    result = lyapctl.run(KET | {"bias": "auto", "max_amplitude": 2}, "run.h5")
    printed = json.loads(cli("export", "run.h5", "-o", "pulse.csv", "--json", *slot).stdout)
    edges, amplitudes = read_csv("pulse.csv")
    assert len(amplitudes) == (40 if slot else 1000) and abs(amplitudes).max() <= 2
    system = result.hamiltonians["drift"], result.hamiltonians["controls"]
    achieved = oracle.concurrence(oracle.play(result.state[0], *system, edges, amplitudes))
    assert printed["final_entanglement"] == pytest.approx(achieved, abs=1e-9)
    assert (achieved > 0.9999) != bool(slot)


def test_a_brief_pulse_after_a_long_idle_is_not_stepped_over():
    write("pulse.csv", f"t_start,t_end,u0\n0,50,0\n50,50.1,{np.pi / 0.4}\n")
    config = {"hamiltonians": {"controls": ["XX"]}, "measure": "concurrence", "initial_state": "00"}
    result = run(config, pulse="pulse.csv", samples=3)
    assert result.final_entanglement == pytest.approx(1, abs=1e-12)
    assert result.time[-1] == 50.1


def test_many_short_slots_before_a_long_one_fit_the_budget():
    edges = np.append(np.arange(60_001) * 1e-5, 1e4)
    np.savez("pulse.npz", edges=edges, amplitudes=np.zeros((60_001, 3)), names=["u0", "u1", "u2"])
    assert run(KET, initial_state="bell00", pulse="pulse.npz").status == "converged"


def test_a_robustness_sweep_plays_one_pulse_on_many_systems():
    result = lyapctl.sweep(example("transmons_robustness"))
    values = result["final_entanglement"].reshape(21, 21)
    assert values[10, 10] > 1 - 1e-9
    edges, amplitudes = read_csv(CONFIGS / "transmons_pulse.csv")
    final = oracle.play(np.eye(9)[0], DRIFT + 2 * np.pi * 0.01 * N0, DRIVES, edges, amplitudes)
    assert values[10, 20] == pytest.approx(oracle.leaky_concurrence(final, (3, 3)), abs=1e-9)
