"""Evaluates expressions for operators."""

import math
import re
from collections.abc import Callable, Iterator
from enum import Enum, auto
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from lyapctl import caps
from lyapctl.errors import InputError, quoted, suggestion
from lyapctl.expressions.diagonals import real_diagonal
from lyapctl.expressions.expansion import tree_of
from lyapctl.expressions.names import Wanted, remarks_on_names
from lyapctl.expressions.nodes import (
    PAULI_STRING,
    SITE_OPERATORS,
    SPIN_OPERATORS,
    Node,
    Variable,
    walk,
    whole_number,
)
from lyapctl.expressions.registers import Register, named_sites, spanned_sites
from lyapctl.expressions.scalars import Parameters, is_number
from lyapctl.expressions.tokens import SITE_OPERATOR, names_in
from lyapctl.physics import operators
from lyapctl.physics.functions import function_of
from lyapctl.physics.operators import Matrix, adjoint

_AS_IDENTITY = "I was read as the identity; the imaginary unit is 1j."
_PAULI_BY_NAME = re.compile(
    r"((sigma|σ)_?([xyzpm]|plus|minus)?|[sSJ]_?([pm]|plus|minus)|[sS]_?[xyz])_?\d*"
)
_ROUNDING = 1e-12  # relative to the terms that were added up
_TERM_BY_TERM_UP_TO = 2**14  # states; beyond, a matrix for each term of a long sum takes seconds


Value = TypeVar("Value")
Remarked = tuple[Value, tuple[str, ...]]


class Evaluated(NamedTuple):
    matrix: Matrix
    remarks: tuple[str, ...] = ()


def operator(
    text: str, dims: tuple[int, ...], parameters: Parameters, hermitian: bool
) -> Evaluated:
    def evaluated(tree: Node, capital_i: complex) -> Evaluated:
        return added_up(OperatorAlgebra(parameters, dims, capital_i), tree, hermitian)

    return Evaluated(*with_reading_of_i(text, dims, parameters, hermitian, evaluated))


class _NotHermitianError(InputError):
    def __init__(self, message: str, advice: str) -> None:
        super().__init__(message)
        self.advice = advice


def with_reading_of_i(
    text: str,
    dims: tuple[int, ...],
    parameters: Parameters,
    hermitian: bool,
    evaluated: Callable[[Node, complex], Remarked[Value]],
) -> Remarked[Value]:
    """A bare I is the identity, unless it multiplies an operator: then it is SymPy's 1j."""
    tree = tree_of(text, parameters)
    uses = set(_uses_of_i(tree, in_coefficient=False)) if "I" in names_in(text) else set()
    if "I" in parameters and _UseOfI.ALONE in uses and not isinstance(parameters["I"], Variable):
        raise Register(parameters, dims).hidden("I", "the identity")
    try:
        if "I" in parameters or not uses:
            return evaluated(tree, 1.0)
        return _with_bare_i(tree, uses, hermitian, evaluated)
    except _NotHermitianError as error:
        # A name that was misread may be the cause, even where it would draw no note.
        on_names = remarks_on_names(text, parameters, Wanted(operator=True, real=False))
        advice = " ".join([*on_names, error.advice])
        raise InputError(f"{error.message} {advice}") from None


def _with_bare_i(
    tree: Node,
    uses: set["_UseOfI"],
    hermitian: bool,
    evaluated: Callable[[Node, complex], Remarked[Value]],
) -> Remarked[Value]:
    is_padding = any(_count_i(each) > 1 for each in walk(tree))
    if is_padding or _UseOfI.IN_COEFFICIENT not in uses:
        found = evaluated(tree, 1.0)
        return found if hermitian else _remarked(found, _AS_IDENTITY)
    if _UseOfI.ALONE in uses and not hermitian:
        raise InputError(
            "has I both alone, as the identity, and multiplying an operator, as the imaginary "
            "unit. Write 1 for the first, and 1j for the second."
        )
    try:
        found = evaluated(tree, 1j)
    except InputError:
        return _remarked(evaluated(tree, 1.0), _AS_IDENTITY)
    return _remarked(found, "I was read as the imaginary unit.")


def _remarked(found: Remarked[Value], remark: str) -> Remarked[Value]:
    value, remarks = found
    return value, (*remarks, remark)


