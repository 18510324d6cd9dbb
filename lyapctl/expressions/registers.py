"""What expressions for operators and for kets share: the sites that they act on."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from lyapctl import caps
from lyapctl.errors import InputError, quoted
from lyapctl.expressions.expansion import holds_ket, is_ket, labels_of
from lyapctl.expressions.nodes import PAULI_STRING, Node, walk
from lyapctl.expressions.scalars import Parameters, Scalars, is_number
from lyapctl.physics.parts import describe


def spanned_sites(node: Node, parameters: Parameters) -> int:
    """How many sites the Pauli strings or kets in an expression span; 0 if it has none."""
    if node.kind == "ket":
        return len(labels_of(node))
    if node.kind == "name":
        if node.text in parameters:
            return 0
        if PAULI_STRING.fullmatch(node.text):
            return len(node.text)
        return 2 if is_ket(node, parameters) else 0  # a Bell state
    spans = [spanned_sites(part, parameters) for part in node.parts]
    if node.kind != "product":
        return max(spans, default=0)
    total = 0
    kets = [holds_ket(part, parameters) for part in node.parts]
    for symbol, span, has_ket in zip(node.symbols, spans, kets, strict=True):
        if symbol == "⊗" or has_ket:
            total += span
        elif not any(kets):  # beside a ket, I is the imaginary unit
            total = max(total, span)
    return total


def named_sites(node: Node) -> set[int]:
    return {int(each.site.text) for each in walk(node) if each.kind in ("site", "transition")}


class Term(NamedTuple):
    node: Node
    value: Any


class Register(Scalars):
    def __init__(self, parameters: Parameters, dims: tuple[int, ...]) -> None:
        super().__init__(parameters)
        self.dims = dims
        self.size = math.prod(dims)

    def terms(self, node: Node) -> Iterator[Term]:
        """The terms of the outermost sum, signed and of full size."""
        signed = zip(node.symbols, node.parts, strict=True) if node.kind == "sum" else [("+", node)]
        preceding: Any = 0.0  # the sum so far, which h.c. is the adjoint of
        has_hc = any(part.kind == "hc" for part in node.parts)
        for sign, part in signed:
            if spanned_sites(part, self.parameters) > len(self.dims):
                raise self.misfit(part)
            with np.errstate(all="ignore"):
                value = self.adjoint(preceding, node) if part.kind == "hc" else self.evaluate(part)
                value = self.full_size(value, part)
            if not abs(value).max() <= caps.MAGNITUDE:
                raise self.too_large(part)
            value = -value if sign == "-" else value
            if has_hc:
                preceding = preceding + value
            yield Term(part, value)

    def full_size(self, value: Any, node: Node) -> Any:
        """A term, as an operator or ket of the whole register."""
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
