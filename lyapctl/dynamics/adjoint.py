"""The measure at the end of a piecewise-constant pulse, with its exact gradient in every slot.

The gradient is that of the very series which propagates the state, run backwards.
"""

from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.compiled.algebra import clear, copy, phase, scale
from lyapctl.compiled.lanes import STRIP, conj, dot, kernel, load, save
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import Routine
from lyapctl.dynamics.exponential import (
    CENTRE,
    MOST_TERMS,
    RADIUS,
    Exponential,
    from_planes,
    most_pieces,
    to_planes,
)
from lyapctl.dynamics.factors import carried_state, factoring
from lyapctl.dynamics.problem import Problem
from lyapctl.dynamics.strips import Strips, add_overlaps, assemble, contract, recur

_EIGENVALUE_FLOOR = 1e-14  # keeps a noisy state's factor invertible


class PulseScore(NamedTuple):
    value: float
    smooth: float
    toll: float
    gradient: Reals  # of `smooth` less `toll`, shaped like the pulse


class _Adjoint(NamedTuple):
    measure: Routine
    factoring: Routine
    exponential: Exponential
    backward: Strips  # G† under noise; else G itself, whose adjoint is −G
    noisy: bool
    durations: Buffer
    pulse: Buffer
    tolls: Buffer  # on each entry of the state; empty if there are none
    shares: Buffer  # of the time average, for each slot's edge
    initial: Buffer
    state: Buffer
    factor: Buffer
    factor_gradient: Buffer
    costate: Buffer
    pulled: Buffer  # the costate of each term of a series
    overlaps: Buffer
    at_edges: Buffer
    at_pieces: Buffer
    readings: Buffer
    gradient: Buffer


class PulseScorer:
    """Scores pulses for a one-point problem. No field may exceed `largest`, (s, m), in size.

    `tolls` is the price of each basis state's population, averaged over the slots' edges.
    """

    def __init__(
        self, problem: Problem, durations: Reals, largest: Reals, tolls: Reals | None = None
    ) -> None:
        self._goal, self._largest, layout = problem.goal, largest, Layout.single()
        shape, exponential = problem.initial.shape[1:], Exponential.of(problem, layout)
        planes, backward = exponential.series.result.shape, exponential.series.strips
        if problem.noisy:
            backward = Strips.of(problem.systems, shape[1], True, True, layout)
        self._pulse, self._gradient = np.zeros((2, *largest.shape))
        self._readings = np.zeros(3)
        self._data = _Adjoint(
            measure=problem.goal.measure_routine(layout),
            factoring=factoring(problem, layout, _EIGENVALUE_FLOOR),
            exponential=exponential,
            backward=backward,
            noisy=problem.noisy,
            durations=layout.shared(durations),
            pulse=layout.shared(self._pulse),
            tolls=layout.shared(np.zeros(0) if tolls is None else _on_entries(problem, tolls)),
            shares=layout.shared(np.convolve(durations, [0.5, 0.5]) / durations.sum()),
            initial=layout.per_point(carried_state(problem)),
            state=layout.scratch(*shape),
            factor=layout.scratch(*shape),
            factor_gradient=layout.scratch(*shape),
            costate=layout.scratch(*planes, dtype=float),
            pulled=layout.scratch(MOST_TERMS + 2, *planes, dtype=float),
            overlaps=layout.scratch(*exponential.series.strips.summed.shape, dtype=float),
            at_edges=layout.scratch(len(durations) + 1, *planes, dtype=float),
            at_pieces=layout.scratch(
                most_pieces(problem, largest, durations), *planes, dtype=float
            ),
            readings=layout.shared(self._readings),
            gradient=layout.shared(self._gradient),
        )
        self._softness, self._routine = 1.0, Routine(score_pulse, self._data)

    def soften(self, softness: float) -> None:
        """How much of the usual rounding the measure's kinks get from now on."""
        if softness != self._softness:
            data = self._data._replace(
                measure=self._goal.measure_routine(Layout.single(), softness)
            )
            self._softness, self._routine = softness, Routine(score_pulse, data)

    def __call__(self, pulse: Reals) -> PulseScore:
        np.fmax(np.fmin(pulse, self._largest), -self._largest, out=self._pulse)
        self._routine.run()
        value, smooth, toll = self._readings.tolist()
        return PulseScore(value, smooth, toll, self._gradient.copy())


