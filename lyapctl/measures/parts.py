"""A measure of part of a state: some of its sites, and the lowest levels of those.

The value is p · E(ρ_part / p), where ρ_part is the reduced state within those levels and p is its
trace, so that leakage costs. The reduced state of a factor is again a factor, in which the traced
sites have joined the columns.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Integers, Reals
from lyapctl.compiled.algebra import clear, inner, norm_squared, scale
from lyapctl.compiled.lanes import kernel, maximum, sqrt, where
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import Routine
from lyapctl.measures.base import Cut, Measure, Reading, Smoothing, Space
from lyapctl.physics.parts import Part

_EMPTY = 1e-100  # a smaller population is taken as none, well before dividing by it could overflow


@dataclass(frozen=True, eq=False)
class PartialMeasure(Measure):
    part: Part
    block: Measure  # on `space_of(part, space)`

    @property
    def leaked(self) -> Reals | None:
        return self.part.leaked

    @property
    def sites(self) -> Cut:
        return self.part.sites

    @property
    def cuts(self) -> tuple[Cut, ...]:
        return tuple(tuple(self.sites[i] for i in cut) for cut in self.block.cuts)

    @property
    def has_kinks(self) -> bool:
        return self.block.has_kinks

    @cached_property
    def ceiling(self) -> float:
        return self.block.ceiling

    @property
    def unit(self) -> float:
        return self.block.unit

    def bound(self, spectra: Reals) -> Reals:
        """Known for pure, whole states only: others can gain from what is not measured."""
        pure = np.eye(1, self.block.space.dimension)
        known = (spectra[:, 1] == 0) & (not self.part.traces)
        return np.where(known, self.block.bound(pure), np.nan)

    @property
    def places(self) -> Integers:
        """Where in the whole factor each entry of the block's is."""
        width = self.space.columns
        return self.part.indices[..., None] * width + np.arange(width)

    def routine(self, layout: Layout, smoothing: Smoothing) -> Routine:
        shape = (self.block.space.dimension, self.block.space.columns)
        if self.part.traces:  # which changes the spectrum
            smoothing = smoothing._replace(least_eigenvalue=np.zeros(1))
        data = _Block(
            measure=self.block.routine(layout, smoothing),
            places=layout.shared(self.places.ravel()),
            state=layout.scratch(*shape),
            gradient=layout.scratch(*shape),
            wants_gradient=smoothing.wants_gradient,
        )
        return self._compiled(read_block, data, layout)


def space_of(part: Part, whole: Space) -> Space:
    return Space(part.levels, whole.mixed or part.traces, whole.columns * part.indices.shape[1])


class _Block(NamedTuple):
    measure: Routine
    places: Buffer
    state: Buffer
    gradient: Buffer
    wants_gradient: bool


@kernel
def read_block(block: _Block, state: Buffer, gradient: Buffer, warm: bool) -> Reading:
    kept = block.state.flat
    for i in range(len(kept)):
        kept[i] = state.flat[block.places[i]]
    population = norm_squared(kept)
    empty = population < _EMPTY
    norm = where(empty, 1.0, sqrt(population))
    scale(kept, 1.0 / norm, kept)
    kept[0] += where(empty, 1.0, 0.0)  # any state will do: it has no weight
    value, smooth, slope = block.measure(block.state, block.gradient, warm)
    if block.wants_gradient:
        # The gradient's part along the state itself comes from the weight p alone, not from E.
        # A value continued below zero is not weighted, or leaking would raise it.
        radial = 2.0 * maximum(smooth, 0.0) / slope
        radial -= inner(kept, block.gradient.flat).real
        clear(gradient.flat)
        for i in range(len(kept)):
            along = block.gradient.flat[i] + radial * kept[i]
            gradient.flat[block.places[i]] = sqrt(population) * along
    weight = where(smooth > 0.0, population, 1.0)
    slope *= where(smooth > 0.0, 1.0, 1.0 / (norm * norm))
    return where(value > 0.0, population, 1.0) * value, weight * smooth, slope
