"""`hamiltonians.total` and the time t, against plain NumPy and finite differences."""

from dataclasses import fields

import numpy as np
import pytest

import lyapctl
from lyapctl.config.loader import remarks_on, settings_of
from lyapctl.expressions.nodes import FUNCTIONS
from lyapctl.problems.build import build
from lyapctl.validation import validate

X = np.array([[0, 1], [1, 0]], complex)
Y = np.array([[0, -1j], [1j, 0]])
Z = np.diag([1.0, -1.0])
ONE = np.eye(2)
X0, Y0, Z0 = (np.kron(each, ONE) for each in (X, Y, Z))
X1, Y1, Z1 = (np.kron(ONE, each) for each in (X, Y, Z))
A0 = (X0 + 1j * Y0) / 2
BASE = {
    "dims": [2, 2],
    "initial_state": "00",
    "measure": "concurrence",
    "horizon": 2,
    "max_amplitude": 0.9,
    "refine": True,
}


def config(total, names=("x", "y"), **keys):
    return lyapctl.load_config(BASE | {"hamiltonians": {"fields": names, "total": total}} | keys)


def system_of(given):
    """After a round trip through the stored text."""
    return build(settings_of(lyapctl.load_config(given.to_yaml()))).template.system


def with_hc(matrix):
    return matrix + matrix.conj().T


def check_against(system, expected, low=-0.9):
    rng = np.random.default_rng(1)
    u = rng.uniform(low, 0.9, (6, system.controls))
    times = rng.uniform(0, 2, 6)
    constant, *others = system.modulation.operators.dense()
    values, jacobian = system.modulation.coefficients(u, times)
    for row, t in enumerate(times):
        found = constant + np.tensordot(values[row], others, 1)
        assert np.allclose(found, expected(*u[row], t), rtol=0, atol=1e-12)
        for field, step in enumerate(1e-6 * np.eye(system.controls)):
            slope = (expected(*(u[row] + step), t) - expected(*(u[row] - step), t)) / 2e-6
            found = np.tensordot(jacobian[row, :, field], others, 1)
            assert np.allclose(found, slope, rtol=1e-6, atol=1e-7)


CASES = {
    "ZZ + x*cos(3*t)*X0 + y^2*X1": lambda x, y, t: Z0 @ Z1 + x * np.cos(3 * t) * X0 + y**2 * X1,
    "(x + 1j*y)*exp(2j*t)*a0*X1 + h.c.": lambda x, y, t: with_hc(
        (x + 1j * y) * np.exp(2j * t) * A0 @ X1
    ),
    "x*(e^(1j*y)*a0 + e^(-1j*y)*adag0)": lambda x, y, t: with_hc(x * np.exp(1j * y) * A0),
    "x*exp(I*y)*a0 + h.c.": lambda x, y, t: with_hc(x * np.exp(1j * y) * A0),
    "abs(x + 1j*y)*X⊗Y - t/(2 + y)": lambda x, y, t: (
        np.hypot(x, y) * X0 @ Y1 - t / (2 + y) * np.eye(4)
    ),
    "(x*X0 + y*X1 + t)^2": lambda x, y, t: np.linalg.matrix_power(
        x * X0 + y * X1 + t * np.eye(4), 2
    ),
    "(2 + x)^y*sum(cos(k*t)*Z(k) for k=0..1)": lambda x, y, t: (2 + x) ** y * (Z0 + np.cos(t) * Z1),
    "(x*X + t*Z)⊗(y*Y)": lambda x, y, t: np.kron(x * X + t * Z, y * Y),
}


@pytest.mark.parametrize("total", CASES)
def test_a_total_and_its_derivatives(total):
    check_against(system_of(config(total)), CASES[total])


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_and_its_derivative(name):
    system = system_of(config(f"{name}(x)*X0", ["x"], min_amplitude=0.1))
    check_against(system, lambda x, t: FUNCTIONS[name](x) * X0, low=0.1)
    assert not system.modulation.depends_on_time


def test_time_in_a_drift_and_a_control():
    hamiltonians = {"drift": "sin(t)*ZZ", "controls": ["cos(t)*X0", X1]}
    system = system_of(lyapctl.load_config(BASE | {"hamiltonians": hamiltonians}))
    check_against(system, lambda x, y, t: np.sin(t) * Z0 @ Z1 + x * np.cos(t) * X0 + y * X1)
    assert system.modulation.depends_on_time


def test_a_loop_of_fields_with_a_list_of_frequencies():
    total = "sum(x[k]*cos(w[k]*t)*X(k) for k=0..1)"
    given = config(total, ["x(k) for k=0..1"], parameters={"w": [2, 3]}, max_amplitude={"x": 1})
    assert settings_of(given).hamiltonians.control_names == ("x0", "x1")
    check_against(system_of(given), lambda x, y, t: x * np.cos(2 * t) * X0 + y * np.cos(3 * t) * X1)


