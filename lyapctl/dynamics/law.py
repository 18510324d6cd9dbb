"""The feedback law: u_k = b_k + gain_k · h(x_k), where x_k is the measure's signal."""

from typing import NamedTuple

import numpy as np

from lyapctl.compiled.algebra import clear
from lyapctl.compiled.lanes import Real, dot, exp, kernel, maximum, minimum, sqrt, where
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import Routine
from lyapctl.dynamics.frame import Frame, rotate, turn_to
from lyapctl.dynamics.generators import Generators, component
from lyapctl.dynamics.problem import Feedback, Problem, Response

# A signal below this, relative to its control's norm, counts as zero. Otherwise rounding error
# would decide whether, and which way, a state leaves an unstable equilibrium.
_SILENCE = 1e-12
STEERING, KICKING = range(2)  # places in `switches`
_LINEAR, _TANH = int(Response.LINEAR), int(Response.TANH)


class Law(NamedTuple):
    measure: Routine
    frame: Frame
    generators: Generators  # of the closed system
    response: int
    gain: Buffer
    bias: Buffer
    lower: Buffer
    upper: Buffer
    discs: Buffer  # for each control, the disc that it is in, or −1
    radii: Buffer
    sizes: Buffer  # of a large signal, for each control
    kick: Buffer
    kick_rate: Buffer
    switches: Buffer  # factors on the feedback and on the kick
    signals: Buffer  # x_k, as last computed
    gradient: Buffer
    lab_state: Buffer
    lab_vector: Buffer
    pushes: Buffer  # G_k on the laboratory state

    @classmethod
    def of(
        cls, problem: Problem, feedback: Feedback, measure: Routine, frame: Frame, layout: Layout
    ) -> "Law":
        shape, limits = problem.initial.shape[1:], problem.limits
        norms, discs = problem.system.hamiltonians.norms, np.full(problem.system.controls, -1)
        for index, disc in enumerate(limits.discs):
            discs[list(disc)] = index
        return cls(
            measure=measure,
            frame=frame,
            generators=Generators.of(problem.system, shape[1], False, layout),
            response=feedback.response,
            gain=layout.per_point(feedback.gain, fixed=False),
            bias=layout.per_point(feedback.bias, fixed=False),
            lower=layout.per_point(limits.lower, fixed=False),
            upper=layout.per_point(limits.upper, fixed=False),
            discs=layout.shared(discs, fixed=False),
            radii=layout.per_point(limits.radii, fixed=False),
            sizes=layout.per_point(norms[:, 1:] * problem.goal.measure.unit, fixed=False),
            kick=layout.per_point(feedback.kick, fixed=False),
            kick_rate=layout.per_point(1 / feedback.kick_time),
            switches=layout.scratch(2, dtype=float),
            signals=layout.scratch(problem.system.controls, dtype=float, fixed=False),
            gradient=layout.scratch(*shape),
            lab_state=layout.scratch(*shape),
            lab_vector=layout.scratch(*shape),
            pushes=layout.scratch(problem.system.controls, *shape, fixed=False),
        )


@kernel
def steer(law: Law, time: Real, state: Buffer, slope: Buffer, fields: Buffer, warm: bool) -> Real:
    """The closed loop in the rotating frame, where only feedback and the kick move the state."""
    turn_to(law.frame, time)
    objective: Real = law.measure(state, law.gradient, warm)[0]
    rotate(law.frame, state, law.lab_state, True)
    rotate(law.frame, law.gradient, law.lab_vector, True)

    progress = time * law.kick_rate[0]
    fading = maximum(1.0 - progress * progress, 0.0)
    envelope = law.switches[KICKING] * fading * fading * fading
    vector = law.lab_vector.flat
    for k in range(len(fields)):
        signal, push = 0.0, law.pushes[k].flat
        for row in range(len(vector)):
            push[row] = change = component(law.generators, k + 1, row, law.lab_state.flat)
            signal += dot(vector[row], change)
        audible = abs(signal) > _SILENCE * law.sizes[k]
        law.signals[k] = where(audible, signal, 0.0)
        field = law.bias[k] + law.switches[STEERING] * (_response(law, k) + envelope * law.kick[k])
        fields[k] = maximum(law.lower[k], minimum(law.upper[k], field))
    for disc in range(len(law.radii)):
        _confine(law, disc, fields)

    clear(vector)
    for k in range(len(fields)):
        weight, push = fields[k] - law.bias[k], law.pushes[k].flat
        for row in range(len(vector)):
            vector[row] += weight * push[row]
    rotate(law.frame, law.lab_vector, slope, False)
    return objective


@kernel
def _response(law: Law, k: int) -> Real:
    signal: Real = law.signals[k]
    linear: Real = law.gain[k] * signal
    if law.response == _LINEAR:
        return linear
    room: Real = where(signal < 0.0, law.lower[k], law.upper[k]) - law.bias[k]
    if law.response == _TANH:
        return room * (1.0 - 2.0 / (exp(2.0 * abs(linear) / maximum(abs(room), 1e-300)) + 1.0))
    return where(signal == 0.0, 0.0, room)


@kernel
def _confine(law: Law, disc: int, fields: Buffer) -> None:
    """Shorten the step from the bias to end within the disc. That way it still goes uphill."""
    room, along, length = law.radii[disc] * law.radii[disc], 0.0, 1e-300
    for k in range(len(fields)):
        if law.discs[k] == disc:
            step = fields[k] - law.bias[k]
            room -= law.bias[k] * law.bias[k]
            along += law.bias[k] * step
            length += step * step
    share = (sqrt(along * along + length * maximum(room, 0.0)) - along) / length
    for k in range(len(fields)):
        if law.discs[k] == disc:
            fields[k] = where(
                share < 1.0, law.bias[k] + share * (fields[k] - law.bias[k]), fields[k]
            )
