"""The most that each measure can be for a pure state, given its Schmidt weights across one cut.

The proofs in `impossibility.py` rest on these. A measure that registers nothing here gets its
ceiling, so nothing is ever called impossible for it.
"""

import math
from functools import singledispatch

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.measures.base import Cut, Measure
from lyapctl.measures.fisher import FisherInformation
from lyapctl.measures.lq import SquareFactorMeasure
from lyapctl.measures.negativity import MixedNegativity
from lyapctl.measures.parts import PartialMeasure
from lyapctl.measures.purity import ROOT_OF_LEAST, SUM, PurityMeasure
from lyapctl.measures.schmidt import SchmidtMeasure
from lyapctl.measures.wootters import Concurrence, OfConcurrence
from lyapctl.physics.parts import Part


def part_read(measure: Measure) -> Part:
    """The sites and levels of the register that a measure reads."""
    return measure.part if isinstance(measure, PartialMeasure) else Part.of(measure.space.dims)


def on_its_part(measure: Measure) -> Measure:
    """The measure as a function of the state of that part, whose sites it numbers from 0."""
    if isinstance(measure, PartialMeasure):
        measure = measure.block
    if isinstance(measure, SquareFactorMeasure):
        measure = measure.square
    return measure


@singledispatch
def most(measure: Measure, cut: Cut, weights: Reals) -> float:
    """The cut is one of `measure.cuts`. The weights descend, and include any that are zero."""
    return measure.ceiling


@most.register
def _schmidt(measure: SchmidtMeasure, cut: Cut, weights: Reals) -> float:
    return float(measure.profile.value(weights))


@most.register
def _concurrence(measure: Concurrence, cut: Cut, weights: Reals) -> float:
    return 2 * math.sqrt(weights.prod())


@most.register
def _of_concurrence(measure: OfConcurrence, cut: Cut, weights: Reals) -> float:
    return float(measure.profile.value(weights))


@most.register
def _negativity(measure: MixedNegativity, cut: Cut, weights: Reals) -> float:
    return float(np.sqrt(weights).sum() ** 2 - 1) / 2


@most.register
def _purities(measure: PurityMeasure, cut: Cut, weights: Reals) -> float:
    """Every other cut is taken to be as entangled as its size allows."""
    either_side = (set(cut), set(measure.sites) - set(cut))
    terms = []
    for other, weight in zip(measure.partitions, measure.weights, strict=True):
        if set(other) in either_side:
            purity = (weights**2).sum()
        else:
            purity = 1 / measure.space.schmidt_rank(other)
        terms.append(weight * (1 - purity))
    if measure.form == SUM:
        return math.fsum(terms)
    return math.sqrt(min(terms) if measure.form == ROOT_OF_LEAST else math.fsum(terms))


@most.register
def _collective_spin(measure: FisherInformation, cut: Cut, weights: Reals) -> float:
    """4 Var J ≤ k² + (N − k)² + 4N² √(1 − λ), for k of N qubits and the largest weight λ.

    The first two terms bound it for the nearest product state, which is at the trace distance
    √(1 − λ). That distance moves the mean of (J − c)², whose range is within N², by the last.
    A Fisher information with a generator of the user's has no cuts, and never comes here.
    """
    qubits = len(measure.sites)
    of_product = len(cut) ** 2 + (qubits - len(cut)) ** 2
    return of_product + 4 * qubits**2 * math.sqrt(weights[1:].sum())
