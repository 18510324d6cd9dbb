"""Evaluates expressions for operators and kets."""

import math
import re
from collections.abc import Iterator
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from lyapctl import limits
from lyapctl.arrays import Complexes
from lyapctl.errors import InputError, quoted, suggestion
from lyapctl.expressions.scalars import Parameters, Scalars, is_number
from lyapctl.expressions.syntax import Node, parse
from lyapctl.physics import operators, states
from lyapctl.physics.operators import Matrix, adjoint

_PAULI_STRING = re.compile("[IXYZ]+")
_SITE_OPERATOR = re.compile("(X|Y|Z|a|adag|n)([0-9]{1,6})")
RANDOM_STATES = ("random", "random_product", "random_bell_weights")
_NAMED_KETS = {"ghz": states.ghz, "w": states.w_state}
_COUNTS = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"]
_ROUNDING = 1e-12  # relative to the terms that were added up


def describe(dims: tuple[int, ...]) -> str:
    if set(dims) != {2}:
        return f"dims {list(dims)}"
    return f"{_COUNTS[len(dims)] if len(dims) < len(_COUNTS) else len(dims)} qubits"


def spanned_sites(node: Node, parameters: Parameters) -> int:
    """How many sites the Pauli strings or kets in an expression span; 0 if it has none."""
    if node.kind == "ket":
        return len(_labels(node))
    if node.kind == "name":
        if node.text in parameters:
            return 0
        return len(node.text) if _PAULI_STRING.fullmatch(node.text) else 2 * _is_bell(node)
    spans = [spanned_sites(part, parameters) for part in node.parts]
    if node.kind != "product":
        return max(spans, default=0)
    total = 0
    for symbol, part, span in zip(node.symbols, node.parts, spans, strict=True):
        joins = symbol == "⊗" or any(leaf.kind == "ket" or _is_bell(leaf) for leaf in leaves(part))
        total = total + span if joins else max(total, span)
    return total


def highest_site(node: Node, parameters: Parameters) -> int:
    names = (leaf.text for leaf in leaves(node) if leaf.text not in parameters)
    return max(
        (int(found[2]) for found in map(_SITE_OPERATOR.fullmatch, names) if found), default=0
    )


def leaves(node: Node) -> Iterator[Node]:
    if not node.parts:
        yield node
    for part in node.parts:
        yield from leaves(part)


def operator(text: str, dims: tuple[int, ...], parameters: Parameters, hermitian: bool) -> Matrix:
    algebra = _Operators(parameters, dims)
    total = scale = 0 * operators.identity(algebra.size)
    for _, term in algebra.terms(text):
        total, scale = total + term, scale + abs(term)
        algebra.afford(total.size, parse(text))
    if not hermitian:
        return total
    # Judged entry by entry, so that a small faulty term cannot hide beside a large one.
    faulty = abs(total - adjoint(total)) > _ROUNDING * abs(scale + scale.T)
    if faulty.sum():
        blame = {
            node.text: (abs(term - adjoint(term)) * faulty).sum()
            for node, term in algebra.terms(text)
        }
        raise InputError(
            f"is not Hermitian, because of the term {quoted(max(blame, key=blame.__getitem__))}. "
            "Make its coefficient real, or add its conjugate."
        )
    return (total + adjoint(total)) / 2


def ket(text: str, dims: tuple[int, ...], parameters: Parameters) -> Complexes:
    """The ket, not yet normalised."""
    total, scale = np.zeros(math.prod(dims), complex), 0.0
    for _, term in _Kets(parameters, dims).terms(text):
        total, scale = total + term, scale + abs(term).max()
    return total if abs(total).max() > 1e-14 * scale else 0 * total


def _labels(node: Node) -> list[str]:
    inside = node.text[1:-1].replace(" ", "")
    return inside.split(",") if "," in inside else list(inside)


def _is_bell(node: Node) -> bool:
    return node.text.lower() in states.BELL_NAMES


class _Register(Scalars):
    def __init__(self, parameters: Parameters, dims: tuple[int, ...]) -> None:
        super().__init__(parameters)
        self.dims, self.size = dims, math.prod(dims)

    def terms(self, text: str) -> Iterator[tuple[Node, Any]]:
        """The terms of the outermost sum, signed and of full size."""
        node = parse(text)
        signed = zip(node.symbols, node.parts, strict=True) if node.kind == "sum" else [("+", node)]
        for sign, part in signed:
            if spanned_sites(part, self.parameters) > len(self.dims):
                raise self.misfit(part)
            with np.errstate(all="ignore"):
                value = self.whole(self.evaluate(part), part)
            if not abs(value).max() <= limits.MAGNITUDE:
                self.checked(math.inf, part)
            yield part, -value if sign == "-" else value

    def whole(self, value: Any, node: Node) -> Any:
        if value.shape[0] != self.size:
            raise self.misfit(node)
        return value

    def combine(self, symbol: str, left: Any, right: Any, node: Node) -> Any:
        if symbol in ("+", "-") and not (is_number(left) or is_number(right)):
            if left.shape != right.shape:
                raise self.misfit(node)
            return left + right if symbol == "+" else left - right
        if is_number(left) != is_number(right) and symbol not in ("+", "-", "/", "**"):
            return left * right
        if symbol == "/" and not is_number(left):
            return left * self.call(np.divide, node, 1.0, right)
        return super().combine(symbol, left, right, node)

    def misfit(self, node: Node) -> InputError:
        return InputError(f"has {quoted(node.text)}, which does not fit {describe(self.dims)}.")

    def hidden(self, name: str, what: str) -> InputError:
        return InputError(
            f"uses {name}, which is both a parameter and {what}. Rename the parameter."
        )


