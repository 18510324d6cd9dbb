"""The gradient of a piecewise-constant pulse by the adjoint method, as GRAPE needs it.

The state goes forward through the slots, y_s+1 = exp(G(u_s) Δt_s) y_s, and the score is

    J(u) = E(y_final) − Σ_s w_s Σ_i c_i p_i(y_s).

E is the smoothed measure. The sum is the running cost: the time average, by the trapezoidal rule,
of the basis states' populations p_i at prices c_i. The costate λ_s = ∂J/∂y_s goes backward, and

    ∂J/∂u_sk = Re ⟨λ_s+1| ∂exp(G Δt_s)/∂u_sk |y_s⟩.

That vector–Jacobian product is taken through the very Chebyshev series which propagates the state,
so it is exact to rounding for slots of any length. The states at the slots' edges are kept
(checkpointing), with as many slots' series as stay in the cache. The others' series are computed
again on the way back.
"""

from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.compiled.algebra import clear, copy, scale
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
    pieces_in,
    prefactor,
    stored_generator,
    to_planes,
)
from lyapctl.dynamics.factors import carried_state, factoring
from lyapctl.dynamics.problem import Problem
from lyapctl.dynamics.products import Backward
from lyapctl.dynamics.reduction import reduction_of

_EIGENVALUE_FLOOR = 1e-14  # just above rounding error; keeps a noisy state's factor invertible
_KEPT_BYTES = 2**22  # of series. From further off than the cache, a term is no quicker to fetch.
_VALUE, _SMOOTH, _RUNNING_COST = range(3)  # places in `readings`


class PulseScore(NamedTuple):
    value: float  # the exact measure
    smooth: float  # the same with its kinks rounded off
    running_cost: float
    gradient: Reals  # of `smooth` less `running_cost`, shaped like the pulse


class _Adjoint(NamedTuple):
    measure: Routine
    factoring: Routine
    exponential: Exponential
    backward: Backward
    noisy: bool
    durations: Buffer
    pulse: Buffer
    prices: Buffer  # on each entry of the state; empty if there are none
    edge_weights: Buffer  # of the time average, for each slot's edge
    initial: Buffer
    state: Buffer
    factor: Buffer
    factor_gradient: Buffer
    costate: Buffer
    term_costates: Buffer  # the costate of each term of a series, or of the latest three
    at_edges: Buffer  # the state at each slot's edge
    at_pieces: Buffer  # the state at the start of each piece of one slot
    kept_terms: Buffer  # of the slots' series, one after another
    kept_weights: Buffer
    kept_starts: Buffer  # slot s owns kept_starts[s]:kept_starts[s + 1] of those, which may be none
    readings: Buffer
    gradient: Buffer


class PulseScorer:
    """Scores pulses for a one-point problem. No field may exceed `largest`, (s, m), in size.

    `prices` is the running cost of each basis state, per unit of its mean population.
    """

    def __init__(
        self, problem: Problem, durations: Reals, largest: Reals, prices: Reals | None = None
    ) -> None:
        reduction = reduction_of(problem)
        if reduction is not None:
            problem = reduction.problem
            prices = None if prices is None else reduction.subspace.means(prices)
        self._goal = problem.goal
        self._largest = largest
        layout = Layout.single()
        shape = problem.initial.shape[1:]
        generator = stored_generator(problem, layout)
        exponential = Exponential.of(problem, generator, layout)
        planes = exponential.series.result.shape
        kept_costates = MOST_TERMS + 2 if generator.reads_costates else 3
        room = min(
            _KEPT_BYTES // exponential.series.result.memory.nbytes, MOST_TERMS * len(durations)
        )
        self._pulse = np.zeros(largest.shape)
        self._gradient = np.zeros(largest.shape)
        self._readings = np.zeros(3)
        self._data = _Adjoint(
            measure=problem.goal.measure_routine(layout),
            factoring=factoring(problem, layout, _EIGENVALUE_FLOOR),
            exponential=exponential,
            backward=generator.backward(),
            noisy=problem.noisy,
            durations=layout.shared(durations),
            pulse=layout.shared(self._pulse),
            prices=layout.shared(np.zeros(0) if prices is None else _on_entries(problem, prices)),
            edge_weights=layout.shared(np.convolve(durations, [0.5, 0.5]) / durations.sum()),
            initial=layout.per_point(carried_state(problem)),
            state=layout.scratch(*shape),
            factor=layout.scratch(*shape),
            factor_gradient=layout.scratch(*shape),
            costate=layout.scratch(*planes, dtype=float),
            term_costates=layout.scratch(kept_costates, *planes, dtype=float),
            at_edges=layout.scratch(len(durations) + 1, *planes, dtype=float),
            at_pieces=layout.scratch(
                most_pieces(problem, largest, durations), *planes, dtype=float
            ),
            kept_terms=layout.shared(np.empty((room, *planes))),
            kept_weights=layout.shared(np.empty(room)),
            kept_starts=layout.shared(np.zeros(len(durations) + 1, np.int64)),
            readings=layout.shared(self._readings),
            gradient=layout.shared(self._gradient),
        )
        self._softness = 1.0
        self._routine = Routine(score_pulse, self._data)

    def soften(self, softness: float) -> None:
        """How much of the usual rounding the measure's kinks get from now on."""
        if softness != self._softness:
            data = self._data._replace(
                measure=self._goal.measure_routine(Layout.single(), softness)
            )
            self._softness = softness
            self._routine = Routine(score_pulse, data)

    def __call__(self, pulse: Reals) -> PulseScore:
        np.fmax(np.fmin(pulse, self._largest), -self._largest, out=self._pulse)
        self._routine.run()
        value, smooth, running_cost = self._readings.tolist()
        return PulseScore(value, smooth, running_cost, self._gradient.copy())


