"""Sets each point going, and decides whether it needs the kick."""

from typing import NamedTuple

from lyapctl.compiled.algebra import copy_where
from lyapctl.compiled.lanes import Mask, Real, any_lane, kernel, where
from lyapctl.compiled.memory import Buffer
from lyapctl.compiled.routine import Routine
from lyapctl.dynamics.convergence import within_gap
from lyapctl.dynamics.frame import rotate, turn_to
from lyapctl.dynamics.law import KICKING, STEERING, Law

# Fractions of the horizon at which to listen for a signal: it may merely pass through zero at 0.
_PROBES = (0.0, 0.1372, 0.4142, 0.7321)
# Where feedback amplifies any disturbance, a full kick only steers towards false equilibria.
# Local drives need it all: from a product state their signal is of third order.
_GENTLE, _AWAKE = 3e-4, 1e-6


class Start(NamedTuple):
    law: Law
    steer: Routine
    in_laboratory: bool
    factor: Buffer  # of the initial state
    initial: Buffer  # the same, or ρ under noise
    horizon: Buffer
    noisy: bool  # if so, a state that starts at the goal will not stay there
    target: Buffer
    max_gap: Buffer
    steered: Buffer
    slope: Buffer
    trial: Buffer
    fields: Buffer


@kernel
def begin(start: Start, state: Buffer, fresh: Mask) -> Real:
    """Fill the `fresh` lanes of `state`, in the stepper's frame, and return the first objective."""
    law = start.law
    turn_to(law.frame, 0.0)
    rotate(law.frame, start.factor, start.steered, False)

    objective, stuck = 0.0, False
    for k in range(len(law.kick)):
        stuck |= fresh & (abs(law.kick[k]) > 0.0)
    for probe in range(len(_PROBES)):
        time = _PROBES[probe] * start.horizon[0]
        objective = start.steer(time, start.steered, start.slope, start.fields, False)
        if not start.noisy:
            stuck &= ~within_gap(objective, start.target[0], start.max_gap[0])
        for k in range(len(law.signals)):
            stuck &= law.signals[k] == 0.0
        if not any_lane(stuck):
            break

    law.switches[STEERING] = where(fresh, 1.0, law.switches[STEERING])
    law.switches[KICKING] = where(fresh, where(stuck, 1.0, 0.0), law.switches[KICKING])
    if any_lane(stuck):
        gentle = stuck & _feedback_takes_over(start)
        law.switches[KICKING] = where(gentle, _GENTLE, law.switches[KICKING])
    copy_where(fresh, (start.initial if start.in_laboratory else start.steered).flat, state.flat)
    return objective


@kernel
def _feedback_takes_over(start: Start) -> Mask:
    """Whether a gentle kick would give a signal of first order. Tried on a copy of the state."""
    law, trial = start.law, start.trial.flat
    start.steer(0.0, start.steered, start.slope, start.fields, False)
    for i in range(len(trial)):
        trial[i] = start.steered.flat[i] + _GENTLE / law.kick_rate[0] * start.slope.flat[i]
    start.steer(0.0, start.trial, start.slope, start.fields, False)
    awake = False
    for k in range(len(law.signals)):
        awake |= abs(law.signals[k]) > _AWAKE * law.sizes[k]
    return awake
