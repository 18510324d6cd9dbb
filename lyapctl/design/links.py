"""A link is a differentiable map y = f(x) between arrays that have a column for each control.

Each returns y with its vector–Jacobian product, ∂J/∂y ↦ ∂J/∂x. Applying those in reverse order
gives the gradient through a whole chain, which is reverse-mode differentiation by hand.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from lyapctl.arrays import Reals


class Mapped(NamedTuple):
    values: Reals
    backward: Callable[[Reals], Reals]  # turns a gradient in the values into one in the input


class Link(Protocol):
    def apply(self, values: Reals) -> Mapped: ...


def through(links: Sequence[Link], values: Reals) -> Mapped:
    """Apply the links in order. Return the result, and the chain's vector–Jacobian product."""
    products = []
    for link in links:
        values, product = link.apply(values)
        products.append(product)

    def backward(gradient: Reals) -> Reals:
        for product in reversed(products):
            gradient = product(gradient)
        return gradient

    return Mapped(values, backward)


class Linear:
    """y = Mx, for a sparse matrix that acts along time."""

    def __init__(self, matrix: Any) -> None:
        self._matrix = matrix
        self._transpose = matrix.T.tocsr()

    def apply(self, values: Reals) -> Mapped:
        return Mapped(self._matrix @ values, lambda gradient: self._transpose @ gradient)


class Masked(NamedTuple):
    """Sets some entries to zero."""

    mask: Reals  # 1 where an entry is kept, and 0 elsewhere

    def apply(self, values: Reals) -> Mapped:
        return Mapped(values * self.mask, lambda gradient: gradient * self.mask)
