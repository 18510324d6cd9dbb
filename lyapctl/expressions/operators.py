"""Evaluates expressions for operators."""

import math
from collections.abc import Iterator
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

from lyapctl import caps
from lyapctl.errors import InputError, quoted, suggestion
from lyapctl.expressions.expansion import tree_of
from lyapctl.expressions.nodes import PAULI_STRING, Node, walk
from lyapctl.expressions.registers import Register, named_sites, spanned_sites
from lyapctl.expressions.scalars import Parameters, is_number
from lyapctl.expressions.tokens import SITE_OPERATOR, names_in
from lyapctl.physics import operators
from lyapctl.physics.operators import Matrix, adjoint

CONSTANT_ONLY = (
    "Hamiltonians are constant; only the fields depend on time. Move to a rotating frame, or make "
    "the time-dependent term a control."
)
_AS_IDENTITY = "I was read as the identity; the imaginary unit is 1j."
_ROUNDING = 1e-12  # relative to the terms that were added up


class Evaluated(NamedTuple):
    matrix: Matrix
    remarks: tuple[str, ...] = ()


def operator(
    text: str, dims: tuple[int, ...], parameters: Parameters, hermitian: bool
) -> Evaluated:
    """A bare I is the identity, unless it multiplies an operator: then it is SymPy's 1j."""
    tree, algebra = tree_of(text, parameters), _Operators(parameters, dims)
    scales = set(_roles_of_i(tree, False)) if "I" in names_in(text) else set()
    if "I" in parameters and False in scales:
        raise algebra.hidden("I", "the identity")
    if "I" in parameters or True not in scales or any(_count_i(each) > 1 for each in walk(tree)):
        found = _added_up(algebra, tree, hermitian)
        doubtful = scales and not hermitian and "I" not in parameters
        return _remarked(found, _AS_IDENTITY) if doubtful else found
    if False in scales and not hermitian:
        raise InputError(
            "has I both alone, as the identity, and multiplying an operator, as the imaginary "
            "unit. Write 1 for the first, and 1j for the second."
        )
    try:
        algebra.capital_i = 1j
        return _remarked(_added_up(algebra, tree, hermitian), "I was read as the imaginary unit.")
    except InputError:
        algebra.capital_i = 1.0
        return _remarked(_added_up(algebra, tree, hermitian), _AS_IDENTITY)


def _remarked(found: Evaluated, remark: str) -> Evaluated:
    return Evaluated(found.matrix, (*found.remarks, remark))


def _count_i(node: Node) -> int:
    """How often I is a factor. SymPy never prints I*I, so twice is padding, as in Z0*I*I."""
    if node.kind == "product" and "⊗" not in node.symbols:
        return sum(map(_count_i, node.parts))
    raised = node.kind == "power" and node.parts[0].text == "I" and node.parts[1].text.isdigit()
    return 2 if raised else int(node.text == "I")


def _roles_of_i(node: Node, scaling: bool) -> Iterator[bool]:
    """For each bare I, whether it is part of a number that multiplies an operator."""
    if node.kind == "name" and node.text == "I":
        yield scaling
    for part in node.parts:
        multiplies = node.kind == "product" and not node.numeric and "⊗" not in node.symbols
        yield from _roles_of_i(
            part, part.numeric and (scaling or multiplies or node.kind == "call")
        )


def _added_up(algebra: "_Operators", tree: Node, hermitian: bool) -> Evaluated:
    total = scale = 0 * operators.identity(algebra.size)
    for _, term in algebra.terms(tree):
        total, scale = total + term, scale + abs(term)
        algebra.afford(total.size, tree)
    remarks = tuple(dict.fromkeys(_doubled_terms(algebra, tree)))[:1]
    if not hermitian:
        return Evaluated(total, remarks)
    # Judged entry by entry, so that a small faulty term cannot hide beside a large one.
    faulty = abs(total - adjoint(total)) > _ROUNDING * abs(scale + scale.T)
    if faulty.sum():
        blame = {
            node.text: (abs(term - adjoint(term)) * faulty).sum()
            for node, term in algebra.terms(tree)
        }
        raise InputError(
            f"is not Hermitian, because of the term {quoted(max(blame, key=blame.__getitem__))}. "
            "Make its coefficient real, or add its conjugate with + h.c."
        )
    return Evaluated((total + adjoint(total)) / 2, remarks)


def _doubled_terms(algebra: "_Operators", tree: Node) -> Iterator[str]:
    """On paper, h.c. often stands for the last term alone."""
    for node in walk(tree):
        kinds = [part.kind for part in node.parts]
        for part in (
            node.parts[: max(0, len(kinds) - 2 - kinds[::-1].index("hc"))] if "hc" in kinds else ()
        ):
            term = 1.0 if part.kind == "hc" else algebra.evaluate(part)
            if is_number(term) or not abs(term - adjoint(term)).max():
                yield (
                    f"h.c. covers all that precedes it in its brackets, {quoted(part.text)} too. "
                    "If that is not meant, bracket the terms that it should cover."
                )


