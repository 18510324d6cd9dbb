"""Evaluates expressions for kets."""

import math
from functools import reduce
from typing import Any

import numpy as np

from lyapctl.arrays import Complexes
from lyapctl.errors import InputError, quoted, suggestion
from lyapctl.expressions.expansion import labels_of, tree_of
from lyapctl.expressions.nodes import Node, walk
from lyapctl.expressions.registers import Register
from lyapctl.expressions.scalars import Parameters, is_number
from lyapctl.physics import states

KEYWORD_STATES = ("random", "random_product", "random_bell_weights", "ground")
_NAMED_KETS = {"ghz": states.ghz, "w": states.w_state}
_ROUNDING = 1e-14  # relative to the terms: a sum below it has cancelled to nothing


def ket(text: str, dims: tuple[int, ...], parameters: Parameters) -> Complexes:
    """The ket, not yet normalised."""
    total = np.zeros(math.prod(dims), complex)
    scale = 0.0
    for _, term in _Kets(parameters, dims).terms(tree_of(text, parameters)):
        total = total + term
        scale += abs(term).max()
    return total if abs(total).max() > _ROUNDING * scale else np.zeros_like(total)


class _Kets(Register):
    def full_size(self, value: Any, node: Node) -> Complexes:
        if not is_number(value):
            return np.asarray(super().full_size(value, node))
        for leaf in walk(node):
            if leaf.text.lower() in (*_NAMED_KETS, *states.BELL_NAMES):
                raise self.hidden(leaf.text, "a ket")
        raise InputError(f"has the term {quoted(node.text)}, which is a number and not a ket.")

    def lookup(self, node: Node) -> Any:
        if node.kind == "ket":
            return self._labelled(node)
        if node.text not in self.parameters:
            if node.text.lower() in states.BELL_NAMES:
                return self._bell_state(node)
            if node.text.lower() in _NAMED_KETS:
                return _NAMED_KETS[node.text.lower()](self.dims)
        return super().lookup(node)

    def chain(self, node: Node) -> Any:
        """Neighbouring kets are read as one, so that each label meets its own site."""
        parts = [node.parts[0]]
        symbols = [node.symbols[0]]
        for symbol, part in zip(node.symbols[1:], node.parts[1:], strict=True):
            joins = node.kind == "product" and "/" not in (symbol, symbols[-1])
            if joins and part.kind == parts[-1].kind == "ket":
                parts[-1] = Node("ket", f"|{','.join(labels_of(parts[-1]) + labels_of(part))}>")
            else:
                parts.append(part)
                symbols.append(symbol)
        return super().chain(node._replace(parts=tuple(parts), symbols=tuple(symbols)))

    def advice(self, node: Node) -> str:
        known = [*self.parameters, *_NAMED_KETS, *states.BELL_NAMES, *KEYWORD_STATES]
        return suggestion(node.text, known)

    def _bell_state(self, node: Node) -> Complexes:
        """On two qubits, or on the lowest two levels of two larger sites."""
        if set(self.dims) != {2} and len(self.dims) != 2:
            raise self.misfit(node)
        amplitudes = states.BELL_STATES[states.BELL_NAMES.index(node.text.lower())]
        higher_levels = [(0, size - 2) for size in self.dims[:2]]
        return np.pad(amplitudes.reshape(2, 2), higher_levels).ravel()

    def _labelled(self, node: Node) -> Complexes:
        labels = labels_of(node)
        if len(labels) != len(self.dims) and len(set(self.dims)) > 1:
            raise self.misfit(node)  # a part of the register could be any of its sites
        if len(labels) > len(self.dims):
            raise self.misfit(node)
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
