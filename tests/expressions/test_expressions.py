"""The expression language, against NumPy."""

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import BELL, pauli

from lyapctl import InputError
from lyapctl.expressions import operators
from lyapctl.expressions.kets import ket
from lyapctl.expressions.numbers import number

LOWERING = np.diag(np.sqrt([1, 2]), 1)


def operator(*arguments):
    return operators.operator(*arguments).matrix


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1e-3", 0.001),
        ("10_000", 10_000),
        ("010", 10),
        ("-2^2", -4),
        ("2**-1", 0.5),
        ("2^3^2", 512),
        ("8/4/2", 1),
        ("2 pi", 2 * np.pi),
        ("2J", 6),
        ("1/√2", 2**-0.5),
        ("3×10⁻²", 0.03),
        ("J²", 9),
        ("½ J", 1.5),
        ("−π", -np.pi),
        ("0.5-0.5j", 0.5 - 0.5j),
        ("0.5i", 0.5j),
        ("sqrt(-4)", 2j),
        ("exp(i*pi/2)", 1j),
        ("lambda + ε", 0.75),
    ],
)
def test_numbers(text, expected):
    assert number(text, {"J": 3.0, "lambda": 0.5, "ε": 0.25}) == pytest.approx(expected, abs=1e-15)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.5 XY − ZZ", 0.5 * pauli("XY") - pauli("ZZ")),
        ("X⊗Y", pauli("XY")),
        ("0.5*I ⊗ (X + Z)", pauli("IX + IZ") / 2),
        ("X0*Y1 + Z0 Z1 + X0⊗X1", pauli("XY + ZZ + XX")),
        ("1/2 XX", pauli("XX") / 2),
        ("1 - 2*n0", pauli("ZI")),
        ("a1 + a1†", pauli("IX")),
        ("1j*(adag0 - a0)", pauli("YI")),
        ("a0†a1 + (a0†a1)†", pauli("XX + YY") / 2),
        ("2π ZZ/π", 2 * pauli("ZZ")),
        ("(XI + ZI)^2", 2 * np.eye(4)),
        ("-1j*XI*YI", pauli("ZI")),
        ("0", np.zeros((4, 4))),
    ],
)
def test_operators(text, expected):
    np.testing.assert_allclose(operator(text, (2, 2), {}, True), expected, atol=1e-15)


def test_a_long_run_of_spaces_is_read():
    assert number("2" + " " * 1_000_000 + "J π", {"J": 1.0}) == 2 * np.pi


def test_operators_on_unequal_and_on_many_sites():
    found = operator("n1*(n1 - 1) + X0*(a1 + adag1)", (2, 3), {}, True)
    expected = np.kron(np.eye(2), np.diag([0, 0, 2])) + np.kron(pauli("X"), LOWERING + LOWERING.T)
    np.testing.assert_allclose(found, expected, atol=1e-15)
    sparse = operator("Y0*Z6 - 2 + XIIIIIY^3 + XYZ⊗IIII", (2,) * 7, {}, True)
    assert np.array_equal(sparse.toarray(), pauli("YIIIIIZ + XIIIIIY + XYZIIII") - 2 * np.eye(128))


@pytest.mark.parametrize(
    ("text", "dims", "expected"),
    [
        ("|01⟩ − 0.5i|10⟩", (2, 2), [0, 1, -0.5j, 0]),
        ("(|00> + |11>)/sqrt(2)", (2, 2), BELL["bell00"]),
        *((name, (2, 2), vector) for name, vector in BELL.items()),
        ("(|0> + |1>)⊗|1>", (2, 2), [0, 1, 0, 1]),
        ("|+>|->", (2, 2), [0.5, -0.5, 0.5, -0.5]),
        ("|12>", (2, 3), np.eye(6)[5]),
        ("|1,10>", (2, 11), np.eye(22)[21]),
        ("GHZ", (3, 3), np.eye(3).ravel() / np.sqrt(3)),
        ("w", (2, 2, 2), np.array([0, 1, 1, 0, 1, 0, 0, 0]) / np.sqrt(3)),
        ("bell10", (3, 3), (np.eye(9)[1] + np.eye(9)[3]) / np.sqrt(2)),
    ],
)
def test_kets(text, dims, expected):
    np.testing.assert_allclose(ket(text, dims, {}), expected, atol=1e-15)


def _joined(parts):
    (left, a), symbol, (right, b) = parts
    return f"({left}){symbol}({right})", {"+": a + b, "-": a - b, "*": a @ b, " ": a @ b}[symbol]


_LEAVES = st.sampled_from(
    [(word, pauli(word)) for word in ("XY", "ZI", "YY")]
    + [
        ("X1", pauli("IX")),
        ("n0", np.diag([0, 0, 1, 1])),
        ("2.5", 2.5 * np.eye(4)),
        ("1j", 1j * np.eye(4)),
    ]
)


@given(
    st.recursive(_LEAVES, lambda part: st.tuples(part, st.sampled_from("+-* "), part).map(_joined))
)
def test_random_operator_expressions(case):
    text, expected = case
    np.testing.assert_allclose(operator(text, (2, 2), {}, False), expected, rtol=1e-12, atol=1e-9)


_PIECES = (
    "XY ZZ X Y I X0 a1 n0 adag9 |0> |01> |+> |,> bell00 w ghz J x pi i sqrt log ( ) + - * / "
    "^ ⊗ √ , 0 2 .5 1e99 1j ² † "
    "sum( Z(k) X( for k= .. 0..2 h.c. |1><0|_ [ ] X0Y1 e |J,0> |k>"
)


@pytest.mark.parametrize("dims", [(2, 2), (2, 3), (2,) * 7])
@given(st.lists(st.sampled_from(_PIECES.split()) | st.text(max_size=2), max_size=8).map(" ".join))
def test_any_text_gives_a_finite_value_or_a_message(dims, text):
    size = np.prod(dims)
    for read, shape in (
        (lambda: np.array(number(text, {"J": 2.0})), ()),
        (lambda: ket(text, dims, {"J": 2.0}), (size,)),
        (lambda: operator(text, dims, {"J": 2.0}, True), (size, size)),
    ):
        try:
            value = read()
        except InputError as error:
            assert str(error).rstrip()[-1] in ".?"
        else:
            assert value.shape == shape and np.isfinite(abs(value).max())
            assert len(shape) < 2 or abs(value - value.conj().T).max() == 0


def test_random_states_follow_their_distributions():
    from lyapctl.physics import states

    seeds = np.arange(20_000)
    kets = states.random_ket((2, 2)).draw(seeds)[..., 0]
    assert np.mean([oracle.concurrence(k) for k in kets]) == pytest.approx(
        3 * np.pi / 16, abs=0.005
    )
    weights = states.bell_fidelities(states.random_bell_weights().draw(seeds)[..., 0])
    np.testing.assert_allclose((weights**2).mean(axis=0), 1 / 10, atol=0.003)
    pure = states.with_spectrum(np.array([1.0, 0, 0, 0]), None).draw(seeds)
    np.testing.assert_allclose((abs(pure[..., 0]) ** 4).mean(axis=0), 1 / 10, atol=0.003)
