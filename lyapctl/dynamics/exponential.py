"""exp(G·t) applied to a state, to rounding error, by Taylor series over short pieces of t."""

from typing import NamedTuple

from lyapctl.compiled.algebra import copy
from lyapctl.compiled.lanes import Real, any_lane, kernel, rounded, where
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.dynamics.generators import Generators, motion

REACH = 4.0  # the greatest ‖G‖·t of one piece
_MOST_TERMS = 38  # 4³⁶/36! is below the cut-off
_CUT_OFF = 1e-18


class Exponential(NamedTuple):
    generators: Generators
    terms: Buffer  # of the last series

    @classmethod
    def of(cls, generators: Generators, size: int, layout: Layout) -> "Exponential":
        return cls(generators, layout.scratch(_MOST_TERMS, size))


@kernel
def speed(exponential: Exponential, fields: Buffer) -> Real:
    """An upper bound on ‖G‖."""
    norms = exponential.generators.norms
    total: Real = norms[0]
    for k in range(len(fields)):
        total += abs(fields[k]) * norms[k + 1]
    return total


@kernel
def count_pieces(exponential: Exponential, fields: Buffer, duration: Real) -> Real:
    return rounded(speed(exponential, fields) * duration / REACH + 0.500001)


@kernel
def expand(exponential: Exponential, fields: Buffer, duration: Real, state: Buffer) -> int:
    """Advance `state` by one piece, and return the order of the series."""
    terms = exponential.terms
    reach = speed(exponential, fields) * duration
    copy(state, terms[0])
    order, size = 0, 1.0
    while order + 1 < len(terms) and any_lane(size > _CUT_OFF):
        order += 1
        factor = where(size > _CUT_OFF, duration / order, 0.0)
        motion(exponential.generators, fields, factor, terms[order - 1], terms[order])
        for i in range(len(state)):
            state[i] += terms[order, i]
        size *= reach / order
    return order


@kernel
def propagate(exponential: Exponential, fields: Buffer, duration: Real, state: Buffer) -> None:
    pieces = count_pieces(exponential, fields, duration)
    done = 0.0
    while any_lane(done < pieces):
        expand(exponential, fields, where(done < pieces, duration / pieces, 0.0), state)
        done += 1.0
