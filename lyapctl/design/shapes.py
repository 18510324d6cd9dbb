"""How the optimiser's variables become fields. Each shape is a map, with its derivative.

Variables lie in the box of the amplitude limits. Every shape keeps fields within that box, and
within whatever the shapes before it imposed, so any of them can be chained.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.dynamics.problem import Problem

Pull = Callable[[Reals], Reals]  # a gradient in a map's output, as one in its input
_WIDEST_TURN = 8 * np.pi  # no slot needs to turn the state further by one control


class Shape(ABC):
    """Values are (slots, controls)."""

    @abstractmethod
    def apply(self, values: Reals, edges: Reals) -> tuple[Reals, Pull]: ...

    def undo(self, values: Reals) -> Reals:
        """An input that gives about this output."""
        return values

    def restrict(self, lower: Reals, upper: Reals, edges: Reals) -> None:  # noqa: B027
        """Change, in place, the box that the variables may move in."""


@dataclass(frozen=True)
class Disc(Shape):
    """The modulus of some controls stays within a radius.

    Past the knee the modulus folds over as a sine, so the rim is a smooth ridge and not a wall.
    """

    controls: tuple[int, ...]
    radius: float
    knee: float  # as a share of the radius

    def apply(self, values: Reals, edges: Reals) -> tuple[Reals, Pull]:
        own, bend = values[:, self.controls], 1 - self.knee
        size = self._size(own)
        angle = np.maximum(size - self.knee, 0) / bend
        ratio = (np.minimum(size, self.knee) + bend * np.sin(angle)) / size
        direction = own / (size * self.radius)

        def pull(gradient: Reals) -> Reals:
            part = gradient[:, self.controls]
            radial = direction * (direction * part).sum(axis=1, keepdims=True)
            return self._with(gradient, ratio * part + (np.cos(angle) - ratio) * radial)

        return self._with(values, own * ratio), pull

    def undo(self, values: Reals) -> Reals:
        own, bend = values[:, self.controls], 1 - self.knee
        size = self._size(own)
        # Just short of the rim, where the gradient could not tell whether to move inwards.
        angle = np.arcsin(np.clip((size - self.knee) / bend, 0, 1 - 1e-9))
        return self._with(values, own * (np.minimum(size, self.knee) + bend * angle) / size)

    def restrict(self, lower: Reals, upper: Reals, edges: Reals) -> None:
        past_rim = self.radius * (self.knee + (1 - self.knee) * 0.6 * math.pi)
        for side in (lower, upper):
            own = side[:, self.controls]
            side[:, self.controls] = np.where(abs(own) < self.radius, own, np.sign(own) * past_rim)

    def _size(self, own: Reals) -> Reals:
        return np.asarray(np.sqrt(((own / self.radius) ** 2).sum(axis=1, keepdims=True)) + 1e-150)

    def _with(self, values: Reals, own: Reals) -> Reals:
        values = values.copy()
        values[:, self.controls] = own
        return values


@dataclass(frozen=True)
class LowPass(Shape):
    """A Gaussian filter, read at the middle of each slot. Its input is zero near both ends."""

    bandwidth: float  # where the power is halved, in cycles per unit time

    @property
    def sigma(self) -> float:
        return math.sqrt(math.log(2)) / (2 * math.pi * self.bandwidth)

    def apply(self, values: Reals, edges: Reals) -> tuple[Reals, Pull]:
        forward, backward = _filter(self.sigma, edges.tobytes())
        return forward @ values, lambda gradient: backward @ gradient

    def restrict(self, lower: Reals, upper: Reals, edges: Reals) -> None:
        silent = ~self.free_slots(edges)
        lower[silent] = upper[silent] = 0

    def free_slots(self, edges: Reals) -> Any:
        """Far enough in that the end slots get under 1.4% of the limit, however long they are."""
        margin = max(2.5 * self.sigma, 2.2 * self.sigma + edges[1] / 2) * (1 - 1e-9)
        return (edges[:-1] >= margin) & (edges[1:] <= edges[-1] - margin)


@lru_cache(maxsize=4)
def _filter(sigma: float, packed_edges: bytes) -> tuple[Any, Any]:
    """The banded matrix from input slots to output slots, and its transpose."""
    from scipy import sparse, special

    edges = np.frombuffer(packed_edges)
    middles = (edges[:-1] + edges[1:]) / 2
    first, last = (middles.searchsorted(middles + side * 9 * sigma) for side in (-1, 1))
    rows = np.repeat(np.arange(len(middles)), last - first)
    columns = np.concatenate(list(map(np.arange, first, last)))
    low, high = (special.ndtr((edges[columns + end] - middles[rows]) / sigma) for end in (0, 1))
    matrix = sparse.csr_array((high - low, (rows, columns)))
    return matrix, matrix.T.tocsr()


@dataclass(frozen=True)
class ZeroEnds(Shape):
    """The first and last slots are zero."""

    after_filter: bool  # otherwise it is enough to hold their variables at zero

    def apply(self, values: Reals, edges: Reals) -> tuple[Reals, Pull]:
        if not self.after_filter:
            return values, lambda gradient: gradient
        inside = np.ones((len(values), 1))
        inside[[0, -1]] = 0
        return values * inside, lambda gradient: gradient * inside

    def restrict(self, lower: Reals, upper: Reals, edges: Reals) -> None:
        lower[[0, -1]] = upper[[0, -1]] = 0


class Variables:
    """A chain of shapes on given slots. The variables are angles, so units do not matter."""

    def __init__(
        self, shapes: Sequence[Shape], problem: Problem, edges: Reals, start: Reals
    ) -> None:
        self._shapes, self._edges = shapes, edges
        norms = problem.system.hamiltonians.norms[0, 1:]
        self._angle = np.diff(edges).max() * np.where(norms > 0, norms, 1.0)
        useful = np.maximum(abs(start), _WIDEST_TURN / self._angle)
        lower, upper = problem.limits.lower, problem.limits.upper
        self._box = np.clip(-useful, lower, upper), np.clip(useful, lower, upper)
        self.largest = np.maximum(*map(abs, self._box))
        self._free = self._box[0].copy(), self._box[1].copy()
        for shape in shapes:
            shape.restrict(*self._free, edges)
        self.lower, self.upper = (np.ravel(side * self._angle) for side in self._free)

    def near(self, fields: Reals) -> Reals:
        """Variables that give about these fields: exactly, if no shape but the box binds them."""
        for shape in reversed(self._shapes):
            fields = shape.undo(fields)
        return np.ravel(np.clip(fields, *self._free) * self._angle)

    def fields(self, variables: Reals) -> tuple[Reals, Pull]:
        values, pulls = variables.reshape(self.largest.shape) / self._angle, []
        for shape in self._shapes:
            values, pull = shape.apply(values, self._edges)
            pulls.append(pull)

        def pull_all(gradient: Reals) -> Reals:
            for pull in reversed(pulls):
                gradient = pull(gradient)
            return np.ravel(gradient / self._angle)

        # This clips only rounding error, and the sum turns −0 into 0.
        return np.minimum(np.maximum(values, self._box[0]), self._box[1]) + 0.0, pull_all
