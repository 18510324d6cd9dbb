"""A measure of the gate that a pulse makes on some sites, read from the gate's Choi state.

All D inputs are propagated at once. In a closed system each is a column of the factor, with the
input as the fastest index of the columns. Noise acts on ρ and would mix those columns up, so there
the input is the level of an idle reference system, the fastest index of the rows. Either way the
entries regroup as a factor of the Choi state, whose rows run over (output, input), and whose
columns are Kraus operators: one for each traced basis state, start of the other sites, and member.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lyapctl.arrays import Complexes, Integers, Reals
from lyapctl.measures.base import Cut, Space
from lyapctl.measures.parts import PartialMeasure
from lyapctl.physics.parts import Part


@dataclass(frozen=True, eq=False)
class GateMeasure(PartialMeasure):
    """Its block is a measure on `choi_space(part, space)`."""

    @property
    def reads_gate(self) -> bool:
        return True

    @property
    def cuts(self) -> tuple[Cut, ...]:
        return ()  # what is known of cuts is about states

    @cached_property
    def leaked(self) -> Reals | None:
        leaked = self.part.leaked
        return None if leaked is None else np.repeat(leaked, self.space.reference)

    def bound(self, spectra: Reals) -> Reals:
        return np.full(len(spectra), self.ceiling)

    @cached_property
    def places(self) -> Integers:
        inputs = len(self.part.indices)
        entries: Integers = np.arange(self.space.dimension * self.space.columns)
        if self.space.reference > 1:
            entries = entries.reshape(-1, inputs, self.space.columns)
        else:
            entries = entries.reshape(self.space.dimension, -1, inputs).swapaxes(1, 2)
        by_output = entries[self.part.indices]  # (output, traced, input, column)
        return by_output.swapaxes(1, 2).reshape(inputs**2, -1)

    def choi_factor(self, factor: Complexes) -> Complexes:
        """Leakage lowers its norm."""
        return np.asarray(factor.ravel()[self.places])


def choi_space(part: Part, whole: Space) -> Space:
    """Its sites are the gate's outputs, and then its inputs."""
    inputs, traced = part.indices.shape
    columns = traced * whole.columns * whole.reference // inputs
    return Space(part.levels * 2, mixed=columns > 1, columns=columns)
