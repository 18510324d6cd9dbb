"""Expressions as on paper, as other tools print them, and as they might be misread."""

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from oracle import pauli
from sympy.physics.quantum import Dagger

from lyapctl import InputError
from lyapctl.expressions.kets import ket
from lyapctl.expressions.numbers import number
from lyapctl.expressions.operators import operator
from lyapctl.expressions.syntax import parse

PARAMETERS = {"N": 3.0, "V": 2.0, "E1": 3.0, "g": 0.5 + 1j}
LOWER = np.diag(np.sqrt([1, 2]), 1)
ONE = np.eye(3)


def read(text, dims=(2, 2, 2), hermitian=True, **parameters):
    return operator(text, dims, PARAMETERS | parameters, hermitian)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sum(Z(k)*Z(k + 1) for k=0..N-2)", pauli("ZZI + IZZ")),
        (
            "sum(V/(m - k)^6*Z(k)*Z(m) for k=0..N-2 for m=k+1..N-1)",
            2 * pauli("ZZI + IZZ") + pauli("ZIZ") / 32,
        ),
        ("sum((-1)^k X(k) for k in 0..1)^2", 2 * pauli("III") - 2 * pauli("XXI")),
        ("sum(sum(X(m) for m=0..k) for k=0..1)", pauli("XII + XII + IXI")),
        ("Z0 + sum(X(k) for k=1..0)", pauli("ZII")),
        ("X(0) @ X(N - 1) + I(1)", pauli("XIX + III")),
        ("X0X1 + I0 + Y_2 + Z₁", pauli("XXI + III + IIY + IZI")),
        ("(-1.05+0j) [] +\n(0.18+0j) [X0 X1]", 0.18 * pauli("XXI") - 1.05 * pauli("III")),
        ("adag0*a1 + h.c.", pauli("XXI + YYI") / 2),
        ("Z2*(1j*adag0 + H.c.) + 1j*(adag1 - h.c.)", pauli("YIZ + IYI")),
        ("sum(|1><0|_k + h.c. for k=0..1)", pauli("XII + IXI")),
        ("a0.dag()*a0 + Dagger(a1)*a1", pauli("III") - pauli("ZII + IZI") / 2),
        ("(X0 - 1.0*I*Y0)*(X1 + 1.0*I*Y1) + (X0 + I*Y0)*(X1 - I*Y1)", 2 * pauli("XXI + YYI")),
        ("0.2*I + (I - Z0)*(I + Z1)", 0.2 * pauli("III") + pauli("III + IZI") - pauli("ZII + ZZI")),
        ("Z0*I + I*Z1", pauli("ZII + IZI")),
        ("Z0*I*I + (I*Z0)*(I*Z1)", pauli("ZII + ZZI")),
        ("10^-1/2*Z0", pauli("ZII") / 20),
        ("2*pi\n(XXI + YYI)", 2 * np.pi * pauli("XXI + YYI")),
        ("0.5*XXI+-0.3*ZZI", 0.5 * pauli("XXI") - 0.3 * pauli("ZZI")),
        ("0.5*E1*Z0 + 0.5E2*Z1", 1.5 * pauli("ZII") + 50 * pauli("IZI")),
        ("1½ Z0", 1.5 * pauli("ZII")),
    ],
)
def test_operators(text, expected):
    np.testing.assert_allclose(read(text).matrix, expected, atol=1e-14)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a0²†", np.kron(LOWER @ LOWER, ONE).T),
        ("a0^2†", np.kron(LOWER @ LOWER, ONE).T),
        ("a0†²", np.kron(LOWER @ LOWER, ONE).T),
        ("adag0a1^2", np.kron(LOWER.T, LOWER @ LOWER)),
        ("|2><1|_0", np.kron(np.outer(ONE[2], ONE[1]), ONE)),
        ("|2⟩⟨2|_(N - 2)", np.kron(ONE, np.diag(ONE[2]))),
        ("sum(sqrt(m)*|m - 1><m|_1 for m=1..2)", np.kron(ONE, LOWER)),
        ("a0/2 + I*a1/2", np.kron(LOWER, ONE) / 2 + 0.5j * np.kron(ONE, LOWER)),
    ],
)
def test_jump_operators(text, expected):
    np.testing.assert_allclose(read(text, (3, 3), False).matrix, expected, atol=1e-15)


@pytest.mark.parametrize(
    ("text", "dims", "expected"),
    [
        ("|0>^N", (2, 2, 2), np.eye(8)[0]),
        ("|+>^⊗3", (2, 2, 2), np.full(8, 8**-0.5)),
        ("|1>|0>^(N - 1)", (2, 2, 2), np.eye(8)[4]),
        ("(|0> + |1>)^2", (2, 2), np.ones(4)),
        ("|1>^2 |2>", (2, 2, 3), np.eye(12)[11]),
        ("sum(|0>^k |1> |0>^(N - 1 - k) for k=0..N-1)", (2, 2, 2), np.eye(8)[[1, 2, 4]].sum(0)),
        ("|N, 0> + sum(|k,V - k> for k=1..1)", (4, 2), np.eye(8)[6] + np.eye(8)[3]),
        ("|00> + I*|11>", (2, 2), [1, 0, 0, 1j]),
        ("|00> + e^(iπ/4) |11>", (2, 2), [1, 0, 0, np.exp(0.25j * np.pi)]),
    ],
)
def test_kets(text, dims, expected):
    np.testing.assert_allclose(ket(text, dims, PARAMETERS), expected, atol=1e-15)


