"""Whole runs under a Hamiltonian that depends on the time, against QuTiP models written apart."""

from pathlib import Path

import numpy as np
import pytest
import qutip
from support import run

import lyapctl
from lyapctl import caps
from lyapctl.runs.export import export_pulse
from lyapctl.runs.stress import stress
from lyapctl.validation import validate

X = qutip.sigmax()
Y = qutip.sigmay()
Z = qutip.sigmaz()
ONE = qutip.qeye(2)
EDGES = np.array([0, 0.5, 1.25, 2])
FIELDS = np.array([[0.9, 0.1], [-0.4, 0.6], [0.7, -0.5]])


def csv(edges, fields, names):
    rows = np.column_stack([edges[:-1], np.diff(edges), fields])
    lines = [",".join(map(repr, row)) for row in rows.tolist()]
    return {"csv": "\n".join([f"t_start,duration,{names}", *lines])}


PLAYED = {
    "parameters": {"w": 7},
    "hamiltonians": {
        "fields": ["x", "v"],
        "total": "3*Z0 + sin(2*t)*Y1 + x*cos(w*t)*X0 + exp(v)*XX",
    },
    "initial_state": "00",
    "measure": "concurrence",
    "samples": 5,
    "pulse": csv(EDGES, FIELDS, "x,v"),
}
# Only a tone near 30 joins 00 to 11, and the range of f holds some twenty widths of that resonance.
TUNED = {
    "hamiltonians": {"fields": ["x", "f"], "total": "7*Z0 + 8*Z1 + x*cos(f*t)*XX"},
    "initial_state": "00",
    "measure": "concurrence",
    "horizon": 6,
    "samples": 5,
    "min_amplitude": {"x": 0, "f": 20},
    "max_amplitude": {"x": 0.3, "f": 45},
    "refine": {"knots": 1},
}


def final_ket(hamiltonian_for, edges, fields):
    state = qutip.basis([2, 2], [0, 0])
    options = {"method": "dop853", "atol": 1e-12, "rtol": 1e-12, "nsteps": 10**6}
    for start, end, held in zip(edges, edges[1:], fields, strict=False):
        state = qutip.sesolve(hamiltonian_for(*held), state, [start, end], options=options)
        state = state.final_state
    return state.full().ravel()


def concurrence(ket):
    return 2 * abs(ket[0] * ket[3] - ket[1] * ket[2])


def played(drift=1.0, w=7.0, clock=1.0, x_scale=1.0):
    def hamiltonian(x, v):
        return [
            3 * drift * (Z & ONE) + (np.exp(v) + drift - 1) * (X & X),
            [drift * (ONE & Y), lambda t: np.sin(2 * t)],
            [x_scale * x * (X & ONE), lambda t: np.cos(w * t)],
        ]

    return final_ket(hamiltonian, clock * EDGES, FIELDS)


@pytest.fixture
def stored():
    lyapctl.run(PLAYED, output="played.h5")
    return lyapctl.load_result("played.h5")


def test_the_file_says_what_the_hamiltonian_was(stored):
    assert np.linalg.norm(stored.state[-1] - played()) < 1e-9
    assert set(stored.hamiltonians) == {"operators", "coefficients"}
    constant, *operators = stored.hamiltonians["operators"]
    rows = zip(stored.time, stored.controls, stored.hamiltonians["coefficients"], strict=True)
    for t, (x, v), values in rows:
        expected = 3 * (Z & ONE) + np.sin(2 * t) * (ONE & Y) + np.exp(v) * (X & X)
        expected += x * np.cos(7 * t) * (X & ONE)
        assert np.allclose(constant + np.tensordot(values, operators, 1), expected.full())


def test_stress_changes_the_real_hamiltonian(stored):
    cases = dict(stress(stored, 0.1).cases)
    expected = {
        "drift +10%": played(drift=1.1),
        "parameters.w -10%": played(w=6.3),
        "clock +10%": played(clock=1.1),
        "control x -10%": played(x_scale=0.9),
    }
    for change, ket in expected.items():
        assert cases[change] == pytest.approx(concurrence(ket), abs=1e-8), change


def test_an_exported_pulse_is_the_real_fields(stored):
    replayed = export_pulse(stored, Path("pulse.csv"), None)
    assert np.array_equal(replayed.pulse.amplitudes, FIELDS)
    assert replayed.final_entanglement == stored.final_entanglement


@pytest.mark.parametrize("noise", [None, [{"site": 0, "t1": 4}]])
def test_the_qutip_model_ends_where_the_run_does(noise):
    model = run(PLAYED, noise=noise).to_qutip()
    found = qutip.mesolve(
        model.hamiltonian, model.initial_state, model.times, model.c_ops, options=model.options
    )
    assert np.linalg.norm((found.final_state - model.final_state).full()) < 1e-8