def _on_entries(problem: Problem, prices: Reals) -> Reals:
    """Prices on the state's entries. A population is a row of W, or on the diagonal of each ρ."""
    size, columns = problem.initial.shape[1:]
    pattern = np.tile(np.eye(size), columns // size) if problem.noisy else np.ones(columns)
    return np.ravel(prices[:, None] * pattern)


@kernel
def score_pulse(data: _Adjoint) -> None:
    exponential = data.exponential
    series = data.exponential.series
    state = series.result
    to_planes(series, data.initial.flat, state)
    for slot in range(len(data.pulse)):
        copy(state.flat, data.at_edges[slot].flat)
        exponential.set_fields(data.pulse[slot], data.durations[slot])
        pieces = pieces_in(series, data.durations[slot])
        order = 0
        for _ in range(pieces):
            order = exponential.advance(data.durations[slot] / pieces)
        _keep_series(data, slot, order + 1 if pieces == 1 else 0)
    copy(state.flat, data.at_edges[len(data.pulse)].flat)

    _measure_final_state(data)
    clear(data.gradient.flat)
    for back in range(len(data.pulse) + 1):
        edge = len(data.pulse) - back
        _add_running_cost(data, edge)
        if edge > 0:
            _backward_through_slot(data, edge - 1)


@kernel
def _keep_series(data: _Adjoint, slot: int, count: int) -> None:
    """Keep this many terms of the last series, or none if there is no room for them all."""
    series = data.exponential.series
    first = data.kept_starts[slot]
    if first + count > len(data.kept_terms):
        count = 0
    for k in range(count):
        copy(series.terms[k].flat, data.kept_terms[first + k].flat)
        data.kept_weights[first + k] = series.weights[k]
    data.kept_starts[slot + 1] = first + count


@kernel
def _measure_final_state(data: _Adjoint) -> None:
    """Measure the final state, and start the costate from its gradient."""
    series = data.exponential.series
    from_planes(series, series.result, data.state.flat)
    data.factoring(data.state, data.factor)
    value, smooth, slope = data.measure(data.factor, data.factor_gradient, False)
    data.readings[_VALUE] = value
    data.readings[_SMOOTH] = smooth
    data.readings[_RUNNING_COST] = 0.0
    scale(data.factor_gradient.flat, slope, data.state.flat)
    if data.noisy:
        _to_density_gradient(data.factor, data.factor_gradient, slope, data.state)
    to_planes(series, data.state.flat, data.costate)


@kernel
def _to_density_gradient(factor: Buffer, gradient: Buffer, slope: float, out: Buffer) -> None:
    """The gradient with respect to W is 2ΓW, where Γ is that with respect to ρ = WW†.

    This solves for Γ. The columns of W are orthogonal, so W⁻¹ is W† over the eigenvalues of ρ.
    """
    clear(out.flat)
    for column in range(factor.shape[1]):
        eigenvalue = 0.0
        first = column - column % len(factor)
        for i in range(len(factor)):
            eigenvalue += dot(factor[i, column], factor[i, column])
        weight = 0.5 * slope / eigenvalue
        for i in range(len(factor)):
            for j in range(len(factor)):
                out[i, first + j] += weight * gradient[i, column] * conj(factor[j, column])
    for first in range(0, factor.shape[1], len(factor)):  # Γ is Hermitian, but for rounding
        for i in range(len(factor)):
            for j in range(i + 1):
                out[i, first + j] = 0.5 * (out[i, first + j] + conj(out[j, first + i]))
                out[j, first + i] = conj(out[i, first + j])


@kernel
def _add_running_cost(data: _Adjoint, edge: int) -> None:
    """Add one edge's share of the running cost, and take its derivative from the costate."""
    state = data.at_edges[edge]
    cost = 0.0
    for i in range(len(data.prices)):
        price = data.edge_weights[edge] * data.prices[i]
        place = data.exponential.series.places[i]
        real = state[0, place]
        imaginary = state[1, place]
        if data.noisy:  # the population is an entry of ρ
            cost += price * real
            data.costate[0, place] -= price
        else:  # it is the squared modulus of an amplitude
            cost += price * (real * real + imaginary * imaginary)
            data.costate[0, place] -= price * (2.0 * real)
            data.costate[1, place] -= price * (2.0 * imaginary)
    data.readings[_RUNNING_COST] += cost


@kernel
def _backward_through_slot(data: _Adjoint, slot: int) -> None:
    """Carry the costate to the start of a slot, and fill in the slot's gradient."""
    exponential = data.exponential
    state = data.exponential.series.result
    exponential.set_fields(data.pulse[slot], data.durations[slot])
    first = data.kept_starts[slot]
    count = data.kept_starts[slot + 1] - first
    if count > 0:
        for k in range(count):
            copy(data.kept_terms[first + k].flat, exponential.series.terms[k].flat)
            exponential.series.weights[k] = data.kept_weights[first + k]
        _backward_through_piece(data, data.durations[slot], count - 1, data.gradient[slot])
        return
    pieces = pieces_in(exponential.series, data.durations[slot])
    duration = data.durations[slot] / pieces
    order = 0
    copy(data.at_edges[slot].flat, state.flat)
    for piece in range(pieces):
        copy(state.flat, data.at_pieces[piece].flat)
        order = exponential.advance(duration)
    for piece in range(pieces):
        if piece > 0:  # the last piece's series is still in place
            copy(data.at_pieces[pieces - 1 - piece].flat, state.flat)
            exponential.advance(duration)
        _backward_through_piece(data, duration, order, data.gradient[slot])


@kernel
def _backward_through_piece(data: _Adjoint, duration: float, order: int, gradient: Buffer) -> None:
    """Carry the costate back through one piece, and add that piece's share to the gradient.

    The adjoint of the Chebyshev recurrence is Clenshaw's, μ_k = a_k λ + 2A† μ_k+1 + μ_k+2, where
    a_k are the series' weights and μ_k is the costate of term k. The new costate is μ_0.
    """
    series = data.exponential.series
    costates = data.term_costates
    kept = len(costates)
    centre = series.spectrum[CENTRE]
    step = 2.0 / series.spectrum[RADIUS]
    overall = conj(prefactor(series, duration))
    rows = range(STRIP, costates.shape[2] - STRIP, STRIP)
    later = costates[(order + 1) % kept]
    latest = costates[(order + 2) % kept]
    for row in rows:
        save(data.costate, row, overall * load(data.costate, row))
        save(later, row, 0j)
        save(latest, row, 0j)
    for back in range(order + 1):
        k = order - back
        half = 0.5 if k == 1 else 1.0  # the first step of the series lacks the factor 2
        current = costates[k % kept]
        for row in rows:
            own = series.weights[k] * load(data.costate, row) + load(latest, row)
            save(current, row, half * own)
        if k < order:
            data.backward.step(centre, half * step, later, series.terms[k], current)
        latest = later
        later = current
    data.backward.add_gradient(costates, series.terms, order, step, gradient)
    copy(costates[0].flat, data.costate.flat)
