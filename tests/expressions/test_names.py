"""Names with two meanings, the notation of chains and rings, and the hints in refusals."""

import random
import re
from collections import Counter
from functools import reduce

import numpy as np
import pytest
from oracle import pauli

import lyapctl
from lyapctl import InputError
from lyapctl.config.loader import remarks_on
from lyapctl.expressions.kets import ket
from lyapctl.expressions.names import Wanted, remarks_on_names
from lyapctl.expressions.operators import operator
from lyapctl.expressions.syntax import parse

QUBITS = (2, 2, 2)
PARAMETERS = {"N": 3.0, "J": 0.6, "phi": 0.8, "h": (0.3, -0.5, 0.2)}
ONE_SITE = {name: pauli(name) for name in "XYZI"}
ONE_SITE |= {"a": np.eye(2, k=1), "adag": np.eye(2, k=-1), "n": np.diag([0, 1])}


def on(name, site):
    return reduce(np.kron, [ONE_SITE[name if each == site else "I"] for each in range(3)])


def read(text, hermitian=True, **parameters):
    """The matrix, and every note on it."""
    parameters = PARAMETERS | parameters
    found = operator(text, QUBITS, parameters, hermitian)
    on_names = remarks_on_names(text, parameters, Wanted(operator=True, real=hermitian))
    return found.matrix, " ".join([*parse(text, parameters).remarks, *on_names, *found.remarks])


def with_conjugate(matrix):
    return matrix + matrix.conj().T


CHAIN = pauli("ZZI + IZZ")
FIELDS = 0.3 * pauli("ZII") - 0.5 * pauli("IZI") + 0.2 * pauli("IIZ")
HOPS = [on("adag", k) @ on("a", k + 1) for k in range(2)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sum(Z(k)*Z((k + 1) % N) for k=0..N-1)", CHAIN + pauli("ZIZ")),
        ("sum(Z_k Z_{(k-1)%N} for k=0..N-1)", CHAIN + pauli("ZIZ")),
        ("sum(Z[k]*Z[k+1] for k=0..1)", CHAIN),
        ("sum(Z_kZ_{k+1} for k=0..1)", CHAIN),
        ("Z[0] Z[1] + Z_{1} Z_(N - 1)", CHAIN),
        ("sum(Z(i)*Z(i+1) for i=0..1)", CHAIN),
        ("sum(Z(n)*Z(n+1) for n=0..1)", CHAIN),
        ("sum(h[k]*Z(k) for k=0..2)", FIELDS),
        ("sum(h_j Z_j for j=0..2)", FIELDS),
        ("h(0)*Z0 + h_1*Z1 + h_{N-1}*Z2", FIELDS),
        ("sum(a†(k)*a(k+1) + h.c. for k=0..1)", with_conjugate(sum(HOPS))),
        ("sum(a†_k a_{k+1} + a_{k+1}^{†} a[k] for k=0..1)", with_conjugate(sum(HOPS))),
        ("sum((I(k) - Z(k))*(I(k+1) - Z(k+1))/4 for k=0..1)", np.diag([0, 0, 0, 1, 0, 0, 1, 2])),
        ("I[0] + I(N - 1) + Z0", 2 * pauli("III") + pauli("ZII")),
        ("Z^⊗2 ⊗ X + X^{⊗N}", pauli("ZZX + XXX")),
        ("sum(I^⊗k ⊗ Z ⊗ I^⊗(N-1-k) for k=0..N-1)", pauli("ZII + IZI + IIZ")),
        ("sum((k % 2)*Z(k) for k=0..2)", pauli("IZI")),
        ("sum((-1)^i*J*Z(i) for i=0..1)", 0.6 * (pauli("ZII") - pauli("IZI"))),
        (
            "sum(i*adag(i)*a(i) + i^2*Z(i) for i=1..2)",
            on("n", 1) + 2 * on("n", 2) + on("Z", 1) + 4 * on("Z", 2),
        ),
        ("sum(cos(phi*i)*Z(i) for i=0..1)", on("Z", 0) + np.cos(0.8) * on("Z", 1)),
        (
            "sum(1/(j - i)^3*adag(i)*a(j) + h.c. for i=0..1 for j=i+1..2)",
            with_conjugate(sum(HOPS) + on("adag", 0) @ on("a", 2) / 8),
        ),
        (
            "sum(exp(1j*phi*(j + 1))*adag(j)*a(j+1) + h.c. for j=0..1)",
            with_conjugate(np.exp(0.8j) * HOPS[0] + np.exp(1.6j) * HOPS[1]),
        ),
        (
            "sum(exp(i*phi)*adag(k)*a(k+1) + h.c. for k=0..1)",
            with_conjugate(np.exp(0.8j) * sum(HOPS)),
        ),
        ("J*(X0 + 1j*Y0) + h.c.", 1.2 * pauli("XII")),
        ("Z0 + sum(X(k) for k=3..N-2)", pauli("ZII")),
    ],
)
def test_plain_spellings_are_read_with_no_note(text, expected):
    matrix, notes = read(text)
    np.testing.assert_allclose(matrix, expected, atol=1e-14)
    assert not notes


