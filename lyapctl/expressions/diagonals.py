"""A quick way to evaluate a polynomial in n, Z and Jz, such as the interaction of many atoms.

Its matrix is diagonal. The diagonal is kept as an array with an axis for each site, which NumPy
broadcasts, so a term costs only the sites that it names until it is added to the rest.
"""

from typing import Any

import numpy as np

from lyapctl import caps
from lyapctl.arrays import Reals
from lyapctl.errors import InputError
from lyapctl.expressions.nodes import Node
from lyapctl.expressions.registers import Register
from lyapctl.expressions.scalars import Scalars, is_number
from lyapctl.physics.operators import site_operator


def real_diagonal(tree: Node, algebra: Register) -> Reals | None:
    """None if the tree is anything else, or is faulty. `algebra` is then left to evaluate it."""
    try:
        with np.errstate(all="ignore"):
            value = _Diagonals(algebra).evaluate(tree)
    except InputError:
        return None
    if is_number(value) or np.iscomplexobj(value) or not abs(value).max() <= caps.MAGNITUDE:
        return None
    return np.broadcast_to(value, algebra.dims).ravel()


class _Diagonals(Scalars):
    def __init__(self, algebra: Register) -> None:
        super().__init__(algebra.parameters)
        self._algebra = algebra

    def lookup(self, node: Node) -> Any:
        if node.numeric:
            return self._algebra.lookup(node)
        if node.kind != "site" or node.name not in ("n", "Z", "Jz"):
            raise InputError("is not diagonal")
        dims = self._algebra.dims
        site = int(node.site.text)
        if site >= len(dims) or (node.name == "Z" and dims[site] != 2):
            raise self._algebra.misfit(node)
        levels = site_operator(node.name, 0, (dims[site],)).diagonal().real
        return levels.reshape([size if each == site else 1 for each, size in enumerate(dims)])

    def adjoint(self, value: Any, node: Node) -> Any:
        return self.call(np.conj, node, value)  # which takes numbers alone

    def combine(self, symbol: str, left: Any, right: Any, node: Node) -> Any:
        if symbol == "⊗":
            raise InputError("is a tensor product")
        if is_number(left) and is_number(right):
            return super().combine(symbol, left, right, node)
        if symbol in ("+", "-"):
            return left + right if symbol == "+" else left - right
        if symbol not in ("/", "**"):
            return left * right
        if symbol == "/" and is_number(right):
            return left / right
        if symbol == "**" and is_number(right) and right in range(caps.OPERATOR_POWER + 1):
            return left**right
        raise InputError("is not a polynomial")
