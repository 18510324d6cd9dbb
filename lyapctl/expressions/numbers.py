"""Expressions for numbers, and for functions of one."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lyapctl.expressions.expansion import tree_of
from lyapctl.expressions.nodes import Node
from lyapctl.expressions.scalars import Parameters, Scalars, is_number


def number(text: str, parameters: Parameters) -> complex:
    value: complex = Scalars(parameters).evaluate(tree_of(text, parameters))
    return value


class _Curves(Scalars):
    """Also takes a variable, which may be an array or anything else that NumPy's functions take."""

    def call(self, function: Any, node: Node, *operands: Any) -> Any:
        if all(map(is_number, operands)):
            return super().call(function, node, *operands)
        return function(*operands)


def curve(text: str, parameters: Parameters) -> Callable[[Any], Any]:
    """The expression as a function of x."""
    node = tree_of(text, parameters)

    def of(x: Any) -> Any:
        variable: Any = np.asarray(x) if is_number(x) else x  # so that NaN passes through
        return _Curves({**parameters, "x": variable}).evaluate(node)

    return of