@pytest.mark.parametrize("text", ["|0⟩^{⊗N}", "|0>^⊗N", "|0>^(⊗3)", "(|0> + 0|1>)^⊗1 |N % 3,0>"])
def test_repeated_kets(text):
    assert np.array_equal(ket(text, QUBITS, PARAMETERS), np.eye(8)[0])


@pytest.mark.parametrize(
    ("text", "parameters", "same_as", "note"),
    [
        (
            "sum(exp(i*phi)*a(i) + h.c. for i=0..1)",
            {},
            "X0 + exp(phi)*X1",
            "index, not as the imaginary",
        ),
        (
            "sum(exp(2j*phi)*a(j) + h.c. for j=0..0)",
            {},
            "exp(2j*phi)*a0 + h.c.",
            "not as 2 times the loop's",
        ),
        ("sum(i*(adag(i) - a(i)) for i=0..0)", {}, "0", "index, not as the imaginary"),
        ("sum(i*X(i)*i*X(i) for i=1..2)", {}, "5", "index, not as the imaginary"),
        ("sum((-1)^j*Z(k) for k=0..0)", {}, "exp(-pi)*Z0", "imaginary unit, not as a loop's"),
        ("i*sum(a(i) for i=0..0) + h.c.", {}, "-Y0", "imaginary unit, not as a loop's"),
        ("exp(i*phi)*a0 + h.c.", {"i": 2.0}, "exp(1.6)*X0", "parameter, not as the imaginary"),
        ("e^phi*Z0", {"e": 2.0}, "2^0.8*Z0", "not as the base of the exponential"),
        ("sum(n(k) for k=0..2)*Z0", {"n": 4.0}, "12*Z0", "not as the operator n"),
        ("a†(1)*Z0", {"a": 2.0}, "2*Z0", "not as the operator a"),
        ("sum(n(n-1) for n=1..2)", {}, "n0 + n1", "not as the loop's index n times"),
        ("sum(I - Z(I) for I=1..1)", {}, "1 - Z1", "not as the identity"),
        ("Z⊗XXX", {"Z": 2.0}, "2*XXX", "not as a Pauli operator"),
        ("n_1*Z0", {"n_1": 2.0}, "2*Z0", "not as an operator"),
        ("a[1]*Z0", {"a": (1.0, 2.0)}, "2*Z0", "item of the list a, not as the operator"),
        ("sum(J[k]*Z(k) for k=1..2)", {}, "J*Z1 + 2*J*Z2", "not as an item of a list"),
        ("sum(J(k + 1)*Z(k) for k=0..1)", {}, "J*Z0 + 2*J*Z1", "not as an item of a list"),
        (
            "sum(n(k) + adag(k)*a(k+1) for k=0..0) + h.c.",
            {},
            "2*n0 + (adag0*a1 + h.c.)",
            "'n(k)' too",
        ),
        ("J*(adag0*a1 + Z0) + h.c.", {}, "2*J*Z0 + J*(adag0*a1 + h.c.)", "'Z0' too"),
        ("sum(|1><1|_k+2*Z0 for k=1..1)", {}, "n1 + 2*Z0", "subscript was read as k alone"),
        ("Z0 + sum(X(k) for k=N-2..0)", {}, "Z0", "counts upwards"),
    ],
)
def test_a_doubtful_spelling_keeps_its_reading_with_a_note(text, parameters, same_as, note):
    matrix, notes = read(text, **parameters)
    np.testing.assert_allclose(matrix, read(same_as)[0], atol=1e-14)
    assert note in notes


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("sum(Z(k) for k in range(1, N))", r"for k=0\.\.N-1"),
        ("sum(Z(k) for k=0...N)", "two dots"),
        ("sum(Z(k) for k=0...2)", "two dots"),
        ("sum(Z(i)*Z(j) for i=0..1, j=0..2)", "its own for"),
        ("sum(Z(i)*Z(j) for i=0..1 for j=0..2 if i<j)", r"j=i\+1"),
        ("np.pi*Z0", "no module"),
        (r"\frac{1}{2} Z_0", "LaTeX"),
        ("kron(X, Z)", "⊗"),
        ("sum(Z(k) for k=0..2) + kron(X, Z)", "⊗"),
        ("sum(Z(k) for k=0..4..2)", "no step"),
        ("Z(0,1)", "one site"),
        ("Z(mod(4, N))", "remainder with %"),
        ("5% J*Z0", "share"),
        ("(J % 2)*Z0", "whole number by another"),
        ("sum(Z(k + 1 % N) for k=0..1)", r"\(k \+ 1\) % N"),
        ("sum(Z(k + 1) for k=0..2)", "On a ring"),
        ("sum(Z_k+1 for k=0..1)", r"_\(k\+1\)"),
        ("sum(|1><1|_k+1*Z0 for k=0..1)", r"_\(k\+1\)"),
        ("|00><01|_01 + h.c.", "only one"),
        ("Z0^⊗2", "no tensor power"),
        ("sum(Z(k) for k=2..0)", r"k=0\.\.2"),
        ("sum(Z(k) for k=0..1) + X(k)", "outside the loop"),
        ("-0.7*adag0*a1 - h.c.", "includes the sign"),
        ("sum(i*(adag(i) - a(i)) for i=0..1)", "index, not as the imaginary unit"),
        ("sum(Z(2i) for i=0..1)", r"2\*i"),
        ("h*Z0", "Name an item"),
        ("h[3]*Z0", "only items 0 to 2"),
        ("h[0][1]*Z0", "one subscript"),
        ("sum(J_k*Z(k) for k=0..1)", "J is not a list"),
        ("g[0]*Z0", "g is not a list"),
        ("max(1,2)*Z0", r"character 6\.$"),
        ("Z0 < 2", r"character 4\.$"),
    ],
)
def test_a_refusal_has_the_hint_that_fits_or_none(text, hint):
    with pytest.raises(InputError, match=hint) as refusal:
        read(text)
    assert not re.search("decimal comma|fermion|adjoint", str(refusal.value))