def test_a_sweep_gives_each_point_its_own_tone():
    swept = lyapctl.sweep(PLAYED | {"sweep": {"over": {"parameters.w": [3, 7, 40]}}}, "swept.h5")
    expected = [concurrence(played(w=w)) for w in (3, 7, 40)]
    assert swept["final_entanglement"] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_a_design_finds_a_narrow_resonance(seed):
    result = run(TUNED, seed=seed)
    assert result.status == "converged"
    assert result.pulse.amplitudes[0, 1] == pytest.approx(30, abs=0.5)

    def hamiltonian(x, f):
        return [7 * (Z & ONE) + 8 * (ONE & Z), [x * (X & X), lambda t: np.cos(f * t)]]

    ket = final_ket(hamiltonian, [0, 6], result.pulse.amplitudes[:1])
    assert result.final_entanglement == pytest.approx(concurrence(ket), abs=1e-8)
    assert 0 < result.figures["time_to_goal"] <= 6


def test_free_slots_are_not_trapped_beside_the_resonance():
    result = run(TUNED, max_gap=1e-4, refine={"knots": {"f": 1}, "shortest": True, "attempts": 1})
    assert result.status == "converged"
    # On resonance the concurrence is sin(x t), but for the counter-rotating term.
    assert result.figures["duration"] == pytest.approx(np.pi / 2 / 0.3, rel=0.02)


def test_an_exponential_with_no_limit_can_be_designed():
    hamiltonians = {"fields": ["v"], "total": "0.01*exp(5*v)*XX"}
    config = {"hamiltonians": hamiltonians, "initial_state": "00", "measure": "concurrence"}
    assert run(config, horizon=1, refine=True).status == "converged"


def test_a_coupling_that_is_off_at_the_start_is_not_called_missing():
    hamiltonians = {"fields": ["x", "v"], "total": "x*Z0 + v*Z1 + sin(t)*XX"}
    config = PLAYED | {"hamiltonians": hamiltonians}
    _, warnings = validate(lyapctl.load_config(config))
    assert not [each for each in warnings if "cannot entangle" in each]
    assert "conserved" not in run(config).reason
    local = {"fields": ["x", "v"], "total": "x*Z0 + v*Z1 + sin(t)*X0"}
    assert "cannot entangle" in run(PLAYED, hamiltonians=local).reason


def test_a_tone_that_is_too_fast_is_refused_before_any_work():
    with pytest.raises(lyapctl.InputError, match=r"too fast.*e\+05 cycles.*limit is 1,000,000"):
        validate(lyapctl.load_config(PLAYED | {"parameters": {"w": 1e6}}))


def test_a_run_that_turns_out_to_need_too_many_substeps_says_so(monkeypatch):
    monkeypatch.setattr(caps, "SUBSTEPS", 600)
    result = run(PLAYED, pulse=csv(EDGES, FIELDS * [300, 1], "x,v"))
    assert result.status == "failed"
    assert "substeps, and the limit is 600" in result.reason


def test_a_bell_state_is_stabilised_as_in_qutip():
    """Two qubits and a lossy cavity under six tones, cut short in time and in levels."""
    levels = 4
    chi = 9.75
    total = (
        "2*pi*((10*Z0 + 9.5*Z1)*n2/2 + 4*g*cos(2*pi*chi*t)*(a2 + adag2) + X0 + X1"
        " + cos(8*pi*chi*t)*(X0 - X1) + sin(8*pi*chi*t)*(Y0 - Y1))"
    )
    start = qutip.tensor(ONE / 2, ONE / 2, qutip.fock_dm(levels, 0))
    result = lyapctl.run(
        {
            "dims": [2, 2, levels],
            "truncated": [],
            "parameters": {"chi": chi},
            "hamiltonians": {"fields": ["g"], "total": total},
            "noise": [
                {"operator": "a2", "rate": 4 * np.pi},
                *({"site": site, "t1": 50, "t2": 50} for site in (0, 1)),
            ],
            "initial_state": start.full(),
            "measure": {"kind": "concurrence", "sites": [0, 1]},
            "pulse": csv(np.array([0, 0.3]), [1.0], "g"),
            "samples": 4,
            "solver": {"tolerance": 1e-7},
        }
    )

    def on(site, operator):
        factors = [ONE, ONE, qutip.qeye(levels)]
        factors[site] = operator
        return qutip.tensor(factors)

    a = on(2, qutip.destroy(levels))
    turn = 2 * np.pi
    hamiltonian = [
        turn * ((10 * on(0, Z) + 9.5 * on(1, Z)) * a.dag() * a / 2 + on(0, X) + on(1, X)),
        [turn * 4 * (a + a.dag()), lambda t: np.cos(turn * chi * t)],
        [turn * (on(0, X) - on(1, X)), lambda t: np.cos(4 * turn * chi * t)],
        [turn * (on(0, Y) - on(1, Y)), lambda t: np.sin(4 * turn * chi * t)],
    ]
    jumps = [np.sqrt(4 * np.pi) * a]
    for site in (0, 1):
        jumps += [on(site, each) / np.sqrt(50) for each in (qutip.destroy(2), qutip.num(2))]
    options = {"method": "dop853", "atol": 1e-11, "rtol": 1e-11, "nsteps": 10**6}
    expected = qutip.mesolve(hamiltonian, start, result.time, jumps, options=options).states
    for found, state in zip(result.state, expected, strict=True):
        assert np.linalg.norm(found - state.full()) < 1e-7