def _on_entries(problem: Problem, tolls: Reals) -> Reals:
    """A population is a row of W, or a diagonal entry of each member's ρ."""
    size, columns = problem.initial.shape[1:]
    pattern = np.tile(np.eye(size), columns // size) if problem.noisy else np.ones(columns)
    return np.ravel(tolls[:, None] * pattern)


@kernel
def score_pulse(data: _Adjoint) -> None:
    exponential, state = data.exponential, data.exponential.series.result
    to_planes(data.initial.flat, state)
    for slot in range(len(data.pulse)):
        copy(state.flat, data.at_edges[slot].flat)
        pieces = exponential.hold(data.pulse[slot], data.durations[slot])
        for _ in range(pieces):
            exponential.advance(data.durations[slot] / pieces)
    copy(state.flat, data.at_edges[len(data.pulse)].flat)

    _read(data)
    clear(data.gradient.flat)
    for back in range(len(data.pulse) + 1):
        edge = len(data.pulse) - back
        _pay_tolls(data, edge)
        if edge:
            _pull_through(data, edge - 1)


@kernel
def _read(data: _Adjoint) -> None:
    """Measure the final state, and start the costate from its gradient."""
    from_planes(data.exponential.series.result, data.state.flat)
    data.factoring(data.state, data.factor)
    value, smooth, slope = data.measure(data.factor, data.factor_gradient, False)
    data.readings[0], data.readings[1], data.readings[2] = value, smooth, 0.0
    scale(data.factor_gradient.flat, slope, data.state.flat)
    if data.noisy:
        _to_density_gradient(data.factor, data.factor_gradient, slope, data.state)
    to_planes(data.state.flat, data.costate)


@kernel
def _to_density_gradient(factor: Buffer, gradient: Buffer, slope: float, out: Buffer) -> None:
    """The gradient with respect to W is 2ΓW, where Γ is that with respect to ρ = WW†."""
    clear(out.flat)
    for column in range(factor.shape[1]):
        eigenvalue, first = 0.0, column - column % len(factor)
        for i in range(len(factor)):
            eigenvalue += dot(factor[i, column], factor[i, column])
        weight = 0.5 * slope / eigenvalue
        for i in range(len(factor)):
            for j in range(len(factor)):
                out[i, first + j] += weight * gradient[i, column] * conj(factor[j, column])


@kernel
def _pay_tolls(data: _Adjoint, edge: int) -> None:
    state, paid = data.at_edges[edge], 0.0
    for i in range(len(data.tolls)):
        toll, real, imaginary = (
            data.shares[edge] * data.tolls[i],
            state[0, STRIP + i],
            state[1, STRIP + i],
        )
        paid += toll * (real if data.noisy else real * real + imaginary * imaginary)
        data.costate[0, STRIP + i] -= toll * (1.0 if data.noisy else 2.0 * real)
        data.costate[1, STRIP + i] -= toll * (0.0 if data.noisy else 2.0 * imaginary)
    data.readings[2] += paid


@kernel
def _pull_through(data: _Adjoint, slot: int) -> None:
    """Carry the costate to the start of a slot, and fill in the slot's gradient."""
    exponential, state = data.exponential, data.exponential.series.result
    pieces = exponential.hold(data.pulse[slot], data.durations[slot])
    duration, order = data.durations[slot] / pieces, 0
    if data.noisy:
        assemble(data.backward, data.pulse[slot])
    copy(data.at_edges[slot].flat, state.flat)
    for piece in range(pieces):
        copy(state.flat, data.at_pieces[piece].flat)
        order = exponential.advance(duration)
    clear(data.overlaps.flat)
    for piece in range(pieces):
        if piece:  # the last piece's series is still in place
            copy(data.at_pieces[pieces - 1 - piece].flat, state.flat)
            exponential.advance(duration)
        _pull_back(data, duration, order)
    scale(data.overlaps.flat, 2.0 / exponential.series.spectrum[RADIUS], data.overlaps.flat)
    contract(exponential.series.strips, data.overlaps, data.gradient[slot])


@kernel
def _pull_back(data: _Adjoint, duration: float, order: int) -> None:
    """Clenshaw's recurrence, which is the adjoint of the series of one piece."""
    series, pulled = data.exponential.series, data.pulled
    sign = 1.0 if data.noisy else -1.0
    centre, step = -sign * series.spectrum[CENTRE], sign * 2.0 / series.spectrum[RADIUS]
    turn, rows = (
        phase(-series.spectrum[CENTRE] * duration),
        range(STRIP, pulled.shape[2] - STRIP, STRIP),
    )
    for row in rows:
        save(data.costate, row, turn * load(data.costate, row))
        save(pulled[order + 1], row, 0j)
        save(pulled[order + 2], row, 0j)
    for back in range(order + 1):
        k = order - back
        half = 0.5 if k == 1 else 1.0  # the first step of the series lacks the factor 2
        for row in rows:
            own = series.weights[k] * load(data.costate, row) + load(pulled[k + 2], row)
            save(pulled[k], row, half * own)
        recur(data.backward, centre, half * step, pulled[k + 1], pulled[k], pulled[k])
    add_overlaps(series.strips, pulled, series.terms, order, data.overlaps)
    copy(pulled[0].flat, data.costate.flat)
