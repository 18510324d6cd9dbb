"""What the dynamics need from a measure."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lyapctl.arrays import Integers, Reals
from lyapctl.compiled.lanes import Real
from lyapctl.compiled.memory import Layout
from lyapctl.compiled.routine import Routine
from lyapctl.compiled.signatures import FLAG, Signature

Cut = tuple[int, ...]

Reading = tuple[Real, Real, Real]  # value, smooth, slope: see `Measure`


@dataclass(frozen=True)
class Space:
    """The states that a measure will be given."""

    dims: tuple[int, ...]
    mixed: bool
    columns: int

    @classmethod
    def of(cls, dims: tuple[int, ...], mixed: bool) -> "Space":
        return cls(dims, mixed, math.prod(dims) if mixed else 1)

    @property
    def dimension(self) -> int:
        return math.prod(self.dims)

    def schmidt_rank(self, cut: Cut) -> int:
        """The dimension of the smaller side of a cut."""
        side = math.prod(self.dims[site] for site in cut)
        return min(side, self.dimension // side)

    def arranged(self, cut: Cut) -> Integers:
        """Basis indices as a matrix whose rows run over the smaller side of the cut."""
        rest = [site for site in range(len(self.dims)) if site not in cut]
        indices = np.arange(self.dimension).reshape(self.dims).transpose(*cut, *rest)
        matrix = indices.reshape(math.prod(self.dims[site] for site in cut), -1)
        return matrix if len(matrix) <= matrix.shape[1] else matrix.T


@dataclass(frozen=True, eq=False)
class Measure(ABC):
    """A measure on one space. Its kernel is `kernel(data, state, gradient, warm) -> Reading`.

    `state` is a (d, r) factor W of ρ = WW†; a ket has one column. The kernel fills `gradient` so
    that the signal along a change dW is Re Σ conj(gradient) · dW. With `warm` it may reuse what it
    left in its scratch space for a nearby state. It returns:

    value: the exact measure.
    smooth: the same with its kinks rounded off, and continued below zero where it is flat.
    slope: the change in `smooth` per unit of signal, which is positive.
    """

    space: Space

    @abstractmethod
    def routine(self, layout: Layout, least_eigenvalue: Reals) -> Routine:
        """The compiled measure. No state of a point has an eigenvalue below `least_eigenvalue`."""

    @abstractmethod
    def bound(self, spectra: Reals) -> Reals | float:
        """The most that unitaries can reach from each descending spectrum; NaN if not known."""

    @property
    def cuts(self) -> tuple[Cut, ...]:
        """The cuts that the Hamiltonians must couple across for the measure to reach its bound."""
        return tuple((site,) for site in range(len(self.space.dims)))

    @property
    def has_kinks(self) -> bool:
        """If so the law raises a smooth stand-in, and the exact measure may dip on the way."""
        return self.space.mixed

    @property
    def kept(self) -> Integers | None:
        """The basis states that the measure reads, if it leaves some out."""
        return None

    def _compiled(self, kernel: Callable[..., Reading], data: Any, layout: Layout) -> Routine:
        state = layout.scratch(self.space.dimension, self.space.columns).type
        return Routine(kernel, data, Signature((state, state, FLAG), (layout.real,) * 3))
