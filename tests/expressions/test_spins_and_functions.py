"""Spin operators, coherent starts, and functions of a constant operator."""

import numpy as np
import pytest
import qutip

import lyapctl
from lyapctl.config.loader import remarks_on, settings_of
from lyapctl.expressions.diagonals import real_diagonal
from lyapctl.expressions.expansion import tree_of
from lyapctl.expressions.operators import OperatorAlgebra, operator
from lyapctl.problems.build import build
from lyapctl.problems.resolutions import ConfigModels

SPIN = {
    "dims": [7],
    "hamiltonians": {"drift": "Jz0^2", "controls": ["Jx0"]},
    "initial_state": {"product": [{"spin": ["pi/2", 0]}]},
    "measure": {"kind": "fisher_information", "generator": "Jz0"},
    "horizon": 0.1,
}


def dense(text, dims, hermitian=True, **parameters):
    return operator(text, dims, parameters, hermitian).matrix @ np.eye(np.prod(dims))


def experiment(**changes):
    config = lyapctl.load_config(SPIN | changes)
    return build(settings_of(lyapctl.load_config(config.to_yaml())))


def start(factor, levels):
    built = experiment(dims=[levels], initial_state={"product": [factor]})
    return built.preparation.draw(np.array([0]))[0, :, 0]


@pytest.mark.parametrize("size", [2, 5, 80])
@pytest.mark.parametrize("axis", "xyz")
def test_spin_operators_are_qutips(axis, size):
    expected = np.kron(np.eye(2), qutip.jmat((size - 1) / 2, axis).full())
    for text in (f"J{axis}1", f"J{axis}_1", f"sum(J{axis}(k) for k=1..1)"):
        assert np.allclose(dense(text, (2, size)), expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    ("text", "parameters"),
    [("Jx*XX", {"Jx": 2}), ("Jx0*XX", {"Jx0": 2}), ("Jx[1]*XX", {"Jx": [1, 2]})],
)
def test_a_coupling_called_jx_keeps_its_meaning_and_draws_no_note(text, parameters):
    changes = {"dims": None, "initial_state": "00", "parameters": parameters}
    config = lyapctl.load_config(SPIN | changes, {"hamiltonians.drift": text})
    drift, _ = build(settings_of(config)).template.system.hamiltonians.dense()
    assert np.array_equal(drift, dense("2*XX", (2, 2)))
    assert not [note for note in remarks_on(config) if "drift" in note]


def test_a_parameter_that_hides_a_spin_operator_beside_others_is_noted():
    changes = {"parameters": {"Jy0": 1}, "hamiltonians.drift": "Jz0 + Jy0"}
    (note, *_) = remarks_on(lyapctl.load_config(SPIN, changes))
    assert "Jy0 was read as the parameter" in note


@pytest.mark.parametrize("angles", [(0, 0), (1.1, 0.4), (np.pi, 2), (4, -1)])
def test_a_spin_start_points_along_its_angles(angles):
    theta, phi = angles
    state = start({"spin": list(angles)}, 12)
    mean = [np.vdot(state, qutip.jmat(5.5, axis).full() @ state).real for axis in "xyz"]
    along = [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
    assert np.allclose(mean, 5.5 * np.array(along), rtol=0, atol=1e-12)


def test_a_coherent_start_is_qutips_and_a_short_ladder_is_noted():
    expected = qutip.coherent(30, 1.5 - 0.5j, method="analytic").full()[:, 0]
    assert np.allclose(start({"coherent": "1.5 - 0.5j"}, 30), expected, rtol=0, atol=1e-12)
    (note,) = experiment(initial_state={"product": [{"coherent": 1.5}]}).notes
    assert "of its coherent state" in note


@pytest.mark.parametrize("dims", [(6, 2), (12, 9)])
def test_functions_of_an_operator_are_qutips(dims):
    a = qutip.tensor(qutip.destroy(dims[0]), qutip.qeye(dims[1])).to("dense")
    x = 0.3 * (a + a.dag())
    cases = {
        "cos(0.3*(a0 + adag0))": x.cosm(),
        "exp(0.3j*(a0 + adag0)) + exp(-0.3j*(a0 + adag0))": 2 * x.cosm(),
        "e^(0.3*(a0 + adag0))": x.expm(),
        "exp(a0) + h.c.": a.expm() + a.expm().dag(),
        "sqrt(n0)": (a.dag() * a).sqrtm(),
    }
    for text, expected in cases.items():
        assert np.allclose(dense(text, dims), expected.full(), rtol=0, atol=1e-11), text


def test_a_spin_is_no_ladder():
    models = ConfigModels.of(experiment(dims=[7, 2], initial_state="00", refine=True))
    assert models.ladders == models.truncated == []


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"measure": "entropy"}, "at least two sites"),
        ({"truncated": [0]}, "which is a spin"),
        ({"initial_state": {"product": [{"coherent": 9}]}}, "too few"),
        ({"initial_state": {"product": [{"spin": 1}]}}, "two angles"),
        ({"hamiltonians": {"controls": ["cos(a0)"]}}, "only exp"),
        ({"hamiltonians": {"controls": ["log(n0)"]}}, "at an eigenvalue"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(lyapctl.InputError, match=message):
        experiment(**changes)


@pytest.mark.parametrize(
    "text",
    [
        "sum(J/(m - k)^6*n(k)*n(m) for k=0..3 for m=k+1..4)",
        "-(Z0 + 2*Z1)^2/3 + Jz2*n2*(n2 - 1) - 4",
        "Z0 Z1 - I",
        "n2^0 + n3",
    ],
)
def test_a_polynomial_in_diagonal_operators_is_the_diagonal_of_its_matrix(text):
    dims = (2, 2, 4, 3, 2)
    parameters = {"J": 1.7}
    found = real_diagonal(tree_of(text, parameters), OperatorAlgebra(parameters, dims, 1.0))
    matrix = operator(text, dims, parameters, hermitian=True).matrix
    np.testing.assert_allclose(np.diag(found), matrix.toarray(), atol=1e-13)


@pytest.mark.parametrize(
    "text", ["n0 + X1", "Z2", "n7", "1j*n0", "1/n0", "n0^0.5", "cos(n0)", "n0 + h.c.", "n0/0", "3"]
)
def test_anything_else_is_left_to_the_matrices(text):
    assert real_diagonal(tree_of(text, {}), OperatorAlgebra({}, (2, 2, 3), 1.0)) is None


def test_a_long_sum_on_a_large_register_is_the_sum_of_its_terms():
    dims = (2,) * 15
    text = "-X0 + 2*(Y1 - Z2*X3 - 3 + X4) - X14 + 1 - 2 + (a5 + 2*a6 - a7 + h.c.)"
    ket = np.random.default_rng(0).normal(size=2**15)

    def on(site, local, vector=ket):
        return np.moveaxis(np.tensordot(local, vector.reshape(dims), (1, site)), 0, site).ravel()

    X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    expected = -on(0, X) + 2 * (on(1, Y) - on(2, Z, on(3, X)) - 3 * ket + on(4, X)) - on(14, X)
    expected += on(5, X) + 2 * on(6, X) - on(7, X) - ket
    np.testing.assert_allclose(operator(text, dims, {}, True).matrix @ ket, expected, atol=1e-13)
