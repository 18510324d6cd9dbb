"""Data and text as they really arrive, and the starts that are built from them."""

import re

import numpy as np
import oracle
import pytest
import qutip
from support import BELL_TEXT, KET, cli, run, write

import lyapctl
from lyapctl import InputError
from lyapctl.expressions.operators import operator
from lyapctl.physics.terms import operator_terms
from lyapctl.validation import validate

IDLE = {
    "hamiltonians": {"controls": ["XX"]},
    "measure": "concurrence",
    "pulse": {"csv": "t_start,t_end,u0\n0,1,0"},
    "samples": 2,
}
BRIEF = {
    "hamiltonians": {"controls": ["n0*n1"]},
    "measure": "negativity",
    "gain": 1e3,
    "horizon": 1e-3,
    "samples": 2,
}


def edited(old, new):
    assert old in BELL_TEXT
    return BELL_TEXT.replace(old, new)


CONTROLS = "controls: [XY + ZZ, XZ + ZX, YZ + ZY]"
REFUSED = [
    (edited("drift: ZZ", "drift: |\n    II (-1.05+0j)\n    XX (0.18+0j)"), "line break"),
    (edited("drift: ZZ", "drift: >-\n    0.5*ZZ\n    XX"), "line break"),
    (edited(CONTROLS, "controls:\n    - XI\n      IX"), "line break"),
    (edited(CONTROLS, "controls: [XI, IX\n    ZZ]"), "line break"),
    (edited(CONTROLS, "controls:\n    - IX\n     - YI"), "line its dash up"),
    (BELL_TEXT + "sweep: {over: {horizon: [3 -0.5 -0.1]}}", "Put commas"),
    (BELL_TEXT + "sweep: {over: {horizon: [1-5]}}", "start: 1, stop: 5"),
    (BELL_TEXT + "bias: [1, 2, 3 -1]", "Put commas"),
    (f"```yaml\n{BELL_TEXT}```", "Markdown fence"),
    (BELL_TEXT + "description: Run 3: the good one", "colon in it needs quotes"),
    (edited("drift: ZZ", "drift: [1 0; 0 -1]"), "MATLAB"),
    (edited("drift: ZZ", "drift: {matrix: [1 0; 0 -1]}"), "MATLAB"),
    (BELL_TEXT + "noise: [{site: 0, t1: inf}]", "leave the key out"),
    (edited("horizon: 2", "horizon: 20 ns"), "without time_unit"),
    (edited("1.001*bell00 + bell01", "ground"), "degenerate"),
    (edited("1.001*bell00 + bell01", "{product: [0, 1, 0]}") + "dims: [2, 2]", "3 entries"),
    (edited("1.001*bell00 + bell01", "{spectrum: [0.66, 0.4, 0, -0.06]}"), "maximum likelihood"),
    (edited("concurrence", "{kind: concurrence, sites: [0]}"), "2 or more different sites"),
    (edited("concurrence", "{kind: fisher_information, generator: 2}"), "single eigenvalue"),
    (
        edited("concurrence", "{kind: fisher_information, generator: ZZ, sites: 0}"),
        "only on the measured",
    ),
    (BELL_TEXT + "min_amplitude: 2\nmax_amplitude: 1", "above max_amplitude"),
    (BELL_TEXT + "max_modulus: [{controls: [u0, x], limit: 1}]", "'x', which is no control"),
    (
        BELL_TEXT + "max_modulus: [{controls: [0, 1], limit: 1}, {controls: [1], limit: 1}]",
        "already",
    ),
    (
        BELL_TEXT + "max_modulus: {controls: [0, 1], limit: 1}\nbias: [0.8, 0.8, 0]",
        "beyond max_modulus",
    ),
    (BELL_TEXT + "min_amplitude: 1\nrefine: {zero_ends: true}", "amplitude limits forbid"),
    (BELL_TEXT + "refine: {leakage_weight: 1}", "reads every level"),
    (BELL_TEXT + "refine: {bandwidth: 0.1}", "no time for a pulse"),
    (BELL_TEXT + "slot: 0.5\nrefine: {bandwidth: 3}", "cycles per unit time"),
    (BELL_TEXT + "ensemble: {over: {hamiltonians.drift: [ZZ, XX]}}", "needs refine or pulse"),
    (BELL_TEXT + "refine: true\nensemble: {over: {horizon: [1, 2]}}", "share one pulse"),
    (
        BELL_TEXT + "refine: true\nensemble: {over: {hamiltonians.drift: [ZZ]}, weights: [1, 2]}",
        "2 numbers for 1",
    ),
    (
        edited("concurrence", "gme_concurrence")
        + "refine: true\nensemble: {over: {hamiltonians.drift: [ZZ, XX]}}",
        "members' mixture",
    ),
]


