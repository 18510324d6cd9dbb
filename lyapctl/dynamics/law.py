"""Lyapunov feedback, with the entanglement measure E as the Lyapunov function.

In the rotating frame R(t) of the drift and the bias b, control k acts as A_k = R† H_k R, and

    φ̇ = −i Σ (u_k − b_k) A_k φ,    x_k = Re ⟨∇E|−i A_k φ⟩,    u_k = b_k + h(x_k).

x_k is the *signal*, with ∇E as the measure's kernel scales it. The response h is gain · x,
M tanh(gain · x / M) or M sgn x, where M is the room left to the amplitude limit. Each has the sign
of x, so in a closed system Ė ∝ Σ x_k h(x_k) ≥ 0. Where every signal starts at zero, a kick that
fades as (1 − t²/τ²)³ is added to the fields.
"""

from typing import NamedTuple

import numpy as np

from lyapctl.compiled.algebra import clear
from lyapctl.compiled.lanes import Real, dot, exp, kernel, maximum, minimum, sqrt, where
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import Routine
from lyapctl.dynamics.frame import Frame, rotate, set_time
from lyapctl.dynamics.generators import Generators, component
from lyapctl.dynamics.problem import Feedback, Problem, Response
from lyapctl.measures.base import Reading

# A signal below this, relative to its control's norm, counts as zero. Otherwise rounding error
# would decide whether, and which way, a state leaves an unstable equilibrium.
_ZERO_SIGNAL = 1e-12
_TINY = 1e-300  # keeps a divisor from being 0
_NO_DISC = -1  # in `discs`, since a kernel's arrays cannot hold None
STEERING, KICKING = range(2)  # places in `switches`
_LINEAR = int(Response.LINEAR)
_TANH = int(Response.TANH)


class Law(NamedTuple):
    measure: Routine
    frame: Frame
    generators: Generators  # of the closed system
    response: int
    gain: Buffer
    bias: Buffer
    lower: Buffer
    upper: Buffer
    discs: Buffer  # for each control, the disc that it is in, if any
    radii: Buffer
    signal_scales: Buffer  # the size of a large signal, for each control
    kick: Buffer
    kick_rate: Buffer  # 1/τ
    switches: Buffer  # factors on the feedback and on the kick
    signals: Buffer  # x_k, as last computed
    gradient: Buffer
    lab_state: Buffer
    lab_vector: Buffer  # the gradient in the laboratory frame, and afterwards the slope
    tangents: Buffer  # G_k on the laboratory state

    @classmethod
    def of(
        cls, problem: Problem, feedback: Feedback, measure: Routine, frame: Frame, layout: Layout
    ) -> "Law":
        shape = problem.initial.shape[1:]
        limits = problem.limits
        norms = problem.system.hamiltonians.norms
        discs = np.full(problem.system.controls, _NO_DISC)
        for index, disc in enumerate(limits.discs):
            discs[list(disc)] = index
        return cls(
            measure=measure,
            frame=frame,
            generators=Generators.of(problem.system, layout),
            response=feedback.response,
            gain=layout.per_point(feedback.gain, fixed=False),
            bias=layout.per_point(feedback.bias, fixed=False),
            lower=layout.per_point(limits.lower, fixed=False),
            upper=layout.per_point(limits.upper, fixed=False),
            discs=layout.shared(discs, fixed=False),
            radii=layout.per_point(limits.radii, fixed=False),
            signal_scales=layout.per_point(norms[:, 1:] * problem.goal.measure.unit, fixed=False),
            kick=layout.per_point(feedback.kick, fixed=False),
            kick_rate=layout.per_point(1 / feedback.kick_time),
            switches=layout.scratch(2, dtype=float),
            signals=layout.scratch(problem.system.controls, dtype=float, fixed=False),
            gradient=layout.scratch(*shape),
            lab_state=layout.scratch(*shape),
            lab_vector=layout.scratch(*shape),
            tangents=layout.scratch(problem.system.controls, *shape, fixed=False),
        )


@kernel
def steer(law: Law, time: Real, state: Buffer, slope: Buffer, fields: Buffer, warm: bool) -> Real:
    """The closed loop in the rotating frame, where only feedback and the kick move the state."""
    set_time(law.frame, time)
    rotate(law.frame, state, law.lab_state, True)
    objective = set_fields(law, time, state, fields, warm)
    vector = law.lab_vector.flat
    clear(vector)
    for k in range(len(fields)):
        weight = fields[k] - law.bias[k]
        tangent = law.tangents[k].flat
        for row in range(len(vector)):
            vector[row] += weight * tangent[row]
    rotate(law.frame, law.lab_vector, slope, False)
    return objective


@kernel
def set_fields(law: Law, time: Real, state: Buffer, fields: Buffer, warm: bool) -> Real:
    """From the state in the rotating frame, once the frame's time and `lab_state` are set."""
    reading: Reading = law.measure(state, law.gradient, warm)
    objective, _, _ = reading
    rotate(law.frame, law.gradient, law.lab_vector, True)

    progress = time * law.kick_rate[0]
    fading = maximum(1.0 - progress * progress, 0.0)
    envelope = law.switches[KICKING] * fading * fading * fading
    vector = law.lab_vector
    for k in range(len(fields)):
        signal = 0.0
        tangent = law.tangents[k].flat
        for row in range(len(vector)):
            for column in range(vector.shape[1]):
                change = component(law.generators, k + 1, row, column, law.lab_state)
                tangent[row * vector.shape[1] + column] = change
                signal += dot(vector[row, column], change)
        significant = abs(signal) > _ZERO_SIGNAL * law.signal_scales[k]
        law.signals[k] = where(significant, signal, 0.0)
        field = law.bias[k] + law.switches[STEERING] * (_response(law, k) + envelope * law.kick[k])
        fields[k] = maximum(law.lower[k], minimum(law.upper[k], field))
    for disc in range(len(law.radii)):
        _limit_modulus(law, disc, fields)
    return objective


@kernel
def _response(law: Law, k: int) -> Real:
    """h(x_k)."""
    signal: Real = law.signals[k]
    linear: Real = law.gain[k] * signal
    if law.response == _LINEAR:
        return linear
    room: Real = where(signal < 0.0, law.lower[k], law.upper[k]) - law.bias[k]
    if law.response == _TANH:
        tanh = 1.0 - 2.0 / (exp(2.0 * abs(linear) / maximum(abs(room), _TINY)) + 1.0)
        return room * tanh
    return where(signal == 0.0, 0.0, room)


@kernel
def _limit_modulus(law: Law, disc: int, fields: Buffer) -> None:
    """Shorten the step from the bias to end within the disc. That way it still goes uphill.

    With s = u − b and radius r, the step's share is the positive root of |b + share · s|² = r².
    """
    room = law.radii[disc] * law.radii[disc]  # r² − |b|²
    along = 0.0  # b · s
    step_squared = _TINY  # |s|²
    for k in range(len(fields)):
        if law.discs[k] == disc:
            step = fields[k] - law.bias[k]
            room -= law.bias[k] * law.bias[k]
            along += law.bias[k] * step
            step_squared += step * step
    share = (sqrt(along * along + step_squared * maximum(room, 0.0)) - along) / step_squared
    for k in range(len(fields)):
        if law.discs[k] == disc:
            shortened = law.bias[k] + share * (fields[k] - law.bias[k])
            fields[k] = where(share < 1.0, shortened, fields[k])