def _count_i(node: Node) -> int:
    """How often I is a factor. SymPy never prints I*I, so twice is padding, as in Z0*I*I."""
    if node.kind == "product" and "⊗" not in node.symbols:
        return sum(map(_count_i, node.parts))
    if node.kind == "power":
        base, exponent = node.parts
        if base.text == "I" and exponent.text.isdigit():
            return 2
    return 1 if node.text == "I" else 0


class _UseOfI(Enum):
    ALONE = auto()  # I - Z0
    IN_COEFFICIENT = auto()  # X0 + I*Y0


def _uses_of_i(node: Node, in_coefficient: bool) -> Iterator[_UseOfI]:
    if node.kind == "name" and node.text == "I":
        yield _UseOfI.IN_COEFFICIENT if in_coefficient else _UseOfI.ALONE
    scales_operator = node.kind == "product" and not node.numeric and "⊗" not in node.symbols
    holds_coefficients = in_coefficient or scales_operator or node.kind == "call"
    for part in node.parts:
        yield from _uses_of_i(part, holds_coefficients and part.numeric)


def added_up(algebra: "OperatorAlgebra", tree: Node, hermitian: bool) -> Evaluated:
    total = _total(algebra, tree)
    remarks = remarks_on_hc(algebra, tree)
    if not hermitian or operators.is_hermitian(total):
        return Evaluated(total, remarks)
    # Judged entry by entry, so that a small faulty term cannot hide beside a large one.
    scale: Matrix = sum(abs(term) for _, term in algebra.terms(tree))
    faulty = abs(total - adjoint(total)) > _ROUNDING * abs(scale + scale.T)
    if faulty.sum():
        worst, _ = max(
            algebra.terms(tree),
            key=lambda term: (abs(term.value - adjoint(term.value)) * faulty).sum(),
        )
        culprit = tree if _subtracts_hc(tree) else worst
        if any(_subtracts_hc(node) for node in walk(culprit)):
            raise _NotHermitianError(
                "is not Hermitian.",
                "h.c. includes the sign of the terms that it covers, so - h.c. subtracts their "
                "conjugate. Write -J*adag0*a1 + h.c., or -J*(adag0*a1 + h.c.).",
            )
        raise _NotHermitianError(
            f"is not Hermitian, because of the term {quoted(worst.text)}.",
            "Make its coefficient real, or add its conjugate with + h.c.",
        )
    return Evaluated((total + adjoint(total)) / 2, remarks)


def _total(algebra: "OperatorAlgebra", tree: Node) -> Matrix:
    if algebra.size > _TERM_BY_TERM_UP_TO:
        diagonal = real_diagonal(tree, algebra)
        if diagonal is not None:
            states = np.flatnonzero(diagonal)
            values = diagonal[states].astype(complex)
            return operators.from_entries(algebra.size, states, states, values)
        tree = _in_halves(tree)
    total = 0 * operators.identity(algebra.size)
    for _, term in algebra.terms(tree):
        total = total + term
        algebra.check_entries(total.size, tree)
    return total