COLLIDING = ["i", "j", "n", "a", "X", "Z", "I", "e", "adag"]


def random_factor(rng, index, name, value):
    """A coefficient as someone might write it, and what they mean by it at each k."""
    unit = rng.choice("ij")
    return rng.choice(
        [
            (name, lambda k: value),
            (index, lambda k: k),
            (f"(-1)^{index}", lambda k: (-1) ** k),
            (f"cos(0.4*{index})", lambda k: np.cos(0.4 * k)),
            (f"{name}({index} + 1)", lambda k: value * (k + 1)),
            (f"{index}({index} + 1)", lambda k: k * (k + 1)),
            (unit, lambda k: 1j),
            (f"2{unit}", lambda k: 2j),
            (f"2{index}", lambda k: 2 * k),
            (f"(1 + {unit})", lambda k: 1 + 1j),
            (f"{unit}^{index}", lambda k: 1j**k),
            (f"exp({unit}*{name})", lambda k: np.exp(1j * value)),
            (f"e^({unit}*0.3*{index})", lambda k: np.exp(0.3j * k)),
        ]
    )


def random_operator(rng, index):
    name = rng.choice(list(ONE_SITE))
    step = rng.choice([0, 1])
    site = f"{index} + 1" if step else index
    text = rng.choice([f"{name}({site})", f"{name}[{site}]", f"{name}_{{{site}}}"])
    return text, lambda k: on(name, k + step)


def test_colliding_names_are_right_warned_of_or_refused():
    rng = random.Random(0)
    outcomes = Counter()
    for _ in range(1200):
        index, name = rng.sample([*COLLIDING, "k", "m", "g", "w"], 2)
        value = rng.choice([0.7, 2.0])
        factors = [random_factor(rng, index, name, value) for _ in range(rng.randint(0, 2))]
        operators = [random_operator(rng, index) for _ in range(rng.randint(1, 2))]
        first, last = rng.choice([(0, 0), (0, 1), (1, 1)])
        meant = sum(
            np.prod([at(k) for _, at in factors])
            * reduce(np.matmul, [at(k) for _, at in operators])
            for k in range(first, last + 1)
        )
        body = "*".join(text for text, _ in [*factors, *operators])
        if rng.random() < 0.5:
            body += " + h.c."
            meant = with_conjugate(meant)
        text = f"sum({body} for {index}={first}..{last})"
        is_hermitian = np.allclose(meant, meant.conj().T)
        collides = index in COLLIDING or name in COLLIDING
        try:
            found = operator(text, QUBITS, {name: value}, is_hermitian).matrix
        except InputError:
            assert collides, text
            outcomes["refused"] += 1
            continue
        if np.allclose(found, meant, atol=1e-12):
            outcomes["right"] += 1
            continue
        config = {
            "parameters": {name: value},
            "hamiltonians": {"drift": text if is_hermitian else "0", "controls": ["X0"]},
            "noise": [{"operator": "0" if is_hermitian else text, "rate": 1}],
            "measure": "negativity",
            "initial_state": "000",
            "horizon": 1,
        }
        notes = " ".join(remarks_on(lyapctl.load_config(config)))
        assert collides and re.search("was read as .*, not as", notes), (text, name)
        outcomes["warned"] += 1
    assert outcomes["right"] > 600 and outcomes["warned"] > 100 and outcomes["refused"] > 10