@pytest.mark.parametrize(("text", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_refusals_name_the_cause(text, message):
    with pytest.raises(InputError, match=rf"^c\.yaml:\d+: .*{message}"):
        validate(lyapctl.load_config(write("c.yaml", text)))


def test_a_long_product_that_was_stored_folded_still_reruns():
    first = run(KET, hamiltonians={"drift": "Z0 Z1 " * 41, "controls": ["XY"]}, horizon=1)
    assert re.search("Z[01]\n +Z[01]", first.config)
    assert lyapctl.run(write("c.yaml", first.config)).final_entanglement == first.final_entanglement


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"hamiltonians": {"drift": "Z1 Z2", "controls": ["X1"]}}, "no operator touches site 0"),
        ({"hamiltonians": {"controls": [np.diag(np.arange(16.0) ** 2)]}}, r"four qubits.*\[4, 4\]"),
        ({"hamiltonians": {"controls": ["adag0*a1 + h.c."]}}, "ladders of more levels"),
        ({"parameters": {"J": 1, "K": "2*J"}}, "No expression uses the parameter K"),
        ({"dims": [2, 3], "initial_state": {"product": [0, {"thermal": 1}]}}, "leave out 0.12"),
    ],
)
def test_a_run_says_what_it_assumed(changes, note):
    assert re.search(note, " ".join(run(BRIEF | {"initial_state": "random"} | changes).notes))


def test_the_summary_names_the_cut_and_the_unit():
    text = edited("concurrence", "{kind: entropy, cut: [1]}")
    shown = cli("run", write("c.yaml", text)).stdout
    assert "entropy (bits)" in shown and "between site 1 and site 0" in shown
    assert "renyi (nats)" in cli("run", "c.yaml", "--set", "measure=renyi").stdout
    assert "gap -" not in shown


def test_validate_shows_each_term():
    text = "parameters: {J: 2}\n" + edited("drift: ZZ", "drift: J*(adag0*a1 + h.c.) - n1")
    shown = cli("validate", write("c.yaml", text)).stdout
    assert re.search(r"drift +-0.5 \+ 0.5 Z1 \+ X0 X1 \+ Y0 Y1\n", shown)
    assert re.search(r"control u2 +Y0 Z1 \+ Z0 Y1\n", shown) and "|00⟩" in shown


@pytest.mark.parametrize(
    "text", ["n0^2*Y1 - 3*n0 + 1", "adag0^2*a1 + h.c.", "n0^3 + 1j*|3><1|_0*Z1 + h.c."]
)
def test_the_terms_shown_read_back_as_the_operator(text):
    matrix = operator(text, (4, 2), {}, True).matrix
    shown = operator_terms(matrix, (4, 2))
    np.testing.assert_allclose(operator(shown, (4, 2), {}, False).matrix, matrix, atol=1e-4)


@pytest.mark.parametrize("decimals", range(3, 9))
@pytest.mark.parametrize("qubits", [2, 3])
def test_a_printed_pure_state_counts_as_pure(decimals, qubits):
    for seed in range(10):
        ket = oracle.random_ket(np.random.default_rng(seed), 2**qubits)
        system = {"hamiltonians": {"controls": ["X" * qubits]}, "measure": "gme_concurrence"}
        result = run(IDLE | system, initial_state=oracle.density(ket).round(decimals))
        assert abs(np.vdot(ket, result.state[0])) > 1 - 10.0**-decimals
        assert "nearest pure state" in result.notes[0]


def test_a_state_that_is_nearly_pure_on_purpose_stays_mixed():
    result = run(IDLE, initial_state=np.diag([0.999, 0.001, 0, 0]))
    assert result.bound == pytest.approx(0.999) and not result.notes


