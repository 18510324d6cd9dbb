"""Sets each point's initial state, and decides whether it needs the kick.

Where every signal is zero, as at a product state, feedback alone would never move. A point that
starts so, short of its goal, gets a brief pulse on top of the law's fields.
"""

from typing import NamedTuple

from lyapctl.compiled.algebra import copy_where
from lyapctl.compiled.lanes import Mask, Real, any_lane, kernel, where
from lyapctl.compiled.memory import Buffer
from lyapctl.compiled.routine import Routine
from lyapctl.dynamics.convergence import within_gap
from lyapctl.dynamics.frame import rotate, set_time
from lyapctl.dynamics.law import KICKING, STEERING, Law

# Fractions of the horizon at which the signal is tried, since it may merely pass through zero at 0.
# They are in no simple ratio, so that a periodic signal will not vanish at them all.
_PROBES = (0.0, 0.1372, 0.4142, 0.7321)
# Where feedback amplifies any disturbance, a full kick only steers towards false equilibria.
# Local drives need it all: from a product state their signal is of third order.
_GENTLE_KICK = 3e-4  # of a full one, which turns the state by 0.1 rad
# After that turn of 3e-5, a signal of first order is well above this, and a higher one well below.
_FIRST_ORDER_SIGNAL = 1e-6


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
    set_time(law.frame, 0.0)
    rotate(law.frame, start.factor, start.steered, False)

    # A point is stuck if it has a kick to use, is short of its goal, and has no signal at all.
    objective = 0.0
    stuck = False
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
        law.switches[KICKING] = where(gentle, _GENTLE_KICK, law.switches[KICKING])
    initial = start.initial if start.in_laboratory else start.steered
    copy_where(fresh, initial.flat, state.flat)
    return objective


@kernel
def _feedback_takes_over(start: Start) -> Mask:
    """Whether a gentle kick would give a signal of first order. Tried on a copy of the state."""
    law = start.law
    trial = start.trial.flat
    start.steer(0.0, start.steered, start.slope, start.fields, False)
    for i in range(len(trial)):
        trial[i] = start.steered.flat[i] + _GENTLE_KICK / law.kick_rate[0] * start.slope.flat[i]
    start.steer(0.0, start.trial, start.slope, start.fields, False)
    responds = False
    for k in range(len(law.signals)):
        responds |= abs(law.signals[k]) > _FIRST_ORDER_SIGNAL * law.signal_scales[k]
    return responds