class _Operators(Register):
    capital_i: complex = 1.0

    def whole(self, value: Any, node: Node) -> Matrix:
        return (
            value * operators.identity(self.size)
            if is_number(value)
            else super().whole(value, node)
        )

    def lookup(self, node: Node) -> Any:
        name = node.text
        if node.kind in ("site", "transition"):
            return self._on_site(node)
        if name in self.parameters:
            on_site = SITE_OPERATOR.fullmatch(name)
            is_new_spelling = "_" in name or name[0] == "I"  # which a parameter may well have
            if on_site and not is_new_spelling and int(on_site[2]) < len(self.dims):
                raise self.hidden(name, "an operator")
            if PAULI_STRING.fullmatch(name) and len(name) == len(self.dims):
                raise self.hidden(name, "an operator")
        if name in self.parameters or not PAULI_STRING.fullmatch(name):
            return super().lookup(node)
        if name == "I":
            return self.capital_i
        self._need_qubits(node, self.dims)
        return operators.pauli_string(name)

    def _on_site(self, node: Node) -> Matrix:
        *levels, site = (int(part.text) for part in node.parts)
        if site >= len(self.dims):
            computed = "" if node.text.endswith(str(site)) else f" That is site {site}."
            raise InputError(f"{self.misfit(node).message}{computed} Sites count from 0.")
        if node.kind == "site":
            if node.symbols[0] in "XYZ":
                self._need_qubits(node, (self.dims[site],))
            return operators.site_operator(node.symbols[0], site, self.dims)
        if max(levels) >= self.dims[site]:
            raise InputError(
                f"has {quoted(node.text)}, but site {site} has levels 0 to {self.dims[site] - 1}. "
                "Give dims, as in [3, 3]."
            )
        return operators.transition(levels[0], levels[1], site, self.dims)

    def _need_qubits(self, node: Node, dims: tuple[int, ...]) -> None:
        if set(dims) != {2}:
            raise InputError(
                f"has {node.text}, but Pauli matrices act on qubits. Use a, adag and n."
            )

    def advice(self, node: Node) -> str:
        if node.text == "t":
            return CONSTANT_ONLY
        forms = "Operators look like XY, X0*Y1, adag0*a1 and n0; other names go under parameters."
        return suggestion(node.text, self.parameters, forms)

    def chain(self, node: Node) -> Any:
        if "⊗" not in node.symbols or named_sites(node):
            return super().chain(node)
        starts = [
            0,
            *(i for i, symbol in enumerate(node.symbols) if symbol == "⊗"),
            len(node.parts),
        ]
        sides = []
        for start, stop in pairwise(starts):
            symbols = ("*", *node.symbols[start + 1 : stop])
            side = Node("product", node.text, node.parts[start:stop], symbols)
            value, size = self.evaluate(side), 2 ** spanned_sites(side, self.parameters)
            sides.append(value * operators.identity(size) if is_number(value) else value)
        if math.prod(side.shape[0] for side in sides) > self.size:
            raise self.misfit(node)
        self.afford(math.prod(side.size for side in sides), node)
        return reduce(operators.kron, sides)

    def combine(self, symbol: str, left: Any, right: Any, node: Node) -> Any:
        if symbol == "**" and not is_number(left):
            if not is_number(right) or right not in range(caps.OPERATOR_POWER + 1):
                raise InputError(
                    f"has {quoted(node.text)}; an operator's power must be a whole number "
                    f"from 0 to {caps.OPERATOR_POWER}."
                )
            one = operators.identity(left.shape[0])
            return reduce(lambda a, b: self.combine("*", a, b, node), [left] * int(right), one)
        if symbol in ("+", "-") and is_number(left) != is_number(right):
            one = operators.identity((right if is_number(left) else left).shape[0])
            left, right = (side * one if is_number(side) else side for side in (left, right))
        if symbol in ("+", "-", "/", "**") or is_number(left) or is_number(right):
            return super().combine(symbol, left, right, node)
        if left.shape != right.shape:
            raise self.misfit(node)
        self.afford(left.size * right.size // left.shape[0], node)
        return left @ right

    def afford(self, entries: int, node: Node) -> None:
        if entries > caps.OPERATOR_ENTRIES and self.size > operators.DENSE_UP_TO:
            raise InputError(
                f"has {quoted(node.text)}, which passes the limit of "
                f"{caps.OPERATOR_ENTRIES:,} matrix entries."
            )