def test_a_rounded_fit_gives_its_concurrence():
    upper = np.array(
        [
            [0.5032, -0.0213 + 0.0114j, -0.0250 - 0.0189j, 0.4662 + 0.0219j],
            [0, 0.0052, 0.0041 - 0.0017j, -0.0325 - 0.0057j],
            [0, 0, 0.0072, -0.0397 + 0.0114j],
            [0, 0, 0, 0.4843],
        ]
    )
    result = run(IDLE, initial_state=upper + np.triu(upper, 1).conj().T)
    assert result.final_entanglement == pytest.approx(0.9213, abs=1e-4)
    assert "nearest valid state" in result.notes[0]


def test_mesolve_output_is_accepted():
    start = qutip.ket2dm(qutip.basis([2, 2], [0, 0]))
    hamiltonian = qutip.Qobj(oracle.random_hermitian(np.random.default_rng(0), 4), dims=start.dims)
    final = qutip.mesolve(hamiltonian, start, [0, 50]).final_state
    assert final.eigenenergies()[0] < -1e-7
    result = run(IDLE, initial_state=final)
    exact = oracle.evolved(np.eye(4)[0], (-50j * hamiltonian).expm().full())
    assert result.bound == 1 and result.final_entanglement == pytest.approx(
        oracle.concurrence(exact), abs=1e-3
    )


def test_operators_from_single_precision_or_from_a_difference():
    rng = np.random.default_rng(0)
    exact, turn = oracle.random_hermitian(rng, 4), np.linalg.qr(oracle.random_hermitian(rng, 4))[0]
    single = (
        turn.astype(np.complex64)
        @ (turn.conj().T @ exact @ turn).astype(np.complex64)
        @ turn.conj().T.astype(np.complex64)
    )
    for given in (
        single,
        turn @ (turn.conj().T @ exact @ turn + 1e8 * np.eye(4)) @ turn.conj().T - 1e8 * np.eye(4),
    ):
        result = run(IDLE, hamiltonians={"drift": given, "controls": ["XX"]}, initial_state="00")
        np.testing.assert_allclose(result.hamiltonians["drift"], exact, atol=1e-6)
        assert "made exactly Hermitian" in result.notes[0]


def test_qutip_objects_in_overrides_and_of_the_wrong_kind():
    config = BRIEF | {"dims": [2, 3], "initial_state": "00"}
    with pytest.raises(InputError, match=r"is \[2, 3\], but a QuTiP object has \[3, 2\]"):
        lyapctl.load_config(config, {"initial_state": qutip.basis([3, 2], [1, 0])})
    z = qutip.sigmaz() & qutip.qeye(3)
    for given, message in (
        (qutip.QobjEvo([z, lambda t: np.cos(t)]), "only an expression may"),
        ([z, [z, np.cos]], "only an expression may"),
        (qutip.operator_to_vector(z), "not a operator-ket"),
    ):
        with pytest.raises(InputError, match=message):
            lyapctl.load_config(config, {"hamiltonians.drift": given})


def test_a_matrix_too_large_to_store_is_refused_on_loading():
    np.save("h.npy", np.ones((1024, 1024)))
    with pytest.raises(InputError, match="limit is 1,050,000"):
        lyapctl.load_config(KET, {"hamiltonians.drift": {"file": "h.npy"}})


def test_seeds_of_128_bits():
    seeds = [2**100 + 7, 2**100 + 8, 2**127 + 7]
    first, *others = (lyapctl.run(KET | {"seed": seed}, f"{seed}.h5") for seed in seeds)
    assert lyapctl.load_result(first.output).seed == seeds[0]
    assert all(abs(first.state[0] - other.state[0]).max() > 0.01 for other in others)
    swept = lyapctl.sweep(KET | {"sweep": {"over": {"seed": seeds}}})
    assert np.array_equal(swept["final_state"][0], first.state[-1])
    assert np.array_equal(run(KET, seed=swept["seed"][0]).state, first.state)


@pytest.mark.parametrize("qubits", [4, 11])
def test_the_ground_state(qubits):
    drift = f"-sum(Z(k)*Z(k + 1) for k=0..{qubits - 2}) - 2*sum(X(k) for k=0..{qubits - 1})"
    state = run(
        IDLE,
        hamiltonians={"drift": drift, "controls": ["X0"]},
        measure="negativity",
        initial_state="ground",
    ).state[0]
    modes = np.linalg.svd(
        2 * np.eye(qubits) + np.eye(qubits, k=1), compute_uv=False
    )  # free fermions
    energy = np.vdot(state, operator(drift, (2,) * qubits, {}, True).matrix @ state)
    assert energy == pytest.approx(-modes.sum(), abs=1e-10)


