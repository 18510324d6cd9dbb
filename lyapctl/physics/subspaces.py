"""The subspace that some operators never take a start out of: an equitable partition.

Basis states that no chain of entries leads to from the start are dropped, which uses any conserved
number. The rest are coloured by their amplitudes in the start. Colours are then split until every
operator maps a vector that is constant on colours to another such vector (colour refinement).
That finds every symmetry which permutes basis states. The normalised sums over the colours are the
columns of an isometry V, and OV = V(V†OV) for each operator O.

A random vector stands for all that are constant on colours. Numbers count as equal only if they
differ by no more than rounding could explain, so a symmetry that holds only nearly is not found.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lyapctl.arrays import Complexes, Integers, Reals
from lyapctl.physics.operators import OperatorStack
from lyapctl.physics.seeds import Purpose, uniform

# Of an operator's norm: about a hundred roundings. Couplings that go as the sixth power of computed
# distances differ by a fifth of that.
_ROUNDING = 2e-14
_ENTRIES_AT_ONCE = 2**12


@dataclass(frozen=True, eq=False)
class Subspace:
    dimension: int  # of the whole space
    states: Integers  # the basis states that are reached, ascending
    colours: Integers  # of each of those, from 0

    @cached_property
    def counts(self) -> Integers:
        """How many basis states have each colour."""
        return np.bincount(self.colours)

    @property
    def size(self) -> int:
        return len(self.counts)

    @cached_property
    def entries(self) -> Reals:
        """The one entry of V in the row of each reached state."""
        return np.asarray(1 / np.sqrt(self.counts))[self.colours]

    @cached_property
    def examples(self) -> Integers:
        """A basis state of each colour."""
        return self.states[_examples(self.colours)]

    def restricted(self, factors: Complexes) -> Complexes:
        """V†W, for (..., d, r) factors that lie in the subspace."""
        return np.asarray(factors[..., self.examples, :] * np.sqrt(self.counts)[:, None])

    def lifted(self, factors: Complexes) -> Complexes:
        """VW."""
        colour_of = np.zeros(self.dimension, np.int64)
        colour_of[self.states] = self.colours
        entries = np.zeros((self.dimension, 1))
        entries[self.states, 0] = self.entries
        whole = factors.take(colour_of, axis=-2)
        whole *= entries
        return whole

    def means(self, diagonal: Reals) -> Reals:
        """V†DV, for a diagonal operator D."""
        return np.asarray(np.bincount(self.colours, diagonal[self.states]) / self.counts)

    def operators(self, stack: OperatorStack) -> OperatorStack:
        """V†OV at the first point. The norms and spreads stay those of the whole operators."""
        colour_of = np.full(self.dimension, -1)
        colour_of[self.states] = self.colours
        is_example = np.zeros(self.dimension, bool)
        is_example[self.examples] = True
        # OV is constant on each colour, so one row of O serves for it.
        chosen = np.flatnonzero(is_example[stack.rows])
        chosen = chosen[colour_of[stack.columns[chosen]] >= 0]
        owners = stack.starts.searchsorted(chosen, side="right") - 1
        rows = colour_of[stack.rows[chosen]]
        columns = colour_of[stack.columns[chosen]]
        terms = stack.values[0, chosen] * np.sqrt(self.counts[rows] / self.counts[columns])
        keys = (owners * self.size + rows) * self.size + columns
        places, place_of_term = np.unique(keys, return_inverse=True)
        values = np.zeros(len(places), complex)
        np.add.at(values, place_of_term, terms)
        return replace(
            stack,
            size=self.size,
            starts=places.searchsorted(np.arange(len(stack) + 1) * self.size**2),
            rows=places // self.size % self.size,
            columns=places % self.size,
            values=values[None],
        )


class _Operator(NamedTuple):
    rows: Integers
    columns: Integers
    values: Complexes
    tolerance: float

    def times(self, vector: Reals) -> Iterator[Reals]:
        """The real part of its product with a real vector, and then the imaginary part."""
        for part in (self.values.real, self.values.imag):
            if part.any():
                terms = part * vector[self.columns]
                yield np.asarray(np.bincount(self.rows, terms, len(vector)), float)


def explored(stacks: Sequence[OperatorStack], start: Complexes, most: int) -> Subspace | None:
    """From a (d, r) factor, under the first point's operators. None if its size passes `most`."""
    dimension = len(start)
    operators = [each for stack in stacks for each in _operators(stack)]
    states = np.flatnonzero(_reached(operators, np.asarray(start.any(axis=1))))
    colours = np.zeros(len(states), np.int64)
    tolerance = _ROUNDING * abs(start).max()
    for amplitudes in np.concatenate([start.real, start.imag], axis=1)[states].T:
        colours = _split(colours, amplitudes, tolerance)
        if colours.max() >= most:
            return None

    vector = np.zeros(dimension)
    draws = count()
    is_settled = False
    while not is_settled:
        before = colours.max()
        for operator in operators:
            seed = np.array([next(draws)])
            vector[states] = uniform(seed, Purpose.STATE, colours.max() + 1)[0, colours] / 2 + 0.5
            for image in operator.times(vector):
                colours = _split(colours, image[states], operator.tolerance)
            if colours.max() >= most:
                return None
        is_settled = colours.max() == before

    # Colours of one size have rows of about one length, which suits the propagator.
    order = np.lexsort((_examples(colours), -np.bincount(colours)))
    return Subspace(dimension, states, np.argsort(order)[colours])


def _operators(stack: OperatorStack) -> Iterator[_Operator]:
    for k, norm in enumerate(stack.norms[0]):
        own = slice(stack.starts[k], stack.starts[k + 1])
        if norm > 0:
            yield _Operator(
                stack.rows[own], stack.columns[own], stack.values[0, own], _ROUNDING * norm
            )


def _reached(operators: list[_Operator], occupied: NDArray[np.bool_]) -> NDArray[np.bool_]:
    reached = occupied.copy()
    before = 0
    while before < reached.sum() < len(reached):
        before = reached.sum()
        for operator in operators:
            # In parts, each of which builds on the last. One pass then goes many steps.
            for first in range(0, len(operator.rows), _ENTRIES_AT_ONCE):
                part = slice(first, first + _ENTRIES_AT_ONCE)
                reached[operator.rows[part][reached[operator.columns[part]]]] = True
    return reached


def _examples(colours: Integers) -> Integers:
    """Where each colour first occurs."""
    firsts = np.full(colours.max() + 1, len(colours))
    np.minimum.at(firsts, colours, np.arange(len(colours)))
    return firsts


def _split(colours: Integers, values: Reals, tolerance: float) -> Integers:
    """New colours, within each of which the values are within `tolerance` of one of them."""
    while True:
        strays = abs(values - values[_examples(colours)][colours]) > tolerance
        if not strays.any():
            return colours
        order = np.argsort(values)
        levels = np.empty(len(values), np.int64)
        levels[order] = np.cumsum(np.diff(values[order], prepend=-np.inf) > tolerance)
        _, finer = np.unique(colours * (len(values) + 1) + levels, return_inverse=True)
        if finer.max() == colours.max():  # the values creep apart, with no gap to part them at
            _, finer = np.unique(2 * colours + strays, return_inverse=True)
        colours = finer
