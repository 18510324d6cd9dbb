"""What the dynamics need from an entanglement measure E(ρ): its value, gradient and bound.

A state is given as a factor W of ρ = WW†, with Tr ρ = 1 up to a solver's error. The *signal* that
the law feeds back is the rate of change of E, up to a positive factor that each measure chooses.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lyapctl.arrays import Integers, Reals
from lyapctl.compiled.lanes import Real
from lyapctl.compiled.memory import Layout
from lyapctl.compiled.routine import Routine
from lyapctl.compiled.signatures import FLAG, Signature

Cut = tuple[int, ...]

# (value, smooth, slope), as `Measure` defines them. Kernels can return only plain tuples.
Reading = tuple[Real, Real, Real]

TINY = 1e-150  # a floor for divisors: its square, and that of its inverse, are still numbers


class Smoothing(NamedTuple):
    softness: float  # 1 rounds a measure's kinks off as the law needs, and 0 as little as can be
    least_eigenvalue: Reals  # that any state of each point can have
    wants_gradient: bool = True  # if not, a kernel may leave the gradient unfilled


@dataclass(frozen=True)
class Space:
    """The states that a measure will be given."""

    dims: tuple[int, ...]
    mixed: bool
    columns: int
    reference: int = 1  # the levels of an idle system after the sites, which a noisy gate needs

    @property
    def dimension(self) -> int:
        return math.prod(self.dims) * self.reference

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
    def routine(self, layout: Layout, smoothing: Smoothing) -> Routine:
        """The compiled measure."""

    @abstractmethod
    def bound(self, spectra: Reals) -> Reals | float:
        """The most that unitaries can reach from each descending spectrum; NaN if not known."""

    @cached_property
    def ceiling(self) -> float:
        """No state has more. By default that is the bound of a pure one."""
        return float(np.max(self.bound(np.eye(1, self.space.dimension))))

    @property
    def unit(self) -> float:
        """The scale of the value and the signal, where that is not about 1."""
        return 1.0

    @property
    def cuts(self) -> tuple[Cut, ...]:
        """The cuts that the Hamiltonians must couple across for the measure to reach its bound."""
        return tuple((site,) for site in self.sites)

    @property
    def sites(self) -> Cut:
        """Those that the measure reads."""
        return tuple(range(len(self.space.dims)))

    @property
    def has_kinks(self) -> bool:
        """If so the law raises a smooth stand-in, and the exact measure may dip on the way."""
        return self.space.mixed

    @property
    def leaked(self) -> Reals | None:
        """1 for each basis state beyond the levels that the measure reads, if there are any."""
        return None

    @property
    def reads_gate(self) -> bool:
        """Whether it judges what is done to every input, which no feedback law can steer."""
        return False

    def restated(self, value: float) -> dict[str, float]:
        """A value as other figures that the literature quotes, by their names in a result."""
        return {}

    def _compiled(self, kernel: Callable[..., Reading], data: Any, layout: Layout) -> Routine:
        state = layout.scratch(self.space.dimension, self.space.columns).type
        return Routine(kernel, data, Signature((state, state, FLAG), (layout.real,) * 3))