def test_a_large_degenerate_ground_state_is_refused():
    drift = "sum(X(k)*X(k + 1) for k=0..9)"
    with pytest.raises(InputError, match="degenerate"):
        run(BRIEF, hamiltonians={"drift": drift, "controls": ["Z0"]}, initial_state="ground")


def test_a_product_with_a_thermal_mode_of_thirty_levels():
    start = {"product": ["|0> + i|1>", 1, {"thermal": 0.5}]}
    system = {
        "hamiltonians": {"controls": ["X0*X1*n2"]},
        "dims": [2, 2, 30],
        "initial_state": start,
    }
    result = run(IDLE | system, measure={"kind": "concurrence", "sites": [0, 1]})
    qubits = qutip.ket2dm((qutip.basis(2, 0) + 1j * qutip.basis(2, 1)).unit() & qutip.basis(2, 1))
    np.testing.assert_allclose(
        result.state[0], (qubits & qutip.thermal_dm(30, 0.5)).full(), atol=1e-14
    )


def test_a_sweep_scans_the_length_of_a_chain():
    system = {"drift": "sum(Z(k)*Z(k + 1) for k=0..N-2)", "controls": {"x": "X(k) for k=0..N-1"}}
    config = {
        "hamiltonians": system,
        "initial_state": "|+>^N",
        "horizon": 1,
        "slot": 0.1,
        "measure": {"kind": "entropy", "cut": ["N - 1"]},
    }
    swept = lyapctl.sweep(config | {"sweep": {"over": {"parameters.N": [2, 3, 5]}}})
    longest = run(config, parameters={"N": 5})
    assert longest.control_names == ("x0", "x1", "x2", "x3", "x4")
    assert swept["final_entanglement"][2] == longest.final_entanglement
    assert np.isnan(swept["final_state"]).sum(axis=1).tolist() == [28, 24, 0]


def test_white_noise_spread_thinly_is_not_taken_for_rounding():
    ghz = oracle.density(np.eye(32)[[0, -1]].sum(axis=0) / np.sqrt(2))
    rho = (0.9 * ghz + 0.1 * np.eye(32) / 32).round(3)
    result = run(BRIEF, dims=[2] * 5, initial_state=rho)
    assert result.entanglement[0] == pytest.approx(0.447, abs=3e-3)
    assert run(IDLE, initial_state=np.diag([0.997, 0.002, 0.001, 0.0005])).bound < 0.995


@pytest.mark.parametrize("style", ["{:.3g}", "{:.4e}"])
def test_a_pure_state_printed_to_significant_digits(style):
    for seed in range(10):
        rho = oracle.density(oracle.random_ket(np.random.default_rng(seed), 4))
        printed = [
            [complex(float(style.format(z.real)), float(style.format(z.imag))) for z in row]
            for row in rho
        ]
        assert run(IDLE, initial_state=printed).bound == 1


@pytest.mark.parametrize("dims", [None, [2.0, 2.0], ["d", "d"]])
def test_qutip_dims_are_compared_as_numbers(dims):
    config = KET | {"dims": dims, "parameters": {"d": 2}, "horizon": "d"}
    result = lyapctl.run(
        lyapctl.load_config(config, {"initial_state": qutip.basis([2, 2], [0, 1])})
    )
    assert abs(result.state[0, 1]) == pytest.approx(1)


def test_a_member_whose_thermal_start_is_cut_short_is_named():
    config = IDLE | {
        "parameters": {"warmth": 0.001},
        "dims": [2, 3],
        "hamiltonians": {"controls": ["X0*(a1 + adag1)"]},
        "measure": "negativity",
        "initial_state": {"product": ["|0>", {"thermal": "warmth"}]},
    }
    assert not validate(lyapctl.load_config(config))[1]
    config["ensemble"] = {"over": {"parameters.warmth": [0.001, 1, 2]}}
    (note,) = validate(lyapctl.load_config(config))[1]
    assert note.startswith("For the member with parameters.warmth = 2: ") and "thermal" in note
