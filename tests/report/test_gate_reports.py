"""What is said of a gate: its matrix, its Weyl coordinates, and the rotations to a named one."""

from pathlib import Path

import numpy as np
import oracle
import pytest
import qutip
from gate_models import average_fidelity, choi, entangling_power
from hypothesis import given, settings, strategies
from scipy.linalg import expm
from scipy.stats import unitary_group
from support import KET, run

import lyapctl
from lyapctl.errors import InputError
from lyapctl.physics.weyl import LANDMARKS, nearest_gate, weyl_coordinates
from lyapctl.report.page import save_page
from lyapctl.report.tables import make_table
from lyapctl.runs.stress import stress

QUARTER = np.pi / 4
KNOWN = {
    "cz": (QUARTER, 0, 0),
    "iswap": (QUARTER, QUARTER, 0),
    "sqrt_iswap": (QUARTER / 2, QUARTER / 2, 0),
    "berkeley": (QUARTER, QUARTER / 2, 0),
    "sqrt_swap": (QUARTER / 2, QUARTER / 2, -QUARTER / 2),
    "swap": (QUARTER, QUARTER, QUARTER),
    "identity": (0, 0, 0),
}
LEAKY = {
    "dims": [3, 2],
    "parameters": {"J": 1},
    "hamiltonians": {"drift": "J*pi*n0*n1 + 9*n0*(n0 - 1) + 0.4*n1", "controls": ["a0 + adag0"]},
    "measure": {"kind": "entangling_power", "levels": 2},
    "pulse": {"csv": "t_start,t_end,u0\n0,0.5,0.3\n0.5,1,-0.2\n"},
    "samples": 5,
}
DECAY = [{"site": 0, "t1": 20}]


def disguised(coordinates, seed):
    first, second, third, fourth = unitary_group.rvs(2, 4, random_state=seed)
    core = expm(1j * np.tensordot(coordinates, [oracle.pauli(2 * each) for each in "XYZ"], 1))
    return np.kron(first, second) @ core @ np.kron(third, fourth)


def turn(qubit, axis, angle):
    return expm(-0.5j * angle * oracle.pauli(f"I{axis}" if qubit else f"{axis}I"))


def corrected(unitary, rotations):
    before = np.eye(4)
    for is_before, *rotation in rotations:
        if is_before:
            before = turn(*rotation) @ before
        else:
            unitary = turn(*rotation) @ unitary
    return unitary @ before


@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.parametrize("seed", range(3))
def test_a_named_gate_is_recognised_in_any_local_disguise(name, seed):
    unitary = disguised(KNOWN[name], seed)
    np.testing.assert_allclose(weyl_coordinates(unitary), KNOWN[name], atol=1e-12)
    found = nearest_gate(unitary[None])
    assert found.name == name and found.fidelity == pytest.approx(1, abs=1e-12)
    trace = np.vdot(LANDMARKS[name], corrected(unitary, found.rotations))
    assert abs(trace) == pytest.approx(4, abs=1e-12)


@settings(max_examples=15)
@given(seed=strategies.integers(0, 2**31))
def test_any_gate_has_its_coordinates_and_the_stated_fidelity(seed):
    rng = np.random.default_rng(seed)
    coordinates = np.sort(rng.uniform(0, QUARTER, 3))[::-1] * [1, 1, rng.choice([-1, 1])]
    unitary = disguised(coordinates, seed)
    np.testing.assert_allclose(weyl_coordinates(unitary), coordinates, atol=1e-10)
    found = nearest_gate(unitary[None])
    reached = average_fidelity(choi([corrected(unitary, found.rotations)]), LANDMARKS[found.name])
    assert found.fidelity == pytest.approx(reached, abs=1e-12)
    for known in KNOWN.values():
        offsets = coordinates - known
        process_fidelity = np.cos(offsets).prod() ** 2 + np.sin(offsets).prod() ** 2
        assert found.fidelity >= (4 * process_fidelity + 1) / 5 - 1e-7


