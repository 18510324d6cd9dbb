"""The measure at the end of a piecewise-constant pulse, with its exact gradient in every slot.

The gradient is that of the very series which propagates the state, run backwards.
"""

from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.compiled.algebra import clear, copy, scale
from lyapctl.compiled.lanes import conj, dot, kernel
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import Routine
from lyapctl.dynamics.exponential import REACH, Exponential, count_pieces, expand, propagate
from lyapctl.dynamics.factors import carried_state, factoring
from lyapctl.dynamics.generators import Generators, generator_norms
from lyapctl.dynamics.problem import Problem

_EIGENVALUE_FLOOR = 1e-14  # keeps a noisy state's factor invertible


class PulseScore(NamedTuple):
    value: float
    smooth: float
    gradient: Reals  # of `smooth`, shaped like the pulse


class _Adjoint(NamedTuple):
    measure: Routine
    factoring: Routine
    exponential: Exponential
    noisy: bool
    durations: Buffer
    pulse: Buffer
    initial: Buffer
    state: Buffer
    factor: Buffer
    factor_gradient: Buffer
    costate: Buffer
    partial: Buffer
    pulled: Buffer
    at_slots: Buffer
    at_pieces: Buffer
    readings: Buffer
    gradient: Buffer


class PulseScorer:
    """Scores pulses for a one-point problem. No field may exceed `largest`, (s, m), in size."""

    def __init__(self, problem: Problem, largest: Reals) -> None:
        assert problem.drive.edges is not None
        layout = Layout(width=1, specialised=False)
        shape, size = problem.initial.shape[1:], problem.initial.size
        generators = Generators.of(
            problem.system.hamiltonians, shape[1], layout, problem.system.dissipator
        )
        norms, durations = (
            generator_norms(problem.system.hamiltonians, problem.system.dissipator)[0],
            np.diff(problem.drive.edges),
        )
        most_pieces = int(((norms[0] + largest @ norms[1:]) * durations).max() / REACH) + 2
        self._pulse, self._gradient = np.zeros((2, *largest.shape))
        self._readings = np.zeros(2)
        data = _Adjoint(
            measure=problem.goal.measure.routine(layout, problem.goal.least_eigenvalue),
            factoring=factoring(problem, layout, _EIGENVALUE_FLOOR),
            exponential=Exponential.of(generators, size, layout),
            noisy=problem.system.noisy,
            durations=layout.shared(durations),
            pulse=layout.shared(self._pulse, fixed=False),
            initial=layout.per_point(carried_state(problem)),
            state=layout.scratch(*shape),
            factor=layout.scratch(*shape),
            factor_gradient=layout.scratch(*shape),
            costate=layout.scratch(*shape),
            partial=layout.scratch(size),
            pulled=layout.scratch(size),
            at_slots=layout.scratch(len(durations), size),
            at_pieces=layout.scratch(most_pieces, size),
            readings=layout.shared(self._readings),
            gradient=layout.shared(self._gradient, fixed=False),
        )
        self._largest = largest
        self._routine = Routine(score_pulse, data)

    def __call__(self, pulse: Reals) -> PulseScore:
        self._pulse[:] = np.clip(pulse, -self._largest, self._largest)
        self._routine.run()
        return PulseScore(self._readings[0], self._readings[1], self._gradient.copy())


@kernel
def score_pulse(data: _Adjoint) -> None:
    state = data.state.flat
    copy(data.initial.flat, state)
    for slot in range(len(data.pulse)):
        copy(state, data.at_slots[slot])
        propagate(data.exponential, data.pulse[slot], data.durations[slot], state)

    data.factoring(data.state, data.factor)
    value, smooth, slope = data.measure(data.factor, data.factor_gradient, False)
    data.readings[0], data.readings[1] = value, smooth
    scale(data.factor_gradient.flat, slope, data.costate.flat)
    if data.noisy:
        _to_density_gradient(data.factor, data.factor_gradient, slope, data.costate)

    clear(data.gradient.flat)
    for back in range(len(data.pulse)):
        slot = len(data.pulse) - 1 - back
        fields = data.pulse[slot]
        pieces = int(count_pieces(data.exponential, fields, data.durations[slot]))
        duration = data.durations[slot] / pieces
        copy(data.at_slots[slot], state)
        order = 0
        for piece in range(pieces):
            copy(state, data.at_pieces[piece])
            order = expand(data.exponential, fields, duration, state)
        for piece in range(pieces):
            if piece:  # the last piece's series is still in place
                expand(data.exponential, fields, duration, data.at_pieces[pieces - 1 - piece])
            _pull_back(data, slot, duration, order)


@kernel
def _to_density_gradient(factor: Buffer, gradient: Buffer, slope: float, out: Buffer) -> None:
    """The gradient with respect to W is 2ΓW, where Γ is that with respect to ρ = WW†."""
    clear(out.flat)
    for column in range(len(factor)):
        eigenvalue = 0.0
        for i in range(len(factor)):
            eigenvalue += dot(factor[i, column], factor[i, column])
        weight = 0.5 * slope / eigenvalue
        for i in range(len(factor)):
            for j in range(len(factor)):
                out[i, j] += weight * gradient[i, column] * conj(factor[j, column])


@kernel
def _pull_back(data: _Adjoint, slot: int, duration: float, order: int) -> None:
    """Carry the costate to the start of a piece, adding the piece's share of the gradient."""
    generators, costate = data.exponential.generators, data.costate.flat
    copy(costate, data.partial)
    for back in range(order):
        term, factor = data.exponential.terms[order - 1 - back], duration / (order - back)
        copy(costate, data.pulled)
        for k in range(len(generators.norms)):
            weight = factor * data.pulse[slot, k - 1] if k else factor
            rate = 0.0
            for row in range(len(costate)):
                later = data.partial[row]
                for entry in range(generators.starts[k, row], generators.starts[k, row + 1]):
                    column, pulled = (
                        generators.columns[entry],
                        conj(generators.values[entry]) * later,
                    )
                    rate += dot(pulled, term[column])
                    data.pulled[column] += weight * pulled
            if k:
                data.gradient[slot, k - 1] += factor * rate
        copy(data.pulled, data.partial)
    copy(data.partial, costate)
