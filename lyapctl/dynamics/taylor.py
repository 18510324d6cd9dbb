"""exp(G·t) applied to a factor in each vector lane, to rounding error, by the Taylor series.

The Chebyshev series needs fewer products a radian, but its weights would differ from lane to lane.
Held feedback must have short slots, in which either series is short.
"""

from typing import NamedTuple

from lyapctl.compiled.algebra import clear, copy, multiply, round_up
from lyapctl.compiled.lanes import Real, any_lane, kernel, where
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import NoData
from lyapctl.dynamics.generators import Generators
from lyapctl.dynamics.problem import Problem

_MAX_ANGLE = 4.0  # the ‖G‖t of one piece. Its greatest term is then 11, which costs one digit.
_CUT_OFF = 1e-17  # a term this small is lost in the rounding of a state of norm 1


class Taylor(NamedTuple):
    generators: Generators
    norms: Buffer  # bounds on each ‖G_k‖
    held: Buffer  # G, as a dense matrix
    norm: Buffer  # a bound on its norm
    term: Buffer
    product: Buffer

    @classmethod
    def of(cls, problem: Problem, layout: Layout) -> "Taylor":
        shape = problem.initial.shape[1:]
        return cls(
            generators=Generators.of(problem.system, layout),
            norms=layout.per_point(problem.system.hamiltonians.norms, fixed=False),
            held=layout.scratch(shape[0], shape[0]),
            norm=layout.scratch(1, dtype=float),
            term=layout.scratch(*shape),
            product=layout.scratch(*shape),
        )


@kernel
def hold_in_lanes(taylor: Taylor, fields: Buffer, duration: Real) -> Real:
    """Sum G for these fields. Returns a bound on its norm."""
    generators = taylor.generators
    clear(taylor.held.flat)
    norm = 0.0
    for k in range(len(fields) + 1):
        weight = fields[k - 1] if k > 0 else 1.0
        norm += abs(weight) * taylor.norms[k]
        for row in range(len(taylor.held)):
            for entry in range(generators.starts[k, row], generators.starts[k, row + 1]):
                taylor.held[row, generators.columns[entry]] += weight * generators.values[entry]
    taylor.norm[0] = norm
    return norm


@kernel
def propagate_in_lanes(taylor: Taylor, duration: Real, state: Buffer) -> None:
    """A lane that has finished adds zeros, so its result does not depend on its neighbours."""
    pieces = where(duration > 0.0, round_up(taylor.norm[0] * duration / _MAX_ANGLE), 0.0)
    done = 0.0
    while any_lane(done < pieces):
        step = duration / pieces
        term_bound = where(done < pieces, 1.0, 0.0)
        copy(state.flat, taylor.term.flat)
        order = 0.0
        while True:
            order += 1.0
            factor = step * (1.0 / order)
            term_bound *= taylor.norm[0] * factor
            counts = term_bound > _CUT_OFF
            if not any_lane(counts):
                break
            multiply(taylor.held, taylor.term, taylor.product)
            for i in range(len(state.flat)):
                taylor.term.flat[i] = where(counts, factor * taylor.product.flat[i], 0.0)
                state.flat[i] += taylor.term.flat[i]
        done += 1.0


@kernel
def cannot_look_back(data: NoData, duration: float, elapsed: float, state: Buffer) -> bool:
    """The terms are not kept."""
    return False