def test_the_fewest_rotations_are_given():
    assert nearest_gate(LANDMARKS["cnot"][None])[:2] == ("cnot", [])
    found = nearest_gate(expm(-1j * QUARTER * oracle.pauli("ZZ"))[None])
    assert found.name == "cz"
    assert [each[:3] for each in found.rotations] == [(False, 0, "Z"), (False, 1, "Z")]


def test_the_gate_is_qutips_propagator_and_the_table_describes_it():
    result = lyapctl.run(LEAKY, output="gate.h5")
    model = result.to_qutip()
    whole = qutip.propagator(model.hamiltonian, model.times, options=model.options)[-1].full()
    np.testing.assert_allclose(lyapctl.load_result("gate.h5").gate, whole[:4, :4], atol=1e-8)

    rows = make_table([result], "gate").rows
    rotations = [
        (row["quantity"].endswith("before"), int(row["of"][5]), row["of"][-1], row["value"])
        for row in rows
        if row["quantity"].startswith("rotation")
    ]
    last = {row["quantity"]: row for row in rows}
    target = LANDMARKS[last["nearest gate"]["of"]]
    expected = average_fidelity(choi([corrected(whole[:4, :4], rotations)]), target)
    assert last["fidelity"]["value"] == pytest.approx(expected, abs=1e-8) and expected > 0.99
    assert last["leakage"]["value"] == pytest.approx(result.figures["final_leakage"], abs=1e-12)
    assert f"with fidelity {last['fidelity']['value']:.9f}" in result._repr_html_()


def test_a_noisy_gates_result_holds_the_sites_alone():
    result = lyapctl.run(LEAKY | {"noise": DECAY}, output="gate.h5")
    assert result.hamiltonians["drift"].shape == result.final_steered_state.shape == (6, 6)
    np.testing.assert_allclose(result.state[0], np.diag([0.25] * 4 + [0] * 2), atol=1e-14)
    model = result.to_qutip()
    solved = qutip.mesolve(*model[:2], model.times, model.c_ops, options=model.options)
    assert (solved.final_state - model.final_state).norm() < 1e-8
    process = choi(result.details["kraus"])
    assert entangling_power(process) == pytest.approx(result.final_entanglement, abs=1e-10)

    cases = dict(stress(result, 0.1).cases)
    detuned = run(LEAKY, noise=DECAY, parameters={"J": 1.1})
    assert cases["parameters.J +10%"] == pytest.approx(detuned.final_entanglement, abs=1e-10)
    longer = run(LEAKY, noise=DECAY, dims=[4, 2])
    assert cases["site 0 with 4 levels"] == pytest.approx(longer.final_entanglement, abs=1e-10)
    save_page([result], Path("gate.html"))
    page = Path("gate.html").read_text(encoding="utf-8")
    assert "Weyl coordinate" in page and "Final state" not in page


def test_a_sweep_keeps_each_points_gate():
    sweep = {"over": {"noise": ["none", DECAY], "parameters.J": [1, 1e15]}, "trajectories": True}
    swept = lyapctl.sweep(LEAKY | {"sweep": sweep}, output="swept.h5")
    np.testing.assert_array_equal(swept["kraus"][0, 0], lyapctl.run(LEAKY).gate)
    assert swept["final_state"].shape == (4, 6, 6)
    quantities = [row["quantity"] for row in make_table([swept], "gate").rows]
    assert quantities.count("nearest gate") == quantities.count("no gate") == 2
    assert sum("cz" in axes.get_title() for axes in swept.figure("gate").axes) == 2


def test_states_and_gates_refuse_each_others_tables():
    of_a_state = run(KET, horizon=0.1, samples=2)
    assert of_a_state.gate is None
    with pytest.raises(InputError, match="needs the measure of a gate"):
        make_table([of_a_state], "gate")
    of_a_gate = run(LEAKY, dims=[2, 2])
    for kind in ("state", "bell", "tilde"):
        with pytest.raises(InputError, match="gate"):
            make_table([of_a_gate], kind)


@pytest.mark.parametrize("noise", [None, DECAY])
def test_sites_that_nothing_joins_are_named(noise):
    result = run(LEAKY, hamiltonians={"drift": "n1", "controls": ["a0 + adag0"]}, noise=noise)
    assert result.final_entanglement < 1e-12 and "no term joins them." in result.reason
