"""A measure of the whole space, read from a factor W within a subspace: E(VW), for an isometry V.

Its gradient in W is V† times the whole measure's.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Integers, Reals
from lyapctl.compiled.algebra import clear
from lyapctl.compiled.lanes import kernel
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import Routine
from lyapctl.measures.base import Measure, Reading, Smoothing
from lyapctl.physics.subspaces import Subspace


@dataclass(frozen=True, eq=False)
class LiftedMeasure(Measure):
    whole: Measure
    subspace: Subspace
    columns: Integers  # where each column of W goes in the whole factor, whose others are zero

    @cached_property
    def ceiling(self) -> float:
        return self.whole.ceiling

    @property
    def unit(self) -> float:
        return self.whole.unit

    @property
    def has_kinks(self) -> bool:
        return self.whole.has_kinks

    def bound(self, spectra: Reals) -> Reals | float:
        missing = self.subspace.dimension - spectra.shape[1]
        return self.whole.bound(np.pad(spectra, ((0, 0), (0, missing))))

    def routine(self, layout: Layout, smoothing: Smoothing) -> Routine:
        shape = (self.whole.space.dimension, self.whole.space.columns)
        data = _Lifted(
            measure=self.whole.routine(layout, smoothing),
            states=layout.shared(self.subspace.states),
            colours=layout.shared(self.subspace.colours),
            entries=layout.shared(self.subspace.entries),
            columns=layout.shared(self.columns),
            state=layout.scratch(*shape),
            gradient=layout.scratch(*shape),
            wants_gradient=smoothing.wants_gradient,
        )
        return self._compiled(read_lifted, data, layout)


class _Lifted(NamedTuple):
    measure: Routine
    states: Buffer  # this and the next two are the rows, columns and entries of V
    colours: Buffer
    entries: Buffer
    columns: Buffer
    state: Buffer
    gradient: Buffer
    wants_gradient: bool


@kernel
def read_lifted(data: _Lifted, state: Buffer, gradient: Buffer, warm: bool) -> Reading:
    for i in range(len(data.states)):
        for j in range(state.shape[1]):
            amplitude = data.entries[i] * state[data.colours[i], j]
            data.state[data.states[i], data.columns[j]] = amplitude
    reading: Reading = data.measure(data.state, data.gradient, warm)
    if not data.wants_gradient:
        return reading
    clear(gradient.flat)
    for i in range(len(data.states)):
        for j in range(state.shape[1]):
            slope = data.gradient[data.states[i], data.columns[j]]
            gradient[data.colours[i], j] += data.entries[i] * slope
    return reading