def test_a_complex_term_and_its_conjugate_take_two_operators():
    system = system_of(config("x*exp(1j*y*t)*a0 + h.c."))
    assert len(system.modulation.operators) == 1 + 2


def test_the_stand_in_drift_is_the_hamiltonian_at_rest():
    drift, *_ = system_of(config("exp(x)*ZZ + cos(t + y)*X0")).hamiltonians.dense()
    assert np.allclose(drift, Z0 @ Z1 + X0, rtol=0, atol=1e-15)


def test_a_linear_total_is_exactly_a_drift_and_controls():
    keys = {"refine": False, "gain": 5}
    whole = config("2*pi*(0.3*ZZ + (x + 1j*y)*a0/2 + (x - 1j*y)*adag0/2) + X1", **keys)
    controls = {"x": "2*pi*X0/2", "y": "-2*pi*Y0/2"}
    hamiltonians = {"drift": "2*pi*0.3*ZZ + X1", "controls": controls}
    apart = lyapctl.load_config(BASE | keys | {"hamiltonians": hamiltonians})
    found = system_of(whole)
    expected = system_of(apart).hamiltonians
    assert found.modulation is None
    for field in fields(expected):
        assert np.array_equal(
            getattr(found.hamiltonians, field.name), getattr(expected, field.name)
        )


def test_each_member_of_an_ensemble_has_its_own_coefficients():
    ensemble = {"over": {"parameters.w": [0, 3]}}
    given = config("ZZ + w*x*cos(w*t)*X0", ["x"], parameters={"w": 1}, ensemble=ensemble)
    for member, w in zip(build(settings_of(given)).ensemble.members, (0, 3), strict=True):
        check_against(member.system, lambda x, t, w=w: Z0 @ Z1 + w * x * np.cos(w * t) * X0)


def test_the_users_t_keeps_its_meaning():
    hopping = config("t*XX + x*X0 + y*X1", parameters={"t": 2})
    assert system_of(hopping).modulation is None
    assert not remarks_on(hopping)
    assert system_of(config("sum(t*Z(t) for t=0..1) + x*X0 + y*X1")).modulation is None
    (note,) = remarks_on(config("x*cos(3*t)*X0 + y*X1", parameters={"t": 2}))
    assert "t was read as the parameter, not as the time" in note


def test_fields_may_be_called_i_and_q():
    system = system_of(config("(I*cos(t) + Q*sin(t))*X0 + I", ["I", "Q"]))
    check_against(system, lambda i, q, t: (i * np.cos(t) + q * np.sin(t)) * X0 + i * np.eye(4))


@pytest.mark.parametrize(
    ("total", "keys", "message"),
    [
        ("x*exp(1j*t)*a0 + y*X1", {}, r"not Hermitian, because of the term 'x\*exp"),
        ("x*X0 + 1j*y*X1", {}, "not Hermitian"),
        ("x*X0 + y*X1 + exp(-(t - 1)^2*1e4)*a1", {}, "not Hermitian"),
        ("sqrt(x)*X0 + y*X1", {}, "not finite within the limits.* at x = -"),
        ("exp(1000*x)*X0 + y*X1", {}, "not finite"),
        ("X0/(x - 0.3)^2 + y*X1", {}, "has a pole"),
        ("tan(2*x)*X0 + y*X1", {}, "has a pole"),
        ("Z(1 % 0) + x*X0 + y*X1", {}, "that is not 0"),
        ("x*X0", {}, "never uses y"),
        ("x*y*X0", {"refine": False}, "feedback cannot steer it"),
        ("x(t)*X0 + y*X1", {}, "write x alone"),
        ("cos(x*X0) + y*X1", {}, "not an operator that varies"),
        ("Z(x) + y*X1", {}, "only a constant will do"),
        ("x*X0 + y*X1", {"parameters": {"x": 1}}, "has a meaning already"),
        ("", {"hamiltonians": {"drift": "ZZ", "fields": ["x"], "total": "x*X0"}}, "either drift"),
        ("", {"hamiltonians": {"total": "x*X0"}}, "fields is required"),
        ("", {"hamiltonians": {"fields": ["t"], "total": "t*X0"}}, "Rename"),
        ("x*X0 + y*X1", {"noise": {"operator": "t*a0", "rate": 1}}, "Only hamiltonians"),
    ],
)
def test_refusals(total, keys, message):
    with pytest.raises(lyapctl.InputError, match=message):
        config(total, **keys)


def test_validate_shows_what_was_read():
    keys = {"dims": [2, 5], "time_unit": "ns", "basis": "dressed"}
    text, _ = validate(config("Z0 + 3*Jz1^2 + 2*x*cos(5*t)*Jx1 + exp(y)*Z0", **keys))
    for line in ("2 Z0 + 3 Jz1^2", "[x*cos(5*t)] × [2 Jx1]", "[exp(y) - 1] × [Z0]", "rad/ns"):
        assert line in text
    assert "dressed" in text