def test_a_parameter_keeps_the_name_that_it_has_taken():
    taken = {
        "a": 2.0,
        "n": 3.0,
        "sum": 4.0,
        "for": 5.0,
        "X0X1": 6.0,
        "I0": 7.0,
        "X_0": 8.0,
        "I": 9.0,
    }
    found = read("(a(1 + 1)^2 + n(2) + sum(1) + 2 for + X0X1 + I0 + X_0 + I)*Z0", **taken).matrix
    assert found[0, 0] == 8 + 6 + 4 + 10 + 6 + 7 + 8 + 9
    assert number("2ᴺ + V^2/2 + 10^-1 V", PARAMETERS) == 8 + 2 + 0.2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("XXI (0.4+0j)\nZZI (0.1+0j)", "line break between 'XXI .*' and 'ZZI"),
        ("0.5*(XXI\nZZI)", "line break"),
        ("0.4 XXI\n0.1 ZZI", r"put \+ between terms"),
        ("e^iπ/4*a0 + h.c.", r"e\^\(i\*π"),
        ("e^i*pi*a0 + h.c.", "ambiguous"),
        ("e^-2V Z0", "ambiguous"),
        ("V^1/2*Z0", r"V\^\(1/2"),
        ("0.5E1*Z0", r"0.5\*E1 for the parameter E1, or 5.0"),
        ("4.95(3)*Z0", "uncertainties"),
        ("(0.5+-0.1)*Z0", "uncertainties"),
        ("(0.5 ± 0.1)*Z0", "uncertainties"),
        ("0.5 [0^ 1]", "fermion"),
        ("5 MHz*Z0", r"2\*pi\*5"),
        ("Z0/(20 ns)", "numbers carry none"),
        ("cos(t)*Z0", "Only hamiltonians may depend on the time"),
        ("sum(|1><1|_k*|1><1|_k+1 for k=0..1)", r"_\(k\+1\) for the site"),
        ("Z(k)", "uses 'k'"),
        ("Z(N/2)", "1.5. It must be a whole number"),
        ("sum(Z(k - 1) for k=0..2)", "is -1, with k = 0"),
        ("sum(Z(k + 1) for k=0..2)", "That is site 3"),
        ("sum(Z(N) for N=0..1)", "has a value already"),
        ("X(k) for k=0..1", "Add it up with sum"),
        ("sum(Z0)", "a sum is written"),
        ("|2><1|_0 + h.c.", "levels 0 to 1"),
        ("|0><0|", "names its site"),
        ("sum(Z0 for k=0..999999)", "limit of 100,000"),
        ("sum(Z0 for k=0..9999 for m=0..9999)", "limit of 100,000"),
        ("sum(Z0 for k=0..1e30)", "limit of 1,000,000"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_capital_i_with_two_meanings_is_refused():
    with pytest.raises(InputError, match="both a parameter and the identity"):
        read("I - Z0", I=2.0)
    with pytest.raises(InputError, match="I both alone"):
        read("(I - Z0)*(X1 + I*Y1)", hermitian=False)


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        ("e^-V/2*Z0", "exponent was read as -V alone"),
        ("√2 V Z0", "root was taken of 2 alone"),
        ("0.5(0.3) Z0", "not as an uncertainty"),
        ("(X0 + Z0)\n(X1 + Z1)", "read as a product"),
        ("Z0 + adag0*a1 + h.c.", "'Z0' too"),
        ("I*(adag0 - a0)", "imaginary unit"),
        ("2*pi*(V*X0 + adag0*a1/√2 + a0*adag1/2^0.5) + V^2 Z0 + I", ""),
    ],
)
def test_doubtful_spellings_stay_with_a_remark(text, remark):
    remarks = " ".join([*parse(text, PARAMETERS).remarks, *read(text).remarks])
    assert remark in remarks and bool(remark) == bool(remarks)


MATRICES = {f"{axis}{k}": pauli(("I" * k + axis).ljust(2, "I")) for axis in "XYZ" for k in (0, 1)}
MATRICES |= {f"a{k}": (MATRICES[f"X{k}"] + 1j * MATRICES[f"Y{k}"]) / 2 for k in (0, 1)}
_SYMBOLS = st.sampled_from(
    [(sympy.Symbol(name, commutative=False), m) for name, m in MATRICES.items()]
)
_NUMBERS = st.sampled_from(
    [
        sympy.I,
        -sympy.I / 2,
        1 + sympy.I,
        sympy.Float(0.3) * sympy.I,
        sympy.Float(1.5e-7),
        sympy.Rational(2, 3),
        sympy.sqrt(2),
        sympy.exp(sympy.I * sympy.pi / 5),
        1 / (2 - sympy.I),
        sympy.sqrt(sympy.I),
        sympy.pi,
    ]
)


def _grown(part):
    return st.one_of(
        st.tuples(part, part).map(lambda p: (p[0][0] + p[1][0], p[0][1] + p[1][1])),
        st.tuples(part, part).map(lambda p: (p[0][0] * p[1][0], p[0][1] @ p[1][1])),
        st.tuples(_NUMBERS, part).map(lambda p: (p[0] * p[1][0], complex(p[0]) * p[1][1])),
        part.map(lambda p: (Dagger(p[0]), p[1].conj().T)),
    )


@given(
    st.recursive(_SYMBOLS, _grown, max_leaves=8),
    st.booleans(),
    st.sampled_from([sympy.S, sympy.expand, sympy.N]),
)
def test_any_operator_that_sympy_prints_is_read_as_itself(case, hermitian, rewritten):
    expression, matrix = case
    if hermitian:
        expression, matrix = expression + Dagger(expression), matrix + matrix.conj().T
    found = read(str(rewritten(expression)), (2, 2), False).matrix
    np.testing.assert_allclose(found, matrix, atol=1e-11)
    if hermitian and abs(matrix).max() > 1e-3:
        np.testing.assert_allclose(
            read(str(rewritten(expression)), (2, 2)).matrix, matrix, atol=1e-11
        )