def _in_halves(node: Node) -> Node:
    """The same, with each long sum added by halves. Its entries are then copied far less often."""
    if node.numeric:
        return node
    parts = node.parts
    if node.kind != "sum" or len(parts) <= 2 or any(part.kind == "hc" for part in parts):
        return node._replace(parts=tuple(map(_in_halves, parts)))
    halves = [
        node._replace(parts=parts[half], symbols=node.symbols[half])
        for half in (slice(len(parts) // 2), slice(len(parts) // 2, None))
    ]
    return node._replace(parts=tuple(map(_in_halves, halves)), symbols=("+", "+"))


def _subtracts_hc(node: Node) -> bool:
    if node.kind != "sum":
        return False
    signed = zip(node.symbols, node.parts, strict=True)
    return any(sign == "-" and part.kind == "hc" for sign, part in signed)


def remarks_on_hc(algebra: "OperatorAlgebra", tree: Node) -> tuple[str, ...]:
    term = next(_doubled_terms(algebra, tree), None)
    if term is None:
        return ()
    return (
        f"h.c. covers all that precedes it in its brackets, {quoted(term.text)} too. "
        "If that is not meant, bracket the terms that it should cover.",
    )


def _doubled_terms(algebra: "OperatorAlgebra", tree: Node) -> Iterator[Node]:
    """Hermitian terms that an h.c. covers. On paper, it often stands for the others alone."""
    for node in walk(tree):
        places = [place for place, part in enumerate(node.parts) if part.kind == "hc"]
        if places and not node.numeric:
            for part in node.parts[: places[-1]]:
                yield from _hermitian_terms(algebra, part, 1.0)


def _hermitian_terms(
    algebra: "OperatorAlgebra", node: Node, coefficient: complex
) -> Iterator[Node]:
    """Those of a sum, also within sum(...) and behind a coefficient."""
    if node.kind == "hc":
        yield node
        return
    factors = [part for part in node.parts if not part.numeric]
    if node.kind == "product" and len(factors) == 1 and factors[0].kind == "sum":
        (inner,) = factors
        numbers = tuple(whole_number(1) if part is inner else part for part in node.parts)
        scale = algebra.evaluate(node._replace(parts=numbers))
        if is_number(scale):
            yield from _hermitian_terms(algebra, inner, coefficient * scale)
            return
    is_plain_sum = node.kind == "sum" and all(part.kind != "hc" for part in node.parts)
    if is_plain_sum and not node.numeric and not _is_ladder_by_parts(node):
        for part in node.parts:
            yield from _hermitian_terms(algebra, part, coefficient)
        return
    term = coefficient * algebra.evaluate(node)
    if is_number(term):
        is_hermitian = term != 0 and term.imag == 0
    else:
        is_hermitian = abs(term).max() > 0 and abs(term - adjoint(term)).max() == 0
    if is_hermitian:
        yield node


def _is_ladder_by_parts(node: Node) -> bool:
    """(X0 + 1j*Y0) is one operator, though its first term is Hermitian."""
    names = sorted(each.name for each in walk(node) if each.kind == "site")
    return names == ["X", "Y"] and len(named_sites(node)) == 1


class OperatorAlgebra(Register):
    def __init__(self, parameters: Parameters, dims: tuple[int, ...], capital_i: complex) -> None:
        super().__init__(parameters, dims)
        self.capital_i = capital_i

    def full_size(self, value: Any, node: Node) -> Matrix:
        if is_number(value):
            return value * operators.identity(self.size)
        return super().full_size(value, node)

    def lookup(self, node: Node) -> Any:
        name = node.text
        if node.kind in ("site", "transition"):
            return self._on_site(node)
        if name in self.parameters:
            if self._is_operator_here(name):
                raise self.hidden(name, "an operator")
            return super().lookup(node)
        if not PAULI_STRING.fullmatch(name):
            return super().lookup(node)
        if name == "I":
            return self.capital_i
        self._need_qubits(node, self.dims)
        return operators.pauli_string(name)

    def _is_operator_here(self, name: str) -> bool:
        """X_0, I0 and Jz0 do not count, since a parameter may well have such a name."""
        on_site = SITE_OPERATOR.fullmatch(name)
        if on_site and "_" not in name and not name.startswith(("I", "J")):
            _, site = on_site.groups()
            return int(site) < len(self.dims)
        return bool(PAULI_STRING.fullmatch(name)) and len(name) == len(self.dims) > 1

    def _on_site(self, node: Node) -> Matrix:
        *levels, site = (int(part.text) for part in node.parts)
        if site >= len(self.dims):
            computed = "" if node.text.endswith(str(site)) else f" That is site {site}."
            steps_past_end = (
                computed and site == len(self.dims) and re.search(r"\+ ?1\W*$", node.text)
            )
            ring = " On a ring, write (k + 1) % N." if steps_past_end else ""
            raise InputError(f"{self.misfit(node).message}{computed} Sites count from 0.{ring}")
        if node.kind == "site":
            if node.name in ("X", "Y", "Z"):
                self._need_qubits(node, (self.dims[site],))
            return operators.site_operator(node.name, site, self.dims)
        if max(levels) >= self.dims[site]:
            raise InputError(
                f"has {quoted(node.text)}, but site {site} has levels 0 to {self.dims[site] - 1}. "
                "Give dims, as in [3, 3]."
            )
        row, column = levels
        return operators.transition(row, column, site, self.dims)

    def _need_qubits(self, node: Node, dims: tuple[int, ...]) -> None:
        if set(dims) != {2}:
            raise InputError(
                f"has {node.text}, but Pauli matrices act on qubits. Use a, adag and n, or "
                "Jx, Jy and Jz."
            )

    def advice(self, node: Node) -> str:
        if node.text == "t":
            return "Only hamiltonians may depend on the time, and t is not a parameter."
        if node.text in ("hbar", "ħ", "ℏ"):
            return "Here ħ = 1, so leave it out, and give each energy in radians per unit time."
        if _PAULI_BY_NAME.fullmatch(node.text):
            return (
                "The Pauli matrices on site 0 are X0, Y0 and Z0. Level 0 has Z = +1, so σ₊, which "
                "is (X0 + 1j*Y0)/2, is a0, and σ₋ is adag0. For a larger spin, J₊ is Jx0 + 1j*Jy0."
            )
        run_together = re.fullmatch("(X|Y|Z|adag|a|n|J[xyz])([i-m])", node.text)
        if run_together:
            name, index = run_together.groups()
            return f"For the operator {name} on site {index}, write {name}({index})."
        if node.text in SPIN_OPERATORS:
            return f"For a spin, name its site, as in {node.text}0; a number goes under parameters."
        head, _, subscript = node.text.partition("_")
        if head in SITE_OPERATORS and len(subscript) == 1:
            return (
                f"A site is a number, a parameter or the index of a loop, and {subscript} is none."
            )
        forms = "Operators look like XY, X0*Y1, adag0*a1 and n0; other names go under parameters."
        return suggestion(node.text, self.parameters, forms)

    def chain(self, node: Node) -> Any:
        if "⊗" not in node.symbols or named_sites(node):
            return super().chain(node)
        crosses = [place for place, symbol in enumerate(node.symbols) if symbol == "⊗"]
        sides = []
        for start, stop in pairwise([0, *crosses, len(node.parts)]):
            symbols = ("*", *node.symbols[start + 1 : stop])
            side = Node("product", node.text, node.parts[start:stop], symbols)
            sides.append(self.side(self.evaluate(side), side))
        return reduce(lambda left, right: self.tensor(left, right, node), sides)

    def side(self, value: Any, node: Node) -> Any:
        """One factor of a tensor product, as a matrix."""
        if is_number(value):
            return value * operators.identity(2 ** spanned_sites(node, self.parameters))
        return value

    def tensor(self, left: Any, right: Any, node: Node) -> Any:
        if left.shape[0] * right.shape[0] > self.size:
            raise self.misfit(node)
        self.check_entries(left.size * right.size, node)
        return operators.kron(left, right)

    def power(self, base: Any, exponent: Any, node: Node) -> Any:
        """Of an operator."""
        if not is_number(exponent) or exponent not in range(caps.OPERATOR_POWER + 1):
            raise InputError(
                f"has {quoted(node.text)}; an operator's power must be a whole number "
                f"from 0 to {caps.OPERATOR_POWER}."
            )
        if exponent == 0:
            return self.combine("+", self.combine("*", 0.0, base, node), 1.0, node)
        power = base
        for _ in range(int(exponent) - 1):
            power = self.combine("*", power, base, node)
        return power

    def combine(self, symbol: str, left: Any, right: Any, node: Node) -> Any:
        if symbol == "**" and is_number(left) and left == math.e and not is_number(right):
            return self.call(np.exp, node._replace(kind="call"), right)
        if symbol == "**" and not is_number(left):
            return self.power(left, right, node)
        if symbol in ("+", "-") and is_number(left) and not is_number(right):
            left = left * operators.identity(right.shape[0])
        if symbol in ("+", "-") and is_number(right) and not is_number(left):
            right = right * operators.identity(left.shape[0])
        if symbol in ("+", "-") and not is_number(left):
            total = super().combine(symbol, left, right, node)
            self.check_entries(total.size, node)
            return total
        if symbol in ("+", "-", "/", "**") or is_number(left) or is_number(right):
            return super().combine(symbol, left, right, node)
        if left.shape != right.shape:
            raise self.misfit(node)
        self.check_entries(left.size * right.size // left.shape[0], node)
        return left @ right

    def call(self, function: Any, node: Node, *operands: Any) -> Any:
        if node.kind != "call" or all(map(is_number, operands)):
            return super().call(function, node, *operands)
        try:
            return function_of(function, *operands)
        except InputError as error:
            raise InputError(f"has {quoted(node.text)}, whose operator {error.message}.") from None

    def check_entries(self, entries: int, node: Node) -> None:
        most = caps.operator_entries(self.size)
        if entries > most and self.size > operators.DENSE_UP_TO:
            raise InputError(
                f"has {quoted(node.text)}, which passes the limit of {most:,} matrix entries."
            )