class _Operators(_Register):
    def whole(self, value: Any, node: Node) -> Matrix:
        return (
            value * operators.identity(self.size)
            if is_number(value)
            else super().whole(value, node)
        )

    def lookup(self, node: Node) -> Any:
        name, on_site = node.text, _SITE_OPERATOR.fullmatch(node.text)
        is_pauli = bool(_PAULI_STRING.fullmatch(name))
        fits = (
            int(on_site[2]) < len(self.dims)
            if on_site
            else is_pauli and len(name) == len(self.dims)
        )
        if name in self.parameters and fits:
            raise self.hidden(name, "an operator")
        if name in self.parameters or not (on_site or is_pauli):
            return super().lookup(node)
        if name == "I":
            return 1.0
        if on_site and not fits:
            raise InputError(f"{self.misfit(node).message} Sites count from 0.")
        sites = [self.dims[int(on_site[2])]] if on_site else self.dims
        if name[0] in "IXYZ" and set(sites) != {2}:
            raise InputError(f"has {name}, but Pauli matrices act on qubits. Use a, adag and n.")
        if on_site:
            return operators.site_operator(on_site[1], int(on_site[2]), self.dims)
        return operators.pauli_string(name)

    def advice(self, node: Node) -> str:
        if node.text == "t":
            return "Hamiltonians are constant; only the fields depend on time."
        forms = "Operators look like XY, X0*Y1, adag0*a1 and n0; other names go under parameters."
        return suggestion(node.text, self.parameters, forms)

    def chain(self, node: Node) -> Any:
        if "⊗" not in node.symbols or highest_site(node, self.parameters):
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
            if not is_number(right) or right not in range(limits.OPERATOR_POWER + 1):
                raise InputError(
                    f"has {quoted(node.text)}; an operator's power must be a whole number "
                    f"from 0 to {limits.OPERATOR_POWER}."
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
        if entries > limits.OPERATOR_ENTRIES and self.size > operators.DENSE_UP_TO:
            raise InputError(
                f"has {quoted(node.text)}, which passes the limit of "
                f"{limits.OPERATOR_ENTRIES:,} matrix entries."
            )


class _Kets(_Register):
    def whole(self, value: Any, node: Node) -> Complexes:
        if not is_number(value):
            return np.asarray(super().whole(value, node))
        for leaf in leaves(node):
            if leaf.text.lower() in (*_NAMED_KETS, *states.BELL_NAMES):
                raise self.hidden(leaf.text, "a ket")
        raise InputError(f"has the term {quoted(node.text)}, which is a number and not a ket.")

    def lookup(self, node: Node) -> Any:
        if node.kind == "ket":
            return self._labelled(node)
        if node.text not in self.parameters:
            if _is_bell(node):
                if set(self.dims) != {2} and len(self.dims) != 2:
                    raise self.misfit(node)
                square = states.BELL_STATES[states.BELL_NAMES.index(node.text.lower())].reshape(
                    2, 2
                )
                return np.pad(square, [(0, size - 2) for size in self.dims[:2]]).ravel()
            if node.text.lower() in _NAMED_KETS:
                return _NAMED_KETS[node.text.lower()](self.dims)
        return super().lookup(node)

    def advice(self, node: Node) -> str:
        known = [*self.parameters, *_NAMED_KETS, *states.BELL_NAMES, *RANDOM_STATES]
        return suggestion(node.text, known)

    def _labelled(self, node: Node) -> Complexes:
        labels = _labels(node)
        if len(labels) != len(self.dims) and len(set(self.dims)) > 1:
            raise self.misfit(node)  # a part of the register could be any of its sites
        factors = []
        for label, size in zip(labels, self.dims, strict=False):
            if label in ("+", "-"):
                factors.append(np.pad([1, 1 if label == "+" else -1], (0, size - 2)) / math.sqrt(2))
            elif label.isdigit() and len(label) < 6 and int(label) < size:
                factors.append(np.eye(1, size, int(label))[0])
            else:
                raise self.misfit(node)
        return np.asarray(reduce(np.kron, factors, np.ones(1, complex)))

    def combine(self, symbol: str, left: Any, right: Any, node: Node) -> Any:
        if symbol in ("+", "-", "/", "**") or is_number(left) or is_number(right):
            return super().combine(symbol, left, right, node)
        if len(left) * len(right) > self.size:
            raise self.misfit(node)
        return np.kron(left, right)
